// `npm run compare`: generated cases go through Evenkeel and nginx, which must agree. docs/compatibility.md has more.
import { randomInt } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { inspect, parseArgs } from 'node:util';
import { CLI, withScope } from '../test/support/index.js';
import { REFERENCE_ABSENT } from '../test/support/reference-nginx.js';

const USAGE = `usage: npm run compare -- [OPTION …]
  --seed N        the first configuration's seed; a fresh one by default
  --cases N, --configs N, --seconds N
                  stop at the first of these limits; 60 seconds if none is given
  --failures N    stop after this many kinds of failure (5)
  --with A,B      every case has these features; --only A,B: and no others
  --lanes N       pairs of servers that run at once (4)
  --no-shrink     report failures as they were generated
  --cli FILE      another build of Evenkeel
  --replay FILE   run a saved case; with --verbose, print all that both servers did`;

const NUMBERS = ['seed', 'cases', 'configs', 'seconds', 'failures', 'lanes'];

function refuse(problem) {
  console.error(problem);
  process.exit(2);
}

function readOptions() {
  const strings = [...NUMBERS, 'with', 'only', 'cli', 'replay'].map((name) => [name, { type: 'string' }]);
  const flags = ['no-shrink', 'verbose'].map((name) => [name, { type: 'boolean' }]);
  try {
    return parseArgs({ options: Object.fromEntries([...strings, ...flags]) }).values;
  } catch (error) {
    refuse(`${error.message}\n${USAGE}`);
  }
}

const given = readOptions();
if (REFERENCE_ABSENT) refuse(`npm run compare ${REFERENCE_ABSENT}`);
const numbers = Object.fromEntries(NUMBERS.filter((name) => name in given).map((name) => [name, Number(given[name])]));
for (const [name, value] of Object.entries(numbers)) {
  if (!Number.isInteger(value) || value < 1) refuse(`--${name} takes a whole number above 0`);
}

// These ask nginx about the tables as they load, so they come after the check that it is there.
const { compare, runCase } = await import('../test/compare/compare.js');
const { FEATURES } = await import('../test/compare/generate.js');
const { Lane } = await import('../test/compare/lane.js');
const { describeFailure, describeRun } = await import('../test/compare/report.js');

const wanted = (given.only ?? given.with)?.split(',') ?? [];
for (const name of wanted) if (!FEATURES.has(name)) refuse(`there is no feature "${name}": ${[...FEATURES.keys()]}`);
const fromCaller = (path) => resolve(process.env.INIT_CWD ?? '', path);
const cli = given.cli ? fromCaller(given.cli) : CLI;

async function replay(t) {
  const testCase = JSON.parse(readFileSync(fromCaller(given.replay), 'utf8'));
  const result = await runCase(await Lane.start(t, cli), testCase);
  if (given.verbose) console.log(inspect(result.outcome, { depth: 10, breakLength: 150, maxStringLength: 2000 }));
  if (result.failure) console.log(describeFailure({ testCase, ...result, commands: [] }));
  else console.log(`No unlisted difference. Listed: ${result.listed.join(', ') || 'none'}.`);
  return !result.failure;
}

async function search(t) {
  const limit = numbers.cases || numbers.configs ? {} : { seconds: 60 };
  const options = { seed: randomInt(1, 2 ** 30), ...limit, ...numbers, cli, wanted, only: 'only' in given };
  console.log(`Seeds from ${options.seed}.`);
  const totals = await compare(t, { ...options, shrinks: !given['no-shrink'], print: console.log });
  console.log(describeRun(totals));
  return totals.failures.size === 0;
}

// The harness ends what it started when this process exits, which a signal would skip.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));
process.exit((await withScope(given.replay ? replay : search)) ? 0 : 1);
