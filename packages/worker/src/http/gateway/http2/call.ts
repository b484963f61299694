/**
 * One request to one peer, on a stream of an HTTP/2 connection.
 *
 *   Waiting ─▶ Open ─▶ Ending ─▶ Over
 *
 * Ending: the stream has left its connection, and some of the body still waits for a slow client.
 */

import type { Peer } from '@evenkeel/core/balance/peer';
import type { Fields } from '@evenkeel/core/http1/fields';
import { bodyFraming, Framing, statusHasBody } from '@evenkeel/core/http1/framing';
import type { Field } from '@evenkeel/core/http2/field';
import { ErrorCode, FRAME_HEAD_BYTES, MAX_PAYLOAD_BYTES } from '@evenkeel/core/http2/frames';
import type { HpackEncoder } from '@evenkeel/core/http2/hpack-encoder';
import { readReplyHead, readTrailers } from '@evenkeel/core/http2/reply-head';
import { Http2Stream } from '../../../http2/stream.ts';
import { Timer, type TimerOwner } from '../../../io/timer.ts';
import { type Deferred, defer, runFor } from '../../../io/turn.ts';
import { thread } from '../../../thread/thread.ts';
import type { Pool } from '../../../upstream/pool.ts';
import { type Call, type CallEvents, type FailureCause, MAX_INTERIM_REPLIES } from '../call.ts';
import type { Dial } from '../dial.ts';
import { Http2Backend } from './connection.ts';
import { ReplyBody, type ReplyBodyOwner } from './reply-body.ts';
import type { BackendStream, BackendStreams } from './streams.ts';

enum State {
  Waiting,
  Open,
  Ending,
  Over,
}

export interface CallRequest {
  readonly dial: Dial;
  readonly method: string;
  readonly sendsBody: boolean;
  /** A body that is sent in place of the client's. */
  readonly ownBody: Buffer | null;
  encodeHead(encoder: HpackEncoder): void;
}

/** `sent` and `received` count the stream's own HEADERS and DATA frames, and a reset that is no refusal. */
export class Http2Call extends Http2Stream implements Call, BackendStream, ReplyBodyOwner, TimerOwner, Deferred {
  /** 0 until the stream is opened. */
  id = 0;
  connected: boolean;
  reused: boolean;
  unprocessed = false;
  sent = 0;
  received = 0;
  headBytes = 0;
  private backend: Http2Backend;
  private readonly timer = new Timer(this);
  private readonly body = new ReplyBody(this);
  private state = State.Waiting;
  private requestEnded = false;
  private endSent = false;
  private hasHead = false;
  private interimReplies = 0;
  /** Tells how the call ended, once the body has been passed on. */
  private report: (() => void) | null = null;

  constructor(
    private readonly request: CallRequest,
    peer: Peer,
    private readonly pool: Pool | null,
    fresh: boolean,
    private readonly events: CallEvents,
  ) {
    super();
    this.backend = Http2Backend.obtain(request.dial, peer, pool, fresh);
    this.reused = this.connected = this.backend.join(this);
    if (!this.connected) this.timer.start(request.dial.gateway.connectTimeout);
  }

  get streams(): BackendStreams {
    return this.backend.streams;
  }

  get maxHeadBytes(): number {
    return this.request.dial.gateway.headLimits.total;
  }

  get awaitsReply(): boolean {
    return this.endSent;
  }

  get mayBeRefused(): boolean {
    return this.received === 0;
  }

  start(): void {
    const { streams, request } = this;
    const { ownBody } = request;
    this.state = State.Open;
    this.id = streams.nextId;
    streams.open(this);
    this.endSent = !request.sendsBody && ownBody === null;
    request.encodeHead(streams.outbox.beginBlock());
    this.sent = streams.outbox.sendBlock(this.id, this.endSent);
    if (ownBody !== null) this.send(ownBody, 0, ownBody.length);
    this.armTimer();
  }

  write(bytes: Buffer, start: number, end: number): boolean {
    return this.state !== State.Open || this.send(bytes, start, end);
  }

