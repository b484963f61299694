import { describeError } from '@evenkeel/core/errors';
import { readSync } from '../../io/disk.ts';
import { Pace } from '../../io/pace.ts';
import { READ_BYTES } from '../../io/stage.ts';
import type { Source } from '../contracts.ts';
import type { Exchange } from '../exchange.ts';
import { releaseDescriptor } from './descriptors.ts';

/** `end` is exclusive. */
export interface ByteRange {
  start: number;
  end: number;
}

const NO_PREFIX = Buffer.alloc(0);
const readBuffer = Buffer.allocUnsafeSlow(READ_BYTES);

/** Sends part of an open file as a reply's body. It holds the descriptor, and releases it however the exchange ends. */
export class FileSender implements Source {
  /** What is left to send, in order. */
  private pending: ByteRange[];
  private started = false;
  private readonly pace = new Pace(this);

  constructor(
    private readonly exchange: Exchange,
    private descriptor: number,
    /** For the log. */
    private readonly path: string,
    private readonly length: number,
    /** Where the body starts in the file. */
    private readonly offset = 0,
    /** Bytes of the body that come before the file's. `length` counts them. */
    private readonly prefix: Buffer = NO_PREFIX,
  ) {
    this.pending = length > 0 ? [{ start: 0, end: length }] : [];
    exchange.waitFor(this);
  }

  /** Sends the exchange's status and fields, then the body. A `statedLength` of -1 leaves its length out of the head. */
  send(statedLength = this.length): void {
    const { exchange } = this;
    exchange.reply.length = statedLength;
    if (!exchange.sendHead()) return;
    if (exchange.reply.headOnly) this.pending = [];
    this.started = true;
    this.resume();
  }

  /** For the range filter: sends only these parts of the body, one after another. */
  select(ranges: readonly ByteRange[]): void {
    this.pending = ranges.map((range) => ({ ...range }));
  }

  onFault(): void {
    this.exchange.onFault();
  }

  resume(): void {
    if (!this.started) return;
    while (this.descriptor >= 0) {
      if (this.pending.length === 0) {
        this.abort();
        return this.exchange.end();
      }
      if (!this.pace.allowsRead()) return;
      if (!this.sendPiece() && this.pending.length > 0) return;
    }
  }

  abort(): void {
    if (this.descriptor >= 0) releaseDescriptor(this.descriptor);
    this.descriptor = -1;
  }

  private sendPiece(): boolean {
    const range = this.pending[0];
    const wanted = Math.min(READ_BYTES, range.end - range.start);
    const inFile = range.start - this.prefix.length;
    let length: number;
    try {
      if (inFile < 0) length = this.prefix.copy(readBuffer, 0, range.start, range.start + wanted);
      else length = readSync(this.descriptor, readBuffer, 0, wanted, this.offset + inFile);
    } catch (error) {
      return this.giveUp('crit', `pread() "${this.path}" failed (${describeError(error)})`);
    }
    if (length === 0) return this.giveUp('error', `"${this.path}" was truncated while it was being sent`);
    range.start += length;
    if (range.start === range.end) this.pending.shift();
    return this.exchange.write(readBuffer, 0, length);
  }

  private giveUp(level: 'crit' | 'error', message: string): boolean {
    this.exchange.log(level, message);
    this.exchange.abort(500);
    return false;
  }
}
