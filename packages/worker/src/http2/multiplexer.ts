/**
 * What both ends of an HTTP/2 connection do alike: find a frame's stream, keep the windows, give the streams turns at
 * sending, acknowledge, and limit floods. A subclass gives heads, bodies and resets their meaning.
 */
import type { Field } from '@evenkeel/core/http2/field';
import type { FrameListener, PeerSettings } from '@evenkeel/core/http2/frame-reader';
import {
  ConnectionFault,
  DEFAULT_WINDOW,
  ErrorCode,
  MAX_PAYLOAD_BYTES,
  MAX_WINDOW,
  type Setting,
} from '@evenkeel/core/http2/frames';
import { TABLE_BYTES } from '@evenkeel/core/http2/hpack-decoder';
import { clock, type Deferred, defer } from '../io/turn.ts';
import { Allowance } from './allowance.ts';
import type { Outbox } from './outbox.ts';
import type { Carrier, Http2Stream } from './stream.ts';

/** Frames that carry no part of a message. */
const CHATTER = { initial: 1000, perSecond: 100, complaint: 'sent too many HTTP/2 frames without a request' };
/** A peer may answer each DATA frame with a PING and with window updates, some after every small read of it. */
const chatterEarnedBy = (dataBytes: number): number => 4 + (dataBytes >> 8);

export abstract class Multiplexer<S extends Http2Stream> implements FrameListener, Carrier, Deferred {
  /** The `window` of a new stream. */
  initialWindow = DEFAULT_WINDOW;
  /** The highest stream that has been opened. */
  lastId = 0;
  protected readonly chatter = new Allowance(CHATTER);
  protected readonly byId = new Map<number, S>();
  /** Those that have bytes and a window of their own, in the order of their turns. */
  private queue: Set<Http2Stream> | null = null;
  private isScheduled = false;
  private window = DEFAULT_WINDOW;
  private dataSentAt = clock.now;
  /** Since the connection's window was last topped up. */
  private dataReceived = 0;

  constructor(readonly outbox: Outbox) {}

  abstract onHeaders(id: number, block: Field[], endsStream: boolean, size: number): void;
  abstract onData(id: number, bytes: Buffer, start: number, end: number): void;
  abstract onDataEnd(id: number): void;
  abstract onReset(id: number, code: number): void;
  abstract onGoAway(lastId: number, code: number): void;
  /** A DATA frame begins on a stream that is open. */
  protected abstract onStreamData(stream: S, length: number, padding: number, endsStream: boolean): void;

  get count(): number {
    return this.byId.size;
  }

  /** How large a DATA frame the connection takes now. */
  get room(): number {
    return this.outbox.isFull ? 0 : Math.min(this.window, MAX_PAYLOAD_BYTES);
  }

  onDataFrame(id: number, length: number, padding: number, endsStream: boolean): void {
    const stream = this.find(id);
    this.dataReceived += length + padding;
    if (2 * this.dataReceived > MAX_WINDOW) {
      this.outbox.sendWindowUpdate(0, this.dataReceived);
      this.dataReceived = 0;
    }
    if (length === 0) this.chatter.spend();
    if (stream !== undefined) this.onStreamData(stream, length, padding, endsStream);
  }

  onWindowUpdate(id: number, increment: number): void {
    this.chatter.spend();
    if (id === 0) return this.widen(increment);
    const stream = this.find(id);
    if (stream === undefined) return;
    stream.window += increment;
    if (increment === 0) stream.refuse(ErrorCode.Protocol, 'sent a window update of 0');
    else if (stream.window > MAX_WINDOW) stream.refuse(ErrorCode.FlowControl, 'made a window too large');
    else stream.onWindow();
  }

  onSettings({ initialWindow, tableBytes }: PeerSettings): void {
    this.chatter.spend();
    if (tableBytes < TABLE_BYTES) this.outbox.onTableShrunk();
    if (initialWindow !== null) {
      for (const stream of this.byId.values()) {
        stream.window += initialWindow - this.initialWindow;
        if (stream.window > MAX_WINDOW) throw new ConnectionFault(ErrorCode.FlowControl, 'made a window too large');
        stream.onWindow();
      }
      this.initialWindow = initialWindow;
    }
    this.outbox.acknowledgeSettings();
  }

  onPing(bytes: Buffer, start: number, end: number): void {
    this.chatter.spend();
    this.outbox.acknowledgePing(bytes, start, end);
  }

  onOtherFrame(): void {
    this.chatter.spend();
  }

  /** While others wait, a stream's turn is short, so that a large body does not hold up small ones. */
  shareOf(wanted: number): number {
    return this.queue === null || this.queue.size === 0 ? wanted : Math.min(wanted, MAX_PAYLOAD_BYTES);
  }

  /** `length` must fit in `room`. */
  sendData(id: number, bytes: Buffer, start: number, length: number): void {
    this.outbox.sendData(id, bytes, start, length);
    this.window -= length;
    this.dataSentAt = clock.now;
    this.chatter.earn(chatterEarnedBy(length));
  }

  /** Whether a stream in the queue only waits for others. A congested link has a timeout of its own. */
  isMoving(withinMs: number): boolean {
    return this.window > 0 || clock.now - this.dataSentAt < withinMs;
  }

  enqueue(stream: Http2Stream): void {
    this.queue ??= new Set();
    this.queue.add(stream);
    this.schedule();
  }

  /** There may be room again. */
  schedule(): void {
    if (this.isScheduled || this.queue === null || this.room <= 0) return;
    this.isScheduled = true;
    defer(this);
  }

  /** A frame may be half written, so nothing more can be sent on this connection. */
  onFault(): void {
    this.outbox.link.onFault();
  }

  /** A stream that has more to send after its turn joins the queue again, at the back. */
  runDeferred(): void {
    const { queue } = this;
    this.isScheduled = false;
    if (queue === null) return;
    for (const stream of queue) {
      if (this.room <= 0) return;
      queue.delete(stream);
      stream.sendUnsent();
    }
    this.queue = null;
  }

  /** The streams' windows bound the memory, so the connection's is opened wide: a stalled stream holds up no other. */
  protected sendSettings(settings: readonly (readonly [Setting, number])[]): void {
    this.outbox.sendSettings(settings);
    this.outbox.sendWindowUpdate(0, MAX_WINDOW - DEFAULT_WINDOW);
  }

  protected add(stream: S): void {
    stream.window = this.initialWindow;
    this.byId.set(stream.id, stream);
    this.chatter.earn(chatterEarnedBy(0));
  }

  protected delete(stream: S): void {
    this.queue?.delete(stream);
    this.byId.delete(stream.id);
  }

  /** Undefined for a stream that is closed: what was on its way when we closed it is dropped. */
  protected find(id: number): S | undefined {
    if (id > this.lastId || (id & 1) === 0) {
      throw new ConnectionFault(ErrorCode.Protocol, 'sent a frame on a stream that has not been opened');
    }
    const stream = this.byId.get(id);
    return stream?.isCut ? undefined : stream;
  }

  private widen(increment: number): void {
    this.window += increment;
    if (increment === 0) throw new ConnectionFault(ErrorCode.Protocol, 'sent a window update of 0');
    if (this.window > MAX_WINDOW) throw new ConnectionFault(ErrorCode.FlowControl, 'made a window too large');
    this.schedule();
  }
}
