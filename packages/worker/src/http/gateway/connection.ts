/** A connection to a backend, for the protocols that send one request at a time over a link. */
import type { Peer } from '@evenkeel/core/balance/peer';
import type { Fields } from '@evenkeel/core/http1/fields';
import type { Link, LinkOwner } from '../../io/link.ts';
import { Timer, type TimerOwner } from '../../io/timer.ts';
import { clock } from '../../io/turn.ts';
import { thread } from '../../thread/thread.ts';
import type { Pool, Pooled } from '../../upstream/pool.ts';
import type { Call, CallEvents, FailureCause, Outbound } from './call.ts';
import { failureOf } from './call.ts';
import type { Dial } from './dial.ts';

/** Reads one reply. It reports heads and body to `events`, and its end or a fault to the connection. */
export interface ReplyReader {
  /** A head has been reported. */
  readonly hasHead: boolean;
  /** That head was the whole reply, so the connection is worth keeping even if the reply is not wanted. */
  readonly spent?: boolean;
  read(bytes: Buffer, start: number, end: number): void;
  /** The backend has closed its side. */
  readEnd(): void;
  /** What came after the head of a 101. */
  takeEarly?(): Buffer | null;
}

/** One request in a protocol's own bytes. */
export abstract class WireRequest implements Outbound {
  abstract readonly scheme: string;
  abstract readonly target: string;
  abstract readonly method: string;
  abstract readonly sendsBody: boolean;

  constructor(readonly dial: Dial) {}

  abstract writeHead(link: Link): void;
  abstract writeBody(link: Link, bytes: Buffer, start: number, end: number): void;
  abstract writeEnd(link: Link): void;
  abstract createReader(connection: BackendConnection, events: CallEvents): ReplyReader;

  call(peer: Peer, pool: Pool | null, fresh: boolean, events: CallEvents): Call {
    const key = pool === null ? null : this.dial.poolKey(pool);
    const idle = fresh || pool === null ? null : (pool.take(peer, key) as BackendConnection | null);
    return (idle ?? new BackendConnection(peer, pool, key)).assign(this, events);
  }
}

export class BackendConnection implements Call, Pooled, LinkOwner, TimerOwner {
  readonly openedAt = clock.now;
  requests = 0;
  connected = false;
  older: Pooled | null = null;
  newer: Pooled | null = null;
  /** Null between requests: that is how a reader learns that it has been cancelled. */
  reader: ReplyReader | null = null;
  /** The reader adds what precedes the reply's body. */
  headBytes = 0;
  private link: Link | null = null;
  private readonly timer = new Timer(this);
  private request: WireRequest | null = null;
  private events: CallEvents | null = null;
  private idle = false;
  private closed = false;
  private paused = false;
  private requestEnded = false;
  private writeFailed = false;
  private sentBefore = 0;
  private receivedBefore = 0;
  private backlogAtLastProgress = 0;

  constructor(
    readonly peer: Peer,
    private readonly pool: Pool | null,
    readonly key: unknown,
  ) {}

  get reused(): boolean {
    return this.requests > 1;
  }

  get sent(): number {
    return (this.link as Link).bytesWritten - this.sentBefore;
  }

  get received(): number {
    return (this.link as Link).bytesRead - this.receivedBefore;
  }

  assign(request: WireRequest, events: CallEvents): this {
    this.request = request;
    this.events = events;
    this.reader = request.createReader(this, events);
    this.idle = this.requestEnded = false;
    this.headBytes = 0;
    this.requests++;
    if (this.link === null) {
      this.link = request.dial.connect(this.peer, this);
      thread.connections.countOutgoing(1);
      this.timer.start(request.dial.gateway.connectTimeout);
    }
    this.sentBefore = this.link.bytesWritten;
    this.receivedBefore = this.link.bytesRead;
    return this;
  }

  start(): void {
    this.timer.stop();
    this.request?.writeHead(this.link as Link);
  }

  write(bytes: Buffer, start: number, end: number): boolean {
    const link = this.link as Link;
    this.request?.writeBody(link, bytes, start, end);
    if (!link.congested && !this.writeFailed) return true;
    this.armTimer();
    return false;
  }

  end(): void {
    this.request?.writeEnd(this.link as Link);
    this.requestEnded = true;
    this.armTimer();
  }

