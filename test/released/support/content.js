/** Awkward but legal content, which a release was given and every later one must show. Add to it, and change nothing. */
import assert from 'node:assert/strict';
import { nameServer } from '../../support/name-server.js';

/** Seventy years, in milliseconds. */
export const LONG_LIFE = 70 * 365 * 86_400_000;

const DEFAULTS = { weight: 1, max_conns: 0, max_fails: 1, fail_timeout: '10s', slow_start: '0s' };
const TUNED = { weight: 7, max_conns: 300, max_fails: 0, fail_timeout: '1500ms', slow_start: '90s' };

const IN_BOTH_SECTIONS = [
  { server: '127.0.0.1:9001' },
  { server: '127.0.0.1:9001', ...TUNED },
  { server: '[::1]:65535', backup: true, down: true },
  { server: 'unix:run/a "b" #{c}\\$d é.sock' },
  { server: 'app.test:9002', weight: 2 },
  { server: 'srv.test', service: '_web._tcp', max_fails: 3 },
];

/** As the API takes them. Nothing is ever sent to them. */
export const SERVERS = {
  http: [...IN_BOTH_SECTIONS, { server: '127.0.0.2:80', route: 'a "b" \\ #\'é✓', drain: true }],
  stream: IN_BOTH_SECTIONS,
};

/** A server as the API shows it, without its id. */
export function shown(server, section = 'http') {
  return { ...DEFAULTS, ...(section === 'http' && { route: '' }), backup: false, down: false, ...server };
}

/** Knows the names in `SERVERS`. */
export function namesOfServers(t) {
  return nameServer(t, {
    'app.test': { A: '127.0.0.3', ttl: 600 },
    '_web._tcp.srv.test': { SRV: { target: 'app.test', port: 9003 }, ttl: 600 },
  });
}

/** By `type=`. A lone surrogate is the API's way to write a byte that is not UTF-8. */
export const PAIRS = {
  string: {
    plain: 'value',
    empty: '',
    ['__proto__']: 'no prototype',
    'a "quoted" \\ key, {with}: marks': '{"value":"nested","expire":1}',
    'line\r\nends\t\0': '\n\u2028\x7f',
    'clé ✓ 😀': '\ufeffvärde 😀',
    '\udcff': '\udc80\udcfe',
    long: 'x'.repeat(300),
  },
  prefix: { '/': 'root', '/a': 'short', '/a/b c': 'long' },
  ip: { '192.0.2.1': 'host', '192.0.2.0/24': 'network', '2001:DB8:0::/32': 'six', '0.0.0.0/0': 'any' },
};

/** Texts to look up in a zone of each type, and what `PAIRS` gives for them. */
export const LOOKUPS = {
  string: { plain: 'value', plainer: '' },
  prefix: { '/a/b': 'short', '/a/b c/d': 'long', '/z': 'root', z: '' },
  ip: { '192.0.2.1': 'host', '192.0.2.2': 'network', '2001:db8::5': 'six', '198.51.100.1': 'any', '::2': '' },
};

/** A call of the harness's API that must succeed. Gives its JSON, if it has any. */
export async function call(proxy, method, path, json) {
  const reply = await proxy.api(path, { method, json });
  assert.ok(reply.status < 300, `${method} ${path}: ${reply.body}`);
  return reply.body === '' ? null : reply.json;
}

/** The servers that were configured, without ids and without the addresses of names. */
export async function serversOf(proxy, section, upstream) {
  const servers = await call(proxy, 'GET', `/${section}/upstreams/${upstream}/servers`);
  return servers.filter(({ parent }) => parent === undefined).map(({ id, ...server }) => server);
}

export async function addServers(proxy, section, upstream) {
  for (const server of SERVERS[section]) await call(proxy, 'POST', `/${section}/upstreams/${upstream}/servers`, server);
}

export async function assertHasServers(proxy, section, upstream) {
  const expected = SERVERS[section].map((server) => shown(server, section));
  // The order of addresses matters to the methods that hash. Where a name stands among them does not.
  const namesLast = (servers) => servers.toSorted((a, b) => a.server.includes('.test') - b.server.includes('.test'));
  assert.deepEqual(namesLast(await serversOf(proxy, section, upstream)), namesLast(expected));
}
