/** The cache of each protocol, with requests that repeat and every way in which a backend says how long to keep a reply. */
import { addOverlap, repeatTargets } from '../repeats.js';
import { addValidators } from './ranges.js';

export const weight = 3;

const KINDS = ['proxy', 'fastcgi', 'scgi', 'uwsgi'];
const KEYS = ['$uri', '$request_uri', '$host$uri$is_args$args', '$request_method$uri', '$uri$cookie_id', 'one', '""'];
const CONDITIONS = ['$arg_b', '$http_x_two', '$cookie_id', '$http_pragma', '$http_authorization', '0', '""', '00'];
const STALE_CAUSES = ['error', 'timeout', 'invalid_header', 'updating'].concat(
  [500, 503, 403, 404, 429].map((status) => `http_${status}`),
);
const IGNORABLE = ['Cache-Control', 'Expires', 'X-Accel-Expires', 'Set-Cookie', 'Vary', 'X-Accel-Buffering'];

/** Times are long, since a reply that expires during a run would make the clock decide. */
const ARGUMENTS = {
  cache_key: (draft) => (draft.random.chance(0.8) ? draft.random.pick(KEYS) : draft.value()),
  cache_valid: ({ random }) =>
    random.oneOf('', '200 ', 'any ', 'any ', '404 500 ', '502 504 ', '200 206 304 ', '301 any ') +
    random.oneOf('10m', '1h', '1d', '10m', '0'),
  cache_methods: ({ random }) => random.oneOf('POST', 'GET HEAD', 'GET POST', 'HEAD'),
  cache_min_uses: ({ random }) => random.oneOf('0', '1', '2', '3'),
  cache_bypass: ({ random }) => random.some(CONDITIONS, 1, 2).join(' '),
  no_cache: ({ random }) =>
    random.some([...CONDITIONS, '$upstream_http_x_two', '$upstream_http_x_one'], 1, 2).join(' '),
  cache_lock: ({ random }) => random.oneOf('on', 'on', 'off'),
  cache_revalidate: ({ random }) => random.oneOf('on', 'on', 'on', 'off'),
  cache_use_stale({ random }, kind) {
    const causes = kind === 'proxy' ? [...STALE_CAUSES, 'http_502', 'http_504'] : STALE_CAUSES;
    return random.chance(0.1) ? 'off' : random.some(causes, 1, 8).join(' ');
  },
  cache_background_update: ({ random }) => random.oneOf('on', 'on', 'on', 'off'),
  cache_max_range_offset: ({ random }) => random.oneOf('0', '1', '5', '1k'),
};

export const samples = {};
for (const kind of KINDS) {
  Object.assign(samples, { [`${kind}_cache_path`]: null, [`${kind}_cache`]: () => 'off' });
  for (const [name, write] of Object.entries(ARGUMENTS)) samples[`${kind}_${name}`] = (draft) => write(draft, kind);
}

const PAST = 'Thu, 01 Jan 2015 00:00:00 GMT';
const FUTURE = 'Thu, 31 Dec 2037 23:55:55 GMT';
/** A reply with this is stored, and is stale at once. */
const EXPIRED = 'X-Accel-Expires: @1700000000';
/** Longer than the time since then. */
const DECADES = 999_999_999;

const CONTROLS = [
  ...['max-age=600', 'max-age=600', 'max-age=0', 's-maxage=600', 's-maxage=0', 'public', 'must-revalidate'],
  ...['private', 'no-cache', 'no-store', 'no-cache="Set-Cookie"', 'immutable', 'no-transform', 'MAX-AGE=600', ''],
  ...['max-age="600"', 'max-age=-1', 'max-age=', 'max-age', 'max-age = 600', 'max-age=600.5', 'max-age=0600'],
  ...['max-age=99999999999', `max-age=${'9'.repeat(20)}`, 'x-max-age=600', 'stale-if-error=x'],
  ...[DECADES, 600].flatMap((time) => [`stale-while-revalidate=${time}`, `stale-if-error=${time}`]),
];
const EXPIRES = [
  FUTURE,
  FUTURE,
  PAST,
  '0',
  '-1',
  '',
  'Thursday, 31-Dec-37 23:55:55 GMT',
  'Thu Dec 31 23:55:55 2037',
].concat([
  'Thu, 31 Dec 2037 23:55:55 +0100',
  'Thu, 31 Feb 2037 23:55:55 GMT',
  'Thu, 1 Dec 2037 23:55:55 GMT',
  '2037-12-31',
]);
const ACCEL_EXPIRES = ['600', '600', '0', '@2100000000', '@1', '@0', '@', 'off', '-1', '', '10m', '00'];
const VARY = [
  'X-One',
  'x-one',
  'X-One, X-Two',
  'Accept-Encoding',
  'Accept-Language',
  'Cookie',
  '*',
  '',
  'X-Two,,X-One',
  'X-One, *',
];

