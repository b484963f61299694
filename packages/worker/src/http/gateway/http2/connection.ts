/**
 * An HTTP/2 connection to a backend: its link, who may use it, and its end. `BackendStreams` handles the frames.
 *
 *   Connecting ─▶ Greeting ─▶ Open ─▶ Closed
 *
 * Greeting: the backend's SETTINGS have not come, so one stream runs and the others wait to learn its limit.
 *
 * Connections are shared only where the upstream keeps them. One with streams is among its peer's `Vacancies`, and one
 * without is in the `Pool`. A retired one takes no more streams, and closes after its last.
 */
import type { Peer } from '@evenkeel/core/balance/peer';
import { CLOSED_EARLY } from '@evenkeel/core/gateways/reply';
import { FrameReader } from '@evenkeel/core/http2/frame-reader';
import { ConnectionFault, ErrorCode, PREFACE } from '@evenkeel/core/http2/frames';
import { Outbox } from '../../../http2/outbox.ts';
import type { Link, LinkOwner } from '../../../io/link.ts';
import { Timer, type TimerOwner } from '../../../io/timer.ts';
import { clock, type Deferred, defer } from '../../../io/turn.ts';
import { thread } from '../../../thread/thread.ts';
import type { Pool, Pooled } from '../../../upstream/pool.ts';
import { type FailureCause, failureOf } from '../call.ts';
import { type BackendStream, BackendStreams, type BackendStreamsOwner } from './streams.ts';
import { MAX_STREAMS, Vacancies } from './vacancies.ts';

enum State {
  Connecting,
  Greeting,
  Open,
  Closed,
}

/** A `Dial` is one. */
export interface Dialer {
  connect(peer: Peer, owner: LinkOwner): Link;
  poolKey(pool: Pool, variant: string): unknown;
}

/** Stream ids are odd and have 31 bits. */
const MAX_REQUESTS = 2 ** 30;
/** Backends close a connection that resets many streams, and one client must not bring that on the others. */
const MAX_RESETS = 100;
/** A head somewhat over its limit fails its stream. Only a block of this much more ends the connection. */
const BLOCK_SLACK_BYTES = 65_536;

const vacanciesByPeer = new WeakMap<Peer, Vacancies<Http2Backend>>();

function vacanciesOf(peer: Peer): Vacancies<Http2Backend> {
  const vacancies = vacanciesByPeer.get(peer) ?? new Vacancies();
  vacanciesByPeer.set(peer, vacancies);
  return vacancies;
}

export class Http2Backend implements Pooled, LinkOwner, TimerOwner, BackendStreamsOwner, Deferred {
  readonly openedAt = clock.now;
  readonly streams: BackendStreams;
  requests = 0;
  older: Pooled | null = null;
  newer: Pooled | null = null;
  private readonly link: Link;
  private readonly reader: FrameReader;
  private readonly vacancies: Vacancies<Http2Backend>;
  private readonly idleTimer = new Timer(this);
  private readonly waiting = new Set<BackendStream>();
  private state = State.Connecting;
  private streamLimit: number;
  private resets = 0;
  private isIdle = false;
  private isRetired = false;

  /** A `fresh` one is new, so that its first stream cannot be refused for what went before it. */
  static obtain(dialer: Dialer, peer: Peer, pool: Pool | null, fresh: boolean): Http2Backend {
    const key = pool === null ? null : dialer.poolKey(pool, 'h2');
    const kept = fresh || pool === null ? null : (vacanciesOf(peer).find(key) ?? pool.take(peer, key));
    return (kept as Http2Backend | null) ?? new Http2Backend(dialer, peer, pool, key);
  }

  private constructor(
    dialer: Dialer,
    readonly peer: Peer,
    private readonly pool: Pool | null,
    readonly key: unknown,
  ) {
    this.vacancies = vacanciesOf(peer);
    this.streamLimit = this.vacancies.streamLimit;
    this.link = dialer.connect(peer, this);
    this.streams = new BackendStreams(this, new Outbox(this.link));
    this.reader = new FrameReader(this.streams, 0, 'backend');
    thread.connections.countOutgoing(1);
  }

  get hasRoom(): boolean {
    if (this.isRetired || this.requests >= MAX_REQUESTS || this.pool?.mayReuse(this) !== true) return false;
    return this.streams.count + this.waiting.size < this.streamLimit && !this.streams.outbox.isFull;
  }

