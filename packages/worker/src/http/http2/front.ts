/**
 * One HTTP/2 stream: its body in, and its reply out.
 *
 *   Open ─▶ Ending ─▶ Sent ─▶ Lingering ─▶ Done
 *
 * Ending: the reply is whole, and some of it waits for a window. Lingering: the exchange has finished, and the client
 * is still sending.
 *
 * It can be cut in any state. It keeps its place among the connection's streams until its exchange has finished, so a
 * client cannot have more work in progress by resetting streams.
 */
import type { Fields } from '@evenkeel/core/http1/fields';
import { EXPECT } from '@evenkeel/core/http1/names';
import { OwnStatus } from '@evenkeel/core/http1/status';
import { ErrorCode, FRAME_HEAD_BYTES } from '@evenkeel/core/http2/frames';
import { Http2Stream } from '../../http2/stream.ts';
import { Timer, type TimerOwner } from '../../io/timer.ts';
import { clock, type Deferred, defer, reportFault } from '../../io/turn.ts';
import type { Front, Sink } from '../contracts.ts';
import { Exchange } from '../exchange.ts';
import type { Request } from '../request.ts';
import type { VirtualServer } from '../virtual-server.ts';
import { IncomingBody } from './incoming-body.ts';
import { encodeReplyHead } from './reply-head.ts';
import type { Streams } from './streams.ts';

enum State {
  Open,
  Ending,
  Sent,
  Lingering,
  Done,
}

/** Then the client is told to stop sending. Some, such as curl 7.88, lose a reply that comes together with that reset. */
const LINGER_MS = 100;

export class Http2Front extends Http2Stream implements Front, TimerOwner, Deferred {
  readonly exchange: Exchange;
  /** Null if the head ended the stream. */
  readonly body: IncomingBody | null;
  readonly ordinal: number;
  bytesSent = 0;
  private state = State.Open;
  private endSent = false;
  /** Body bytes that the head has promised and that are still to be written. */
  private owed = Infinity;
  /** For a stalled reply, and for lingering. */
  private timer: Timer | null = null;

  constructor(
    readonly streams: Streams,
    readonly id: number,
    request: Request,
    server: VirtualServer,
  ) {
    super();
    this.body = request.bodyArrived ? null : new IncomingBody(this, request.bodyLength);
    this.exchange = new Exchange(this, streams.client, request, server, null);
    this.ordinal = streams.client.requests;
  }

  /** The client has its whole reply, a head alone, while the producer is still at work. */
  get isOnlyOursToFinish(): boolean {
    return this.endSent && this.state === State.Open && !this.isCut;
  }

  /** The client cannot have seen anything of the reply yet. */
  get isUnanswered(): boolean {
    return !this.exchange.reply.headSent || this.exchange.request.startedAt === clock.now;
  }

  /** The body, while the client may still add to it. */
  get openBody(): IncomingBody | null {
    return this.body === null || this.body.ended ? null : this.body;
  }

  readBody(sink: Sink): void {
    const isAsked = this.exchange.request.fields.get(EXPECT)?.toLowerCase() === '100-continue';
    if (isAsked && this.openBody !== null) this.sendInterim(100, null);
    this.body?.read(sink);
  }

  resumeBody(): void {
    this.body?.resume();
  }

  sendInterim(status: number, fields: Fields | null): void {
    const { outbox } = this.streams;
    if (this.isCut || this.exchange.reply.headSent || (fields !== null && outbox.isFull)) return;
    const encoder = outbox.beginBlock();
    encoder.addStatus(status);
    if (fields !== null) encoder.addAll(fields);
    this.bytesSent += outbox.sendBlock(this.id, false);
  }

  sendHead(exchange: Exchange): void {
    const { status, length: replyLength, headOnly } = exchange.reply;
    const { outbox } = this.streams;
    if (this.isCut || status < 200 || status > 999) return this.abort();
    if (replyLength >= 0 && !headOnly) this.owed = replyLength;
    this.endSent = headOnly || (replyLength === 0 && !exchange.reply.expectsTrailers);
    encodeReplyHead(outbox.beginBlock(), exchange);
    exchange.reply.headBytes = this.bytesSent += outbox.sendBlock(this.id, this.endSent);
    this.streams.sendTimeout = exchange.location.sendTimeout;
    if (this.body?.isBeingRead === false) this.body.discard();
    else this.body?.onReplyProgress();
  }

  write(bytes: Buffer, start: number, end: number): boolean {
    if (this.state !== State.Open) return true;
    this.owed -= end - start;
    if (this.owed < 0) return this.breakPromise('longer');
    this.body?.onReplyProgress();
    return this.send(bytes, start, end);
  }

