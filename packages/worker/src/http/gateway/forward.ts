/** The attempt loop: takes a request to one peer after another until one answers, and relays that answer. */

import { type Peer, Verdict } from '@evenkeel/core/balance/peer';
import type { RetryCause } from '@evenkeel/core/config/directives/gateway';
import type { Fields } from '@evenkeel/core/http1/fields';
import { UPGRADE } from '@evenkeel/core/http1/names';
import { OwnStatus } from '@evenkeel/core/http1/status';
import type { Level } from '@evenkeel/core/log/error-log';
import { Tunnel } from '../../io/tunnel.ts';
import { clock } from '../../io/turn.ts';
import { thread } from '../../thread/thread.ts';
import { Attempt } from '../../upstream/attempt.ts';
import type { PeerWaiter, Selection } from '../../upstream/selection.ts';
import type { Destination } from '../../upstream/upstream.ts';
import type { Source } from '../contracts.ts';
import { type Exchange, OnClientClose } from '../exchange.ts';
import type { Trip } from '../upstream-record.ts';
import { adoptHead, adoptTrailers, divertHead, paceReading, readRateOf } from './adopt-head.ts';
import type { Fetch } from './cache.ts';
import type { Call, CallEvents, FailureCause, Outbound, PeerFault, ReplyHead } from './call.ts';
import type { Gateway } from './gateway.ts';
import { ReadAhead } from './read-ahead.ts';
import { ReadThrottle } from './read-throttle.ts';
import { RequestPump } from './request-pump.ts';

const NOT_IDEMPOTENT = new Set(['POST', 'LOCK', 'PATCH']);

export class Forward implements Trip, Source, PeerWaiter, CallEvents {
  readonly attempts: Attempt[] = [];
  /** The trip before an internal redirect. */
  readonly previous: Trip | null;
  /** Of the last reply, as the backend sent them. */
  head: ReplyHead | null = null;
  trailers: Fields | null = null;

  private readonly selection: Selection;
  private readonly pump: RequestPump | null;
  private readonly startedAt = clock.now;
  /** Not null while a peer is held. */
  private attempt: Attempt | null = null;
  private call: Call | null = null;
  private tries = 0;
  private requestSent = false;
  private relaying = false;
  private clientBusy = false;
  private readAhead: ReadAhead | null = null;
  private tunnel: Tunnel | null = null;
  /** The backend is done, and the read-ahead has yet to be sent. */
  private ending: 'complete' | 'cut short' | null = null;
  /** The exchange has let go, and the reply is read on for the cache. */
  private detached = false;
  private throttle: ReadThrottle | null = null;

  constructor(
    private readonly exchange: Exchange,
    readonly gateway: Gateway,
    private readonly destination: Destination<Exchange>,
    private readonly outbound: Outbound,
    readonly fetch: Fetch | null,
  ) {
    this.previous = exchange.forward;
    this.selection = destination.select(exchange);
    this.pump = outbound.sendsBody ? new RequestPump(exchange) : null;
  }

  get passedConditions(): boolean {
    return this.exchange.source === this && !this.fetch?.wantsWhole;
  }

  start(): void {
    const { exchange } = this;
    exchange.forward = exchange.source = this;
    const carriesOn = this.gateway.ignoreClientAbort || this.fetch?.wantsWhole;
    exchange.onClientClose = carriesOn ? OnClientClose.CarryOn : OnClientClose.Cancel;
    this.selection.acquire(this);
  }

  onPeer(peer: Peer): void {
    this.tries++;
    this.callPeer(peer, false);
  }

  onNoPeer(why: string): void {
    const attempt = new Attempt(null, this.destination.name, this.selection.queueMs);
    attempt.status = 502;
    attempt.close();
    this.attempts.push(attempt);
    this.log('error', `${why} while connecting to upstream`);
    this.giveUp('error', 502);
  }

  log(level: Level, message: string): void {
    const { scheme, target } = this.outbound;
    this.exchange.log(level, message, `${scheme}${this.attempts.at(-1)?.address ?? this.destination.name}${target}`);
  }

  onConnected(): void {
    const [attempt, call] = [this.attempt as Attempt, this.call as Call];
    attempt.connectMs = attempt.elapsedMs;
    this.requestSent = true;
    call.start();
    if (this.pump === null) call.end();
    else this.pump.start(call);
  }

