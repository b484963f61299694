// A short, seeded run of `npm run compare`.
import assert from 'node:assert/strict';
import { it } from 'node:test';
import { CLI } from '../support/index.js';
import { REFERENCE_ABSENT } from '../support/reference-nginx.js';

const SEED = 1;
const CONFIGS = 220;

it('answers generated cases as nginx does', { skip: REFERENCE_ABSENT }, async (t) => {
  const { compare } = await import('./compare.js');
  const reports = [];
  const print = (report) => reports.push(report);
  const totals = await compare(t, { seed: SEED, configs: CONFIGS, failures: 1, cli: CLI, print });
  assert.ok(reports.length === 0, reports.join('\n'));
  assert.ok(totals.cases > 5 * CONFIGS, `only ${totals.cases} cases were compared`);
});
