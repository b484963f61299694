/** Runs generated cases until there are enough, and shrinks each new kind of failure. */
import { mkdirSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Coverage } from './coverage.js';
import { generate } from './generate.js';
import { judge } from './judge.js';
import { Lane } from './lane.js';
import { describeFailure } from './report.js';
import { shrink } from './shrink.js';

const SHRINK_MS = 25_000;
/** A busy machine can make a server miss a wait. A real difference shows again, however long the waits are. */
const PATIENCE_OF_REPEATS = [2, 6];

const RUNS_WITHOUT_SUSPECTS = 2;

const bump = (counts, key) => counts.set(key, (counts.get(key) ?? 0) + 1);

export async function runCase(lane, testCase, patience) {
  const outcome = await lane.run(testCase, patience);
  return { outcome, ...judge(testCase, outcome) };
}

/** Takes visits out of the case until no listed difference can be the cause of an unlisted one. */
async function runWithoutSuspects(lane, testCase) {
  const listed = [];
  for (let left = RUNS_WITHOUT_SUSPECTS; ; left--) {
    const result = await runCase(lane, testCase);
    listed.push(...result.listed);
    if (!result.suspects || left === 0) return { ...result, listed };
    testCase.visits = testCase.visits.filter((_, index) => !result.suspects.includes(index));
  }
}

async function explain(lane, seed, testCase, first, options) {
  const { signature, visit = testCase.visits.length } = first.failure;
  let last = first;
  const fails = async (smaller) => {
    const result = await runCase(lane, smaller);
    if (result.failure?.signature === signature) last = result;
    return last === result;
  };
  testCase.visits.splice(visit + 1);
  if (options.shrinks) await shrink(testCase, fails, performance.now() + SHRINK_MS);
  const directory = join(tmpdir(), `evenkeel-compare-${process.getuid()}`);
  mkdirSync(directory, { recursive: true });
  const file = join(directory, `${seed}.json`);
  writeFileSync(file, JSON.stringify(testCase, null, 1));
  const features = options.wanted.length > 0 ? ` --${options.only ? 'only' : 'with'} ${options.wanted}` : '';
  const commands = [
    `to repeat:   npm run compare -- --replay ${file}`,
    `from a seed: npm run compare -- --seed ${seed} --configs 1${features}`,
  ];
  return describeFailure({ testCase, ...last, commands });
}

/** Configurations have the seeds from `seed` on. It stops at whichever of the limits is met first. */
export async function compare(t, { print, ...given }) {
  const limits = { configs: Infinity, cases: Infinity, seconds: Infinity, failures: 5 };
  const options = { ...limits, lanes: 4, shrinks: true, wanted: [], only: false, ...given };
  const counts = { listed: new Map(), unsteady: new Map(), failures: new Map() };
  const totals = { configs: 0, refused: 0, cases: 0, seconds: 0, coverage: new Coverage(), ...counts };
  const startedAt = performance.now();
  const goesOn = () => {
    totals.seconds = (performance.now() - startedAt) / 1000;
    const within = ['configs', 'cases', 'seconds'].every((limit) => totals[limit] < options[limit]);
    return within && totals.failures.size < options.failures;
  };

  async function work(lane) {
    while (goesOn()) {
      const seed = options.seed + totals.configs++;
      const testCase = generate(seed, options);
      let result = await runWithoutSuspects(lane, testCase);
      for (const patience of PATIENCE_OF_REPEATS) {
        const { failure } = result;
        // A worker that died once has a bug, whether or not it dies again.
        if (!failure || failure.signature === 'fault' || totals.failures.has(failure.signature)) break;
        result = await runCase(lane, testCase, patience);
        if (!result.failure) bump(totals.unsteady, failure.signature);
      }
      totals.cases += result.agreed;
      for (const id of result.listed) bump(totals.listed, id);
      if (result.loaded) totals.coverage.add(testCase.config);
      else totals.refused++;
      if (!result.failure) continue;
      const isNew = !totals.failures.has(result.failure.signature);
      bump(totals.failures, result.failure.signature);
      if (isNew) print(await explain(lane, seed, testCase, result, options));
    }
  }

  const lanes = Array.from({ length: Math.min(options.lanes, options.configs) }, () => Lane.start(t, options.cli));
  await Promise.all((await Promise.all(lanes)).map(work));
  return totals;
}