  onRequestDrain(): void {
    this.pump?.resume();
  }

  onInterim({ status, fields }: ReplyHead): void {
    if (status !== 103 || !this.gateway.passesHints?.(this.exchange)) return;
    fields.removeAll(this.gateway.hidden);
    if (fields.serialize() !== '') this.exchange.front.sendInterim(status, fields);
  }

  onHead(head: ReplyHead): void {
    const { exchange, gateway } = this;
    const attempt = this.attempt as Attempt;
    const { status } = head;
    attempt.status = status;
    attempt.headerMs = attempt.elapsedMs;
    this.head = head;
    if (gateway.retryStatuses.includes(status) && this.mayTryNext(`http_${status}` as RetryCause)) {
      return this.tryNext(status === 403 || status === 404 ? Verdict.Succeeded : Verdict.Failed);
    }
    if (status === 101 && !this.mayUpgrade())
      return this.onFailure('invalid_header', 'upstream switched protocols unasked');
    this.relaying = true;
    this.selection.answered(attempt);
    if (this.fetch?.onHead(head) || divertHead(exchange, gateway, head)) return;
    adoptHead(exchange, gateway, head);
    paceReading(exchange, gateway);
    this.fetch?.onAdopted();
    if (exchange.sendHead() && status === 101) this.openTunnel();
  }

  onBody(bytes: Buffer, start: number, end: number): void {
    (this.attempt as Attempt).bodyBytes += end - start;
    this.fetch?.onBody(bytes, start, end);
    if (this.detached) {
      if (this.fetch?.wantsRest) this.throttle?.count(end - start);
      else this.abort();
    } else if (this.clientBusy && !this.exchange.unbuffered) {
      this.readAhead ??= new ReadAhead(this.exchange, this.gateway, this);
      this.readAhead.hold(bytes, start, end);
      if (this.readAhead?.isFull) this.call?.pause();
    } else if (!this.exchange.write(bytes, start, end)) {
      this.clientBusy = true;
      if (this.exchange.unbuffered && !this.detached) this.call?.pause();
    }
  }

  /** The peer is released before the client can see the end, so that its next request finds the place free. */
  onEnd(trailers: Fields | null): void {
    this.trailers = trailers;
    if (trailers !== null && this.gateway.passesTrailers && !this.detached)
      adoptTrailers(this.exchange, this.gateway, trailers);
    this.endCall(false);
    this.release(Verdict.Succeeded, false);
    this.endReply('complete');
  }

  onFailure(cause: FailureCause, message: string): void {
    const attempt = this.attempt as Attempt;
    const call = this.call as Call;
    if (this.relaying) {
      this.log('error', message);
      this.endCall(true);
      this.release(Verdict.Succeeded, false);
      return this.endReply('cut short');
    }
    if (cause === 'shortage') return this.failForShortage(message);
    const status = cause === 'timeout' ? 504 : 502;
    attempt.status = status;
    attempt.countFailure(cause, call);
    if (call.unprocessed) {
      this.requestSent = false;
      this.pump?.rewind();
    }
    // A backend may close an idle connection just as it is taken. That says nothing about the backend.
    const stale = cause === 'error' && call.reused && call.received === 0;
    if (stale && this.mayRepeat(cause)) {
      this.log('info', message);
      this.endCall(true);
      attempt.close();
      return this.callPeer(attempt.peer as Peer, true);
    }
    this.log('error', message);
    if (!stale && this.mayTryNext(cause)) return this.tryNext(Verdict.Failed);
    this.endCall(true);
    this.release(stale ? Verdict.Blameless : Verdict.Failed, false);
    this.giveUp(cause, status);
  }

  resume(): void {
    if (!this.clientBusy) return;
    this.clientBusy = this.readAhead !== null && !this.readAhead.drain();
    if (this.readAhead?.isFull !== true) this.call?.resume();
    if (this.ending !== null) this.endReply(this.ending);
  }

