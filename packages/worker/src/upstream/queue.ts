/**
 * This worker's part of an upstream's queue; `QueueBoard` is the part that all workers share.
 *
 * Only the request with the oldest ticket may take a peer. The exception is a retry, or a request from before a
 * reload, that cannot use the peers that are free: it keeps its ticket and lets later ones pass. Whoever frees a place
 * or moves the turn rings the workers that may now act. Each worker posts its state before it looks at the peers, so
 * no ring is lost.
 */

import type { Group } from '@evenkeel/core/balance/group';
import type { Peer } from '@evenkeel/core/balance/peer';
import type { QueuePlan } from '@evenkeel/core/config/directives/queue';
import { nextRing, ring } from '@evenkeel/core/zone/bell';
import { Column } from '@evenkeel/core/zone/layout';
import { isOlder, NO_TICKET, type QueueBoard } from '@evenkeel/core/zone/queue-board';
import type { Tally } from '@evenkeel/core/zone/tally';
import { Timer, type TimerOwner } from '../io/timer.ts';
import { clock, type Deferred, defer, inTurn, type Owner, runFor, THREAD } from '../io/turn.ts';
import { thread } from '../thread/thread.ts';
import { groups } from './groups.ts';

export interface Queued extends Owner {
  /** There are peers that it may not use. */
  readonly isRestricted: boolean;
  /** False once there is nothing left to wait for. */
  readonly mayWait: boolean;
  /** Tries to take a place on a peer. */
  pick(): Peer | null;
  /** It has left the queue, with what `pick` gave, or with null because its time is up or it may not wait. */
  onLeftQueue(peer: Peer | null): void;
}

/** One request in the list of its worker. */
export class Place implements TimerOwner {
  readonly since = clock.now;
  readonly timer = new Timer(this);
  previous: Place | null = null;
  next: Place | null = null;

  constructor(
    readonly queue: Queue,
    readonly request: Queued,
    readonly ticket: number,
  ) {}

  onFault(): void {
    this.request.onFault();
  }

  onTimeout(): void {
    this.queue.leave(this);
    this.request.onLeftQueue(null);
  }
}

/** The queues that have requests waiting in this worker. They share the worker's one bell. */
const occupied = new Set<Queue>();
let listening = false;

function listen(): void {
  if (listening) return;
  listening = true;
  void nextRing(thread.lines, thread.id).then(() => inTurn(THREAD, onRing));
}

function onRing(): void {
  listening = false;
  if (occupied.size > 0) listen();
  for (const queue of occupied) queue.review();
}

export class Queue implements Deferred, TimerOwner {
  /** The plans that have this queue. Requests of an old plan and a new one wait in one list. */
  users = 0;
  private first: Place | null = null;
  private last: Place | null = null;
  private reviewing = false;
  /** Nobody announces the end of a penalty. */
  private readonly penaltyTimer = new Timer(this);

  constructor(
    private readonly upstream: { readonly editions: ReadonlyMap<number, Group>; readonly current: Group | null },
    private readonly tally: Tally,
    readonly board: QueueBoard,
  ) {}

  /** Whether a newcomer that took a peer would overtake somebody. */
  get hasLine(): boolean {
    return this.board.size > 0 && this.board.oldest() !== NO_TICKET;
  }

  /** Null if the queue is full. */
  join(request: Queued, { limit, timeout }: QueuePlan): Place | null {
    const { board } = this;
    const ticket = board.join(thread.id, limit);
    if (ticket === NO_TICKET) {
      this.tally.add(Column.Overflows, 1);
      return null;
    }
    const place = new Place(this, request, ticket);
    place.timer.start(timeout);
    place.previous = this.last;
    if (this.last === null) this.first = place;
    else this.last.next = place;
    this.last = place;
    occupied.add(this);
    listen();
    // Behind a request of this worker that waits for the same peers, there is nothing to look at yet.
    if (board.ticketOf(thread.id) !== NO_TICKET) return place;
    board.post(thread.id, ticket, board.hasAside(thread.id));
    this.review();
    return place;
  }

  leave(place: Place): void {
    const { previous, next } = place;
    if (previous === null) this.first = next;
    else previous.next = next;
    if (next === null) this.last = previous;
    else next.previous = previous;
    place.previous = place.next = null;
    place.timer.dispose();
    this.board.leave(thread.id);
    this.review();
  }

  /** A place on a peer has been given back, or a peer's state has changed with it. */
  onVacancy(): void {
    if (this.board.size === 0) return;
    if (this.first !== null) this.review();
    this.ringOthers();
  }

  /** At the end of the turn, since the caller may be in the middle of another request's step. */
  review(): void {
    if (this.reviewing) return;
    this.reviewing = true;
    defer(this);
  }

  /** A pick has thrown. The request at the front would be asked again, and stop all behind it. */
  onFault(): void {
    this.first?.request.onFault();
  }

  onTimeout(): void {
    this.review();
  }

  /** Serves at most one request and then starts over, because that request may change the list as it goes on. */
  runDeferred(): void {
    this.reviewing = false;
    groups.sync();
    const rival = this.board.oldest(thread.id);
    let place = this.first;
    let looked = false;
    for (; place !== null && (rival === NO_TICKET || isOlder(place.ticket, rival)); place = place.next) {
      const peer = place.request.pick();
      if (peer !== null || !place.request.mayWait) {
        this.leave(place);
        const { request } = place;
        return runFor(request, () => request.onLeftQueue(peer));
      }
      looked = true;
      if (!place.request.isRestricted || !this.hasFreePeer()) break;
    }
    if (this.board.post(thread.id, place?.ticket ?? NO_TICKET, place !== this.first)) {
      this.ringOthers();
      this.review();
    }
    this.watchPenalties(looked);
    if (this.first === null) occupied.delete(this);
  }

  /** The worker that has the turn, and those whose requests stand aside. */
  private ringOthers(): void {
    const { board } = this;
    const oldest = board.oldest();
    for (let worker = 0, desks = board.desks; worker < desks; worker++) {
      if (worker === thread.id) continue;
      const ticket = board.ticketOf(worker);
      if ((ticket !== NO_TICKET && ticket === oldest) || board.hasAside(worker)) ring(thread.lines, worker);
    }
  }

  private hasFreePeer(): boolean {
    return this.upstream.current?.some((peer) => !peer.params.drain && peer.isAvailable(clock.now)) === true;
  }

  private watchPenalties(wanted: boolean): void {
    let end = Infinity;
    for (const { primaries, backups } of wanted ? this.upstream.editions.values() : []) {
      for (const peer of primaries.peers) end = Math.min(end, peer.penaltyEnd(clock.now));
      for (const peer of backups.peers) end = Math.min(end, peer.penaltyEnd(clock.now));
    }
    if (end === Infinity) this.penaltyTimer.dispose();
    else this.penaltyTimer.start(end - clock.now);
  }
}
