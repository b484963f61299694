/**
 * One timer wheel a thread. Timers are moved lazily: pushing a deadline back, or stopping a timer, is one store. When
 * its slot comes up the timer fires, moves on or drops out. A deadline beyond the wheel goes round more than once.
 */
import { clearTimeout, setImmediate, setTimeout } from './event-loop.ts';
import { deliverReads } from './inbox.ts';
import { beginTurn, clock, endTurn, type Owner, reportFault } from './turn.ts';

export interface TimerOwner extends Owner {
  onTimeout(timer: Timer): void;
}

const TICK_MS = 2;
const SLOTS = 8192;
const UNLINKED = -1;

const slots = new Array<Timer | null>(SLOTS).fill(null);
/** The first tick that has not been run. */
let nextTick = Math.floor(clock.now / TICK_MS);
let wakeTick = Infinity;
let wakeup: NodeJS.Timeout | undefined;

export class Timer {
  private deadline = Infinity;
  private tick = UNLINKED;
  private previous: Timer | null = null;
  private next: Timer | null = null;

  constructor(readonly owner: TimerOwner) {}

  get running(): boolean {
    return this.deadline !== Infinity;
  }

  start(ms: number): void {
    this.deadline = clock.now + ms;
    if (this.tick !== UNLINKED && this.tick * TICK_MS <= this.deadline) return;
    this.unlink();
    this.link();
  }

  stop(): void {
    this.deadline = Infinity;
  }

  /** Stops it and lets go of its owner at once. It may be started again. */
  dispose(): void {
    this.deadline = Infinity;
    this.unlink();
  }

  private link(): void {
    // An empty wheel does not turn, so it catches up here.
    if (wakeTick === Infinity) nextTick = Math.max(nextTick, Math.floor(clock.now / TICK_MS));
    // Two short of a round, so that a timer never lands in the slot that is being emptied.
    this.tick = Math.min(Math.max(Math.ceil(this.deadline / TICK_MS), nextTick), nextTick + SLOTS - 2);
    this.next = slots[this.tick % SLOTS];
    if (this.next !== null) this.next.previous = this;
    slots[this.tick % SLOTS] = this;
    if (this.tick < wakeTick) wakeAt(this.tick);
  }

  private unlink(): void {
    if (this.tick === UNLINKED) return;
    if (this.previous === null) slots[this.tick % SLOTS] = this.next;
    else this.previous.next = this.next;
    if (this.next !== null) this.next.previous = this.previous;
    this.previous = this.next = null;
    this.tick = UNLINKED;
  }

  /** For the wheel: the timer's slot has come up. */
  visit(): void {
    this.unlink();
    if (this.deadline === Infinity) return;
    if (this.deadline > clock.now) return this.link();
    this.deadline = Infinity;
    this.owner.onTimeout(this);
  }
}

function wakeAt(tick: number): void {
  wakeTick = tick;
  clearTimeout(wakeup);
  // Through an immediate, so that what has already arrived on the sockets is read before it is called late.
  wakeup = setTimeout(() => setImmediate(turnWheel), Math.max(1, Math.ceil(tick * TICK_MS - clock.now)));
}

function turnWheel(): void {
  deliverReads();
  beginTurn();
  wakeTick = -1;
  const lastTick = Math.floor(clock.now / TICK_MS);
  while (nextTick <= lastTick) {
    const slot = nextTick++ % SLOTS;
    for (let timer = slots[slot]; timer !== null; timer = slots[slot]) {
      try {
        timer.visit();
      } catch (error) {
        reportFault(error, timer.owner);
      }
    }
  }
  wakeTick = Infinity;
  for (let tick = nextTick; tick < nextTick + SLOTS && wakeTick === Infinity; tick++) {
    if (slots[tick % SLOTS] !== null) wakeAt(tick);
  }
  endTurn();
}
