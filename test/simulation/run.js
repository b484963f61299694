/** The state of the run in progress, its trace, and its verdict. */
import { performance } from './machine/event-loop.js';
import { random } from './random.js';

const SHOWN_BYTES = 240;

export const run = {
  seed: 0,
  startedAt: 0,
  /** The world's features. */
  features: [],
  /** How likely a mishap is at each opportunity. At 0 the run is calm, and every client must be served. */
  roughness: 0,
  /** Only clients and this machine have mishaps, so no server may be blamed. */
  sparesBackends: false,
  /** What the clients ask for, by id. */
  requests: new Map(),
  /** What the backends have answered, by id, in all the world's runs: the cache outlasts one. */
  replies: new Map(),
  /** Run when nothing is left to happen. */
  checks: [],
  /** The first thing that was wrong. */
  fault: null,
  /** Lines, for the run that is being replayed. */
  trace: null,
  /** Of the times and sizes of all that has happened. */
  digest: 0,
  /** How often things have happened in all runs, which shows that the runs reach them. */
  counts: {},
};

export const isCalm = () => run.roughness === 0;
export const mishap = (weight = 1) => random.chance(run.roughness * weight);
export const backendMishap = (weight) => !run.sparesBackends && mishap(weight);

export function count(what) {
  run.counts[what] = (run.counts[what] ?? 0) + 1;
}

/** Frames and records are left out, as their peers describe them. */
export function quote(bytes) {
  if (/[^\r\n -~]/.test(bytes.slice(0, SHOWN_BYTES))) return `${bytes.length} bytes`;
  const shown = JSON.stringify(bytes.slice(0, SHOWN_BYTES));
  return `${bytes.length} bytes ${shown}${bytes.length > SHOWN_BYTES ? '…' : ''}`;
}

function addLine(who, text) {
  run.trace.push(`${String(performance.now() - run.startedAt).padStart(6)} ms  ${who.padEnd(12)} ${text}`);
}

/** A line for the reader alone. `describe` is called only in a replay. */
export function remark(who, describe) {
  if (run.trace !== null) addLine(who, `  ${describe()}`);
}

/** `bytes` is a byte string. */
export function note(who, what, bytes) {
  const time = performance.now() - run.startedAt;
  run.digest = (Math.imul(run.digest, 31) + time + 7919 * (bytes?.length ?? 0)) | 0;
  if (run.trace !== null) addLine(who, bytes ? `${what} ${quote(bytes)}` : what);
}

/** It does not throw, since Evenkeel's own code may be below it on the stack and would catch that. */
export function fault(what) {
  if (run.fault === null) note('FAULT', what);
  run.fault ??= what;
}
