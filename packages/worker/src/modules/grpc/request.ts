/** gRPC to a backend: one call on a stream of node:http2. */
import { type ClientHttp2Stream, constants } from 'node:http2';
import type { Peer } from '@evenkeel/core/balance/peer';
import { fieldsOfBlock } from '@evenkeel/core/gateways/http2-fields';
import type { Fields } from '@evenkeel/core/http1/fields';
import { bodyFraming } from '@evenkeel/core/http1/framing';
import type { Call, CallEvents, FailureCause, Outbound } from '../../http/gateway/call.ts';
import type { Dial } from '../../http/gateway/dial.ts';
import { Timer, type TimerOwner } from '../../io/timer.ts';
import { defer, inTurn } from '../../io/turn.ts';
import type { Pool } from '../../upstream/pool.ts';
import { Http2Backend, type Http2BackendUser } from './http2-backend.ts';
import { type Http2Headers, sendHeaders } from './http2-headers.ts';

export class GrpcRequest implements Outbound {
  readonly scheme: string;

  constructor(
    readonly dial: Dial,
    readonly method: string,
    readonly target: string,
    readonly headers: Http2Headers,
    /** The size of their text. */
    readonly headBytes: number,
    readonly sendsBody: boolean,
  ) {
    this.scheme = dial.tls === null ? 'grpc://' : 'grpcs://';
  }

  call(peer: Peer, pool: Pool | null, fresh: boolean, events: CallEvents): Call {
    return new GrpcCall(this, Http2Backend.obtain(this.dial, peer, pool, fresh), events);
  }
}

/** `sent` and `received` count fields as text, and bodies, without HTTP/2's framing. */
class GrpcCall implements Call, Http2BackendUser, TimerOwner {
  readonly reused: boolean;
  sent = 0;
  received = 0;
  private readonly timer = new Timer(this);
  /** The one way to have Node reset a stream with CANCEL, and not first end its body as if that were whole. */
  private readonly canceller = new AbortController();
  private stream: ClientHttp2Stream | null = null;
  private over = false;
  private hasHead = false;
  private paused = false;
  private congested = false;
  private requestEnded = false;

  constructor(
    private readonly request: GrpcRequest,
    private readonly backend: Http2Backend,
    private readonly events: CallEvents,
  ) {
    backend.assign(this);
    this.reused = backend.requests > 1;
    if (!this.connected) this.timer.start(request.dial.gateway.connectTimeout);
  }

  get connected(): boolean {
    return this.backend.session !== null;
  }

  start(): void {
    const { headers, headBytes, sendsBody } = this.request;
    this.timer.stop();
    this.sent = headBytes;
    try {
      sendHeaders(headers, (block) => {
        this.stream =
          this.backend.session?.request(block, { endStream: !sendsBody, signal: this.canceller.signal }) ?? null;
      });
    } catch (error) {
      defer({ runDeferred: () => this.fail('error', (error as Error).message) });
    }
    this.stream
      ?.on('headers', (_: unknown, _flags: number, raw: string[]) => this.handle(() => this.onInterim(raw)))
      .on('response', (_: unknown, flags: number, raw: string[]) => this.handle(() => this.onHead(raw, flags)))
      .on('trailers', (_: unknown, _flags: number, raw: string[]) => this.handle(() => this.onTrailers(raw)))
      .on('drain', () => this.handle(() => this.onDrain()))
      .on('error', () => {})
      .on('close', () => this.handle(() => this.onReset()));
  }

  write(bytes: Buffer, start: number, end: number): boolean {
    const { stream } = this;
    if (stream === null || !stream.writable) return true;
    // If the end follows at once, as in a unary call, it shares the frame.
    if (stream.writableCorked === 0) {
      stream.cork();
      setImmediate(() => stream.uncork());
    }
    this.sent += end - start;
    if (stream.write(Buffer.from(bytes.subarray(start, end)))) return true;
    this.congested = true;
    this.armTimer();
    return false;
  }

  end(): void {
    if (this.over) return;
    this.requestEnded = true;
    this.congested = false;
    this.stream?.end();
    this.armTimer();
  }

  pause(): void {
    this.paused = true;
    this.stream?.pause();
    this.timer.stop();
  }

