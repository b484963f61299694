/**
 * Every configuration in the docs and in examples/ must load.
 *
 * A block fenced as `nginx` is a whole file, and so is each examples/NAME.conf and examples/NAME/nginx.conf. A fragment
 * names the context that it stands in after the language, as in `nginx server`; CONTEXTS lists them. `nginx invalid`
 * is a whole file that must be refused.
 */
import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import { COMPATIBILITY_PAGE, renderCompatibilityPage } from '../../scripts/differences-table.js';
import { DIRECTIVES_PAGE, renderDirectivesPage } from '../../scripts/directives-page.js';
import { ROOT } from '../../scripts/project.js';
import { DIFFERENCES } from '../compare/differences.js';
import { checkConfig, runCli } from '../support/index.js';

const SERVER = 'server 127.0.0.1:9000;';

/** A fragment may refer to an upstream named `backend` without defining it. */
function withBackend(text) {
  return /\bupstream\s+backend\b/.test(text) ? text : `${text}\nupstream backend { zone backend 64k; ${SERVER} }`;
}

const unlessPresent = (text, line) => (new RegExp(`^\\s*${line.split(' ')[0]}\\s`, 'm').test(text) ? '' : line);

const CONTEXTS = {
  '': (text) => text,
  invalid: (text) => text,
  http: (text) => `http { ${withBackend(text)}\n}`,
  server: (text) => CONTEXTS.http(`server { ${text}\n}`),
  location: (text) => CONTEXTS.server(`location / { ${text}\n}`),
  upstream: (text) => CONTEXTS.http(`upstream backend { ${text}\n${unlessPresent(text, SERVER)} }`),
  stream: (text) => `stream { ${withBackend(text)}\n}`,
  'stream server': (text) => CONTEXTS.stream(`server { ${text}\n}`),
  'stream upstream': (text) => CONTEXTS.stream(`upstream backend { ${text}\n${unlessPresent(text, SERVER)} }`),
};

function filesIn(directory, pattern) {
  const names = readdirSync(join(ROOT, directory), { recursive: directory !== '.' });
  return names.filter((name) => pattern.test(name)).map((name) => join(directory, name));
}

function blocksOf(page) {
  const markdown = readFileSync(join(ROOT, page), 'utf8');
  return [...markdown.matchAll(/^ *```nginx\b(.*)\n([\s\S]*?)^ *```/gm)].map(({ 1: context, 2: text, index }) => ({
    place: `${page}:${markdown.slice(0, index).split('\n').length}`,
    context: context.trim(),
    text,
  }));
}

it('has a docs/directives.md that matches the directive rows', () => {
  assert.ok(readFileSync(DIRECTIVES_PAGE, 'utf8') === renderDirectivesPage(), 'it is stale: run `npm run docs`');
});

it('has the deliberate differences of `npm run compare` in docs/compatibility.md, each with a reason', () => {
  for (const { id, difference, reason } of DIFFERENCES) assert.ok(id && difference && reason, `${id} is incomplete`);
  assert.equal(new Set(DIFFERENCES.map(({ id }) => id)).size, DIFFERENCES.length);
  const unpadded = (page) => page.replace(/([ -])\1+/g, '$1');
  const isCurrent = unpadded(readFileSync(COMPATIBILITY_PAGE, 'utf8')) === unpadded(renderCompatibilityPage());
  assert.ok(isCurrent, 'it is stale: run `npm run docs`');
});

describe('the examples', { concurrency: 2 }, () => {
  for (const file of filesIn('examples', /^[^/]+\.conf$|\/nginx\.conf$/)) {
    it(`${file} loads`, async () => {
      const { code, stderr } = await runCli(['-t', '--offline', '-c', join(ROOT, file)]);
      assert.equal(code, 0, stderr);
    });
  }
});

describe('the configurations in the docs', { concurrency: 2 }, () => {
  const pages = ['.', 'docs', 'examples'].flatMap((directory) => filesIn(directory, /\.md$/));
  for (const { place, context, text } of pages.flatMap(blocksOf)) {
    it(`${place} ${context === 'invalid' ? 'is refused' : 'loads'}`, async (t) => {
      assert.ok(Object.hasOwn(CONTEXTS, context), `"${context}" is none of ${Object.keys(CONTEXTS).filter(Boolean)}`);
      const { code, stderr } = await checkConfig(t, CONTEXTS[context](text), { args: ['--offline'] });
      assert.equal(code, context === 'invalid' ? 1 : 0, stderr);
    });
  }
});
