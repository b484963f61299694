// `state FILE`: servers that outlive the process.
import assert from 'node:assert/strict';
import { readdirSync, renameSync } from 'node:fs';
import { describe, it } from 'node:test';
import { checkConfig, freePort, httpBackend, shared, startEvenkeel } from '../support/index.js';

const SERVERS = '/http/upstreams/app/servers';
const STREAM_SERVERS = '/stream/upstreams/db/servers';
const withoutIds = (servers) => servers.map(({ id: _id, ...server }) => server);
const addresses = async (proxy) => (await proxy.api(SERVERS)).json.map(({ server }) => server);

describe('a state file', () => {
  const the = shared(async (t) => {
    // Nothing answers on the resolver's port, so names stay without addresses.
    const resolver = `resolver 127.0.0.1:${await freePort()};`;
    const config = ({ listen }) => `
      worker_processes 1;
      http {
        ${resolver}
        upstream app { state state/app.conf; }
        server { ${listen}; location / { proxy_pass http://app; } }
      }
      stream { upstream db { zone db 64k; state state/db.conf; } }`;
    return { proxy: await startEvenkeel(t, config, { files: { 'state/app.conf': '' } }) };
  });
  const startWith = async (text) => {
    the.proxy.write({ 'state/app.conf': text });
    await the.proxy.reload();
  };

  it('has each change in the format of NGINX Plus once it is acknowledged, and gives it back after SIGKILL', async () => {
    const { proxy } = the;
    await proxy.api(SERVERS, { json: { server: '127.0.0.1' } });
    await proxy.api(SERVERS, { json: { server: '127.0.0.2:81' } });
    await proxy.api(SERVERS, { json: { server: '[::1]:82', slow_start: '10s', backup: true, down: true } });
    await proxy.api(SERVERS, { json: { server: 'unix:/é "a" {b} #c\\', route: `'$x \\n"`, drain: true } });
    await proxy.api(SERVERS, { json: { server: 'web.test', backup: true } });
    await proxy.api(SERVERS, { json: { server: 'srv.test', service: 'http' } });
    await proxy.api(`${SERVERS}/0`, { method: 'PATCH', json: { weight: 2, max_conns: 3, fail_timeout: '1500ms' } });
    await proxy.api(`${SERVERS}/5`, { method: 'PATCH', json: { max_fails: 0 } });
    await proxy.api(`${SERVERS}/1`, { method: 'DELETE' });
    await proxy.api(STREAM_SERVERS, { json: { server: '127.0.0.1:5432' } });
    await proxy.api(`${STREAM_SERVERS}/0`, { method: 'PATCH', json: { server: '127.0.0.1:5433' } });
    assert.deepEqual(proxy.read('state/app.conf').split('\n'), [
      'server 127.0.0.1:80 weight=2 max_conns=3 fail_timeout=1500ms;',
      'server [::1]:82 slow_start=10s backup down;',
      String.raw`server "unix:/é \"a\" {b} #c\\" "route='$x \\n\"" drain;`,
      'server web.test:80 resolve backup;',
      'server srv.test service=http resolve max_fails=0;',
      '',
    ]);
    const before = (await proxy.api(SERVERS)).json;
    await proxy.stop('SIGKILL');
    await proxy.start();
    assert.deepEqual(withoutIds((await proxy.api(SERVERS)).json), withoutIds(before));
    assert.equal((await proxy.api(`${STREAM_SERVERS}/0`)).json.server, '127.0.0.1:5433');
  });

  it('keeps every acknowledged change when the process is killed amid writes', async () => {
    const { proxy } = the;
    await startWith('');
    const acknowledged = [];
    const write = async (host) => {
      for (let port = 1; ; port++) {
        const reply = await proxy.api(SERVERS, { json: { server: `127.0.0.${host}:${port}` } }).catch(() => null);
        if (reply?.status !== 201) return;
        if (acknowledged.push(reply.json.server) === 30) proxy.signal('SIGKILL');
      }
    };
    await Promise.all([1, 2, 3, 4].map(write));
    await proxy.stop('SIGKILL');
    await proxy.start();
    const present = await addresses(proxy);
    assert.ok(acknowledged.length >= 30);
    for (const server of acknowledged) assert.ok(present.includes(server), server);
  });

  it('loses no change, id or count to a reload', async (t) => {
    const { proxy } = the;
    await startWith(`server ${await httpBackend(t, 'hello')};`);
    assert.equal((await proxy.request('/')).body, 'hello');
    let reloaded = false;
    const reloading = proxy.reload().finally(() => {
      reloaded = true;
    });
    const added = [];
    while (!reloaded) {
      added.push((await proxy.api(SERVERS, { json: { server: `127.0.0.2:${added.length + 1}`, down: true } })).json);
    }
    assert.doesNotMatch(await reloading, /dropped/);
    assert.deepEqual((await proxy.api(SERVERS)).json.slice(1), added);
    assert.equal((await proxy.peers('app'))[0].requests, 1);
  });

  it('fails a change that the disk refuses, and changes nothing', async () => {
    const { proxy } = the;
    await startWith('server 127.0.0.1:81;\n');
    const before = (await proxy.api(SERVERS)).json;
    const one = `${SERVERS}/${before[0].id}`;
    renameSync(proxy.path('state'), proxy.path('away'));
    for (const [path, options] of [
      [SERVERS, { json: { server: '127.0.0.1:82' } }],
      [SERVERS, { json: { server: 'web.test' } }],
      [one, { method: 'PATCH', json: { down: true } }],
      [one, { method: 'PATCH', json: { server: '127.0.0.1:83' } }],
      [one, { method: 'DELETE' }],
    ]) {
      const { status, json } = await proxy.api(path, options);
      assert.deepEqual([status, json.error.code], [500, 'StateWriteError']);
    }
    assert.deepEqual((await proxy.api(SERVERS)).json, before);
    renameSync(proxy.path('away'), proxy.path('state'));
    assert.equal((await proxy.api(one, { method: 'DELETE' })).status, 200);
    assert.deepEqual(readdirSync(proxy.path('state')).sort(), ['app.conf', 'db.conf']);
  });

  it('is not overwritten while it is damaged', async () => {
    const { proxy } = the;
    await startWith('server 127.0.0.1:81;\n');
    const damaged = 'server 127.0.0.1:81;\nserver 127.0.0.1:8';
    proxy.write({ 'state/app.conf': damaged });
    assert.match((await proxy.tryReload()).log, /unexpected end of file.* in \S+state\/app\.conf:2/);
    assert.match((await proxy.api(SERVERS, { json: { server: '127.0.0.1:82' } })).json.error.text, /from outside/);
    assert.equal(proxy.read('state/app.conf'), damaged);
    await startWith('\ufeff# mended\r\nserver 127.0.0.1:81;\r\nserver 127.0.0.1:88;\r\n');
    assert.deepEqual(await addresses(proxy), ['127.0.0.1:81', '127.0.0.1:88']);
  });
});

it('names what is wrong with a state file or its directive', async (t) => {
  const files = { bad: 'server 127.0.0.1;\nserver 127.0.0.1 weight=0;\ninclude x;\n\0\0;', 'folder/file': '' };
  const { code, stderr } = await checkConfig(
    t,
    `http {
      upstream a { state bad; }
      upstream b { state bad; }
      upstream c { state c; server 127.0.0.1; }
      upstream d { state folder; }
      upstream e { state absent/e; }
    }`,
    { files },
  );
  assert.equal(code, 1);
  assert.match(stderr, /invalid number "0" in \S+bad:2/);
  assert.match(stderr, /invalid line in a state file in \S+bad:3/);
  assert.match(stderr, /invalid line in a state file in \S+bad:4/);
  assert.match(stderr, /duplicate state file .*:3/);
  assert.match(stderr, /"c" has both "state" and "server"/);
  assert.match(stderr, /open\(\) "\S+folder" failed/);
  assert.match(stderr, /\[warn\] the directory of "\S+absent\/e" does not exist/);
});