  resume(): void {
    if (!this.paused) return;
    this.paused = false;
    this.stream?.resume();
    this.armTimer();
  }

  cancel(): void {
    this.finish(false);
  }

  onConnected(): void {
    this.events.onConnected();
  }

  onLost(cause: FailureCause, message: string): void {
    this.fail(cause, message);
  }

  get awaitsReply(): boolean {
    return this.connected && this.requestEnded && !this.congested;
  }

  onTimeout(): void {
    this.fail('timeout', 'upstream timed out (110: Connection timed out)');
  }

  private handle(action: () => void): void {
    if (!this.over) inTurn(action);
  }

  /** Null if the block has failed the call. */
  private readBlock(raw: string[]): { status: number; fields: Fields } | null {
    const block = fieldsOfBlock(raw);
    this.received += block.size;
    if (block.size <= this.request.dial.gateway.headLimits.total) return block;
    this.fail('invalid_header', 'upstream sent too big header');
    return null;
  }

  private onInterim(raw: string[]): void {
    const block = this.readBlock(raw);
    if (block !== null) this.events.onInterim({ ...block, reason: null, length: -1 });
  }

  private onHead(raw: string[], flags: number): void {
    const block = this.readBlock(raw);
    if (block === null) return;
    const { status, fields } = block;
    const isAll = (flags & constants.NGHTTP2_FLAG_END_STREAM) !== 0;
    const stated = bodyFraming(fields);
    // A length of 0 says that not even trailers follow: a status that comes alone must reach the client in one frame.
    const length = isAll && this.request.method !== 'HEAD' ? 0 : stated > 0 ? stated : -1;
    this.hasHead = true;
    this.events.onHead({ status, reason: null, fields, length });
    if (this.over) return;
    if (isAll) return this.complete(null);
    this.armTimer();
    this.stream
      ?.on('data', (bytes: Buffer) => this.handle(() => this.onBody(bytes)))
      .on('end', () => this.handle(() => this.onBodyEnd()));
  }

  private onBody(bytes: Buffer): void {
    this.received += bytes.length;
    this.events.onBody(bytes, 0, bytes.length);
    this.armTimer();
  }

  /** What Node still holds, at most a window, is passed on now: it would be lost if the backend closed meanwhile. */
  private onTrailers(raw: string[]): void {
    while (!this.over && this.stream?.read() !== null);
    const block = this.over ? null : this.readBlock(raw);
    if (block !== null) this.complete(block.fields);
  }

  /** Node also ends the body of a stream that was reset. */
  private onBodyEnd(): void {
    if (this.stream?.rstCode || this.backend.session?.destroyed) this.onReset();
    else this.complete(null);
  }

  private onReset(): void {
    const code = this.backend.session?.destroyed ? 0 : this.stream?.rstCode;
    this.fail(
      'error',
      code ? `upstream rejected request with error ${code}` : 'upstream prematurely closed connection',
    );
  }

  private onDrain(): void {
    this.congested = false;
    this.armTimer();
    this.events.onRequestDrain();
  }

  private complete(trailers: Fields | null): void {
    this.finish(this.requestEnded && this.stream?.writableLength === 0);
    this.events.onEnd(trailers);
  }

  private fail(cause: FailureCause, message: string): void {
    if (this.over) return;
    const stage = this.describeStage();
    this.finish(false);
    this.events.onFailure(cause, `${message} while ${stage}`);
  }

  private finish(reusable: boolean): void {
    if (this.over) return;
    this.over = true;
    this.timer.dispose();
    if (reusable) this.stream?.resume();
    else this.canceller.abort();
    this.stream = null;
    this.backend.release(reusable);
  }

  /** Each timeout measures a gap in which it is the backend's turn. */
  private armTimer(): void {
    if (this.over || this.paused) return;
    const { sendTimeout, readTimeout } = this.request.dial.gateway;
    if (this.congested) this.timer.start(sendTimeout);
    else if (this.requestEnded || this.hasHead) this.timer.start(readTimeout);
    else this.timer.stop();
  }

  private describeStage(): string {
    if (!this.connected) return 'connecting to upstream';
    if (this.hasHead) return 'reading upstream';
    return this.awaitsReply ? 'reading response header from upstream' : 'sending request to upstream';
  }
}
