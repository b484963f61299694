/**
 * The shared part of one upstream's queue. Each waiting request has a ticket from one counter and stands in a list of
 * its own worker. A worker posts here the ticket that it would serve next; the oldest posted ticket has the turn.
 * No lock is needed, and a dead worker leaves only its own desk to clear.
 */
import { randomInt } from 'node:crypto';
import type { RegionPlan } from '../config/plan.ts';
import type { Site } from '../config/site.ts';
import { MAX_WORKERS } from './layout.ts';

enum BoardWord {
  /** Any thread, once. Each message brings a new object for the same memory: this tells which memory it is. */
  Id,
  /** Workers, by compare-and-swap; the primary for a dead worker. Requests that wait. */
  Size,
  /** Workers. Tickets are odd and wrap, so none is ever NO_TICKET. */
  LastTicket,
  /** Workers, by compare-and-swap. One more than the highest id of a worker that has had a request waiting. */
  Desks,
  FirstDesk,
}

/** One desk a worker. That worker writes it, or the primary while it is silent and once it has died. */
enum DeskWord {
  /** Its share of `Size`. */
  Waiting,
  Ticket,
  /** 1 while it has requests that let others pass, because they cannot use the servers that are free. */
  Aside,
}

export const NO_TICKET = 0;
const DESK_WORDS = 3;
const OWNER = 'queue';

/** No word of a configuration has a zero byte, so no `zone=` can clash with it. */
export function queueRegionName(upstreamKey: string): string {
  return `\0queue ${upstreamKey}`;
}

export function declareQueue(site: Site, upstreamKey: string): void {
  site.declareRegion(queueRegionName(upstreamKey), OWNER, (BoardWord.FirstDesk + MAX_WORKERS * DESK_WORDS) * 4);
}

export function isQueueRegion({ owner }: RegionPlan): boolean {
  return owner === OWNER;
}

export function isOlder(ticket: number, than: number): boolean {
  return ((ticket - than) | 0) < 0;
}

function deskOf(worker: number): number {
  return BoardWord.FirstDesk + worker * DESK_WORDS;
}

export class QueueBoard {
  readonly id: number;
  private readonly words: Int32Array;

  constructor(buffer: SharedArrayBuffer) {
    this.words = new Int32Array(buffer);
    Atomics.compareExchange(this.words, BoardWord.Id, 0, randomInt(1, 2 ** 31));
    this.id = Atomics.load(this.words, BoardWord.Id);
  }

  get size(): number {
    return Atomics.load(this.words, BoardWord.Size);
  }

  /** Every worker with a request in the queue has a lower id than this. */
  get desks(): number {
    return Atomics.load(this.words, BoardWord.Desks);
  }

  /** Takes a place and returns its ticket, or NO_TICKET if `limit` requests wait already. */
  join(worker: number, limit: number): number {
    const { words } = this;
    const waiting = deskOf(worker) + DeskWord.Waiting;
    for (let desks = this.desks; desks <= worker; desks = this.desks) {
      Atomics.compareExchange(words, BoardWord.Desks, desks, worker + 1);
    }
    let size: number;
    do {
      size = Atomics.load(words, BoardWord.Size);
      if (size >= limit) return NO_TICKET;
    } while (Atomics.compareExchange(words, BoardWord.Size, size, size + 1) !== size);
    // As in `Peer.admit`, the thread cannot be ended between the shared count and its own.
    words[waiting]++;
    return Atomics.add(words, BoardWord.LastTicket, 2) | 1;
  }

  leave(worker: number): void {
    const { words } = this;
    words[deskOf(worker) + DeskWord.Waiting]--;
    Atomics.sub(words, BoardWord.Size, 1);
  }

  /** Returns whether that changed anything. */
  post(worker: number, ticket: number, aside: boolean): boolean {
    const desk = deskOf(worker);
    const wasAside = Atomics.exchange(this.words, desk + DeskWord.Aside, aside ? 1 : 0) === 1;
    return Atomics.exchange(this.words, desk + DeskWord.Ticket, ticket) !== ticket || wasAside !== aside;
  }

  ticketOf(worker: number): number {
    return Atomics.load(this.words, deskOf(worker) + DeskWord.Ticket);
  }

  hasAside(worker: number): boolean {
    return Atomics.load(this.words, deskOf(worker) + DeskWord.Aside) === 1;
  }

  /** The oldest posted ticket, leaving out the worker `except`; NO_TICKET if there is none. */
  oldest(except = -1): number {
    let oldest = NO_TICKET;
    for (let worker = 0, desks = this.desks; worker < desks; worker++) {
      const ticket = worker === except ? NO_TICKET : this.ticketOf(worker);
      if (ticket !== NO_TICKET && (oldest === NO_TICKET || isOlder(ticket, oldest))) oldest = ticket;
    }
    return oldest;
  }

  /** Takes the turn from a silent worker, whose requests keep their places. Once rung, it posts its ticket again. */
  passOver(worker: number): boolean {
    return this.post(worker, NO_TICKET, false);
  }

  /** Gives back the places of a dead worker. A second call makes up for what a stuck thread did on waking. */
  settleFor(worker: number): void {
    Atomics.sub(this.words, BoardWord.Size, Atomics.exchange(this.words, deskOf(worker) + DeskWord.Waiting, 0));
    this.post(worker, NO_TICKET, false);
  }
}
