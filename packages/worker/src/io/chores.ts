/**
 * Computation that requests cause, such as compressing. All of it together gets one slice of time between two polls,
 * so that no number of clients can keep the thread from its sockets. Chores take turns.
 */

import { performance, setImmediate } from './event-loop.ts';
import { inTurn, type Owner, THREAD } from './turn.ts';

export interface Chore extends Owner {
  /** Does a small piece of work. A chore with more to do queues itself again. */
  runChore(): void;
}

const SLICE_MS = 5;

const queue = new Set<Chore>();
let spentMs = 0;
let scheduled = false;

/** Whether a chore may run at once. */
export function hasTimeForChore(): boolean {
  return queue.size === 0 && spentMs < SLICE_MS;
}

/** Runs it at once, and counts its time. */
export function runChore(chore: Chore): void {
  const [before, startedAt] = [spentMs, performance.now()];
  scheduleSlice();
  chore.runChore();
  spentMs = before + performance.now() - startedAt;
}

export function queueChore(chore: Chore): void {
  queue.add(chore);
  scheduleSlice();
}

export function cancelChore(chore: Chore): void {
  queue.delete(chore);
}

/** Runs a generator as a chore, from one `yield` to the next. */
export function inSteps<T>(steps: Generator<void, T>): Promise<T> {
  return new Promise((resolve, reject) => {
    queueChore({
      ...THREAD,
      runChore() {
        try {
          const step = steps.next();
          if (step.done) resolve(step.value);
          else queueChore(this);
        } catch (error) {
          reject(error);
        }
      },
    });
  });
}

function scheduleSlice(): void {
  if (!scheduled) setImmediate(runSlice);
  scheduled = true;
}

function runSlice(): void {
  scheduled = false;
  spentMs = 0;
  for (const chore of queue) {
    if (spentMs >= SLICE_MS) break;
    queue.delete(chore);
    inTurn(chore, () => runChore(chore));
  }
}
