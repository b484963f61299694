/** The sending half of an HTTP/2 stream, for a reply to a client and for a request to a backend alike. */
import type { ErrorCode } from '@evenkeel/core/http2/frames';
import { ByteQueue } from './byte-queue.ts';

/** What a stream needs of its connection. `Multiplexer` explains each. */
export interface Carrier {
  readonly room: number;
  shareOf(wanted: number): number;
  sendData(id: number, bytes: Buffer, start: number, length: number): void;
  enqueue(stream: Http2Stream): void;
}

export abstract class Http2Stream {
  /** How much DATA the peer will take. SETTINGS can make it negative. */
  window = 0;
  /** Nothing more can be sent on it: one side has reset it, or the connection is gone. */
  isCut = false;
  /** The rest of the write that made the producer wait. */
  protected unsent: ByteQueue | null = null;

  abstract readonly id: number;
  abstract readonly streams: Carrier;
  /** The largest DATA frame that it wants to send. */
  protected abstract get frameBytes(): number;
  /** A stream error. `what` goes on from the word "client" or "upstream". */
  abstract refuse(code: ErrorCode, what: string): void;
  protected abstract onDataSent(length: number): void;
  /** Bytes wait for a window or for their turn. */
  protected abstract onStall(hasProgressed: boolean): void;
  /** No bytes wait any more. */
  protected abstract onFlushed(): void;

  /** For the connection: it is this stream's turn to send. */
  sendUnsent(): void {
    const { unsent } = this;
    if (unsent === null) return;
    const before = unsent.start;
    unsent.start = this.sendData(unsent.bytes, before, unsent.end);
    if (unsent.length > 0) return this.stall(unsent.start > before);
    this.unsent = null;
    this.onFlushed();
  }

  /** For the connection: `window` has changed. */
  onWindow(): void {
    if (this.unsent !== null && this.window > 0) this.streams.enqueue(this);
  }

  /** False if some of the bytes have to wait. `onFlushed` then follows. */
  protected send(bytes: Buffer, start: number, end: number): boolean {
    if (this.unsent !== null) {
      this.unsent.append(bytes, start, end);
      return false;
    }
    const at = this.sendData(bytes, start, end);
    if (at === end) return true;
    this.unsent = new ByteQueue(bytes, at, end);
    this.stall(true);
    return false;
  }

  /** Returns how far the windows, the link and the other streams have let it get. */
  private sendData(bytes: Buffer, start: number, end: number): number {
    const { streams, frameBytes } = this;
    const stop = start + streams.shareOf(end - start);
    let at = start;
    while (at < stop) {
      const length = Math.min(stop - at, this.window, streams.room, frameBytes);
      if (length <= 0) break;
      streams.sendData(this.id, bytes, at, length);
      this.window -= length;
      this.onDataSent(length);
      at += length;
    }
    return at;
  }

  private stall(hasProgressed: boolean): void {
    this.onStall(hasProgressed);
    this.onWindow();
  }
}
