/** A request's body on its way from DATA frames to a sink. The client gets its window back as the sink takes the bytes. */

import { ErrorCode, MAX_WINDOW } from '@evenkeel/core/http2/frames';
import { ByteQueue } from '../../http2/byte-queue.ts';
import { Timer, type TimerOwner } from '../../io/timer.ts';
import { type Deferred, defer, reportFault } from '../../io/turn.ts';
import type { Sink } from '../contracts.ts';
import { failBody, isBodyTooLarge } from '../request-body.ts';
import type { Http2Front } from './front.ts';

/** Small pieces wait for the end of the turn, so that the frames of one read reach a backend as one chunk or record. */
const SMALL_PIECE_BYTES = 1024;

export class IncomingBody implements TimerOwner, Deferred {
  /** The client has ended its side of the stream. */
  ended = false;
  private readonly timer = new Timer(this);
  private sink: Sink | null = null;
  private wanted = false;
  private discarding = false;
  /** What no sink has taken yet: never more than the window. */
  private held: ByteQueue | null = null;
  /** How much the client may send beyond what it has been told is done with. */
  private window: number;
  private announced = 0;
  /** Bytes that are done with, and that the client's window has yet to get back. */
  private used = 0;

  constructor(
    private readonly front: Http2Front,
    /** Negative if the head does not say. */
    private readonly statedLength: number,
  ) {
    this.window = front.streams.bodyWindow;
  }

  get isBeingRead(): boolean {
    return this.sink !== null;
  }

  read(sink: Sink): void {
    this.sink = sink;
    this.widenTo(sink.takesAll ? MAX_WINDOW : Math.min(this.front.exchange.location.bodyBufferBytes, MAX_WINDOW));
    this.resume();
  }

  resume(): void {
    if (this.sink === null || this.wanted) return;
    this.wanted = true;
    if (this.held !== null || this.ended) defer(this);
    else this.awaitMore();
  }

  /** A client that is being answered may only be listening, as in a gRPC watch. */
  onReplyProgress(): void {
    if (this.sink !== null && this.wanted && !this.ended) this.awaitMore();
  }

  /** A client may not read until it has sent everything, so a body that nobody wants is taken and dropped. */
  discard(): void {
    this.used += this.held?.length ?? 0;
    this.close();
    this.returnWindow();
  }

  close(): void {
    this.discarding = true;
    this.sink = this.held = null;
    this.timer.dispose();
  }

  /** Checks a frame before any of it is passed on, so that a backend never gets more than the head has promised. */
  onFrame(length: number, padding: number, isLast: boolean): void {
    const { front } = this;
    this.announced += length;
    this.used += padding;
    if (this.discarding) return this.returnWindow();
    if (this.statedLength >= 0 && this.announced > this.statedLength) this.refuseLength('more');
    else if (isLast && this.announced < this.statedLength) this.refuseLength('less');
    else if ((this.held?.length ?? 0) + length > this.window) {
      front.refuse(ErrorCode.FlowControl, 'sent more than its window allows');
    } else if (padding > 0) this.returnWindow();
  }

  onData(bytes: Buffer, start: number, end: number): void {
    if (this.held !== null) this.held.append(bytes, start, end);
    else if (this.discarding || (this.wanted && (this.sink?.takesAll || end - start > SMALL_PIECE_BYTES))) {
      this.pass(bytes, start, end);
    } else {
      this.held = new ByteQueue(bytes, start, end);
      if (this.wanted) defer(this);
    }
  }

  onEnd(): void {
    this.ended = true;
    this.timer.stop();
    if (this.discarding) return;
    if (this.announced < this.statedLength) this.refuseLength('less');
    else if (this.held === null) this.endSink();
  }

  /** Hands over what was held. */
  onFault(): void {
    this.front.onFault();
  }

  runDeferred(): void {
    const { held } = this;
    if (this.sink === null || !this.wanted) return;
    this.held = null;
    if (held !== null) this.pass(held.bytes, held.start, held.end);
    if (this.ended) this.endSink();
  }

  onTimeout(): void {
    this.front.exchange.log('info', 'client timed out while sending the request body');
    this.fail(408);
  }

  private pass(bytes: Buffer, start: number, end: number): void {
    const { sink, front } = this;
    this.used += end - start;
    if (sink !== null) front.exchange.request.length += end - start;
    try {
      if (sink !== null && isBodyTooLarge(front.exchange, this.announced)) this.fail(413);
      else if (sink !== null) this.wanted = sink.write(bytes, start, end);
    } catch (error) {
      reportFault(error, front);
    }
    if (this.wanted && this.sink !== null && !this.ended) this.awaitMore();
    else this.timer.stop();
    this.returnWindow();
  }

  private endSink(): void {
    const { sink } = this;
    if (sink === null) return;
    this.close();
    try {
      sink.end();
    } catch (error) {
      reportFault(error, this.front);
    }
  }

  private awaitMore(): void {
    this.timer.start(this.front.exchange.location.bodyTimeout);
  }

  /** A client sends one window for each round trip, so the first one would make a distant upload crawl. */
  private widenTo(window: number): void {
    const { front, statedLength } = this;
    const fitsAlready = statedLength >= 0 && statedLength <= this.window;
    if (window <= this.window || fitsAlready || this.ended || front.isCut) return;
    front.streams.outbox.sendWindowUpdate(front.id, window - this.window);
    this.window = window;
  }

  private returnWindow(): void {
    const { front } = this;
    if (this.ended || front.isCut || 2 * this.used < this.window) return;
    front.streams.outbox.sendWindowUpdate(front.id, this.used);
    this.used = 0;
  }

  private refuseLength(how: string): void {
    const what = `sent ${how} data than its "Content-Length"`;
    if (this.sink === null) return this.front.refuse(ErrorCode.Protocol, what);
    this.front.exchange.log('info', `client ${what}`);
    this.fail(400);
  }

  private fail(status: number): void {
    this.discard();
    failBody(this.front.exchange, status);
  }
}
