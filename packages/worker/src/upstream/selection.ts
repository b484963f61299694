import { addSample, beginTiming, endTiming, notePick } from '@evenkeel/core/balance/least-time';
import { type Peer, Verdict } from '@evenkeel/core/balance/peer';
import { Search } from '@evenkeel/core/balance/search';
import { peersWithId } from '@evenkeel/core/balance/session';
import type { Measure } from '@evenkeel/core/config/directives/balancing';
import type { Level } from '@evenkeel/core/log/error-log';
import type { VariableHolder } from '@evenkeel/core/variables/variables';
import { Column } from '@evenkeel/core/zone/layout';
import { clock } from '../io/turn.ts';
import type { Attempt } from './attempt.ts';
import { groups } from './groups.ts';
import type { Place, Queued } from './queue.ts';
import type { Upstream } from './upstream.ts';

export interface PeerWaiter {
  /** The request has a place on the peer until `release`. */
  onPeer(peer: Peer): void;
  /** `why` is for the log: "no live upstreams". */
  onNoPeer(why: string): void;
  /** The request has joined the queue. */
  onQueued?(): void;
  log(level: Level, message: string): void;
  /** One of these calls has thrown: end the request or session. */
  onFault(): void;
}

/** One request's or session's hold on its peers. Every `onPeer` is matched by exactly one `release`. */
export interface Selection {
  /** Whether there is a peer that has not been tried. */
  readonly hasMore: boolean;
  /** How long the last `acquire` waited in a queue. */
  readonly queueMs?: number;
  /** Answers during this call or later. */
  acquire(waiter: PeerWaiter): void;
  /** The peer has answered: an HTTP head is in and no other peer will be tried, or a stream is connected. */
  answered(attempt: Attempt): void;
  /** A stream's first byte is in, and `attempt.headerMs` is set. Without this call it counts at `release`. */
  firstByte?(attempt: Attempt): void;
  /** `retry` says that `acquire` will be called again. */
  release(attempt: Attempt, verdict: Verdict, retry: boolean): void;
  /** Stops waiting for a peer. */
  cancel(): void;
}

const NOT_TIMING = -1;
const NO_LIVE_PEER = 'no live upstreams';

/** -1 until that moment has come. */
function timeOf(attempt: Attempt, measure: Measure): number {
  if (measure === 'last_byte') return attempt.responseMs;
  return measure === 'connect' ? attempt.connectMs : attempt.headerMs;
}

export class UpstreamSelection<H extends VariableHolder> extends Search<H> implements Selection, Queued {
  queueMs = 0;
  private attempts = 0;
  private lastCounted: Peer | null = null;
  private waiter: PeerWaiter | null = null;
  private place: Place | null = null;
  /** When the attempt began whose time the method has yet to be told. */
  private timingSince = NOT_TIMING;

  constructor(
    private readonly upstream: Upstream<H>,
    holder: H,
  ) {
    super(holder);
  }

  get hasMore(): boolean {
    groups.sync();
    return this.attemptsOnPresentPeers < this.upstream.group.tries;
  }

  /** A peer that left during its attempt is no longer among `tries`, so the request may go to its successor. */
  private get attemptsOnPresentPeers(): number {
    return this.lastCounted?.removed ? this.attempts - 1 : this.attempts;
  }

  get isRestricted(): boolean {
    const { group } = this.upstream;
    return this.isRetry || group !== group.family.current;
  }

  get mayWait(): boolean {
    const { group, queue } = this.upstream;
    return queue?.implied ? group.some((peer) => peer.isExpected) : !group.isStranded;
  }

