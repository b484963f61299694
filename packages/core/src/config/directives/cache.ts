/** The cache's directives, which each protocol that can be cached has under its own prefix. */
import { resolve } from 'node:path';
import { toText } from '../../bytes.ts';
import { INDEX_SHAPE } from '../../cache/cache-index.ts';
import { notesBytesFor, notesRegionName } from '../../cache/key-notes.ts';
import { constantOf, parseTemplate, type Template } from '../../variables/template.ts';
import { declareInnerTable, declareTable, parseZone } from '../../zone/table-region.ts';
import { type Directive, defineModule, HTTP, list, optional, prefixed, setting } from '../directive.ts';
import { type Plan, sectionScope } from '../plan.ts';
import { Invalid, suggestName } from '../problems.ts';
import type { Site } from '../site.ts';
import * as value from '../values.ts';
import { RETRY_CAUSES } from './gateway.ts';

/** How background work shares the disk: at most `files` files or `threshold` ms, and then a pause of `sleep` ms. */
export interface BatchPlan {
  files: number;
  threshold: number;
  sleep: number;
}

export interface CachePlan {
  /** Of its region. */
  name: string;
  /** The key of the slot that it counts in. */
  slot: string;
  directory: string;
  /** Characters of a file's name that name each level of directories. */
  levels: number[];
  inactive: number;
  maxBytes: number | null;
  minFreeBytes: number;
  manager: BatchPlan;
  loader: BatchPlan;
}

export interface ValidityRule {
  /** 0 stands for `any`. */
  statuses: number[];
  ms: number;
}

const STALE_CAUSES = ['updating', ...RETRY_CAUSES.filter((cause) => cause !== 'non_idempotent')] as const;
export type StaleCause = (typeof STALE_CAUSES)[number];

const declaredCaches = (): CachePlan[] => [];
const parseCount = (text: string): number => value.parseInteger(text, 1);

function parseLevels(text: string): number[] {
  if (/^[12](?::[12]){0,2}$/.test(text)) return text.split(':').map(Number);
  throw new Invalid(`invalid "levels=${text}"`, 'write up to three of 1 or 2, such as levels=1:2');
}

const PATH_PARAMETERS = {
  keys_zone: parseZone,
  levels: parseLevels,
  inactive: value.parseTime,
  max_size: value.parseSize,
  min_free: value.parseSize,
  manager_files: parseCount,
  manager_sleep: value.parseTime,
  manager_threshold: value.parseTime,
  loader_files: parseCount,
  loader_sleep: value.parseTime,
  loader_threshold: value.parseTime,
  // These change nothing: a file is always written inside the cache, and a purge removes its files itself.
  use_temp_path: value.parseFlag,
  purger: value.parseFlag,
  purger_files: parseCount,
  purger_sleep: value.parseTime,
  purger_threshold: value.parseTime,
};

function parseCachePath([path, ...words]: string[], site: Site): CachePlan {
  const given = value.parseParameters(words, PATH_PARAMETERS);
  if (!given.keys_zone) throw new Invalid(`"${site.name}" must have "keys_zone"`, 'add keys_zone=NAME:10m');
  const { name, bytes } = given.keys_zone;
  const directory = resolve(site.path(path));
  const levels = given.levels ?? [];
  const declared = site.state(declaredCaches);
  if (declared.some((other) => other.directory === directory)) {
    throw new Invalid(`the cache path "${path}" is already in use`, 'give each cache a directory of its own');
  }
  // An index describes one set of files, so a reload that moves them starts a new one.
  declareTable(site, name, bytes, { ...INDEX_SHAPE, feature: `cache ${levels.join(':')} ${directory}` });
  site.plan.directories.push(directory);
  const pace = (of: 'manager' | 'loader'): BatchPlan => ({
    files: given[`${of}_files`] ?? 100,
    threshold: given[`${of}_threshold`] ?? 200,
    sleep: given[`${of}_sleep`] ?? 50,
  });
  const plan = {
    name,
    slot: site.useSlot(`cache ${toText(name)}`),
    directory,
    levels,
    inactive: given.inactive ?? value.parseTime('10m'),
    maxBytes: given.max_size ?? null,
    minFreeBytes: given.min_free ?? 0,
    manager: pace('manager'),
    loader: pace('loader'),
  };
  declared.push(plan);
  return plan;
}

function parseCacheName(text: string, site: Site): Template | null {
  if (text === 'off') return null;
  const name = parseTemplate(text, site);
  site.later(() => {
    const known = site.state(declaredCaches).map((plan) => plan.name);
    if (constantOf(name) === undefined || known.includes(text)) return;
    const advice = suggestName(text, known) ?? `declare it with "${site.name}_path"`;
    throw new Invalid(`"${site.name}" zone "${text}" is unknown`, advice);
  });
  return name;
}