  end(): void {
    if (this.state !== State.Open) return;
    if (this.owed > 0 && this.owed !== Infinity) return void this.breakPromise('shorter');
    this.state = State.Ending;
    if (this.unsent === null) this.sendEnd();
  }

  abort(): void {
    // `return 444` blames the client, as in nginx.
    const isRefusal = this.exchange.reply.status === OwnStatus.CloseSilently;
    if (!this.endSent) this.reset(isRefusal ? ErrorCode.Protocol : ErrorCode.Internal);
    this.finish();
  }

  /** The client has reset the stream, or the connection is gone. */
  onCut(): void {
    const { exchange } = this;
    if (this.isCut) return;
    this.isCut = true;
    if (this.state === State.Lingering) return this.release();
    if (this.state >= State.Sent) return;
    // An exchange may carry on without its client, but not without the rest of its body.
    if (this.openBody?.isBeingRead !== true) exchange.clientClosed(true);
    if (this.openBody !== null) exchange.clientLeftInBody();
  }

  /** The client has ended its side of the stream. */
  onRequestEnd(): void {
    if (this.state === State.Lingering) this.release();
    else this.body?.onEnd();
  }

  refuse(code: ErrorCode, what: string): void {
    this.reset(code);
    if (this.state === State.Lingering) this.release();
    else {
      this.exchange.log('info', `client ${what}`);
      this.exchange.abort(400);
    }
    this.streams.resets.spend();
  }

  /** A bug in the handling of one request costs that request, not its connection. */
  onFault(): void {
    this.exchange.onFault();
  }

  onTimeout(timer: Timer): void {
    if (this.state === State.Lingering) {
      this.reset(ErrorCode.None);
      return this.release();
    }
    const { exchange } = this;
    const { sendTimeout } = exchange.location;
    if (this.window > 0 && this.streams.isMoving(sendTimeout)) return timer.start(sendTimeout);
    exchange.log('info', 'client timed out while receiving the reply');
    exchange.abort(OwnStatus.ClientClosed);
  }

  /** The turn in which the reply's end was written is over. */
  runDeferred(): void {
    if (this.state !== State.Sent) return;
    this.exchange.reply.completed = true;
    this.finish();
  }

  protected get frameBytes(): number {
    return this.exchange.location.http2ChunkBytes;
  }

  protected onDataSent(length: number): void {
    this.bytesSent += FRAME_HEAD_BYTES + length;
    this.exchange.reply.headBytes += FRAME_HEAD_BYTES;
  }

  protected onStall(hasProgressed: boolean): void {
    if (hasProgressed) this.startTimer(this.exchange.location.sendTimeout);
  }

  protected onFlushed(): void {
    this.timer?.stop();
    if (this.state === State.Ending) return this.sendEnd();
    try {
      this.exchange.resume();
    } catch (error) {
      reportFault(error, this);
    }
  }

  private startTimer(ms: number): void {
    this.timer ??= new Timer(this);
    this.timer.start(ms);
  }

  private sendEnd(): void {
    const { exchange, id } = this;
    const { outbox } = this.streams;
    if (!this.endSent) {
      const { trailers } = exchange.reply;
      const hasTrailers = trailers !== null && trailers.serialize() !== '';
      if (hasTrailers) outbox.beginBlock().addAll(trailers);
      const size = hasTrailers ? outbox.sendBlock(id, true) : outbox.endStream(id);
      this.bytesSent += size;
      exchange.reply.headBytes += size;
    }
    this.endSent = true;
    this.state = State.Sent;
    defer(this);
  }

  private reset(code: ErrorCode): void {
    if (!this.isCut) this.streams.outbox.sendReset(this.id, code);
    this.isCut = true;
  }

  private finish(): void {
    if (this.state >= State.Lingering) return;
    const lingers = this.openBody !== null && !this.isCut;
    this.state = State.Lingering;
    this.unsent = null;
    this.body?.close();
    try {
      this.exchange.finish();
    } finally {
      if (lingers) this.startTimer(LINGER_MS);
      else this.release();
    }
  }

  private release(): void {
    this.state = State.Done;
    this.isCut = true;
    this.timer?.dispose();
    this.streams.remove(this);
  }

  /** The client would take a body that differs from its stated length for a fault of the protocol. */
  private breakPromise(how: string): boolean {
    this.exchange.log('error', `the reply's body is ${how} than its Content-Length`);
    this.abort();
    return true;
  }
}
