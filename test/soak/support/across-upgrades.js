/** Upgrades from the release to this build and back, while every kind of state is in use. No client retries. */
import assert from 'node:assert/strict';
import { createHash, randomBytes, randomInt } from 'node:crypto';
import http from 'node:http';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { call } from '../../released/support/content.js';
import { CLI, eventually, inSeries, keepAliveAgent, serve, startEvenkeel } from '../../support/index.js';
import { ended, upgrade } from '../../support/upgrade.js';
import { installed } from './builds.js';
import { under } from './load.js';

const PAGES = 20;
const BURST = 4;
const LANGUAGES = ['de', 'fr'];

const digest = (bytes) => createHash('sha256').update(bytes).digest('hex');
const pageOf = (number, language) => Buffer.alloc(1 + number * 10_007, digest(`${number} ${language}`));

/** `seen` counts each POST by its checksum, and the fetches of pages. */
function startBackend(t, name, seen) {
  const server = http.createServer({ keepAliveTimeout: 0 }, async (incoming, response) => {
    const { url, method, headers } = incoming;
    const body = await buffer(incoming);
    if (method === 'POST') {
      seen.posts.set(digest(body), (seen.posts.get(digest(body)) ?? 0) + 1);
      response.end(body);
    } else if (url.startsWith('/page/')) {
      seen.fetches++;
      response.writeHead(200, { 'Cache-Control': 'max-age=86400', Vary: 'Accept-Language' });
      response.end(pageOf(Number(url.slice(6)), headers['accept-language']));
    } else response.writeHead(200, headers['x-login'] ? { 'X-Session': headers['x-login'] } : {}).end(name);
  });
  return serve(t, server);
}

const config =
  (backends, clients) =>
  ({ listen }) =>
    `
    worker_processes 2;
    http {
      keyval_zone zone=pairs:16m state=pairs.json;
      keyval $arg_key $pair zone=pairs;
      limit_req_zone $server_port zone=rates:64k rate=1r/m;
      limit_conn_zone $server_port zone=conns:64k;
      proxy_cache_path cache levels=1 keys_zone=pages:1m inactive=1d;
      upstream app {
        zone app 64k;
        ${backends.map((backend) => `server ${backend};`).join(' ')}
        sticky learn create=$upstream_http_x_session lookup=$http_x_session zone=sessions:16m timeout=1d header;
      }
      upstream written { zone written 4m; state written.conf; }
      server {
        ${listen};
        location / { limit_conn conns ${2 * clients + 8}; proxy_pass http://app; }
        location /page/ { proxy_pass http://app; proxy_cache pages; }
        location /limited { limit_req zone=rates burst=${BURST} nodelay; limit_req_status 429; proxy_pass http://app; }
        location /set { set $pair $arg_value; return 204; }
      }
    }`;

