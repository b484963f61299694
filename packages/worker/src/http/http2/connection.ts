/**
 * An HTTP/2 client connection: its link, its timeouts and its end. `Streams` handles the frames.
 *
 *   Serving ─▶ Draining ─▶ Lingering ─▶ Closed
 *
 * Draining follows GOAWAY, until the last reply is written. Lingering reads and drops: a client sends window updates
 * for as long as it is receiving, and closing with unread input would reset, and could destroy a reply.
 */

import { http } from '@evenkeel/core/config/directives/http';
import { FrameReader } from '@evenkeel/core/http2/frame-reader';
import { ConnectionFault, ErrorCode } from '@evenkeel/core/http2/frames';
import { Column } from '@evenkeel/core/zone/layout';
import type { Client } from '../../accept/client.ts';
import { Outbox } from '../../http2/outbox.ts';
import type { Link, LinkOwner } from '../../io/link.ts';
import { Timer, type TimerOwner } from '../../io/timer.ts';
import { clock, type Deferred, defer } from '../../io/turn.ts';
import type { Connection } from '../../thread/connections.ts';
import { thread } from '../../thread/thread.ts';
import { firstServerOf } from '../first-server.ts';
import type { VirtualHosts } from '../http-runtime.ts';
import { currentHttp2HostsFor } from '../rebind.ts';
import type { VirtualServer } from '../virtual-server.ts';
import { Streams, type StreamsOwner } from './streams.ts';

enum State {
  Serving,
  Draining,
  Lingering,
  Closed,
}

/** How long a new connection has for its first request at a graceful stop, and an idle or faulty one to close. */
const GRACE_MS = 1000;
/** A head somewhat over its limit gets a status. A block of more than this many times the limit ends the connection. */
const BLOCK_SLACK = 2;

export class Http2Connection implements LinkOwner, TimerOwner, Connection, StreamsOwner, Deferred {
  server: VirtualServer;
  private readonly link: Link;
  private readonly outbox: Outbox;
  private readonly streams: Streams;
  private readonly reader: FrameReader;
  /** Runs while there is no stream. */
  private readonly idleTimer = new Timer(this);
  private readonly headTimer = new Timer(this);
  private readonly sendTimer = new Timer(this);
  private state = State.Serving;
  /** It is to drain once its first requests are in. */
  private drainWanted = false;
  private lastAccepted = 0;
  private takenAtLastProgress = 0;
  private wasIdleAtGoAway = false;
  private lingerUntil = 0;

  constructor(
    private readonly client: Client,
    public hosts: VirtualHosts,
  ) {
    this.server = firstServerOf(client, hosts);
    this.link = client.link;
    this.outbox = new Outbox(client.link);
    this.streams = new Streams(this, client, this.outbox);
    this.reader = new FrameReader(this.streams, BLOCK_SLACK * this.server.headLimits.total);
  }

  /** `early` is what was read before the connection was known to be HTTP/2. */
  start(early: Buffer | null): void {
    this.link.owner = this;
    this.hosts.http.runtime.retain();
    thread.connections.add(this);
    thread.tally.add(Column.Idle, 1);
    this.idleTimer.start(this.server.headerTimeout);
    this.streams.greet();
    this.link.resume();
    if (thread.stopping) this.drain();
    if (early !== null) this.onData(early, 0, early.length);
  }

  onData(bytes: Buffer, start: number, end: number): void {
    if (this.state >= State.Lingering) return this.linger(this.server.scope.get(http.lingering_timeout));
    const { reader, streams, headTimer } = this;
    const lastBefore = streams.lastId;
    try {
      reader.feed(bytes, start, end);
    } catch (error) {
      if (!(error instanceof ConnectionFault)) throw error;
      return this.fail(error);
    }
    if (this.state >= State.Lingering) return;
    if (!reader.isInBlock) headTimer.stop();
    else if (!headTimer.running || streams.lastId !== lastBefore) {
      headTimer.start(this.server.headerTimeout);
    }
    if (this.drainWanted && streams.lastId > 0) this.goAway();
    if (this.outbox.isOverrun) this.link.pause();
  }

  onEnd(): void {
    this.close();
  }

  onError(): void {
    this.link.close();
    this.close();
  }

  onCongested(): void {
    if (!this.sendTimer.running) this.awaitProgress();
  }

  onDrain(): void {
    this.sendTimer.stop();
    this.outbox.onDrain();
    this.link.resume();
    if (this.state === State.Draining && this.streams.count === 0) defer(this);
    else this.streams.schedule();
  }

  onFault(): void {
    this.close();
  }

  onTimeout(timer: Timer): void {
    if (timer === this.sendTimer) this.onSendTimeout();
    else if (this.state === State.Lingering) this.close();
    else if (timer === this.idleTimer) this.goAway();
    else this.fail(new ConnectionFault(ErrorCode.Protocol, 'timed out while sending the request head'));
  }

