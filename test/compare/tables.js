/** Evenkeel's tables of directives and variables, and which of their rows nginx has too. */
import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { builtinVariables, DIRECTIVES } from '../../packages/core/src/config/catalog.ts';
import { readIfPresent } from '../support/files.js';
import { LOAD_STREAM, NGINX_USER, REFERENCE_NGINX } from '../support/reference-nginx.js';
import { TEMP_PATHS } from './render.js';

/** What surrounds a statement of each context. */
const SURROUNDINGS = {
  main: '@ events {}',
  events: 'events { @ }',
  http: 'events {} http { @ }',
  server: 'events {} http { server { listen unix:s; @ } }',
  location: 'events {} http { server { listen unix:s; location / { @ } } }',
  upstream: 'events {} http { upstream u { server 127.0.0.1; @ } }',
  stream: 'events {} stream { @ }',
  'stream server': 'events {} stream { server { listen unix:s; @ } }',
  'stream upstream': 'events {} stream { upstream u { server 127.0.0.1:1; @ } }',
};

/** Tried on a row that states no syntax, because it accepts any words. */
const COMMON_ARGUMENTS = ['on', 'off', '64', '16k', '30s', '8 16k'];

// Asking nginx takes some seconds for all rows, so its answers are kept for as long as the binary stays.
const ANSWERS_FILE = fileURLToPath(new URL('../../node_modules/.cache/nginx-answers.json', import.meta.url));
const binary = String(statSync(REFERENCE_NGINX).mtimeMs);
const kept = JSON.parse(readIfPresent(ANSWERS_FILE) || '{}');
const answers = kept.binary === binary ? kept.answers : {};
const prefix = mkdtempSync(join(tmpdir(), 'evenkeel-'));

/** What `nginx -t` has against a statement, or nothing. */
function complaintAbout(statement, context) {
  const question = SURROUNDINGS[context].replace('@', () => `${statement};`);
  if (answers[question] === undefined) {
    const temp = TEMP_PATHS.filter((name) => !statement.startsWith(name)).map((name) => `${name} temp;`);
    const text = question.replace('http {', `http { access_log off; ${temp.join(' ')}`);
    writeFileSync(join(prefix, 'nginx.conf'), `${LOAD_STREAM} ${text}`);
    const globals = `${NGINX_USER} pid pid; error_log stderr;`;
    const args = ['-t', '-p', prefix, '-c', 'nginx.conf', '-e', 'stderr', '-g', globals];
    const { stderr } = spawnSync(REFERENCE_NGINX, args, { encoding: 'utf8' });
    answers[question] = /\[emerg\] (?:\d+#\d+: )?(.*?)(?: in \/|$)/m.exec(stderr)?.[1] ?? '';
  }
  return answers[question];
}

const contextOf = (row) => row.contexts.find((context) => context in SURROUNDINGS);
const nginxHasRow = (row) => !/^unknown directive|not allowed here/.test(complaintAbout(row.name, contextOf(row)));
const nginxHasVariable = (name, section) =>
  !complaintAbout(`log_format x $${name.endsWith('_') ? `${name}0x01` : name}`, section).startsWith('unknown "');

const loadable = DIRECTIVES.filter((row) => row.kind !== 'refused');

/** The rows that can be compared. */
export const ROWS = loadable.filter(nginxHasRow);
export const ROWS_NGINX_LACKS = loadable.filter((row) => !ROWS.includes(row));

/** This nginx has these in `http` alone, because it was built without their modules for `stream`. */
const LACKING_IN_STREAM = new Set(
  ROWS.filter((row) => row.contexts.includes('stream server')).filter((row) =>
    /not allowed here/.test(complaintAbout(row.name, 'stream server')),
  ),
);

export const nginxTakes = (row, context) =>
  row.contexts.includes(context) && !(context.startsWith('stream') && LACKING_IN_STREAM.has(row));

/** By section. A name that ends in "_" is a prefix. */
export const VARIABLES = {};
export const VARIABLES_NGINX_LACKS = {};
for (const section of ['http', 'stream']) {
  const all = builtinVariables(section);
  VARIABLES[section] = all.filter((name) => nginxHasVariable(name, section));
  VARIABLES_NGINX_LACKS[section] = all.filter((name) => !VARIABLES[section].includes(name));
}

/** For each row that states no syntax, the common arguments that nginx takes. */
export const ACCEPTED_ARGUMENTS = new Map(
  ROWS.filter((row) => row.arguments.syntax === '…').map((row) => [
    row,
    COMMON_ARGUMENTS.filter((words) => complaintAbout(`${row.name} ${words}`, contextOf(row)) === ''),
  ]),
);

rmSync(prefix, { recursive: true });
mkdirSync(dirname(ANSWERS_FILE), { recursive: true });
writeFileSync(`${ANSWERS_FILE}.${process.pid}`, JSON.stringify({ binary, answers }));
renameSync(`${ANSWERS_FILE}.${process.pid}`, ANSWERS_FILE);

const byName = new Map();
for (const row of ROWS) byName.set(row.name, [...(byName.get(row.name) ?? []), row]);

export function rowFor(name, context) {
  return byName.get(name)?.find((row) => row.contexts.includes(context));
}
