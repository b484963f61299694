// `npm run soak [-- NAME … PARAMETER=VALUE …]` runs test/soak/NAME.js, by default all of them.
// Each exports `DEFAULTS`, and `soak(t, parameters)`, which gives its figures or throws.
// A parameter is a number, unless its default is a string.
import { readdirSync } from 'node:fs';
import { withScope } from '../test/support/index.js';

const DIRECTORY = new URL('../test/soak/', import.meta.url);

const known = readdirSync(DIRECTORY).flatMap((file) => /^(.*)\.js$/.exec(file)?.[1] ?? []);
const soaks = new Map(await Promise.all(known.map(async (name) => [name, await import(`${DIRECTORY}${name}.js`)])));
const describe = (name, values) => [name, ...Object.entries(values).map((pair) => pair.join('='))].join(' ');

function refuse(problem) {
  const list = known.map((name) => `  ${describe(name, soaks.get(name).DEFAULTS)}`);
  console.error([problem, 'usage: npm run soak -- [NAME …] [PARAMETER=VALUE …]', ...list].join('\n'));
  process.exit(2);
}

const args = process.argv.slice(2);
const named = args.filter((arg) => !arg.includes('='));
const names = named.length > 0 ? named : known;
const given = new Map(args.filter((arg) => arg.includes('=')).map((arg) => arg.split(/=(.*)/s, 2)));
for (const name of names) if (!soaks.has(name)) refuse(`there is no soak "${name}"`);
for (const [key, value] of given) {
  const taker = names.map((name) => soaks.get(name).DEFAULTS).find((defaults) => Object.hasOwn(defaults, key));
  if (!taker) refuse(`nothing takes "${key}"`);
  if (typeof taker[key] === 'number' && !(Number(value) > 0)) refuse(`"${key}" takes a number above 0`);
}

// The harness ends what it started when this process exits, which a signal would skip.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

let failed = false;
for (const name of names) {
  const { DEFAULTS, soak } = soaks.get(name);
  const parameters = Object.fromEntries(
    Object.entries(DEFAULTS).map(([key, value]) => [key, value.constructor(given.get(key) ?? value)]),
  );
  console.log(describe(name, parameters));
  try {
    console.log('passed', await withScope((t) => soak(t, parameters)));
  } catch (error) {
    console.log('FAILED', error);
    failed = true;
  }
}
process.exit(failed ? 1 : 0);
