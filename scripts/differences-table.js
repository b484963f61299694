// The table of deliberate differences in docs/compatibility.md, written from the list that `npm run compare` obeys.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { DIFFERENCES } from '../test/compare/differences.js';
import { ROOT } from './project.js';

export const COMPATIBILITY_PAGE = join(ROOT, 'docs/compatibility.md');

const TABLE = /(?<=<!-- Written by `npm run docs` from test\/compare\/differences\/. -->\n\n)(\|.*\n)*/;

export function renderCompatibilityPage() {
  const page = readFileSync(COMPATIBILITY_PAGE, 'utf8');
  if (!TABLE.test(page)) throw new Error(`${COMPATIBILITY_PAGE} has lost the comment that marks its table`);
  const rows = DIFFERENCES.map(({ id, difference, reason }) => [`\`${id}\``, difference, reason]);
  const cells = [['Name', 'In Evenkeel', 'Reason'], ['---', '---', '---'], ...rows];
  return page.replace(TABLE, () => cells.map((row) => `| ${row.join(' | ')} |\n`).join(''));
}
