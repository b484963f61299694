import { describeError } from '@evenkeel/core/errors';
import { Pace } from '../../io/pace.ts';
import { Spool } from '../../io/spool.ts';
import { WIDE_READ_BYTES } from '../../io/stage.ts';
import type { Owner } from '../../io/turn.ts';
import type { Exchange } from '../exchange.ts';
import type { StoredBody } from './cache.ts';
import type { Gateway } from './gateway.ts';

/**
 * Holds what a backend has sent and a slow client has not taken, so that the backend can be done early. What the cache
 * is storing is read back from its file and counts towards no limit: others wait for that file, and not for this client.
 */
export class ReadAhead {
  private readonly spool: Spool;
  private readonly capacity: number;
  private readonly pace: Pace;
  private offset = 0;
  /** The part of `stored` that is yet to be sent. It comes before the spool. */
  private storedStart = 0;
  private storedEnd = 0;
  private announcedFile = false;
  /** What follows the spool, which could not take it. The backend is paused, so this is the rest of one read. */
  private overflow: Buffer | null = null;
  private fileFailed = false;

  constructor(
    private readonly exchange: Exchange,
    { memoryBytes, maxTempFileBytes, tempPath }: Gateway,
    /** Its `resume` calls `drain`. */
    owner: Owner & { resume(): void },
    private stored: StoredBody | null,
  ) {
    this.pace = new Pace(owner);
    // A read that has been made must be kept whole, even past the limit. Without a file that has to be in memory.
    this.spool = new Spool(maxTempFileBytes > 0 ? memoryBytes : memoryBytes + 2 * WIDE_READ_BYTES, tempPath);
    this.capacity = memoryBytes + maxTempFileBytes;
  }

  /** The backend must wait. It does while the client keeps up too, or the file would grow faster than it is sent. */
  get isFull(): boolean {
    return this.overflow !== null || this.pace.isWaiting || this.spool.length >= this.capacity;
  }

  /** `position` is where these bytes begin in the body. */
  hold(bytes: Buffer, start: number, end: number, position: number): void {
    if (this.stored !== null && this.stored.length === position + end - start) {
      if (this.storedStart === this.storedEnd) this.storedStart = position;
      this.storedEnd = this.stored.length;
      return;
    }
    if (this.overflow !== null || !this.spooled(bytes, start, end)) {
      this.overflow = Buffer.concat([this.overflow ?? Buffer.alloc(0), bytes.subarray(start, end)]);
      return;
    }
    if (this.announcedFile || !this.spool.inFile) return;
    this.announcedFile = true;
    this.exchange.log('info', 'an upstream response is buffered to a temporary file');
  }

  /** Sends on what it holds. True if that is all gone and the client can take more. */
  drain(): boolean {
    const { spool, exchange } = this;
    let wantsMore = true;
    while (wantsMore && (this.storedStart < this.storedEnd || this.offset < spool.length) && !exchange.finished) {
      if (!this.pace.allowsRead()) return false;
      const stored = this.storedStart < this.storedEnd ? this.stored : null;
      let bytes: Buffer;
      try {
        bytes = stored?.read(this.storedStart, this.storedEnd) ?? spool.read(this.offset);
      } catch (error) {
        this.report(error, stored === null ? undefined : 'the cache');
        exchange.abort(500);
        return false;
      }
      if (stored === null) this.offset += bytes.length;
      else this.storedStart += bytes.length;
      wantsMore = exchange.write(bytes, 0, bytes.length);
    }
    if (this.offset === spool.length) {
      spool.clear();
      this.offset = 0;
    }
    const { overflow } = this;
    if (!wantsMore || overflow === null) return wantsMore;
    this.overflow = null;
    return exchange.write(overflow, 0, overflow.length);
  }

  release(): void {
    this.spool.release();
    this.stored?.close();
    this.stored = null;
    this.storedStart = this.storedEnd;
  }

  /** Without its file, as on a full disk, the reply goes on at the client's pace. */
  private spooled(bytes: Buffer, start: number, end: number): boolean {
    if (this.fileFailed) return false;
    try {
      this.spool.append(bytes, start, end);
    } catch (error) {
      this.fileFailed = true;
      this.report(error);
    }
    return !this.fileFailed;
  }

  private report(error: unknown, place = `"${this.spool.directory}"`): void {
    this.exchange.log('crit', `buffering a reply in ${place} failed (${describeError(error)})`);
  }
}
