/** Nothing loads and does nothing: the directive and variable tables are held against the code that reads them. */
import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { builtinVariables, DIRECTIVES } from '@evenkeel/core/config/catalog';
import { INFO } from '@evenkeel/core/config/directive';
import { MODULES } from '@evenkeel/core/config/modules';
import * as http from './http-modules.ts';
import * as stream from './stream-modules.ts';

const PACKAGES = fileURLToPath(new URL('../..', import.meta.url));
const SOURCE = readdirSync(PACKAGES)
  .flatMap((name) => {
    const directory = join(PACKAGES, name, 'src');
    return readdirSync(directory, { recursive: true }).map((file) => join(directory, file));
  })
  .filter((file) => file.endsWith('.ts'))
  .map((file) => readFileSync(file, 'utf8'))
  .join('\n');
const PROPERTIES_READ = new Set(Array.from(SOURCE.matchAll(/\w\.(\w+)/g), ([, name]) => name));

/** Rows whose parser does all their work. */
const DONE_AT_LOAD = ['ssl_ocsp', 'zone_sync_server'];

test('the value of every implemented directive is read', () => {
  // The rows of a family are read without their prefix, and rows that share a key are read through one of them.
  const isRead = ([property, { name }]) =>
    [property, name.replace(/^(?:proxy|fastcgi|scgi|uwsgi)_(?=.*cache)/, '')].some((each) => PROPERTIES_READ.has(each));
  const keysRead = new Set(
    MODULES.flatMap(Object.entries)
      .filter(isRead)
      .map(([, { key }]) => key),
  );
  const unread = DIRECTIVES.filter(({ kind, key }) => kind === 'implemented' && !keysRead.has(key));
  assert.deepEqual(
    unread.map(({ name }) => name).filter((name) => !DONE_AT_LOAD.includes(name)),
    [],
  );
});

test('every directive that answers in a location has a handler', () => {
  const answering = DIRECTIVES.filter(({ key, contexts }) => key === 'content' && contexts.includes('location'));
  assert.deepEqual(answering.map(({ name }) => name).sort(), Object.keys(http.CONTENT_HANDLERS).sort());
});

test('every directive without effect says why', () => {
  assert.deepEqual(
    DIRECTIVES.filter(({ kind, help }) => kind !== 'implemented' && !/\w.*\.$/.test(help)),
    [],
  );
});

for (const [section, { VARIABLE_TABLES }] of Object.entries({ http, stream })) {
  test(`every variable of ${section} has a getter, or says that it is always empty`, () => {
    const given = new Set(VARIABLE_TABLES.flatMap(({ getters, prefixes }) => Object.keys({ ...getters, ...prefixes })));
    const help = Object.assign({}, ...MODULES.map((module) => module[INFO].variables?.[section]));
    const lacking = builtinVariables(section).filter(
      (name) => !given.has(name) && !help[name].startsWith('Always empty'),
    );
    assert.deepEqual(lacking, []);
  });
}