function timingField(random) {
  return random.oneOf(
    () => `Cache-Control: ${random.some(CONTROLS, 1, 3).join(random.oneOf(', ', ', ', ',', ';', ' '))}`,
    () => `Cache-Control: ${random.pick(CONTROLS)}`,
    () => `Expires: ${random.pick(EXPIRES)}`,
    () => `X-Accel-Expires: ${random.pick(ACCEL_EXPIRES)}`,
  );
}

function addReplies(draft) {
  const { random } = draft;
  const [staleness, oddness, variety, faults] = [0.7, 0.8, 0.8, 0.25].map((often) => random.oneOf(0.03, often));
  const varies = random.some(VARY, 1, 2);
  draft.hooks.reply.push((reply) => {
    const more = random.chance(oddness) ? random.times(1, 3, () => timingField(random)) : [];
    if (random.chance(staleness)) {
      more.push(EXPIRED);
      if (random.chance(0.4))
        more.push(`Cache-Control: stale-${random.oneOf('while-revalidate', 'if-error')}=${DECADES}`);
    } else if (random.chance(0.3)) more.push('Cache-Control: max-age=600');
    if (random.chance(variety))
      more.push(...random.times(1, random.oneOf(1, 1, 2), () => `Vary: ${random.pick(varies)}`));
    if (random.chance(0.08))
      more.push(random.oneOf('Set-Cookie: id=1', 'Set-Cookie:', 'X-Accel-Buffering: no', 'Age: 900'));
    reply.fields.push(...random.shuffled(more));
    if (random.chance(0.6)) reply.confirms = true;
    if (random.chance(0.05)) reply.body = 70_000;
    if (random.chance(faults)) reply.fault = random.oneOf('close', 'reset', 'cut-head', 'cut-body');
  });
  draft.requestField(variety, 'Accept-Language: de', 'Accept-Language: de, en', 'Accept-Language: de,en', 'X-One:');
  draft.requestField(0.1, 'Pragma: no-cache', 'Cache-Control: no-cache', 'Authorization: Basic eDp5');
}

function addCache(draft, kind, location) {
  const { random } = draft;
  const zone = draft.name('cache');
  const parameters = random.some(['levels=1:2', 'inactive=1h', 'max_size=10m', 'use_temp_path=off'], 0, 3);
  draft.http.add([`${kind}_cache_path {{scratch}}/${zone} keys_zone=${zone}:64k`, ...parameters].join(' '));
  // The variable is always empty. It makes the name one that is looked up for each request.
  const outer = random.oneOf(draft.http, draft.server, kind === 'proxy' ? location : draft.server);
  if (!outer.has(`${kind}_cache`)) outer.add(`${kind}_cache ${zone}${random.maybe(0.15, '$arg_none')}`);
  const put = (name, write = ARGUMENTS[name]) =>
    draft.put(() => `${kind}_${name} ${write(draft, kind)}`, random.chance(0.8) ? draft.server : location);
  // nginx has no default key for the CGI protocols, and warns of that.
  if (kind !== 'proxy') draft.put(`${kind}_cache_key ${ARGUMENTS.cache_key(draft)}`, draft.http);
  if (random.chance(0.7)) put('cache_valid');
  for (const name of random.some(Object.keys(ARGUMENTS), 0, 6)) put(name);
  if (random.chance(0.2)) put('ignore_headers', () => random.some(IGNORABLE, 1, 3).join(' '));
  if (random.chance(0.15)) put('force_ranges', () => 'on');
  if (random.chance(0.15)) put('intercept_errors', () => 'on');
  if (kind === 'proxy' && random.chance(0.2)) {
    const lock = [`proxy_cache_lock ${ARGUMENTS.cache_lock(draft)}`, 'proxy_cache_lock_timeout 20ms'];
    addOverlap(draft, 'shared', `proxy_cache ${zone}`, 'proxy_cache_key shared', ...lock);
  }
  if (kind === 'proxy' && random.chance(0.15)) put('cache_convert_head', () => 'off');
}

export function add(draft) {
  const { random } = draft;
  const hasGateways = draft.features.some(({ name }) => name === 'gateways');
  for (const kind of hasGateways ? KINDS : ['proxy']) addCache(draft, kind, random.pick(draft.locations));
  if (random.chance(0.3)) draft.put(`error_page 404 500 502 ${random.oneOf('/a/x', '= /b/x', '=200 /x.txt')}`);
  if (random.chance(0.5)) draft.put('add_header X-Cache $upstream_cache_status always', draft.server);
  draft.logged.http.push('upstream_cache_status', 'upstream_status');
  repeatTargets(draft);
  addValidators(draft, random.oneOf(0.05, 0.4));
  addReplies(draft);
  // A request that follows another at once would race with the update that the first one began.
  draft.hooks.visit.push((visit) => {
    const updates = draft.blocks.some((block) => KINDS.some((kind) => block.has(`${kind}_cache_background_update`)));
    if (updates) visit.requests?.splice(1);
  });
}