  abort(): void {
    this.readAhead?.release();
    this.readAhead = this.ending = null;
    // A request's body goes with its exchange, so one that may still be on its way cannot be left running.
    if (this.fetch?.wantsRest && this.pump === null) return this.detach(this.fetch);
    this.fetch?.close();
    if (this.exchange.status === OwnStatus.ClientClosed) this.attempt?.countAbandoned();
    this.selection.cancel();
    this.pump?.close();
    this.endCall(true);
    this.release(this.relaying ? Verdict.Succeeded : Verdict.Blameless, false);
    this.tunnel?.dispose();
  }

  private detach(fetch: Fetch): void {
    this.detached = true;
    fetch.outliveExchange();
    const rate = readRateOf(this.exchange, this.gateway);
    if (rate > 0 && this.call !== null) this.throttle = new ReadThrottle(this.call, rate);
    this.call?.resume();
  }

  /** No other peer could be reached either, and none is to blame. */
  private failForShortage(message: string): void {
    (this.attempt as Attempt).status = 500;
    this.log('crit', message);
    this.endCall(true);
    this.release(Verdict.Blameless, false);
    this.giveUp('error', 500);
  }

  private giveUp(cause: PeerFault, status: number): void {
    if (!this.fetch?.onFailure(cause, status)) this.exchange.fail(status);
  }

  private callPeer(peer: Peer, fresh: boolean): void {
    this.attempt = new Attempt(peer, peer.label, fresh ? 0 : this.selection.queueMs);
    this.attempts.push(this.attempt);
    this.head = null;
    this.call = this.outbound.call(peer, this.destination.pool, fresh, this);
    if (this.call.connected) this.onConnected();
    else if (!thread.connections.makeRoom(0)) this.exchange.fail(500);
  }

  /** Whether the request may be sent again at all. */
  private mayRepeat(cause: RetryCause): boolean {
    const { retryOn, retryWindow } = this.gateway;
    if (!retryOn.has(cause) || this.pump?.streaming || clock.now - this.startedAt >= retryWindow) return false;
    return !this.requestSent || !NOT_IDEMPOTENT.has(this.outbound.method) || retryOn.has('non_idempotent');
  }

  private mayTryNext(cause: RetryCause): boolean {
    return this.tries < this.gateway.maxTries && this.selection.hasMore && this.mayRepeat(cause);
  }

  private tryNext(verdict: Verdict): void {
    this.endCall(true);
    this.release(verdict, true);
    this.selection.acquire(this);
  }

  /** A call that has completed may already be back in the pool, so it must not be cancelled. */
  private endCall(cancel: boolean): void {
    const { call, attempt } = this;
    if (call === null || attempt === null) return;
    this.call = null;
    attempt.sent = call.sent;
    attempt.received = call.received;
    // As in nginx, a body that was read counts with its framing.
    const bodyWasRead = !cancel || attempt.bodyBytes > 0;
    if (bodyWasRead && call.headBytes !== undefined) attempt.bodyBytes = call.received - call.headBytes;
    this.pump?.stop();
    this.throttle?.dispose();
    if (cancel) call.cancel();
  }

  private release(verdict: Verdict, retry: boolean): void {
    const { attempt } = this;
    if (attempt === null) return;
    this.attempt = null;
    attempt.close();
    this.selection.release(attempt, verdict, retry);
  }

  /** Even a reply that was cut short reaches the client as far as it goes. */
  private endReply(ending: 'complete' | 'cut short'): void {
    this.fetch?.close(ending === 'complete');
    if (this.detached) return;
    this.ending = this.clientBusy && (this.readAhead !== null || ending === 'cut short') ? ending : null;
    if (this.ending !== null) return;
    if (ending === 'complete') this.exchange.end();
    else this.exchange.abort(502);
  }

  private mayUpgrade(): boolean {
    const { front, request } = this.exchange;
    return front.upgrade !== undefined && this.call?.upgrade !== undefined && request.fields.has(UPGRADE);
  }

  private openTunnel(): void {
    const { exchange } = this;
    const client = exchange.front.upgrade?.();
    const backend = this.call?.upgrade?.();
    if (!client || !backend) return;
    if (backend.early) client.link.write(backend.early, 0, backend.early.length);
    if (client.early) backend.link.write(client.early, 0, client.early.length);
    this.tunnel = new Tunnel(client.link, backend.link, this.gateway.readTimeout, (error) => {
      if (error) this.log('info', `${error.message} while proxying upgraded connection`);
      exchange.completed = error === null;
      exchange.abort(101);
    });
  }
}
