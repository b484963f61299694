/** Bundles the worker with the simulated machine in place of io/'s three files, and runs seeds in threads. */
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Worker } from 'node:worker_threads';
import { build } from 'esbuild';
import { firstOfWorld, RUNS_PER_ERA, RUNS_PER_WORLD } from './seeds.js';

const here = (path) => fileURLToPath(new URL(path, import.meta.url));

const STAND_INS = new Map([
  [here('../../packages/worker/src/io/event-loop.ts'), here('machine/event-loop.js')],
  [here('../../packages/worker/src/io/disk.ts'), here('machine/disk.js')],
  [here('../../packages/worker/src/io/probe.ts'), here('machine/network.js')],
]);

const standIns = {
  name: 'stand-ins',
  setup({ onResolve }) {
    onResolve({ filter: /\/(event-loop|disk|probe)\.ts$/ }, ({ resolveDir, path }) => ({
      path: STAND_INS.get(resolve(resolveDir, path)),
    }));
  },
};

async function bundle() {
  const directory = mkdtempSync(join(tmpdir(), 'evenkeel-simulation-'));
  process.once('exit', () => rmSync(directory, { recursive: true, force: true }));
  const outfile = join(directory, 'simulation.mjs');
  await build({
    entryPoints: [here('thread.js')],
    outfile,
    bundle: true,
    format: 'esm',
    platform: 'node',
    target: 'node20',
    // As in the real build, this inlines the constants of the hot path.
    minifySyntax: true,
    external: ['msgpackr-extract'],
    banner: {
      js: "import { createRequire as bundleRequire } from 'node:module'; const require = bundleRequire(import.meta.url);",
    },
    plugins: [standIns],
  });
  return outfile;
}

let bundled;

/** Gives the `seed` of its last run, and that run's `fault`, `digest`, `trace` and `configs`; `counts` are of all. */
export async function inThread(first, end, traces = false) {
  bundled ??= bundle();
  const resourceLimits = { maxYoungGenerationSizeMb: 96 };
  const thread = new Worker(await bundled, { workerData: { first, end, traces }, execArgv: [], resourceLimits });
  const [result] = await once(thread, 'message');
  await thread.terminate();
  return result;
}

/** Runs the earlier seeds of its world first, as they ran before it. */
export const replay = (seed) => inThread(seed, seed + 1, true);

const MAX_FAULTS = 10;

/** Gives the counts of what happened, or throws with the seeds that failed. A fault ends its world's runs. */
export async function simulate({ first, runs, threads }) {
  const end = first + runs;
  const share = Math.ceil(runs / threads / RUNS_PER_WORLD) * RUNS_PER_WORLD;
  const jobs = [];
  for (let from = first; from < end; from = jobs.at(-1)[1]) {
    jobs.push([from, Math.min(end, firstOfWorld(from) + share, from - (from % RUNS_PER_ERA) + RUNS_PER_ERA)]);
  }
  const counts = {};
  const faults = [];
  const work = async () => {
    while (jobs.length > 0 && faults.length < MAX_FAULTS) {
      const [from, to] = jobs.shift();
      const { seed, fault, counts: more } = await inThread(from, to);
      for (const [what, number] of Object.entries(more)) counts[what] = (counts[what] ?? 0) + number;
      if (fault === null) continue;
      faults.push(`npm run replay -- ${seed}    # ${fault}`);
      const next = firstOfWorld(seed) + RUNS_PER_WORLD;
      if (next < to) jobs.unshift([next, to]);
    }
  };
  await Promise.all(Array.from({ length: threads }, work));
  if (faults.length > 0) throw new Error(`the simulation found faults:\n${faults.join('\n')}`);
  return { runs, ...counts };
}
