/** One `get` of memcached's text protocol, read as an HTTP reply: 200 for a hit, 404 for a miss. */
import { memcached, memcachedGateway } from '../config/directives/memcached.ts';
import type { Scope } from '../config/scope.ts';
import { Fields } from '../http1/fields.ts';
import { sliceBytes } from '../http1/head.ts';
import { escapeBytes } from '../http1/uri.ts';
import { CLOSED_EARLY, type ReplyDecoder, type ReplyListener } from './reply.ts';

/** As nginx escapes them, so that applications which store for nginx find the same keys. */
const UNSAFE_IN_KEY = /[\x00-\x20%]/g;
const VALUE_LINE = /^VALUE ([^ ]+) (\d{1,10}) (\d{1,15})\r\n$/;
const MISS = 'END\r\n';
const TRAILER = `\r\n${MISS}`;
const LF = 10;

export function escapeKey(key: string): string {
  return escapeBytes(key, UNSAFE_IN_KEY);
}

export function getCommand(escapedKey: string): string {
  return `get ${escapedKey}\r\n`;
}

export interface MemcachedRules {
  lineBytes: number;
  gzipFlag: number;
}

export function memcachedRules(scope: Scope): MemcachedRules {
  return {
    lineBytes: scope.get(memcachedGateway.all.buffer_size),
    gzipFlag: scope.get(memcached.memcached_gzip_flag) ?? 0,
  };
}

export class MemcachedDecoder implements ReplyDecoder {
  spent = false;
  private line = '';
  /** -1 until the first line has been read. */
  private remaining = -1;
  private trailer = '';
  private done = false;

  constructor(
    private readonly listener: ReplyListener,
    private readonly rules: MemcachedRules,
    private readonly escapedKey: string,
  ) {}

  get headBytes(): number {
    return this.line.length;
  }

  feed(bytes: Buffer, start: number, end: number): void {
    const at = this.remaining < 0 && !this.done ? this.readLine(bytes, start, end) : start;
    if (this.remaining < 0 || this.done) return;
    const bodyEnd = Math.min(end, at + this.remaining);
    this.remaining -= bodyEnd - at;
    if (bodyEnd > at) this.listener.onBody(bytes, at, bodyEnd);
    this.trailer += sliceBytes(bytes, bodyEnd, Math.min(end, bodyEnd + TRAILER.length + 1));
    if (this.trailer === TRAILER) this.finish(true);
    else if (!TRAILER.startsWith(this.trailer)) {
      // The value itself is whole.
      this.listener.onRemark('error', 'memcached sent invalid trailer');
      this.finish(false);
    }
  }

  close(): void {
    if (!this.done) this.fail('error', CLOSED_EARLY);
  }

  private readLine(bytes: Buffer, start: number, end: number): number {
    let at = start;
    while (at < end && bytes[at++] !== LF);
    this.line += sliceBytes(bytes, start, at);
    if (this.line.length > this.rules.lineBytes) this.fail('invalid_header', 'memcached sent too long a line');
    else if (this.line === MISS) {
      this.spent = at === end;
      this.listener.onHead({ status: 404, reason: null, fields: new Fields(), length: 0 });
      this.finish(this.spent);
    } else if (this.line.endsWith('\n')) this.readValueLine();
    return at;
  }

  private readValueLine(): void {
    const match = VALUE_LINE.exec(this.line);
    if (match?.[1] !== this.escapedKey) {
      return this.fail('invalid_header', `memcached sent invalid response: "${this.line.trimEnd()}"`);
    }
    const fields = new Fields();
    if ((Number(match[2]) & this.rules.gzipFlag) !== 0) fields.add('Content-Encoding', 'gzip');
    this.remaining = Number(match[3]);
    this.listener.onHead({ status: 200, reason: null, fields, length: this.remaining });
  }

  private finish(reusable: boolean): void {
    this.done = true;
    this.listener.onEnd(reusable);
  }

  private fail(cause: 'error' | 'invalid_header', message: string): void {
    this.done = true;
    this.listener.onFault(cause, message);
  }
}