  pause(): void {
    this.paused = true;
    this.link?.pause();
    this.timer.stop();
  }

  onFault(): void {
    this.fail('internal', 'internal error');
  }

  resume(): void {
    if (!this.paused) return;
    this.paused = false;
    this.link?.resume();
    this.armTimer();
  }

  cancel(): void {
    this.events = null;
    if (this.reader?.spent) this.complete(true, null);
    else this.close();
  }

  upgrade(): { link: Link; early: Buffer | null } {
    const early = this.reader?.takeEarly?.() ?? null;
    this.reader = this.events = null;
    this.timer.stop();
    return { link: this.link as Link, early };
  }

  /** For the reader: the reply is complete. `reusable` if the protocol allows another request here. */
  complete(reusable: boolean, trailers: Fields | null): void {
    const { events, pool } = this;
    const link = this.link as Link;
    this.resume();
    this.request = this.reader = this.events = null;
    // A backend that answered early has not read the whole request, and would take the rest for the next one.
    this.idle = reusable && this.requestEnded && !link.congested && !this.writeFailed && pool?.offer(this) === true;
    if (this.idle) this.timer.start((pool as Pool).idleTimeout);
    else this.close();
    events?.onEnd(trailers);
  }

  /** For the reader, and for faults of the link. */
  fail(cause: FailureCause, message: string): void {
    const { events } = this;
    const stage = this.describeStage();
    this.close();
    events?.onFailure(cause, `${message} while ${stage}`);
  }

  close(): void {
    if (this.closed) return;
    if (this.idle) this.pool?.remove(this);
    thread.connections.countOutgoing(-1);
    this.closed = true;
    this.idle = false;
    this.request = this.reader = this.events = null;
    this.timer.dispose();
    this.link?.close();
  }

  onConnect(): void {
    this.connected = true;
    this.events?.onConnected();
  }

  onData(bytes: Buffer, start: number, end: number): void {
    const { reader } = this;
    if (reader === null) return this.close();
    reader.read(bytes, start, end);
    if (this.reader === reader) this.armTimer();
  }

  onEnd(): void {
    if (this.reader === null) this.close();
    else if (this.reader.hasHead && this.wasReset())
      this.fail('error', 'recv() failed (104: Connection reset by peer)');
    else this.reader.readEnd();
  }

  onError(error: Error): void {
    this.fail(...failureOf(error));
  }

  /** A backend that refuses a request often answers and closes without reading it. Its answer is still to be read. */
  onWriteError(): void {
    this.writeFailed = true;
    this.armTimer();
  }

  onDrain(): void {
    this.armTimer();
    if (!this.requestEnded) this.events?.onRequestDrain();
  }

  onCongested(): void {
    this.armTimer();
  }

  get awaitsReply(): boolean {
    return this.connected && this.requestEnded && !this.link?.congested;
  }

  onTimeout(): void {
    const link = this.link as Link;
    if (link.congested && link.backlog < this.backlogAtLastProgress) this.armTimer();
    else this.fail('timeout', 'upstream timed out (110: Connection timed out)');
  }

  /** Each timeout measures a gap in which it is the backend's turn. */
  private armTimer(): void {
    const gateway = this.request?.dial.gateway;
    if (gateway === undefined || this.paused) return;
    const link = this.link as Link;
    if (link.congested && !this.writeFailed) {
      this.backlogAtLastProgress = link.backlog;
      this.timer.start(gateway.sendTimeout);
    } else if (this.requestEnded || this.writeFailed || this.reader?.hasHead) this.timer.start(gateway.readTimeout);
    else this.timer.stop();
  }

  /**
   * libuv reports an end, and no error, if one poll finds both bytes and a reset. A socket that was reset has no peer any
   * more. That proves nothing while the request is being sent, which can draw a reset after a regular end.
   */
  private wasReset(): boolean {
    if (!this.awaitsReply || this.writeFailed || this.request?.dial.tls !== null) return false;
    return this.link?.remoteName() === null;
  }

  private describeStage(): string {
    if (!this.connected) return 'connecting to upstream';
    if (this.reader?.hasHead) return 'reading upstream';
    return this.awaitsReply ? 'reading response header from upstream' : 'sending request to upstream';
  }
}
