/** `map`, `geo` and `split_clients`, and when their values are worked out. */
const KEYS = ['1', '2', 'X', 'one', '""', 'GET', '/a/', '/b/x.txt', '"a b"', '\\default', '\\~x', 'site.test'];
const PATTERNS = ['~^/a/(.*)', '~*^/B/(?<tail>.*)', '~\\d', '~^$', '~*(x)', '~.', '"~^(\\w{1,3})$"'];
const HOSTS = ['*.test', '.site.test', 'site.*', 'www.site.*', '*.a.other.test', 'other.test'];
const NETWORKS = ['127.0.0.0/8', '127.0.0.1', '127.0.0.4/30', '10.0.0.0/8', '10.1.0.0/16', '0.0.0.0/0', '10.1.2.9/24'];
const NETWORKS_6 = ['::1', '2001:db8::/32', '::/0', '::ffff:10.0.0.0/104', '255.255.255.255'];
const RANGES = ['127.0.0.0-127.0.0.4', '127.0.0.5-127.0.0.5', '10.0.0.0-10.1.255.255', '192.0.2.0-192.0.2.255'];
const ADDRESSES = [
  '10.1.2.3',
  '10.9.0.1',
  '192.0.2.1',
  '2001:db8::1',
  '::ffff:10.1.2.3',
  'junk',
  '10.1.2.3:80',
  '10.1',
];

export const files = {
  'lookups/map.conf': '# Keys that no block has itself.\n/x.txt included;\n"~^/dir/(.*)" "in $1";\n',
  'lookups/geo.conf': '10.9.0.0/16 included;\n192.0.2.0/24 "in cluded";\n',
};

function map(draft) {
  const { random } = draft;
  const result = () => random.oneOf('0', '1', 'r', '""', '$1', '"<$1>"', () => draft.value());
  const hostnames = random.chance(0.25);
  const source = hostnames ? random.oneOf('$host', '$http_host') : random.oneOf('$uri', '$arg_a', () => draft.value());
  const keys = [...random.some(hostnames ? HOSTS : KEYS, 0, 5), ...random.some(PATTERNS, 0, 3)];
  if (random.chance(0.6)) keys.push('default');
  const body = random.shuffled(keys).map((key) => `${key} ${result()}`);
  if (random.chance(0.15)) body.push('include lookups/map.conf');
  if (random.chance(0.25)) body.push('volatile');
  return { head: `map ${source}`, body: hostnames ? ['hostnames', ...body] : body };
}

function geo({ random }) {
  const ranges = random.chance(0.3);
  const keys = random.some(ranges ? RANGES : [...NETWORKS, ...NETWORKS_6], 1, 5);
  const body = keys.map((key, index) => `${key} g${index}`);
  if (!ranges && random.chance(0.15)) body.push('include lookups/geo.conf');
  if (random.chance(0.2)) body.push(`delete ${random.pick(keys)}`);
  if (random.chance(0.6)) body.splice(random.integer(0, body.length), 0, 'default none');
  body.push(...random.some(['proxy 127.0.0.0/29', 'proxy 10.9.0.1', 'proxy_recursive'], 0, 3));
  return {
    head: `geo${random.oneOf('', '', ' $http_x_address', ' $arg_a')}`,
    body: ranges ? ['ranges', ...body] : body,
  };
}

function split(draft) {
  const shares = draft.random.some(['10%', '0.5%', '33.33%', '25%', '30.1%'], 1, 5);
  if (draft.random.chance(0.6)) shares.push('*');
  return { head: `split_clients ${draft.value()}`, body: shares.map((share, index) => `${share} s${index}`) };
}

export function add(draft) {
  const { random } = draft;
  random.times(1, 4, () => {
    const { head, body } = random.pick([map, map, map, geo, split])(draft);
    const name = draft.define('found');
    draft.http.add({ head: `${head} $${name}`, body });
    draft.logged.http.push(name);
    if (random.chance(0.5)) draft.put(`add_header X-Found "$${name} $1" always`);
    if (random.chance(0.3)) draft.put(`proxy_set_header X-Found $${name}`);
    if (random.chance(0.3)) draft.server.add(`set $${draft.define('early')} $${name}`);
    if (random.chance(0.1)) random.pick(draft.locations).add(`set $${name} assigned`);
  });
  draft.requestField(0.6, ...ADDRESSES.map((address) => `X-Address: ${address}`));
  draft.requestField(0.4, () => `X-Forwarded-For: ${random.some(ADDRESSES, 1, 3).join(', ')}`);
  draft.hooks.visit.push((visit) => {
    if (random.chance(0.3)) visit.from ??= random.oneOf('127.0.0.5', '127.0.0.9');
  });
  draft.hooks.request.push((request) => {
    if (random.chance(0.3))
      request.host = random.oneOf('www.site.test', 'SITE.test.', 'b.a.other.test', 'site.example:81');
  });
}
