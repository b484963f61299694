/** A reply's body on its way from DATA frames to the attempt loop. The backend gets its window back as the bytes go on. */
import { ByteQueue } from '../../../http2/byte-queue.ts';
import { REPLY_WINDOW_BYTES } from './streams.ts';

/** What was held goes on in pieces no larger than a read of a link, so that a pause takes effect as soon. */
const PIECE_BYTES = 65_536;

export interface ReplyBodyOwner {
  onBody(bytes: Buffer, start: number, end: number): void;
  onWindowFreed(bytes: number): void;
}

/** The connection is never paused for one stream. A paused stream holds what its window allows, and then stalls alone. */
export class ReplyBody {
  isPaused = false;
  /** What the head has promised and no frame has brought yet. Infinite if the head does not say. */
  owed = Infinity;
  private held: ByteQueue | null = null;
  /** Bytes that are done with, and that the backend's window has yet to get back. */
  private used = 0;

  constructor(private readonly owner: ReplyBodyOwner) {}

  get isHolding(): boolean {
    return this.held !== null;
  }

  /** False if the frame is more than the window allows. */
  admit(length: number, padding: number): boolean {
    if (this.used + (this.held?.length ?? 0) + length + padding > REPLY_WINDOW_BYTES) return false;
    this.owed -= length;
    this.free(padding);
    return true;
  }

  write(bytes: Buffer, start: number, end: number): void {
    if (this.held !== null) this.held.append(bytes, start, end);
    else if (this.isPaused) this.held = new ByteQueue(bytes, start, end);
    else this.pass(bytes, start, end);
  }

  /** Passes on what was held, until it is paused again. */
  flush(): void {
    while (this.held !== null && !this.isPaused) {
      const { bytes, start, end } = this.held;
      const stop = Math.min(end, start + PIECE_BYTES);
      if (stop === end) this.held = null;
      else this.held.start = stop;
      this.pass(bytes, start, stop);
    }
  }

  discard(): void {
    this.held = null;
  }

  private pass(bytes: Buffer, start: number, end: number): void {
    this.owner.onBody(bytes, start, end);
    this.free(end - start);
  }

  private free(bytes: number): void {
    this.used += bytes;
    if (4 * this.used < REPLY_WINDOW_BYTES) return;
    this.owner.onWindowFreed(this.used);
    this.used = 0;
  }
}
