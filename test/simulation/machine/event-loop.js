/** Stands in for io/event-loop.ts: a clock that jumps to the next event. Events of one time run in their order. */
let now = 0;
/** The next to run is last. */
const events = [];
const microtasks = [];
/** How many events are not Evenkeel's timeouts. */
let busy = 0;

/** Enough for the longest chain of promises that a chore settles. */
const PROMISE_STEPS = 4;

function schedule(ms, action, kind) {
  const event = { time: now + ms, action, kind };
  let at = events.length;
  for (; at > 0 && events[at - 1].time <= event.time; at--) events[at] = events[at - 1];
  events[at] = event;
  if (kind !== 'timeout') busy++;
  return event;
}

export const performance = { now: () => now };
export const setImmediate = (action) => schedule(0, action, 'immediate');
export const setTimeout = (action, ms) => schedule(ms, action, 'timeout');
export const queueMicrotask = (action) => void microtasks.push(action);

export function clearTimeout(event) {
  const at = events.indexOf(event);
  if (at >= 0) events.splice(at, 1);
}

/** For the rest of the machine and for the peers. The clock waits for a promise that `action` returns. */
export const after = (ms, action) => void schedule(ms, action, 'outside');

export function setClock(time) {
  if (time < now) throw new Error('a thread must run its seeds in order, and within one era');
  now = time;
}

/** Runs events while `goesOn` agrees, which is told whether only Evenkeel's timeouts are left. */
export async function runEvents(goesOn) {
  while (goesOn(busy === 0) && events.length > 0) {
    const { time, action, kind } = events.pop();
    now = time;
    if (kind !== 'timeout') busy--;
    const result = action();
    if (result instanceof Promise) await result;
    else if (kind === 'immediate') for (let step = 0; step < PROMISE_STEPS; step++) await null;
    while (microtasks.length > 0) microtasks.shift()();
  }
}
