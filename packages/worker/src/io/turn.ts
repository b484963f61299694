/**
 * A turn is the handling of one event, or of one poll's reads. During it, writes gather and the clock stands still; at
 * its end deferred work runs and the writes are sent. Code outside a turn (a promise, a zlib callback) should enter
 * one with `inTurn`; if it only writes, a turn is scheduled for it.
 */
import { performance, queueMicrotask } from './event-loop.ts';

/** Every timer, deferred task and callback has one, so that a bug costs what it was working for and nothing else. */
export interface Owner {
  /** Its code has thrown, and that has been logged. It ends its exchange, session or connection. */
  onFault(): void;
}

/** Owns work that holds nothing for any one client, so that there is nothing to end. */
export const THREAD: Owner = { onFault() {} };

export interface Deferred extends Owner {
  runDeferred(): void;
}

/** What the owner of a link is told when its own callback has thrown. */
export class InternalError extends Error {
  constructor(message = 'internal error') {
    super(message);
  }
}

/** `performance.now()` at the start of the turn. */
export const clock = { now: performance.now() };

const wall = { readAt: -1, time: 0 };

/** `Date.now()`, read at most once a turn. */
export function wallClock(): number {
  if (wall.readAt !== clock.now) {
    wall.readAt = clock.now;
    wall.time = Date.now();
  }
  return wall.time;
}

const deferred: Deferred[] = [];
let depth = 0;
let scheduled = false;
/** True if it called an owner, who may have written more. */
let flushWrites = (): boolean => false;
let faultHandler = (error: unknown): void => {
  throw error;
};

export function setFlusher(flush: () => boolean): void {
  flushWrites = flush;
}

export function setFaultHandler(handler: (error: unknown) => void): void {
  faultHandler = handler;
}

/** Logs a bug that was caught, and ends the owner of the code that threw. */
export function reportFault(error: unknown, owner: Owner): void {
  faultHandler(error);
  try {
    owner.onFault();
  } catch (another) {
    faultHandler(another);
  }
}

/** For a call into another owner's code, whose bug must not cost the caller. */
export function runFor(owner: Owner, action: () => void): void {
  try {
    action();
  } catch (error) {
    reportFault(error, owner);
  }
}

export function beginTurn(): void {
  if (depth++ === 0) clock.now = performance.now();
}

export function endTurn(): void {
  if (depth === 1) {
    do {
      while (deferred.length > 0) for (const task of deferred.splice(0)) runContained(task);
    } while (flushWrites() || deferred.length > 0);
  }
  depth--;
}

function runContained(task: Deferred): void {
  try {
    task.runDeferred();
  } catch (error) {
    reportFault(error, task);
  }
}

export function inTurn(owner: Owner, action: () => void): void {
  beginTurn();
  runFor(owner, action);
  endTurn();
}

/** Makes sure that a turn ends soon. */
export function requireTurn(): void {
  if (depth > 0 || scheduled) return;
  scheduled = true;
  queueMicrotask(() => {
    scheduled = false;
    inTurn(THREAD, () => {});
  });
}

/** Runs the task at the end of the turn, when no other state machine is in the middle of a step. */
export function defer(task: Deferred): void {
  deferred.push(task);
  requireTurn();
}

export function deferFor(owner: Owner, runDeferred: () => void): void {
  defer({ runDeferred, onFault: () => owner.onFault() });
}
