/** Links within the project must lead somewhere. Those to other sites are not followed. */
import assert from 'node:assert/strict';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { it } from 'node:test';
import { ROOT } from '../../scripts/project.js';

const pagesIn = (directory) =>
  readdirSync(join(ROOT, directory))
    .filter((name) => name.endsWith('.md'))
    .map((name) => join(directory, name));

const PAGES = ['.', 'docs'].flatMap(pagesIn);

const proseOf = (page) => readFileSync(join(ROOT, page), 'utf8').replace(/^ *```[\s\S]*?^ *```/gm, '');

function linksOf(page) {
  const text = proseOf(page).replace(/`[^`\n]*`/g, '');
  return [...text.matchAll(/\]\(([^)\s]+)\)/g)].map(([, link]) => link).filter((link) => !/^\w+:/.test(link));
}

/** As GitHub names them: a repeated heading gets `-1`, then `-2`. */
function anchorsOf(page) {
  const anchors = new Set();
  for (const [, heading] of proseOf(page).matchAll(/^#+ (.*)/gm)) {
    const name = heading
      .toLowerCase()
      .replace(/[^\p{L}\d _-]/gu, '')
      .replaceAll(' ', '-');
    let anchor = name;
    for (let repeat = 1; anchors.has(anchor); repeat++) anchor = `${name}-${repeat}`;
    anchors.add(anchor);
  }
  return anchors;
}

function resolves(page, link) {
  const [path, anchor] = link.split('#');
  const target = path === '' ? page : join(dirname(page), path);
  return existsSync(join(ROOT, target)) && (anchor === undefined || anchorsOf(target).has(anchor));
}

it('has a file for every link in the docs, and a heading for every anchor', () => {
  const links = PAGES.flatMap((page) => linksOf(page).map((link) => [page, link]));
  assert.ok(links.length > PAGES.length);
  assert.deepEqual(
    links.filter(([page, link]) => !resolves(page, link)),
    [],
  );
});

it('lists every page in the README', () => {
  const listed = new Set(['README.md', ...linksOf('README.md')]);
  assert.deepEqual(
    PAGES.filter((page) => !listed.has(page)),
    [],
  );
});
