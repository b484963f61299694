/** The streams of one backend connection: opens them, and gives each its frames. */
import type { Field } from '@evenkeel/core/http2/field';
import type { PeerSettings } from '@evenkeel/core/http2/frame-reader';
import { Setting } from '@evenkeel/core/http2/frames';
import { BACKEND_TABLE_BYTES } from '@evenkeel/core/http2/hpack-decoder';
import { Multiplexer } from '../../../http2/multiplexer.ts';
import type { Outbox } from '../../../http2/outbox.ts';
import type { Http2Stream } from '../../../http2/stream.ts';
import type { FailureCause } from '../call.ts';

/** Each stream's window, and so the most of a reply that waits here for a slow client. */
export const REPLY_WINDOW_BYTES = 256 * 1024;

/** Messages are for the log. */
export interface BackendStream extends Http2Stream {
  /** The largest head or trailers that it takes. */
  readonly maxHeadBytes: number;
  /** It has waited for its connection, and may now `open`. */
  onAdmitted(): void;
  /** It has waited for its connection, which has no room for it. */
  onTurnedAway(): void;
  onHeaders(block: Field[], endsStream: boolean, size: number): void;
  onDataFrame(length: number, padding: number): void;
  onData(bytes: Buffer, start: number, end: number): void;
  onDataEnd(): void;
  onReset(code: number): void;
  /** The backend has said that it did not act on the stream. */
  onUnprocessed(message: string): void;
  /** `inHead` if the backend was in the middle of some stream's head, and so had not closed the connection as idle. */
  onLost(cause: FailureCause, message: string, inHead: boolean): void;
}

export interface BackendStreamsOwner {
  /** Null if the SETTINGS leave the limit as it was. */
  onStreamLimit(limit: number | null): void;
  onGoAway(): void;
}

export class BackendStreams extends Multiplexer<BackendStream> {
  constructor(
    private readonly owner: BackendStreamsOwner,
    outbox: Outbox,
  ) {
    super(outbox);
  }

  /** The id of the next stream to `open`. */
  get nextId(): number {
    return this.lastId === 0 ? 1 : this.lastId + 2;
  }

  get all(): BackendStream[] {
    return [...this.byId.values()];
  }

  greet(): void {
    this.sendSettings([
      [Setting.HeaderTableSize, BACKEND_TABLE_BYTES],
      [Setting.EnablePush, 0],
      [Setting.InitialWindowSize, REPLY_WINDOW_BYTES],
    ]);
  }

  open(stream: BackendStream): void {
    this.lastId = stream.id;
    this.add(stream);
  }

  remove(stream: BackendStream): void {
    if (this.byId.get(stream.id) === stream) this.delete(stream);
  }

  onHeaders(id: number, block: Field[], endsStream: boolean, size: number): void {
    const stream = this.find(id);
    if (stream === undefined) return this.chatter.spend();
    // A backend may send a PING, window updates and a reset with each reply.
    this.chatter.earn(4);
    stream.onHeaders(block, endsStream, size);
  }

  protected onStreamData(stream: BackendStream, length: number, padding: number): void {
    if (length > 0) this.chatter.earn(1);
    stream.onDataFrame(length, padding);
  }

  onData(id: number, bytes: Buffer, start: number, end: number): void {
    this.find(id)?.onData(bytes, start, end);
  }

  onDataEnd(id: number): void {
    this.find(id)?.onDataEnd();
  }

  onReset(id: number, code: number): void {
    this.chatter.spend();
    this.find(id)?.onReset(code);
  }

  override onSettings(settings: PeerSettings): void {
    super.onSettings(settings);
    this.owner.onStreamLimit(settings.maxStreams);
  }

  onGoAway(lastId: number, code: number): void {
    this.chatter.spend();
    this.owner.onGoAway();
    for (const stream of this.all) {
      if (stream.id > lastId) stream.onUnprocessed(`upstream sent goaway with error ${code}`);
    }
  }
}
