/** An HTTP/2 connection to a backend. As in nginx it carries one call at a time, so `keepalive` means the same here. */
import { type ClientHttp2Session, connect } from 'node:http2';
import type { Socket } from 'node:net';
import type { Peer } from '@evenkeel/core/balance/peer';
import { SESSION_LIMITS } from '@evenkeel/core/gateways/http2-fields';
import { CLOSED_EARLY } from '@evenkeel/core/gateways/reply';
import { type FailureCause, failureOf } from '../../http/gateway/call.ts';
import type { Dial } from '../../http/gateway/dial.ts';
import type { Link, LinkOwner } from '../../io/link.ts';
import { Timer, type TimerOwner } from '../../io/timer.ts';
import { clock, inTurn } from '../../io/turn.ts';
import { thread } from '../../thread/thread.ts';
import type { Pool, Pooled } from '../../upstream/pool.ts';

/** The most of a reply that waits here for a slow client. */
const WINDOW_BYTES = 256 * 1024;
/** Time for the last frames to leave. */
const CLOSING_MS = 1000;

export interface Http2BackendUser {
  onConnected(): void;
  /** The connection has been closed. `message` is for the log. */
  onLost(cause: FailureCause, message: string): void;
}

export class Http2Backend implements Pooled, LinkOwner, TimerOwner {
  readonly openedAt = clock.now;
  requests = 0;
  older: Pooled | null = null;
  newer: Pooled | null = null;
  /** Null until it is connected. */
  session: ClientHttp2Session | null = null;
  private readonly link: Link;
  private socket: Socket | null = null;
  private readonly idleTimer = new Timer(this);
  private user: Http2BackendUser | null = null;
  private idle = false;
  private closed = false;

  /** A `fresh` one is never taken from the pool. */
  static obtain(dial: Dial, peer: Peer, pool: Pool | null, fresh: boolean): Http2Backend {
    const key = pool === null ? null : dial.poolKey(pool, 'h2');
    const idle = fresh || pool === null ? null : (pool.take(peer, key) as Http2Backend | null);
    return idle ?? new Http2Backend(dial, peer, pool, key);
  }

  private constructor(
    dial: Dial,
    readonly peer: Peer,
    private readonly pool: Pool | null,
    readonly key: unknown,
  ) {
    this.link = dial.connect(peer, this);
    thread.connections.outgoing++;
  }

  assign(user: Http2BackendUser): void {
    this.user = user;
    this.idle = false;
    this.idleTimer.stop();
    this.requests++;
  }

  /** `reusable` if the call's stream has ended both ways. */
  release(reusable: boolean): void {
    const { session, pool } = this;
    this.user = null;
    const open = !this.closed && session !== null && !session.closed && !session.destroyed;
    this.idle = reusable && open && pool?.offer(this) === true;
    if (this.idle) this.idleTimer.start((pool as Pool).idleTimeout);
    else this.close();
  }

  close(): void {
    if (this.closed) return;
    if (this.idle) this.pool?.remove(this);
    thread.connections.outgoing--;
    this.closed = true;
    this.idle = false;
    this.idleTimer.dispose();
    const { session, socket } = this;
    if (session === null || socket === null) return this.link.close();
    // After a reset that Node has yet to send. It only ends the socket, and would wait for ever on a silent backend.
    setImmediate(() => session.destroy());
    const timer = setTimeout(() => socket.destroy(), CLOSING_MS).unref();
    socket.once('close', () => clearTimeout(timer));
  }

  onConnect(): void {
    const socket = this.link.detach();
    const settings = { enablePush: false, initialWindowSize: WINDOW_BYTES };
    // Each request names its own scheme and authority.
    const session = connect('http://localhost', { ...SESSION_LIMITS, createConnection: () => socket, settings });
    this.socket = socket;
    this.session = session;
    session
      .once('connect', () => session.destroyed || session.setLocalWindowSize(WINDOW_BYTES))
      .on('goaway', () => inTurn(() => this.idle && this.close()))
      .on('error', (error) => inTurn(() => this.onError(error)))
      .once('close', () => inTurn(() => this.onEnd()));
    socket.on('error', () => {}).once('end', () => inTurn(() => this.onEnd()));
    socket.read(0);
    this.user?.onConnected();
  }

  onEnd(): void {
    this.lose('error', CLOSED_EARLY);
  }

  onError(error: Error): void {
    this.lose(...failureOf(error));
  }

  onData(): void {}

  onDrain(): void {}

  onTimeout(): void {
    this.close();
  }

  private lose(cause: FailureCause, message: string): void {
    this.close();
    this.user?.onLost(cause, message);
  }
}
