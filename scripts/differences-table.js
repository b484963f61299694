// The tables of deliberate differences in docs/compatibility.md, written from the list that `npm run compare` obeys.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { AREAS } from '../test/compare/differences.js';
import { ROOT } from './project.js';

export const COMPATIBILITY_PAGE = join(ROOT, 'docs/compatibility.md');

const TABLES = /(?<=<!-- Written by `npm run docs` from test\/compare\/differences\/. -->\n\n).*?(?=^## )/ms;

function renderArea({ title = 'Others', differences }) {
  const rows = differences.map(({ id, difference, reason }) => [`\`${id}\``, difference, reason]);
  const cells = [['Name', 'In Evenkeel', 'Reason'], ['---', '---', '---'], ...rows];
  return `### ${title}\n\n${cells.map((row) => `| ${row.join(' | ')} |\n`).join('')}\n`;
}

export function renderCompatibilityPage() {
  const page = readFileSync(COMPATIBILITY_PAGE, 'utf8');
  if (!TABLES.test(page)) throw new Error(`${COMPATIBILITY_PAGE} has lost the comment that marks its tables`);
  return page.replace(TABLES, () => AREAS.map(renderArea).join(''));
}