function parseValidity(words: string[]): ValidityRule {
  const statuses = words.slice(0, -1).map((word) => (word === 'any' ? 0 : value.parseInteger(word, 100, 599)));
  return { statuses: statuses.length > 0 ? statuses : [200, 301, 302], ms: value.parseTime(words[words.length - 1]) };
}

function declareKeyNotes(site: Site): void {
  const { regions } = site.plan;
  for (const { name } of site.state(declaredCaches)) {
    const notes = notesRegionName(name);
    if (!(notes in regions)) declareInnerTable(site, notes, notesBytesFor(regions[name].bytes), 'cache keys');
  }
}

/** Read as conditions, the arguments of the ngx_cache_purge module would make a purge of every request. */
function parsePurgeConditions(words: string[], site: Site): Template[] {
  const conditions = words.map((word) => parseTemplate(word, site));
  if (words.length > 1 && constantOf(conditions[0])) {
    throw new Invalid(
      `"${site.name}" takes conditions, as in NGINX Plus, and "${words[0]}" always holds`,
      'use a variable that "map" sets for the requests that may purge',
    );
  }
  site.later(() => declareKeyNotes(site));
  return conditions;
}

const cachePath = value.words('PATH keys_zone=NAME:SIZE [PARAMETER …]', 2, Infinity, parseCachePath);
const conditions = value.many('VALUE', parseTemplate);
const validity = value.words('[STATUS | any …] TIME', 1, Infinity, parseValidity);
const purgeConditions = value.words('VALUE …', 1, Infinity, parsePurgeConditions);

const rows = () =>
  ({
    cache_path: list(['http'], cachePath, 'Declares a cache: its directory, index and limits.', { key: 'http caches' }),
    cache: optional(HTTP, value.one('NAME | off', parseCacheName), 'The cache to use. The name may hold variables.'),
    cache_key: optional(HTTP, value.template, 'What a reply is stored under. Default: the URL.'),
    cache_valid: list(HTTP, validity, 'How long a reply is fresh if its fields do not say.'),
    cache_methods: list(HTTP, value.someOf('GET', 'HEAD', 'POST'), 'Methods that are cached, beside GET and HEAD.'),
    cache_min_uses: setting(HTTP, value.integer, '1', 'Requests for a key before its reply is stored.'),
    cache_bypass: list(HTTP, conditions, 'Does not answer from the cache if a value is not empty or 0.'),
    no_cache: list(HTTP, conditions, 'Does not store the reply if a value is not empty or 0.'),
    cache_purge: list(HTTP, purgeConditions, 'Removes the key’s replies if a value is not empty or 0.'),
    cache_lock: setting(HTTP, value.flag, 'off', 'Lets one request fetch a missing reply while the others wait.'),
    cache_lock_age: setting(HTTP, value.time, '5s', 'After this long, one more request may fetch it.'),
    cache_lock_timeout: setting(HTTP, value.time, '5s', 'After this wait, a request goes on without the cache.'),
    cache_revalidate: setting(HTTP, value.flag, 'off', 'Asks the backend whether an expired reply still holds.'),
    cache_use_stale: list(HTTP, value.someOf(...STALE_CAUSES), 'When an expired reply may be sent.'),
    cache_background_update: setting(HTTP, value.flag, 'off', 'Fetches a new reply while the stale one is sent.'),
    cache_max_range_offset: optional(HTTP, value.size, 'A range that starts this far in does not fill the cache.'),
  }) satisfies Record<string, Directive>;

export type CacheDirectives = ReturnType<typeof rows> & {
  /** Only where the protocol lets Evenkeel choose the method. */
  cache_convert_head?: Directive<boolean>;
};

function cacheDirectives(prefix: string): CacheDirectives {
  return prefixed(prefix, rows());
}

export const proxyCache: CacheDirectives = {
  ...cacheDirectives('proxy'),
  ...prefixed('proxy', { cache_convert_head: setting(HTTP, value.flag, 'on', 'Fetches with GET for a HEAD.') }),
};

export const CGI_CACHES = {
  fastcgi: cacheDirectives('fastcgi'),
  scgi: cacheDirectives('scgi'),
  uwsgi: cacheDirectives('uwsgi'),
};

const everyRow: Directive[] = [proxyCache, ...Object.values(CGI_CACHES)].flatMap((family) => Object.values(family));

export const cache = defineModule(
  {
    title: 'Cache',
    variables: {
      http: {
        upstream_cache_status: 'MISS, BYPASS, EXPIRED, STALE, UPDATING, REVALIDATED or HIT.',
        upstream_cache_last_modified: 'The Last-Modified of the reply that is being revalidated.',
        upstream_cache_etag: 'The ETag of the reply that is being revalidated.',
      },
    },
  },
  Object.fromEntries(everyRow.map((row) => [row.name, row])),
);

/** The caches of all protocols. */
export function cachesOf(plan: Plan): readonly CachePlan[] {
  return sectionScope(plan, 'http')?.get(proxyCache.cache_path) ?? [];
}