export async function acrossUpgrades(t, released, { upgrades, seconds, clients }) {
  const seen = { posts: new Map(), fetches: 0 };
  const backends = [await startBackend(t, 'a', seen), await startBackend(t, 'b', seen)];
  const { command, pointAt } = installed(t, released);
  const proxy = await startEvenkeel(t, config(backends, clients), { cli: command });
  const startedAt = performance.now();
  const counts = { posts: 0, bytes: 0, hits: 0, admitted: 0, refused: 0 };
  const [servers, pairs, sessions] = [[], {}, []];

  const page = async (agent, number, language) => {
    const reply = await proxy.request(`/page/${number}`, { agent, headers: { 'Accept-Language': language } });
    assert.deepEqual([reply.status, digest(reply.bytes)], [200, digest(pageOf(number, language))]);
  };
  const login = async (agent) => {
    const session = `session-${sessions.length}`;
    const reply = await proxy.request('/', { agent, headers: { 'X-Login': session } });
    assert.equal(reply.status, 200);
    sessions.push([session, reply.body]);
  };
  const revisit = async (agent, [session, backend]) =>
    assert.equal((await proxy.request('/', { agent, headers: { 'X-Session': session } })).body, backend, session);
  const write = async (agent, method, path, json) => {
    const reply = await proxy.api(path, { agent, method, json });
    assert.ok(reply.status < 300, reply.body);
    return reply;
  };

  const post = async (agent) => {
    const body = randomBytes(randomInt(16, 200_000));
    const reply = await proxy.request('/', { agent, body });
    assert.deepEqual([reply.status, digest(reply.bytes)], [200, digest(body)]);
    counts.posts++;
    counts.bytes += body.length;
  };
  const others = [
    login,
    // A session that the old process learns while it drains reaches the new one a little later.
    (agent) => revisit(agent, sessions[randomInt(PAGES)]),
    (agent) => page(agent, randomInt(PAGES), LANGUAGES[counts.hits++ % 2]),
    async (agent) => {
      const { status } = await proxy.request('/limited', { agent });
      assert.ok(status === 200 || status === 429, `status ${status}`);
      counts[status === 200 ? 'admitted' : 'refused']++;
    },
    async (agent) => {
      const [key, value] = [randomBytes(8).toString('hex'), randomBytes(8).toString('hex')];
      assert.equal((await proxy.request(`/set?key=${key}&value=${value}`, { agent })).status, 204);
      pairs[key] = value;
    },
    async (agent) => {
      const pair = { [`clé ${randomBytes(8).toString('hex')}`]: `"${counts.posts}"` };
      await write(agent, 'POST', '/http/keyvals/pairs', pair);
      Object.assign(pairs, pair);
    },
    async (agent) => {
      const path = '/http/upstreams/written/servers';
      servers.push(
        (await write(agent, 'POST', path, { server: `127.0.0.1:${randomInt(1, 65_536)}`, down: true })).json,
      );
      const at = randomInt(servers.length);
      if (servers.length > 100) await write(agent, 'DELETE', `${path}/${servers.splice(at, 1)[0].id}`);
      else servers[at] = (await write(agent, 'PATCH', `${path}/${servers[at].id}`, { weight: randomInt(1, 9) })).json;
    },
  ];

  await inSeries(PAGES, () => login());
  for (const language of LANGUAGES) {
    // A page is on the disk once a request for it causes no fetch.
    const isStored = async (number, before = seen.fetches) =>
      page(false, number, language).then(() => seen.fetches === before);
    await inSeries(PAGES, (number) => eventually(() => isStored(number)));
  }
  const { fetches } = seen;

  const steps = [...Array(clients).fill(post), ...others];
  const agents = steps.map(() => keepAliveAgent(t));
  const lane = (at) => steps[at](agents[at]).then(() => sleep(20));
  await under(steps.length, lane, async (state) => {
    for (let round = 0; round < upgrades && state.running; round++) {
      await sleep(seconds * 1000);
      pointAt(round % 2 === 0 ? CLI : released);
      await ended(await upgrade(proxy));
    }
    await sleep(seconds * 1000);
  });
  for (const agent of agents) agent.destroy();

  assert.deepEqual(
    [seen.posts.size, new Set(seen.posts.values())],
    [counts.posts, new Set([1])],
    'each POST arrives once',
  );
  assert.equal(seen.fetches, fetches, 'every page comes from the cache');
  // Each process begins with empty buckets.
  const allowed = (upgrades + 1) * (BURST + 1) + (performance.now() - startedAt) / 60_000;
  assert.ok(counts.admitted <= allowed && counts.refused > 0, `the limit holds: ${JSON.stringify(counts)}`);
  for (const session of sessions) await revisit(false, session);
  const assertKept = async (shown) => {
    assert.deepEqual(await call(proxy, 'GET', '/http/keyvals/pairs'), pairs);
    assert.deepEqual((await call(proxy, 'GET', '/http/upstreams/written/servers')).map(shown), servers.map(shown));
  };
  await assertKept((server) => server);
  // The state files have been written by both builds in turn. They hold no ids.
  await proxy.restart();
  await assertKept(({ id, ...server }) => server);
  await proxy.stop();
  return { ...counts, servers: servers.length, pairs: Object.keys(pairs).length, sessions: sessions.length };
}
