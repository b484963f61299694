// `npm run replay -- SEED` prints a run of the simulation: its configurations, all that happened, and its verdict.
import { replay } from './index.js';

if (process.argv.length !== 3 || !/^\d{1,9}$/.test(process.argv[2])) {
  console.error('usage: npm run replay -- SEED');
  process.exit(2);
}

const wanted = Number(process.argv[2]);
const { seed, fault, trace, configs } = await replay(wanted);
if (seed === wanted) console.log([...configs, (trace ?? []).join('\n')].join('\n\n'));
else console.log('An earlier run of the same world fails first.');
console.log(`\nSeed ${seed} ${fault === null ? 'passes' : `fails: ${fault}`}`);
process.exitCode = fault === null ? 0 : 1;
