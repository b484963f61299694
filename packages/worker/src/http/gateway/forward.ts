/** An HTTP request's part in the attempt loop: sends it in the location's protocol, and relays the reply. */

import type { Peer } from '@evenkeel/core/balance/peer';
import type { Fields } from '@evenkeel/core/http1/fields';
import { statusHasBody } from '@evenkeel/core/http1/framing';
import { UPGRADE } from '@evenkeel/core/http1/names';
import { OwnStatus } from '@evenkeel/core/http1/status';
import type { Level } from '@evenkeel/core/log/error-log';
import { Tunnel } from '../../io/tunnel.ts';
import { thread } from '../../thread/thread.ts';
import type { Attempt } from '../../upstream/attempt.ts';
import { AttemptLoop } from '../../upstream/attempt-loop.ts';
import type { Event, Outcome } from '../../upstream/outcome.ts';
import type { Destination } from '../../upstream/upstream.ts';
import type { Source } from '../contracts.ts';
import { type Exchange, OnClientClose } from '../exchange.ts';
import type { Trip } from '../upstream-record.ts';
import { adoptHead, adoptTrailers, divertHead, paceReading, readRateOf } from './adopt-head.ts';
import type { Fetch } from './cache.ts';
import type { Call, CallEvents, FailureCause, Outbound, ReplyHead } from './call.ts';
import type { Gateway } from './gateway.ts';
import { ReadAhead } from './read-ahead.ts';
import { ReadThrottle } from './read-throttle.ts';
import { RequestPump } from './request-pump.ts';

const NOT_IDEMPOTENT = new Set(['POST', 'LOCK', 'PATCH']);

function eventOf(cause: FailureCause, { connected, awaitsReply, reused, received }: Call): Event {
  if (cause === 'timeout') return !connected ? 'connect_timeout' : awaitsReply ? 'read_timeout' : 'send_timeout';
  if (cause !== 'error') return cause;
  if (!connected) return 'connect_error';
  return reused && received === 0 ? 'stale' : 'error';
}

export class Forward extends AttemptLoop implements Trip, Source, CallEvents {
  /** The trip before an internal redirect. */
  readonly previous: Trip | null;
  /** Of the last reply, as the backend sent them. */
  head: ReplyHead | null = null;
  trailers: Fields | null = null;
  isQueued = false;