  end(): void {
    if (this.state !== State.Open) return;
    this.requestEnded = true;
    if (this.unsent === null) this.sendEnd();
  }

  pause(): void {
    this.body.isPaused = true;
    this.timer.stop();
  }

  resume(): void {
    if (!this.body.isPaused) return;
    this.body.isPaused = false;
    if (this.body.isHolding) defer(this);
    this.armTimer();
  }

  cancel(): void {
    this.leave(ErrorCode.Cancel);
    this.state = State.Over;
    this.report = null;
    this.body.discard();
  }

  runDeferred(): void {
    this.body.flush();
    this.reportIfFlushed();
  }

  onFault(): void {
    this.body.discard();
    this.fail('internal', 'internal error');
  }

  onAdmitted(): void {
    this.connected = true;
    this.tell(() => this.events.onConnected());
  }

  onTurnedAway(): void {
    const { backend } = this;
    backend.leave(this, null);
    this.backend = Http2Backend.obtain(this.request.dial, backend.peer, this.pool, false);
    this.reused = this.backend.join(this);
    if (this.reused) this.onAdmitted();
    else if (!thread.connections.makeRoom(0)) this.fail('internal', 'worker_connections are not enough');
  }

  onHeaders(block: Field[], endsStream: boolean, size: number): void {
    this.received += FRAME_HEAD_BYTES + size;
    if (this.hasHead) {
      const trailers = readTrailers(block, endsStream, this.maxHeadBytes);
      return typeof trailers === 'string' ? this.reject(`sent ${trailers}`) : this.onReplyEnd(trailers);
    }
    const head = readReplyHead(block, this.maxHeadBytes);
    if (typeof head === 'string') this.reject(`sent ${head}`);
    else if (head.status >= 200) this.onHead(head.status, head.fields, endsStream);
    else if (endsStream) this.reject('prematurely closed stream');
    else if (++this.interimReplies > MAX_INTERIM_REPLIES) this.reject('sent too many interim responses');
    else this.tell(() => this.events.onInterim({ ...head, reason: null, length: -1 }));
  }

  onDataFrame(length: number, padding: number): void {
    this.received += FRAME_HEAD_BYTES + length + padding;
    if (!this.hasHead) this.reject('sent DATA before the response header');
    else if (length > this.body.owed) this.reject('sent response body larger than indicated content length');
    else if (!this.body.admit(length, padding)) this.refuse(ErrorCode.FlowControl, 'violated stream flow control');
  }

  onData(bytes: Buffer, start: number, end: number): void {
    this.body.write(bytes, start, end);
    this.armTimer();
  }

  onDataEnd(): void {
    this.onReplyEnd(null);
  }

  onBody(bytes: Buffer, start: number, end: number): void {
    this.tell(() => this.events.onBody(bytes, start, end));
  }

  onWindowFreed(bytes: number): void {
    if (this.state === State.Open) this.streams.outbox.sendWindowUpdate(this.id, bytes);
  }

  /** As in nginx, a reset counts as an invalid reply: the backend may have acted on the request. */
  onReset(code: number): void {
    const message = `upstream rejected request with error ${code}`;
    if (code === ErrorCode.RefusedStream) return this.onUnprocessed(message);
    this.received += FRAME_HEAD_BYTES + 4;
    this.fail('invalid_header', message, null);
  }

  onUnprocessed(message: string): void {
    // A backend that has begun to answer has acted, whatever it says now.
    this.unprocessed = this.mayBeRefused;
    this.reused = this.id > 1;
    this.fail('error', message, null);
  }

  onLost(cause: FailureCause, message: string, inHead: boolean): void {
    if (inHead) this.reused = false;
    this.fail(cause, message, null);
  }

  /** The connection itself may be dead, and would stay in use for as long as new streams kept it busy. */
  onTimeout(): void {
    this.backend.retire();
    this.fail('timeout', 'upstream timed out (110: Connection timed out)');
  }