  /** True if the stream may open at once. If not, it gets `onAdmitted`, `onTurnedAway` or `onLost`. */
  join(stream: BackendStream): boolean {
    this.requests++;
    this.isIdle = false;
    this.idleTimer.stop();
    this.reader.maxBlockBytes = Math.max(this.reader.maxBlockBytes, stream.maxHeadBytes + BLOCK_SLACK_BYTES);
    if (this.pool !== null) this.vacancies.add(this);
    if (this.waiting.size === 0 && this.mayOpen) return true;
    this.waiting.add(stream);
    return false;
  }

  /** `reset` is for a stream that the backend still takes to be open. */
  leave(stream: BackendStream, reset: ErrorCode | null): void {
    this.waiting.delete(stream);
    this.streams.remove(stream);
    if (this.state === State.Closed) return;
    if (reset !== null) {
      this.streams.outbox.sendReset(stream.id, reset);
      if (++this.resets === MAX_RESETS) this.retire();
    }
    if (this.waiting.size > 0) defer(this);
    this.review();
  }

  retire(): void {
    this.isRetired = true;
    if (this.isIdle) this.close();
  }

  close(code = ErrorCode.None): void {
    if (this.state === State.Closed) return;
    if (this.isIdle) this.pool?.remove(this);
    if (this.state !== State.Connecting) this.streams.outbox.sendGoAway(0, code);
    this.state = State.Closed;
    this.isIdle = false;
    this.vacancies.remove(this);
    this.idleTimer.dispose();
    this.streams.outbox.flush();
    this.link.close();
    thread.connections.countOutgoing(-1);
  }

  onConnect(): void {
    this.state = State.Greeting;
    this.link.write(PREFACE, 0, PREFACE.length);
    this.streams.greet();
    this.runDeferred();
  }

  onData(bytes: Buffer, start: number, end: number): void {
    try {
      this.reader.feed(bytes, start, end);
    } catch (error) {
      if (!(error instanceof ConnectionFault)) throw error;
      // Among several streams nobody knows whose reply was at fault, so each may be tried again as after any error.
      return this.lose(this.streams.count > 1 ? 'error' : 'invalid_header', `upstream ${error.message}`, error.code);
    }
    if (this.streams.outbox.isOverrun) this.link.pause();
  }

  onEnd(): void {
    this.lose('error', CLOSED_EARLY);
  }

  onError(error: Error): void {
    this.link.close();
    this.lose(...failureOf(error));
  }

  /** A backend may answer and close without reading all that was sent. Its answers are still to be read. */
  onWriteError(): void {
    this.retire();
  }

  onDrain(): void {
    this.streams.outbox.onDrain();
    this.link.resume();
    this.streams.schedule();
  }

  onTimeout(): void {
    this.close();
  }

  onFault(): void {
    this.link.onFault();
  }

  onStreamLimit(limit: number | null): void {
    if (this.state === State.Closed || (limit === null && this.state === State.Open)) return;
    this.state = State.Open;
    this.vacancies.streamLimit = this.streamLimit = Math.min(limit ?? Infinity, MAX_STREAMS);
    if (this.streamLimit === 0) this.retire();
    // Deferred, since a GOAWAY may follow in the same read.
    if (this.waiting.size > 0) defer(this);
  }

  onGoAway(): void {
    if (this.state === State.Closed) return;
    this.state = State.Open;
    this.streamLimit = 0;
    this.retire();
    if (this.waiting.size > 0) defer(this);
  }

  /** Lets those that wait open their streams, or sends them elsewhere. */
  runDeferred(): void {
    for (const stream of this.waiting) {
      const { mayOpen } = this;
      if (!mayOpen && this.state !== State.Open) return;
      this.waiting.delete(stream);
      if (mayOpen) stream.onAdmitted();
      else stream.onTurnedAway();
    }
  }

  private get mayOpen(): boolean {
    const limit = this.state === State.Open ? this.streamLimit : this.state === State.Greeting ? 1 : 0;
    return this.streams.count < limit;
  }

  /** A stream has left. */
  private review(): void {
    const { pool } = this;
    if (this.streams.count + this.waiting.size > 0) {
      if (this.hasRoom) this.vacancies.add(this);
      return;
    }
    this.vacancies.remove(this);
    this.isIdle = this.state !== State.Connecting && this.hasRoom && (pool as Pool).offer(this);
    if (this.isIdle) this.idleTimer.start((pool as Pool).idleTimeout);
    else this.close();
  }

  private lose(cause: FailureCause, message: string, code = ErrorCode.None): void {
    const wasOpen = this.state === State.Open;
    this.close(code);
    for (const stream of this.streams.all) stream.onLost(cause, message, this.reader.isInBlock);
    // Those that wait have sent nothing. Only a connection that never opened says that another would fail too.
    for (const stream of this.waiting) {
      if (wasOpen) stream.onTurnedAway();
      else stream.onLost(cause, message, false);
    }
  }
}