  acquire(waiter: PeerWaiter): void {
    const { group, sticky, queue: limits } = this.upstream;
    groups.sync();
    if (sticky !== null && this.waiter === null) this.boundTo = sticky.boundTo(this.holder);
    this.waiter = waiter;
    this.queueMs = 0;
    const queue = limits === null ? null : group.family.queue;
    const isBehind = queue?.hasLine && !this.hasOwnPeer();
    const peer = isBehind ? null : this.pick();
    if (peer !== null) return this.grant(peer);
    if (limits === null || queue === null || !(isBehind || this.mayWait)) return waiter.onNoPeer(NO_LIVE_PEER);
    this.place = queue.join(this, limits);
    if (this.place === null) waiter.onNoPeer('upstream queue is full');
    else waiter.onQueued?.();
  }

  pick(): Peer | null {
    return this.next(this.upstream.group, this.upstream.method, clock.now);
  }

  onLeftQueue(peer: Peer | null): void {
    this.queueMs = clock.now - (this.place as Place).since;
    this.place = null;
    if (peer !== null) this.grant(peer);
    else this.waiter?.onNoPeer(this.mayWait ? 'upstream queue timed out' : NO_LIVE_PEER);
  }

  onFault(): void {
    this.waiter?.onFault();
  }

  answered(attempt: Attempt): void {
    const { sticky, section } = this.upstream;
    const peer = attempt.peer as Peer;
    // A session may last for days, so its peer's trial cannot wait for the end.
    if (section === 'stream') peer.markSucceeded(clock.now);
    this.sample(attempt);
    sticky?.answered?.(this.holder, peer);
  }

  firstByte(attempt: Attempt): void {
    this.sample(attempt);
  }

  release(attempt: Attempt, verdict: Verdict, retry: boolean): void {
    const { group, sticky } = this.upstream;
    const peer = attempt.peer as Peer;
    const served = verdict === Verdict.Succeeded && !retry;
    if (verdict === Verdict.Succeeded) peer.markSucceeded(clock.now);
    else if (verdict === Verdict.Failed) this.blame(peer);
    if (served) this.sample(attempt);
    this.stopTiming(peer);
    if (retry) this.exclude(peer);
    peer.vacate();
    group.family.queue?.onVacancy();
    if (served) sticky?.ended?.(this.holder, peer);
  }

  cancel(): void {
    const { place } = this;
    this.place = null;
    place?.queue.leave(place);
  }

  /** A request of a replaced plan may have failed for its old protocol or timeouts, so it takes no server out. */
  private blame(peer: Peer): void {
    const { isReplaced, group } = this.upstream;
    if (isReplaced) peer.tally.add(Column.Fails, 1);
    else if (peer.markFailed(clock.now, group.single)) this.waiter?.log('warn', 'upstream server temporarily disabled');
  }

  /** A draining peer serves only its own sessions, so one of them takes nothing from those in the queue. */
  private hasOwnPeer(): boolean {
    if (this.boundTo === '') return false;
    this.now = clock.now;
    const peer = peersWithId(this.upstream.group.primaries, this.boundTo).find((bound) => this.reaches(bound));
    return peer?.params.drain === true;
  }

  private grant(peer: Peer): void {
    const { timing } = this.upstream;
    // A draining peer is not among `tries`, so trying it uses none up.
    if (!peer.params.drain) {
      this.attempts = this.attemptsOnPresentPeers + 1;
      this.lastCounted = peer;
    }
    if (timing !== null) {
      this.timingSince = clock.now;
      notePick(peer, clock.now);
      if (timing.inflight) beginTiming(peer, clock.now);
    }
    this.waiter?.onPeer(peer);
  }

  /** Gives the method the attempt's time, once, if the measured moment has come. */
  private sample(attempt: Attempt): void {
    const { timing } = this.upstream;
    const ms = timing === null || this.timingSince === NOT_TIMING ? -1 : timeOf(attempt, timing.measure);
    if (ms < 0) return;
    addSample(attempt.peer as Peer, ms);
    this.stopTiming(attempt.peer as Peer);
  }

  private stopTiming(peer: Peer): void {
    if (this.timingSince === NOT_TIMING) return;
    if (this.upstream.timing?.inflight) endTiming(peer, this.timingSince);
    this.timingSince = NOT_TIMING;
  }
}