  refuse(code: ErrorCode, what: string): void {
    this.fail('invalid_header', `upstream ${what}`, code);
  }

  protected get frameBytes(): number {
    return MAX_PAYLOAD_BYTES;
  }

  protected onDataSent(length: number): void {
    this.sent += FRAME_HEAD_BYTES + length;
  }

  protected onStall(hasProgressed: boolean): void {
    if (hasProgressed) this.armTimer();
  }

  protected onFlushed(): void {
    if (this.requestEnded) return this.sendEnd();
    this.armTimer();
    this.tell(() => this.events.onRequestDrain());
  }

  private sendEnd(): void {
    if (!this.endSent) this.sent += this.streams.outbox.endStream(this.id);
    this.endSent = true;
    this.armTimer();
  }

  private onHead(status: number, fields: Fields, endsStream: boolean): void {
    const { method, dial } = this.request;
    const stated = bodyFraming(fields);
    if (stated < Framing.Unstated) return this.reject('sent invalid or conflicting "Content-Length"');
    const hasBody = method !== 'HEAD' && statusHasBody(status);
    let length = Math.max(stated, -1);
    // A length of 0 says that not even trailers follow: a gRPC status that comes alone must reach the client in one frame.
    if (dial.gateway.passesTrailers && hasBody && stated <= 0) length = endsStream ? 0 : -1;
    if (hasBody && stated >= 0) this.body.owed = stated;
    this.hasHead = true;
    this.headBytes = this.received;
    // The stream leaves first, so that it is not reset if the head turns out to be unwanted.
    if (endsStream) this.leaveAnswered();
    else this.armTimer();
    this.tell(() => this.events.onHead({ status, reason: null, fields, length }));
    if (endsStream) this.onReplyEnd(null);
    else if (!hasBody) this.conclude(ErrorCode.Cancel, () => this.events.onEnd(null));
  }

  private onReplyEnd(trailers: Fields | null): void {
    const { owed } = this.body;
    this.leaveAnswered();
    if (owed > 0 && owed !== Infinity) this.fail('error', 'upstream prematurely closed stream');
    else this.conclude(null, () => this.events.onEnd(trailers));
  }

  /** A backend that has answered early wants no more of the request. */
  private leaveAnswered(): void {
    this.leave(this.endSent ? null : ErrorCode.Cancel);
  }

  private reject(what: string): void {
    this.refuse(ErrorCode.Protocol, what);
  }

  private fail(cause: FailureCause, message: string, reset: ErrorCode | null = ErrorCode.Cancel): void {
    const text = `${message} while ${this.describeStage()}`;
    this.conclude(reset, () => this.events.onFailure(cause, text));
  }

  private conclude(reset: ErrorCode | null, report: () => void): void {
    if (this.state === State.Over) return;
    this.leave(reset);
    this.report ??= report;
    this.reportIfFlushed();
  }

  private reportIfFlushed(): void {
    const { report } = this;
    if (report === null || this.body.isHolding) return;
    this.cancel();
    this.tell(report);
  }

  private leave(reset: ErrorCode | null): void {
    if (this.state >= State.Ending) return;
    this.state = State.Ending;
    this.isCut = true;
    this.unsent = null;
    this.timer.dispose();
    this.backend.leave(this, this.id === 0 ? null : reset);
  }

  /** A bug in the handling of one reply costs that request, not the others on its connection. */
  private tell(event: () => void): void {
    runFor(this, event);
  }

  /** Each timeout measures a gap in which it is the backend's turn. */
  private armTimer(): void {
    if (this.state !== State.Open || this.body.isPaused) return;
    const { sendTimeout, readTimeout } = this.request.dial.gateway;
    if (this.unsent !== null) this.timer.start(sendTimeout);
    else if (this.endSent || this.hasHead) this.timer.start(readTimeout);
    else this.timer.stop();
  }

  private describeStage(): string {
    if (!this.connected) return 'connecting to upstream';
    if (this.hasHead) return 'reading upstream';
    return this.endSent ? 'reading response header from upstream' : 'sending request to upstream';
  }
}
