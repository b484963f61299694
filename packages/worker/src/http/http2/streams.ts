/** The streams of one connection: which frame is whose, who may send next, and what a client may ask for nothing. */
import { http2 } from '@evenkeel/core/config/directives/http2';
import type { Field } from '@evenkeel/core/http2/field';
import type { ClientSettings, FrameListener } from '@evenkeel/core/http2/frame-reader';
import {
  ConnectionFault,
  DEFAULT_WINDOW,
  ErrorCode,
  MAX_PAYLOAD_BYTES,
  MAX_WINDOW,
  Setting,
} from '@evenkeel/core/http2/frames';
import { TABLE_BYTES } from '@evenkeel/core/http2/hpack-decoder';
import { areTrailers, RequestHead } from '@evenkeel/core/http2/request-head';
import type { Client } from '../../accept/client.ts';
import { clock, type Deferred, defer } from '../../io/turn.ts';
import type { Site } from '../http-runtime.ts';
import type { VirtualServer } from '../virtual-server.ts';
import { Allowance } from './allowance.ts';
import { Http2Front } from './front.ts';
import type { Outbox } from './outbox.ts';
import { inspect, requestOf } from './read-request.ts';

export interface StreamsOwner {
  readonly site: Site;
  /** The one whose limits apply to the connection. */
  readonly server: VirtualServer;
  /** The first stream has opened. */
  onBusy(): void;
  /** The last stream has closed. */
  onIdle(): void;
  /** A request has been counted, and is about to run. */
  onRequest(): void;
}

/** Streams that come to nothing: cancelled before their reply, refused, or broken. A completed request earns one. */
const RESETS = { initial: 500, perSecond: 10, complaint: 'reset too many HTTP/2 streams' };
/** Frames that carry no part of a request. */
const CHATTER = { initial: 1000, perSecond: 100, complaint: 'sent too many HTTP/2 frames without a request' };
/** A client may answer each DATA frame with a PING and with window updates, some after every small read of it. */
const chatterEarnedBy = (dataBytes: number): number => 4 + (dataBytes >> 8);

export class Streams implements FrameListener, Deferred {
  readonly resets = new Allowance(RESETS);
  /** How much of a body the client may send before it is wanted. */
  readonly bodyWindow: number;
  /** The `window` of a new stream. */
  initialWindow = DEFAULT_WINDOW;
  /** Of the latest reply, for a congested link. */
  sendTimeout: number;
  /** The highest stream that the client has opened. */
  lastId = 0;
  /** False after GOAWAY. */
  accepts = true;
  private readonly chatter = new Allowance(CHATTER);
  private readonly fronts = new Map<number, Http2Front>();
  private readonly maxStreams: number;
  /** Those that have bytes and a window of their own, in the order of their turns. */
  private queue: Set<Http2Front> | null = null;
  private isScheduled = false;
  private window = DEFAULT_WINDOW;
  private dataSentAt = clock.now;
  /** Since the connection's window was last topped up. */
  private dataReceived = 0;

  constructor(
    private readonly owner: StreamsOwner,
    readonly client: Client,
    readonly outbox: Outbox,
  ) {
    const { scope, location } = owner.server;
    this.sendTimeout = location.sendTimeout;
    this.maxStreams = Math.min(scope.get(http2.http2_max_concurrent_streams), MAX_WINDOW);
    // A client may use the default window before it has read ours, so a smaller one would save nothing.
    this.bodyWindow = Math.min(Math.max(scope.get(http2.http2_body_preread_size), DEFAULT_WINDOW), MAX_WINDOW);
  }

  get count(): number {
    return this.fronts.size;
  }

  /** How large a DATA frame the connection takes now. */
  get room(): number {
    return this.outbox.isFull ? 0 : Math.min(this.window, MAX_PAYLOAD_BYTES);
  }

  /** The streams' windows bound the memory, so the connection's is opened wide: a stalled upload holds up no other. */
  greet(): void {
    this.outbox.sendSettings([
      [Setting.MaxConcurrentStreams, this.maxStreams],
      [Setting.InitialWindowSize, this.bodyWindow],
    ]);
    this.outbox.sendWindowUpdate(0, MAX_WINDOW - DEFAULT_WINDOW);
  }

  onHeaders(id: number, block: Field[], endsStream: boolean, size: number): void {
    if (id <= this.lastId) return this.onTrailers(id, block, endsStream);
    this.lastId = id;
    if (!this.accepts || this.isAtLimit()) {
      this.outbox.sendReset(id, ErrorCode.RefusedStream);
      return this.resets.spend();
    }
    const { site, server } = this.owner;
    const head = new RequestHead(block, endsStream, server.headLimits);
    const front = new Http2Front(this, id, requestOf(head, endsStream, size), site.names.defaultServer);
    if (this.fronts.set(id, front).size === 1) this.owner.onBusy();
    this.chatter.earn(chatterEarnedBy(0));
    this.owner.onRequest();
    try {
      const refusal = inspect(front.exchange, site, head);
      if (refusal === 0) return front.exchange.proceed();
      front.body?.discard();
      front.exchange.fail(refusal);
    } catch (error) {
      front.contain(error);
    }
  }

