/** The files that a release wrote open whole in this build. */
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { httpBackend, shared } from '../support/index.js';
import { assertHasServers, call, LOOKUPS, PAIRS, serversOf, shown } from './support/content.js';
import { CACHED, FOLDERS, KEYVAL_ZONES, startWithFiles } from './support/files.js';
import { keptFiles, keptJson, RELEASE } from './support/kept.js';

const pairsOf = (fields) => fields.flatMap((name, at) => (at % 2 === 0 ? [[name.toLowerCase(), fields[at + 1]]] : []));

describe(`the files of ${RELEASE}`, () => {
  const the = shared(async (t) => {
    // The backend has nothing, so whatever shows comes from the files.
    const backend = await httpBackend(t, (_, response) => response.writeHead(503).end());
    return { proxy: await startWithFiles(t, backend, { files: Object.assign({}, ...FOLDERS.map(keptFiles)) }) };
  });

  for (const section of ['http', 'stream']) {
    it(`give every server of a state file in ${section}`, () => assertHasServers(the.proxy, section, 'kept'));
  }

  it('give every server of a serverlist dump', async () => {
    const servers = [
      { server: '127.0.0.1:9001' },
      { server: '127.0.0.1:9002', weight: 7, max_conns: 300, max_fails: 0, fail_timeout: '1500ms', slow_start: '90s' },
      { server: '[::1]:65535', backup: true, down: true },
      { server: 'unix:run/a b é.sock' },
      { server: '127.0.0.2:80', route: 'a "b" é', drain: true },
      { server: 'app.test:9002', weight: 2 },
      { server: 'srv.test', service: '_web._tcp' },
    ];
    const inOrder = (list) => list.toSorted((a, b) => a.server.localeCompare(b.server));
    assert.deepEqual(inOrder(await serversOf(the.proxy, 'http', 'listed')), inOrder(servers.map((it) => shown(it))));
  });

  for (const { section, name, type, timed } of KEYVAL_ZONES) {
    it(`give every pair of a ${type} zone in ${section}, ${timed ? 'with its' : 'without'} timeout`, async () => {
      const { proxy } = the;
      const zone = `/${section}/keyvals/${name}`;
      assert.deepEqual(await call(proxy, 'GET', zone), PAIRS[type]);
      for (const [key, value] of Object.entries(section === 'http' ? LOOKUPS[type] : {})) {
        assert.equal((await proxy.request(`/in/${name}`, { headers: { 'X-Key': key } })).body, value, key);
      }

      // The API shows no expiry, so a write makes this build save the ones that it has read.
      await call(proxy, 'POST', zone, { '203.0.113.1': 'new' });
      const saved = JSON.parse(proxy.read(`keyval-state/${name}.json`));
      for (const [key, kept] of Object.entries(keptJson(`keyval-state/${name}.json`))) {
        if (timed) assert.ok(Math.abs(saved[key].expire - kept.expire) < 1000, key);
        else assert.equal(saved[key], kept);
      }
    });
  }

  for (const { path, asked, status, fields, body } of CACHED) {
    it(`give the cached reply to ${path} ${JSON.stringify(asked ?? {})}`, async () => {
      const reply = await the.proxy.request(path, { headers: asked });
      assert.deepEqual([reply.headers['x-cache'], reply.status, reply.bytes], ['HIT', status, body]);
      const names = new Set(pairsOf(fields).map(([name]) => name));
      const byName = (pairs) => pairs.toSorted(([a], [b]) => a.localeCompare(b));
      const sent = pairsOf(reply.rawHeaders).filter(([name]) => names.has(name));
      assert.deepEqual(byName(sent), byName(pairsOf(fields)));
    });
  }

  it('give the reason of a cached status line', async (t) => {
    const wire = await the.proxy.connect(t);
    wire.write(`HEAD ${CACHED[0].path} HTTP/1.1\r\nHost: 127.0.0.1\r\nConnection: close\r\n\r\n`);
    assert.equal(await wire.readUntil('\n'), `HTTP/1.1 200 ${CACHED[0].reason}\r\n`);
  });

  it('give no cached variant to a request that differs', async () => {
    const reply = await the.proxy.request('/varied', { headers: { 'Accept-Language': 'de', 'X-Shape': 'Round' } });
    assert.deepEqual([reply.headers['x-cache'], reply.status], ['MISS', 503]);
  });
});
