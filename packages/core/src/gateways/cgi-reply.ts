/** The output of a CGI program: fields, an empty line, and a body that ends with the output. */
import { FieldName } from '../http1/fields.ts';
import { bodyFraming, Framing, statusHasBody } from '../http1/framing.ts';
import { HeadFault, INCOMPLETE, ReplyParser, sliceBytes } from '../http1/head.ts';
import { LOCATION } from '../http1/names.ts';
import { CLOSED_EARLY, type ReplyDecoder, type ReplyHead, type ReplyListener } from './reply.ts';

const STATUS = new FieldName('Status');
const STATUS_VALUE = /^([1-9]\d\d)(?!\d)[ \t]*([^\x00-\x08\x0a-\x1f\x7f]*)$/;
const HTTP_PREFIX = 'HTTP/';
/** Put before fields that have no status line, so that the one parser of heads reads them. */
const STAND_IN_LINE = Buffer.from('HTTP/1.1 200 OK\r\n');
const NOTHING = Buffer.alloc(0);

const parser = new ReplyParser();

export interface CgiReplyRules {
  /** For the head, with any interim ones before it. */
  headBytes: number;
  /** The output is the connection itself: it may start with a status line, and may switch protocols. */
  raw: boolean;
}

export class CgiReplyDecoder implements ReplyDecoder {
  hasHead = false;
  early: Buffer | null = null;
  /** Nothing more will be reported. */
  done = false;
  private partialHead: Buffer = NOTHING;
  private headRoom: number;
  /** Body bytes that Content-Length still promises. */
  private remaining = Infinity;
  private bodyOptional = false;
  private remarksOnExcess = true;

  constructor(
    private readonly listener: ReplyListener,
    private readonly rules: CgiReplyRules,
    private readonly method: string,
  ) {
    this.headRoom = rules.headBytes;
  }

  get headBytes(): number {
    return this.rules.headBytes - this.headRoom;
  }

  get lengthReached(): boolean {
    return this.remaining === 0;
  }

  feed(bytes: Buffer, start: number, end: number): void {
    if (this.hasHead) return this.readBody(bytes, start, end);
    const input = bytes.subarray(start, end);
    let rest: Buffer | null = this.partialHead.length === 0 ? input : Buffer.concat([this.partialHead, input]);
    while (rest !== null && !this.hasHead && !this.done) rest = this.readHead(rest);
    if (rest !== null) this.readBody(rest, 0, rest.length);
  }

  close(): void {
    this.finish(false);
  }

  /** The output has ended. */
  finish(reusable: boolean): void {
    const whole = this.lengthReached || this.remaining === Infinity || this.bodyOptional;
    if (!this.hasHead || !whole) return this.fail('error', CLOSED_EARLY);
    if (this.done) return;
    this.done = true;
    this.listener.onEnd(reusable);
  }

  fail(cause: 'error' | 'invalid_header', message: string): void {
    if (this.done) return;
    this.done = true;
    this.listener.onFault(cause, message);
  }

  /** Returns what follows the head, or null if there is none to go on from. */
  private readHead(input: Buffer): Buffer | null {
    const hasLine = this.rules.raw && sliceBytes(input, 0, Math.min(input.length, HTTP_PREFIX.length)) === HTTP_PREFIX;
    const added = hasLine ? 0 : STAND_IN_LINE.length;
    const bytes = hasLine ? input : Buffer.concat([STAND_IN_LINE, input.subarray(0, this.headRoom + 1)]);
    const limit = this.headRoom + added;
    const length = parser.parse(bytes, 0, bytes.length, { line: limit, total: limit, fields: limit });
    if (length === INCOMPLETE) {
      this.partialHead = Buffer.from(input);
      return null;
    }
    if (length === HeadFault.StartLine) return this.refuse('invalid status line');
    if (length < 0) return this.refuse(length === HeadFault.Field ? 'invalid header' : 'too big header');
    this.partialHead = NOTHING;
    this.headRoom -= length - added;

    const head = this.headOf(hasLine);
    if (head === null) return null;
    const rest = input.subarray(length - added);
    if (head.status < 200 && !(head.status === 101 && this.rules.raw)) return rest;
    if (head.status === 101 && rest.length > 0) this.early = Buffer.from(rest);
    if (!statusHasBody(head.status)) this.remaining = 0;
    else if (head.length >= 0) this.remaining = head.length;
    this.remarksOnExcess = statusHasBody(head.status);
    // A program may answer HEAD with the body or without it.
    this.bodyOptional = this.method === 'HEAD';
    this.hasHead = true;
    this.listener.onHead(head);
    return rest;
  }

  private headOf(hasLine: boolean): ReplyHead | null {
    const { fields } = parser;
    const framing = bodyFraming(fields);
    if (framing < Framing.Unstated)
      return this.refuse('invalid or conflicting "Content-Length" and "Transfer-Encoding"');
    // As in nginx, a program's Transfer-Encoding says nothing about the bytes that it writes.
    const length = Math.max(framing, -1);
    if (hasLine) return { status: parser.status, reason: parser.reason || null, fields, length };
    const given = fields.get(STATUS);
    if (given === undefined) return { status: fields.has(LOCATION) ? 302 : 200, reason: null, fields, length };
    const match = STATUS_VALUE.exec(given);
    if (match === null) return this.refuse(`invalid status "${given}"`);
    return { status: Number(match[1]), reason: match[2] || null, fields, length };
  }

  private readBody(bytes: Buffer, start: number, end: number): void {
    if (this.done) return;
    const taken = Math.min(end - start, this.remaining);
    this.remaining -= taken;
    if (taken > 0) this.listener.onBody(bytes, start, start + taken);
    if (taken < end - start && this.remarksOnExcess) {
      this.remarksOnExcess = false;
      this.listener.onRemark('warn', 'upstream sent more data than specified in "Content-Length" header');
    }
    if (this.lengthReached && this.rules.raw) this.finish(false);
  }

  private refuse(what: string): null {
    this.fail('invalid_header', `upstream sent ${what}`);
    return null;
  }
}
