/** The entry of the bundle. It runs the seeds from `first` up to `end`, and stops at the first fault. */
import { setImmediate } from 'node:timers/promises';
import { parentPort, workerData } from 'node:worker_threads';
import { Primary } from './primary.js';
import { fault, run } from './run.js';
import { firstOfWorld } from './seeds.js';
import { World } from './world.js';

const { first, end, traces } = workerData;
// Stacks cost time, and a replay has them.
if (!traces) Error.stackTraceLimit = 0;

const primary = new Primary();
await primary.start();

let world;
let seed = firstOfWorld(first);
let startedOn = 0;
for (; seed < end && run.fault === null; seed++) {
  try {
    if (seed === firstOfWorld(seed)) {
      // Node's own loop must turn now and then, or what it has yet to free piles up.
      await setImmediate();
      world = new World(primary);
      await world.enter(seed, traces);
    }
    startedOn = world.inForce;
    if (traces && seed === end - 1) run.trace = [];
    await world.run(seed);
  } catch (error) {
    fault(`uncaught ${error.stack}`);
  }
}

const { fault: found, digest, counts, trace } = run;
const configs = world.configs.map(
  (text, at) => `# Configuration ${at}${at === startedOn ? ', in force' : ''}\n${text}`,
);
parentPort.postMessage({ seed: seed - 1, fault: found, digest, counts, trace, configs });
