/**
 * All that the worker takes from Node's clock and event loop. They are only passed on, so that they cost nothing, and
 * so that the simulation can put a virtual clock in this file's place.
 */
export { performance } from 'node:perf_hooks';
export { clearTimeout, setImmediate, setTimeout } from 'node:timers';

export const { queueMicrotask } = globalThis;