  private readonly pump: RequestPump | null;
  private call: Call | null = null;
  /** A call that has completed may already be back in the pool, so it must not be cancelled. */
  private callEnded = false;
  /** The head is on its way through the cache and the filters, any of which may put another reply in its place. */
  private offeringHead = false;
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
    super(destination.select(exchange), destination.name, gateway);
    this.previous = exchange.forward;
    this.pump = outbound.sendsBody ? new RequestPump(exchange, this) : null;
  }

  get passedConditions(): boolean {
    return this.exchange.source === this && !this.fetch?.wantsWhole;
  }

  start(): void {
    this.exchange.forward = this;
    this.awaitReply();
    this.selection.acquire(this);
  }

  /** The cache has nothing to gain yet that would be worth a place in the queue. */
  onQueued(): void {
    const { exchange } = this;
    if (this.gateway.ignoreClientAbort) return;
    this.isQueued = true;
    exchange.waitFor(this, OnClientClose.Cancel);
    if (exchange.clientHasClosed) exchange.clientClosed(false);
  }

  log(level: Level, message: string): void {
    const { scheme, target } = this.outbound;
    this.exchange.log(level, message, `${scheme}${this.attempts.at(-1)?.address ?? this.upstreamName}${target}`);
  }

  onFault(): void {
    this.exchange.onFault();
    this.letGo('internal');
  }

  onConnected(): void {
    const [attempt, call] = [this.attempt as Attempt, this.call as Call];
    attempt.connectMs = attempt.elapsedMs;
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
    const { gateway } = this;
    const attempt = this.attempt as Attempt;
    const { status } = head;
    attempt.status = status;
    attempt.headerMs = attempt.elapsedMs;
    this.head = head;
    if (gateway.retryStatuses.includes(status) && this.passOver(status)) return;
    if (status === 101 && !this.mayUpgrade())
      return this.onFailure('invalid_header', 'upstream switched protocols unasked');
    this.isAnswered = this.offeringHead = true;
    this.selection.answered(attempt);
    const sent = this.offerHead(head);
    this.offeringHead = false;
    if (sent && status === 101) this.openTunnel();
    else if (sent && this.exchange.reply.headOnly && this.hasUnwantedBody(head)) {
      this.letGo(this.unlessErrorStatus('unread'));
      this.exchange.end();
    }
  }

  /** The client gets only the head, as when a GET was sent for its HEAD, and the cache has no use for the rest. */
  private hasUnwantedBody({ status, length }: ReplyHead): boolean {
    return this.outbound.method !== 'HEAD' && statusHasBody(status) && length !== 0 && !this.fetch?.wantsRest;
  }

  private offerHead(head: ReplyHead): boolean {
    const { exchange, gateway } = this;
    if (this.fetch?.onHead(head) || divertHead(exchange, gateway, head)) return false;
    adoptHead(exchange, gateway, head);
    paceReading(exchange, gateway);
    this.fetch?.onAdopted();
    return exchange.sendHead();
  }

  onBody(bytes: Buffer, start: number, end: number): void {
    const attempt = this.attempt as Attempt;
    const position = attempt.bodyBytes;
    attempt.bodyBytes += end - start;
    this.fetch?.onBody(bytes, start, end);
    if (this.detached) {
      if (this.fetch?.wantsRest) this.throttle?.count(end - start);
      else this.letGo('unread');
    } else if (this.clientBusy && !this.exchange.reply.unbuffered) {
      this.readAhead ??= new ReadAhead(this.exchange, this.gateway, this, this.fetch?.openBody() ?? null);
      this.readAhead.hold(bytes, start, end, position);
      if (this.readAhead?.isFull) this.call?.pause();
    } else if (!this.exchange.write(bytes, start, end)) {
      this.clientBusy = true;
      if (this.exchange.reply.unbuffered && !this.detached) this.call?.pause();
    }
  }

  /** The peer is released before the client can see the end, so that its next request finds the place free. */
  onEnd(trailers: Fields | null): void {
    this.trailers = trailers;
    if (trailers !== null && this.gateway.passesTrailers && !this.detached)
      adoptTrailers(this.exchange, this.gateway, trailers);
    this.callEnded = true;
    this.end(this.unlessErrorStatus('completed'));
    this.endReply('complete');
  }

  onFailure(cause: FailureCause, message: string): void {
    if (this.isAnswered) {
      this.log(cause === 'internal' ? 'crit' : 'error', message);
      this.end(cause === 'internal' ? 'internal' : 'cut_short');
      return this.endReply('cut short');
    }
    const call = this.call as Call;
    const outcome = this.outcomeOf(eventOf(cause, call), call.unprocessed);
    if (call.unprocessed) this.pump?.rewind();
    // A fault of our own says nothing about the server, so `$upstream_status` stays empty.
    if (outcome.fault !== 'evenkeel') (this.attempt as Attempt).status = outcome.status;
    this.fail(outcome, message);
  }

  resume(): void {
    if (!this.clientBusy) return;
    this.clientBusy = this.readAhead !== null && !this.readAhead.drain();
    if (this.readAhead?.isFull !== true) this.call?.resume();
    if (this.ending !== null) this.endReply(this.ending);
  }

  abort(status: number): void {
    this.readAhead?.release();
    this.readAhead = this.ending = null;
    // A request's body goes with its exchange, so one that may still be on its way cannot be left running.
    if (this.fetch?.wantsRest && (this.pump === null || this.pump.hasSentAll)) return this.detach(this.fetch);
    this.letGo(this.attempt === null ? 'unread' : this.whyAborted(status));
  }

  protected get isReplayable(): boolean {
    return !this.pump?.streaming;
  }

  /** An attempt that is under way may fill the cache, but no other server is troubled for a client that has left. */
  protected override get isAbandoned(): boolean {
    return this.exchange.clientLeft && this.fetch !== null && !this.gateway.ignoreClientAbort;
  }

  protected get isIdempotent(): boolean {
    return !NOT_IDEMPOTENT.has(this.outbound.method);
  }

  protected connect(peer: Peer, fresh: boolean): void {
    if (this.isQueued) this.awaitReply();
    this.head = null;
    this.call = this.outbound.call(peer, this.destination.pool, fresh, this);
    if (this.call.connected) this.onConnected();
    else if (!thread.connections.makeRoom(0)) this.exchange.fail(500);
  }

  protected disconnect(attempt: Attempt): void {
    const { call } = this;
    if (call === null) return;
    this.call = null;
    attempt.sent = call.sent;
    attempt.received = call.received;
    // As in nginx, a body that was read counts with its framing.
    const bodyWasRead =
      this.isAnswered && ((this.exchange.reply.headSent && !this.exchange.reply.headOnly) || this.fetch?.wantsRest);
    if (call.headBytes !== undefined) attempt.bodyBytes = bodyWasRead ? call.received - call.headBytes : 0;
    if (!this.callEnded) call.cancel();
    this.pump?.stop();
    this.throttle?.dispose();
  }

  protected giveUp({ cause, status }: Outcome): void {
    if (this.isAbandoned && !this.detached) this.exchange.abort(OwnStatus.ClientClosed);
    else if (!this.fetch?.onFailure(cause ?? 'error', status)) this.exchange.fail(status);
    if (this.detached) this.fetch?.close();
  }

  private awaitReply(): void {
    const carriesOn = this.gateway.ignoreClientAbort || this.fetch?.wantsWhole;
    this.isQueued = false;
    this.exchange.waitFor(this, carriesOn ? OnClientClose.CarryOn : OnClientClose.Cancel);
  }

  private whyAborted(status: number): Event {
    const { parent } = this.exchange;
    const { completed } = this.exchange.reply;
    if (this.tunnel !== null) return 'completed';
    if (this.offeringHead || (status === 0 && (completed || parent !== null))) return this.unlessErrorStatus('unread');
    if (status >= 500) return 'internal';
    return status === 0 || status === OwnStatus.ClientClosed || this.exchange.clientLeft
      ? 'client_left'
      : 'client_error';
  }

  private unlessErrorStatus(event: Event): Event {
    return (this.head?.status ?? 0) >= 500 ? 'error_status' : event;
  }

  private letGo(event: Event): void {
    this.isQueued = false;
    try {
      this.pump?.close();
      this.end(event);
    } finally {
      this.tunnel?.dispose();
      this.fetch?.close();
    }
  }

  private detach(fetch: Fetch): void {
    this.detached = true;
    fetch.outliveExchange();
    const rate = readRateOf(this.exchange, this.gateway);
    if (rate > 0 && this.call !== null) this.throttle = new ReadThrottle(this, this.call, rate);
    this.call?.resume();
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
      exchange.reply.completed = error === null;
      exchange.abort(101);
    });
  }
}
