/**
 * An HTTP/1 client connection: finds the requests in its bytes, and decides what happens between them.
 *
 *   Fresh ─▶ Head ─▶ Busy ─▶ Idle ─▶ Head …
 *                     ├─▶ Discarding ─▶ Idle     the reply is out, and an unwanted body is still coming
 *                     └─▶ Lingering ─▶ Closed    closing with unread input would reset, and could destroy the reply
 */

import { http } from '@evenkeel/core/config/directives/http';
import { INCOMPLETE, RequestParser } from '@evenkeel/core/http1/head';
import { Column } from '@evenkeel/core/zone/layout';
import type { Client } from '../../accept/client.ts';
import type { Link, LinkOwner } from '../../io/link.ts';
import { Timer, type TimerOwner } from '../../io/timer.ts';
import { clock, type Deferred, defer } from '../../io/turn.ts';
import type { Connection } from '../../thread/connections.ts';
import { thread } from '../../thread/thread.ts';
import { OnClientClose } from '../exchange.ts';
import { firstServerOf } from '../first-server.ts';
import type { VirtualHosts } from '../http-runtime.ts';
import { currentHostsFor } from '../rebind.ts';
import type { Request } from '../request.ts';
import type { VirtualServer } from '../virtual-server.ts';
import { Http1Front } from './front.ts';
import { inspect, requestOf } from './read-request.ts';

enum State {
  Fresh,
  Idle,
  Head,
  Busy,
  Discarding,
  Lingering,
  Closed,
}

/** Input that cannot be used yet is kept up to here. Reading on is how a client's leaving is noticed. */
const MAX_READ_AHEAD = 16_384;
/** The same for a request that holds a place in a queue. It is more than the kernel keeps for a socket that nobody reads. */
const MAX_QUEUED_READ_AHEAD = 262_144;
/** A paused link hears nothing of a reset, so it is asked this often. */
const PAUSE_CHECK_MS = 100;
/** A connection that has just been made has a request on its way, which a graceful stop waits this long for. */
const FIRST_REQUEST_GRACE_MS = 1000;
const CR = 13;
const LF = 10;

const parser = new RequestParser();

export class Http1Connection implements LinkOwner, TimerOwner, Connection, Deferred {
  readonly readTimer = new Timer(this);
  readonly sendTimer = new Timer(this);
  draining = false;
  resetOnClose = false;
  private readonly link: Link;
  private server: VirtualServer;
  private state = State.Fresh;
  private front: Http1Front | null = null;
  private pending: Buffer | null = null;
  private pauseTimer: Timer | null = null;
  private consuming = false;
  private inputEnded = false;
  /** Where the next request starts is not known, so nothing more is read as one. */
  private inputDistrusted = false;
  private pipelined = false;
  private closesWhenIdle = false;
  /** When the present state began. */
  private since = clock.now;
  private idleGrace = FIRST_REQUEST_GRACE_MS;
  private lingerUntil = 0;
  private lingerTimeout = 0;

  constructor(
    readonly client: Client,
    private hosts: VirtualHosts,
  ) {
    this.link = client.link;
    this.server = firstServerOf(client, hosts);
  }

  /** `early` is what was read before the connection was known to be HTTP/1. */
  start(early: Buffer | null): void {
    this.link.owner = this;
    this.hosts.http.runtime.retain();
    thread.connections.add(this);
    thread.tally.add(Column.Idle, 1);
    this.readTimer.start(this.server.headerTimeout);
    this.link.resume();
    if (thread.stopping) this.drain();
    if (early !== null) this.onData(early, 0, early.length);
  }

  onData(bytes: Buffer, start: number, end: number): void {
    if (this.pending === null) return this.consume(bytes, start, end);
    const arrived = bytes.subarray(start, end);
    this.pending = Buffer.concat([this.pending, arrived]);
    // A head that drips in is parsed again once a line, not once a byte.
    const midLine = this.state === State.Head && !arrived.includes(LF);
    if (!midLine || this.pending.length > this.hosts.headBounds.outer.line) this.runDeferred();
  }

  /** Goes on with the input that was kept, at the end of the turn. */
  resumeInput(): void {
    if (!this.consuming && (this.pending !== null || this.inputEnded)) defer(this);
  }

  onFault(): void {
    this.close();
  }

