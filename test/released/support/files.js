/** The formats that are files: one configuration that writes and reads them all, and how a release is made to write. */
import assert from 'node:assert/strict';
import { eventually, httpBackend, startEvenkeel } from '../../support/index.js';
import { addServers, call, LONG_LIFE, namesOfServers, PAIRS } from './content.js';
import { filesUnder } from './kept.js';

export const FOLDERS = ['upstream-state', 'keyval-state', 'serverlist', 'cache'];

export const KEYVAL_ZONES = Object.keys(PAIRS).flatMap((type) => [
  { section: 'http', name: type, type, timed: false },
  { section: 'http', name: `${type}_timed`, type, timed: true },
]);
KEYVAL_ZONES.push({ section: 'stream', name: 'stream_timed', type: 'string', timed: true });

const LIST = String.raw`# A list as people write it.
server 127.0.0.1:9001
server 127.0.0.1:9002 weight=7 max_conns=300 max_fails=0 fail_timeout=1500ms slow_start=90s;
server [::1]:65535 backup down; server "unix:run/a b é.sock"
server 127.0.0.2 "route=a \"b\" é" drain
server app.test:9002 resolve weight=2
server srv.test service=_web._tcp resolve
`;

const FOR_LONG = `max-age=${LONG_LIFE / 1000}`;

/** What the backend answered. `asked` are the request's fields, and `fields` are names and values in turn. */
export const CACHED = [
  {
    path: '/plain?a=%C3%A9&b="c"',
    status: 200,
    reason: 'Quite Fine',
    fields: [
      ...['Cache-Control', `${FOR_LONG}, stale-while-revalidate=60, stale-if-error=120`, 'ETag', '"a\\b"'],
      ...['X-Twice', 'one', 'x-twice', 'two', 'X-Latin', 'caf\xe9', 'X-Empty', '', 'Content-Length', '256'],
    ],
    body: Buffer.from(Array.from({ length: 256 }, (_, byte) => byte)),
  },
  {
    path: '/chunked',
    status: 404,
    reason: 'Not Found',
    fields: ['Cache-Control', FOR_LONG],
    body: Buffer.from('a\r\n'),
  },
  {
    path: '/empty',
    status: 301,
    reason: 'Moved Permanently',
    fields: ['Cache-Control', FOR_LONG, 'Location', 'http://elsewhere.test/', 'Content-Length', '0'],
    body: Buffer.alloc(0),
  },
  ...[{ 'Accept-Language': 'fr, en;q=0.5', 'X-Shape': 'Round' }, { 'Accept-Language': 'de' }, {}].map((asked, at) => ({
    path: '/varied',
    asked,
    status: 200,
    reason: 'OK',
    fields: ['Cache-Control', FOR_LONG, 'Vary', 'Accept-Language, X-Shape'],
    body: Buffer.from(`variant ${at}`),
  })),
];

function keyvalZones(section) {
  const lines = ({ name, type, timed }) => `
    keyval_zone zone=${name}:64k type=${type} state=keyval-state/${name}.json ${timed ? 'timeout=70y' : ''};
    keyval $${section === 'http' ? 'http_x_key' : 'remote_addr'} $in_${name} zone=${name};`;
  return KEYVAL_ZONES.filter((zone) => zone.section === section)
    .map(lines)
    .join('');
}

/** `backend` is the origin of the cache, and the service of the list. */
export async function startWithFiles(t, backend, { files, cli }) {
  const dns = await namesOfServers(t);
  const lookups = KEYVAL_ZONES.filter(({ section }) => section === 'http').map(
    ({ name }) => `location = /in/${name} { return 200 $in_${name}; }`,
  );
  const config = ({ listen }) => `
    http {
      resolver ${dns} ipv6=off;
      ${keyvalZones('http')}
      serverlist_service url=http://${backend}/lists/ conf_dump_dir=serverlist interval=1h;
      proxy_cache_path cache levels=1:2 keys_zone=pages:1m inactive=70y;
      upstream kept { zone kept 64k; state upstream-state/http.conf; }
      upstream listed { zone listed 64k; serverlist web; include serverlist/web.conf*; }
      upstream origin { server ${backend}; }
      server {
        ${listen};
        ${lookups.join('\n')}
        location / { proxy_pass http://origin; proxy_cache pages; add_header X-Cache $upstream_cache_status always; }
      }
    }
    stream {
      resolver ${dns} ipv6=off;
      ${keyvalZones('stream')}
      upstream kept { zone stream_kept 64k; state upstream-state/stream.conf; }
    }`;
  const folders = Object.fromEntries(FOLDERS.map((folder) => [`${folder}/`, '']));
  return startEvenkeel(t, config, { files: { ...folders, ...files }, cli });
}

/** Gives the files that the build at `cli` writes. */
export async function recordFiles(t, cli) {
  let next;
  const backend = await httpBackend(t, ({ url }, response) => {
    if (url === '/lists/web') response.end(LIST);
    else response.writeHead(next.status, next.reason, next.fields).end(next.body);
  });
  const proxy = await startWithFiles(t, backend, { cli });
  for (const section of ['http', 'stream']) await addServers(proxy, section, 'kept');
  for (const { section, name, type } of KEYVAL_ZONES)
    await call(proxy, 'POST', `/${section}/keyvals/${name}`, PAIRS[type]);
  for (next of CACHED) {
    const ask = async () => (await proxy.request(next.path, { headers: next.asked })).headers['x-cache'];
    assert.equal(await ask(), 'MISS');
    await eventually(async () => (await ask()) === 'HIT');
  }
  await eventually(() => proxy.read('serverlist/web.conf') !== '');
  await proxy.stop();
  return Object.assign({}, ...FOLDERS.map((folder) => filesUnder(proxy.dir, folder)));
}