  onBusy(): void {
    thread.tally.add(Column.Idle, -1);
    this.idleTimer.stop();
  }

  onRequest(): void {
    const { client } = this;
    const { keepaliveRequests, keepaliveTime, keepaliveTimeout } = this.server.location;
    this.lastAccepted = this.streams.lastId;
    const isSpent = client.requests >= keepaliveRequests || clock.now - client.acceptedAt > keepaliveTime;
    if (isSpent || keepaliveTimeout === 0) this.goAway();
  }

  onIdle(): void {
    if (this.state === State.Closed) return;
    thread.tally.add(Column.Idle, 1);
    if (this.state === State.Serving) this.idleTimer.start(this.server.location.keepaliveTimeout);
    else defer(this);
  }

  /** The last stream is over: once the kernel has its reply, the connection ends. */
  runDeferred(): void {
    if (this.state !== State.Draining) return;
    const { scope } = this.server;
    this.outbox.flush();
    this.link.flush();
    if (this.link.congested) return;
    if (scope.get(http.lingering_close) === 'off') return this.close();
    // An idle client may not be reading at all, and must not hold up a graceful stop.
    const silenceMs = Math.min(scope.get(http.lingering_timeout), this.wasIdleAtGoAway ? GRACE_MS : Infinity);
    this.shutDown(scope.get(http.lingering_time), silenceMs);
  }

  rebind(): void {
    const hosts = currentHttp2HostsFor(this.client, this.hosts);
    if (hosts === undefined) return this.drain();
    hosts.http.runtime.retain();
    this.hosts.http.runtime.release();
    this.hosts = hosts;
    this.server = firstServerOf(this.client, hosts);
  }

  drain(): void {
    if (this.streams.lastId > 0) return this.goAway();
    if (this.state === State.Serving && !this.drainWanted) this.idleTimer.start(GRACE_MS);
    this.drainWanted = true;
  }

  evict(): void {
    const isNew = this.client.requests === 0 && clock.now < this.client.acceptedAt + GRACE_MS;
    if (this.state !== State.Serving || this.streams.count > 0 || isNew || this.link.congested) return;
    this.outbox.sendGoAway(this.lastAccepted, ErrorCode.None);
    this.close();
  }

  close(): void {
    if (this.state === State.Closed) return;
    this.state = State.Closed;
    if (this.streams.count === 0) thread.tally.add(Column.Idle, -1);
    for (const timer of [this.idleTimer, this.headTimer, this.sendTimer]) timer.dispose();
    try {
      this.streams.cutAll();
    } finally {
      this.outbox.flush();
      this.link.close();
      thread.connections.remove(this);
      this.hosts.http.runtime.release();
    }
  }

  /** GOAWAY tells the client which requests will still be answered, so that it can repeat the others elsewhere. */
  private goAway(): void {
    if (this.state !== State.Serving) return;
    this.state = State.Draining;
    this.streams.accepts = false;
    this.idleTimer.stop();
    this.outbox.sendGoAway(this.lastAccepted, ErrorCode.None);
    this.wasIdleAtGoAway = this.streams.count === 0;
    if (this.wasIdleAtGoAway) defer(this);
  }

  private fail({ code, message }: ConnectionFault): void {
    if (this.state >= State.Lingering) return;
    this.log(message);
    this.streams.cutAll();
    this.outbox.sendGoAway(this.lastAccepted, code);
    this.shutDown(GRACE_MS, GRACE_MS);
  }

  private shutDown(longestMs: number, silenceMs: number): void {
    this.state = State.Lingering;
    this.lingerUntil = clock.now + longestMs;
    this.headTimer.stop();
    this.outbox.flush();
    this.link.shutdown();
    this.link.resume();
    this.linger(silenceMs);
  }

  private linger(silenceMs: number): void {
    if (clock.now >= this.lingerUntil) this.close();
    else this.idleTimer.start(Math.min(silenceMs, this.lingerUntil - clock.now));
  }

  private awaitProgress(): void {
    this.takenAtLastProgress = this.link.bytesWritten - this.link.backlog;
    this.sendTimer.start(this.streams.sendTimeout);
  }

  private onSendTimeout(): void {
    const { link } = this;
    link.flush();
    if (!link.congested) return;
    if (link.bytesWritten - link.backlog > this.takenAtLastProgress) return this.awaitProgress();
    this.log('timed out while receiving the reply');
    link.close(this.server.scope.get(http.reset_timedout_connection));
    this.close();
  }

  private log(what: string): void {
    const context = { connection: this.client.number, client: this.client.address };
    const { errorLog } = this.server.location;
    errorLog.write('info', `client ${what} (HTTP/2)`, context);
  }
}