  runDeferred(): void {
    const bytes = this.pending;
    this.pending = null;
    if (this.state === State.Closed || this.link.owner !== this) return;
    this.link.resume();
    if (bytes !== null) this.consume(bytes, 0, bytes.length);
    if (this.inputEnded) this.onEnd();
  }

  onEnd(): void {
    this.inputEnded = true;
    const front = this.front;
    if (this.state !== State.Busy || front === null) {
      if (this.state === State.Head) this.abandonHead(400);
      else if (this.pending === null) this.close();
    } else if (front.takesInput && this.pending === null && !front.exchange.reply.headSent) {
      front.exchange.clientLeftInBody();
    } else front.exchange.clientClosed(false);
  }

  onError(): void {
    this.link.close();
    if (this.state === State.Busy && this.front?.decoder === null) this.front.exchange.clientClosed(true);
    else if (this.state === State.Busy) this.front?.exchange.clientLeftInBody();
    else if (this.state === State.Head) this.abandonHead(400);
    else this.close();
  }

  onDrain(): void {
    if (this.state === State.Busy) this.front?.onDrain();
  }

  onCongested(): void {
    if (this.state === State.Busy) this.front?.waitIfCongested();
  }

  onTimeout(timer: Timer): void {
    if (timer === this.sendTimer) this.front?.onSendTimeout();
    else if (timer === this.pauseTimer) this.checkPause();
    else if (this.state === State.Busy) this.front?.onBodyTimeout();
    else if (this.state === State.Head) this.abandonHead(408);
    else this.close();
  }

  distrustInput(): void {
    this.inputDistrusted = true;
    this.pending = null;
    this.readTimer.stop();
    this.link.resume();
  }

  /** For a tunnel. The exchange stays this connection's until it ends. */
  handOver(): Buffer | null {
    const early = this.pending;
    this.pending = null;
    this.inputEnded = true;
    this.readTimer.stop();
    return early;
  }

  onExchangeComplete(): void {
    const { exchange, decoder } = this.front as Http1Front;
    const { scope, keepaliveTimeout } = exchange.location;
    if (this.link.closed || this.link.owner !== this) return this.close();
    if (exchange.keepAlive && decoder === null && !this.inputDistrusted) return this.awaitRequest(keepaliveTimeout);

    // A client that has run out of time gets no more by lingering.
    const mode = exchange.reply.status === 408 ? 'off' : scope.get(http.lingering_close);
    const moreMayCome = decoder !== null || this.pending !== null || this.inputDistrusted;
    if (!exchange.keepAlive && (mode === 'off' || this.inputEnded || (mode === 'on' && !moreMayCome)))
      return this.close();
    this.lingerUntil = clock.now + scope.get(http.lingering_time);
    this.lingerTimeout = scope.get(http.lingering_timeout);
    this.setState(exchange.keepAlive ? State.Discarding : State.Lingering);
    if (!exchange.keepAlive) {
      this.distrustInput();
      this.link.shutdown();
    }
    this.linger();
    this.resumeInput();
  }

  rebind(): void {
    const hosts = currentHostsFor(this.client, this.hosts);
    if (hosts === undefined) return this.drain();
    hosts.http.runtime.retain();
    this.hosts.http.runtime.release();
    this.hosts = hosts;
    this.server = firstServerOf(this.client, hosts);
  }

  drain(patient = false): void {
    this.draining = true;
    if (patient) return;
    this.closesWhenIdle = true;
    if (this.isWaiting()) this.readTimer.start(Math.max(0, this.since + this.idleGrace - clock.now));
  }

  evict(): void {
    if (this.isWaiting() && this.pending === null && clock.now >= this.since + this.idleGrace) this.close();
  }

  close(): void {
    if (this.state === State.Closed) return;
    this.setState(State.Closed);
    this.readTimer.dispose();
    this.sendTimer.dispose();
    this.pauseTimer?.dispose();
    try {
      this.front?.exchange.finish();
    } finally {
      this.closeLink();
      thread.connections.remove(this);
      this.hosts.http.runtime.release();
    }
  }

  closeLink(): void {
    this.link.close(this.resetOnClose || this.front?.needsReset() === true);
  }

