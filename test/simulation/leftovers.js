/** What must not be left in the worker, the zone or the machine when a run is over. */
import { Column, lineOf, PeerWord } from '../../packages/core/src/zone/layout.ts';
import { Timer } from '../../packages/worker/src/io/timer.ts';
import { Runtime } from '../../packages/worker/src/thread/runtime.ts';
import { thread } from '../../packages/worker/src/thread/thread.ts';
import { datagrams } from './machine/datagrams.js';
import { disk } from './machine/disk.js';
import { openLinks } from './machine/link.js';
import { fault } from './run.js';

const GAUGES = {
  requests: Column.Held,
  connections: Column.Open,
  'idle connections': Column.Idle,
  'heads being read': Column.Reading,
};

const startedTimers = new Set();
const { start } = Timer.prototype;
Timer.prototype.start = function (ms) {
  startedTimers.add(this);
  start.call(this, ms);
};

/** Every connection, request and fetch holds a plan. */
export const isWorkerIdle = () => Runtime.live.size === 1 && thread.runtime.holders === 1 && openLinks.size === 0;

/** For the moment when the worker falls idle: later, a forgotten timer would have run out unseen. */
export function checkTimers() {
  for (const { running, owner } of startedTimers) {
    if (running) fault(`a timer of ${owner.constructor.name} is left running`);
  }
  startedTimers.clear();
}

export function checkLeftovers({ zone, membership }) {
  for (const { wire, owner } of openLinks) fault(`${wire.name} is left open, with ${owner.constructor.name}`);
  if (datagrams.connected.size > 0) fault('a UDP socket is left open');
  if (disk.open.size > 0) fault('a file is left open');
  for (const slot of membership.peerSlots()) {
    const active = Atomics.load(zone.lines, lineOf(slot) + PeerWord.Active);
    if (active !== 0) fault(`a server's active count is left at ${active}`);
  }
  for (const [name, column] of Object.entries(GAUGES)) {
    if (thread.tally.get(column) !== 0) fault(`the count of ${name} is left at ${thread.tally.get(column)}`);
  }
  if (thread.connections.outgoing !== 0) fault('a backend connection is still counted');
  if (Runtime.live.size > 1) fault('an old plan is left');
  if (thread.runtime.holders !== 1) fault('something still holds the plan');
}