  onDataFrame(id: number, length: number, padding: number, endsStream: boolean): void {
    const front = this.find(id);
    this.dataReceived += length + padding;
    if (2 * this.dataReceived > MAX_WINDOW) {
      this.outbox.sendWindowUpdate(0, this.dataReceived);
      this.dataReceived = 0;
    }
    if (length === 0) this.chatter.spend();
    if (front?.openBody === null) front.refuse(ErrorCode.StreamClosed, 'sent DATA after the end of its request');
    else front?.openBody.onFrame(length, padding, endsStream);
  }

  onData(id: number, bytes: Buffer, start: number, end: number): void {
    this.find(id)?.openBody?.onData(bytes, start, end);
  }

  onDataEnd(id: number): void {
    this.find(id)?.onRequestEnd();
  }

  onReset(id: number): void {
    const front = this.find(id);
    const allowance = front?.isUnanswered ? this.resets : this.chatter;
    front?.onCut();
    allowance.spend();
  }

  onWindowUpdate(id: number, increment: number): void {
    this.chatter.spend();
    if (id === 0) return this.widen(increment);
    const front = this.find(id);
    if (front === undefined) return;
    front.window += increment;
    if (increment === 0) front.refuse(ErrorCode.Protocol, 'sent a window update of 0');
    else if (front.window > MAX_WINDOW) front.refuse(ErrorCode.FlowControl, 'made a window too large');
    else front.onWindow();
  }

  onSettings({ initialWindow, tableBytes }: ClientSettings): void {
    this.chatter.spend();
    if (tableBytes < TABLE_BYTES) this.outbox.onTableShrunk();
    if (initialWindow !== null) {
      for (const front of this.fronts.values()) {
        front.window += initialWindow - this.initialWindow;
        if (front.window > MAX_WINDOW) throw new ConnectionFault(ErrorCode.FlowControl, 'made a window too large');
        front.onWindow();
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

  /** While others wait, a stream's turn is short, so that a download does not hold up small replies. */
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

  enqueue(front: Http2Front): void {
    this.queue ??= new Set();
    this.queue.add(front);
    this.schedule();
  }

  /** There may be room again. */
  schedule(): void {
    if (this.isScheduled || this.queue === null || this.room <= 0) return;
    this.isScheduled = true;
    defer(this);
  }

  /** A stream that has more to send after its turn joins the queue again, at the back. */
  runDeferred(): void {
    const { queue } = this;
    this.isScheduled = false;
    if (queue === null) return;
    for (const front of queue) {
      if (this.room <= 0) return;
      queue.delete(front);
      front.sendUnsent();
    }
    this.queue = null;
  }

  /** For a front whose exchange has finished. */
  remove(front: Http2Front): void {
    this.queue?.delete(front);
    this.fronts.delete(front.id);
    if (front.exchange.completed) this.resets.earn(1);
    if (this.fronts.size === 0) this.owner.onIdle();
  }

  /** The connection is gone. */
  cutAll(): void {
    this.accepts = false;
    for (const front of this.fronts.values()) {
      try {
        front.onCut();
      } catch (error) {
        front.contain(error);
      }
    }
  }

  /** Undefined for a stream that is closed: what was on its way when we closed it is dropped. */
  private find(id: number): Http2Front | undefined {
    if (id > this.lastId || (id & 1) === 0) {
      throw new ConnectionFault(ErrorCode.Protocol, 'sent a frame on a stream that it has not opened');
    }
    const front = this.fronts.get(id);
    return front?.isCut ? undefined : front;
  }

  private isAtLimit(): boolean {
    if (this.fronts.size < this.maxStreams) return false;
    let open = 0;
    for (const front of this.fronts.values()) if (!front.isOnlyOursToFinish) open++;
    return open >= this.maxStreams;
  }

  /** As in HTTP/1, a request's trailers are checked and not passed on. */
  private onTrailers(id: number, block: Field[], endsStream: boolean): void {
    const front = this.find(id);
    const areValid = endsStream && areTrailers(block, this.owner.server.headLimits);
    this.chatter.spend();
    if (front === undefined) {
      if (!areValid) throw new ConnectionFault(ErrorCode.Protocol, 'sent a request on a stream that is closed');
    } else if (front.openBody === null)
      front.refuse(ErrorCode.StreamClosed, 'sent HEADERS after the end of its request');
    else if (areValid) front.onRequestEnd();
    else front.refuse(ErrorCode.Protocol, 'sent invalid trailers');
  }

  private widen(increment: number): void {
    this.window += increment;
    if (increment === 0) throw new ConnectionFault(ErrorCode.Protocol, 'sent a window update of 0');
    if (this.window > MAX_WINDOW) throw new ConnectionFault(ErrorCode.FlowControl, 'made a window too large');
    this.schedule();
  }
}