  private consume(bytes: Buffer, start: number, end: number): void {
    let at = start;
    this.consuming = true;
    while (at < end && !this.inputDistrusted && this.state !== State.Closed) {
      const front = this.front;
      if (front === null) {
        while (at < end && (bytes[at] === CR || bytes[at] === LF)) at++;
        const length = at < end ? this.readHead(bytes, at, end) : INCOMPLETE;
        if (length === INCOMPLETE) break;
        at += length;
      } else if (front.takesInput) {
        at = front.feed(bytes, at, end);
        if (this.state === State.Discarding) this.afterDiscarding(front);
      } else break;
      this.pipelined = true;
    }
    this.consuming = false;
    if (this.state === State.Lingering) this.linger();
    this.pipelined = at < end && this.front !== null;
    if (at === end || this.inputDistrusted || this.state === State.Closed) return;
    this.pending = Buffer.from(bytes.subarray(at, end));
    if (this.front !== null && this.hasReadEnough) {
      this.link.pause();
      this.pauseTimer ??= new Timer(this);
      this.pauseTimer.start(PAUSE_CHECK_MS);
    }
  }

  private get hasReadEnough(): boolean {
    return (
      (this.pending?.length ?? 0) > (this.front?.exchange.forward?.isQueued ? MAX_QUEUED_READ_AHEAD : MAX_READ_AHEAD)
    );
  }

  private checkPause(): void {
    if (this.state !== State.Busy || this.pending === null) return;
    if (this.front?.exchange.onClientClose === OnClientClose.Cancel && this.link.wasReset()) this.onError();
    else if (this.hasReadEnough) this.pauseTimer?.start(PAUSE_CHECK_MS);
    else this.resumeInput();
  }

  private readHead(bytes: Buffer, start: number, end: number): number {
    const length = parser.parse(bytes, start, end, this.hosts.headBounds.outer);
    if (length === INCOMPLETE) {
      if (this.state !== State.Head) {
        this.setState(State.Head);
        this.readTimer.start(this.server.headerTimeout);
      }
      return INCOMPLETE;
    }
    const front = this.begin(requestOf(parser, length, this.state === State.Head ? this.since : clock.now));
    const refusal = inspect(front.exchange, this.hosts, parser, bytes, start, end, length);
    if (refusal === 0) {
      front.run();
      return length;
    }
    this.distrustInput();
    front.exchange.fail(refusal);
    return end - start;
  }

  /** The client has left (400) or stalled (408) within a head. The log gets as much of the request as has come. */
  private abandonHead(status: 400 | 408): void {
    const bytes = this.pending;
    if (bytes === null) return this.close();
    const outcome = parser.parse(bytes, 0, bytes.length, this.hosts.headBounds.outer);
    const { exchange } = this.begin(requestOf(parser, outcome, this.since));
    const refusal = inspect(exchange, this.hosts, parser, bytes, 0, bytes.length, outcome);
    this.distrustInput();
    if (refusal !== 0) return exchange.fail(refusal);
    exchange.log(
      'info',
      `client ${status === 408 ? 'timed out' : 'prematurely closed connection'} while sending the request head`,
    );
    if (status === 408) exchange.fail(status);
    else exchange.abort(status);
  }

  private begin(request: Request): Http1Front {
    request.pipelined = this.pipelined;
    this.setState(State.Busy);
    this.readTimer.stop();
    this.front = new Http1Front(this, request, this.server);
    return this.front;
  }

  private awaitRequest(timeout: number): void {
    const { exchange } = this.front as Http1Front;
    this.front = null;
    this.idleGrace = exchange.location.keepaliveMinTimeout;
    this.setState(State.Idle);
    this.readTimer.start(this.closesWhenIdle ? this.idleGrace : timeout);
    this.resumeInput();
  }

  private afterDiscarding({ decoder, exchange }: Http1Front): void {
    if (this.inputDistrusted) this.close();
    else if (decoder === null) this.awaitRequest(exchange.location.keepaliveTimeout);
    else this.linger();
  }

  private linger(): void {
    if (clock.now >= this.lingerUntil) this.close();
    else this.readTimer.start(Math.min(this.lingerTimeout, this.lingerUntil - clock.now));
  }

  private isWaiting(): boolean {
    return this.state <= State.Idle;
  }

  private setState(state: State): void {
    const { tally } = thread;
    if (this.isWaiting()) tally.add(Column.Idle, -1);
    else if (this.state === State.Head) tally.add(Column.Reading, -1);
    this.state = state;
    this.since = clock.now;
    if (this.isWaiting()) tally.add(Column.Idle, 1);
    else if (state === State.Head) tally.add(Column.Reading, 1);
  }
}
