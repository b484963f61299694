import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { holdingBackend } from '../support/holding-backend.js';
import {
  accepts,
  certificate,
  connect,
  describeOnBothIoPaths,
  eventually,
  freePort,
  httpBackend,
  inParallel,
  rawBackend,
  request,
  requires,
  shared,
  startEvenkeel,
} from '../support/index.js';
import { nameServer } from '../support/name-server.js';
import { arm, STEPPED, unblock } from '../support/reload-steps.js';

describe('a reload that goes wrong', () => {
  const the = shared(async (t) => {
    const backends = { a: await httpBackend(t, 'a'), b: await httpBackend(t, 'b') };
    const ports = { a: await freePort(), b: await freePort() };
    const config =
      (name) =>
      ({ listen }) =>
        `worker_processes 2; http {
          upstream app { zone app 1m; server ${backends[name]}; }
          keyval_zone zone=${name}:64k; keyval $uri $pair zone=${name};
          server {
            ${listen}; listen 127.0.0.1:${ports[name]};
            location / { proxy_pass http://app; add_header X-Plan ${name}; health_check uri=/${name} interval=50ms; }
          }
        }`;
    return { backends, ports, config, proxy: await startEvenkeel(t, config('a'), STEPPED), name: 'a' };
  });
  const other = () => (the.name === 'a' ? 'b' : 'a');

  /** In the workers, the listeners, membership and the services. */
  async function assertAllRun(name) {
    const { proxy, backends, ports } = the;
    for (const { body, headers } of await inParallel(16, () => proxy.request(), 8)) {
      assert.deepEqual([body, headers['x-plan']], [name, name]);
    }
    assert.equal((await request(ports[name])).body, name);
    await eventually(async () => !(await accepts(ports[name === 'a' ? 'b' : 'a'])));
    assert.equal((await proxy.peers('app'))[0].server, backends[name].address);
    await eventually(async () => assert.deepEqual((await proxy.api('/http/keyvals')).json, { [name]: {} }));
    const seen = backends[name].requests.length;
    await eventually(() => backends[name].requests.slice(seen).some(({ url }) => url === `/${name}`));
    await eventually(async () => (await proxy.api('/workers')).json.length === 2);
  }

  async function reloadWithFault(step) {
    the.proxy.expectAlert(new RegExp(`${step} failed on demand`));
    const reached = await arm(the.proxy, step, 'throw');
    const { ok } = await the.proxy.tryReload(the.config(other()));
    if (ok) the.name = other();
    await reached();
    await assertAllRun(the.name);
    await the.proxy.logged(new RegExp(`${step} failed on demand`));
    return ok;
  }

  for (const step of ['resources', 'slots', 'service-prepare', 'workers', 'prepare', 'duplicate', 'membership']) {
    it(`switches nothing if it is at "${step}"`, async () => assert.equal(await reloadWithFault(step), false));
  }

  it('switches everything if a listener of membership throws', async () => {
    assert.equal(await reloadWithFault('listener'), true);
  });

  it('switches everything if any one service throws', async () => {
    for (let index = 0; index < 10; index++) assert.equal(await reloadWithFault(`service-${index}`), true);
  });

  for (const step of ['commit', 'listen-commit']) {
    it(`replaces a worker that fails at "${step}", and switches the rest`, async () => {
      const respawned = async () => (await the.proxy.api('/processes')).json.respawned;
      const before = await respawned();
      assert.equal(await reloadWithFault(step), true);
      assert.equal(await respawned(), before + 1);
    });
  }
});

describeOnBothIoPaths('a port that is taken between bind() and listen()', () => {
  it('fails the reload', async (t) => {
    const port = await freePort();
    const proxy = await startEvenkeel(t, ({ listen }) => `http { server { ${listen}; return 200 old; } }`, STEPPED);
    const reached = await arm(proxy, 'duplicate', 'block');
    const reload = proxy.tryReload(
      ({ listen }) => `http { server { ${listen}; listen 127.0.0.1:${port}; return 200 new; } }`,
    );
    await reached();
    await httpBackend(t, 'rival', { port });
    await unblock(proxy);
    assert.match((await reload).log, /listen\(\) on .* failed \(.*in use/i);
    assert.equal((await proxy.request()).body, 'old');
  });
});

describe('HUPs during a reload', () => {
  it('merge into one more, which reads the latest file', async (t) => {
    const config =
      (text, workers) =>
      ({ listen }) =>
        `worker_processes ${workers}; http { server { ${listen}; return 200 ${text}; } }`;
    const proxy = await startEvenkeel(t, config('first', 1), STEPPED);
    // A reload waits for a worker that is starting.
    const reached = await arm(proxy, 'duplicate', 'block');
    proxy.configure(config('second', 2));
    proxy.signal('SIGHUP');
    await reached();
    proxy.configure(config('last', 2));
    for (let sent = 0; sent < 7; sent++) {
      proxy.signal('SIGHUP');
      // The kernel merges signals that are still pending.
      await eventually(() => /^ShdPnd:\s+0+$/m.test(proxy.read(`/proc/${proxy.pid}/status`)));
    }
    await unblock(proxy);
    await proxy.logged(/reloaded, generation 3/);
    assert.equal((await proxy.request()).body, 'last');
    // A stop takes its turn after the reloads that have been asked for.
    await proxy.stop();
    assert.equal(proxy.log().match(/configuration reloaded/g).length, 2);
  });
});

describe('a request from before a reload', () => {
  const site =
    (servers, scheme = 'http') =>
    ({ listen }) =>
      `http {
        upstream app { zone app 1m; ${servers} }
        server { ${listen}; location / { proxy_pass ${scheme}://app; } }
      }`;
  const the = shared(async (t) => ({ proxy: await startEvenkeel(t, site('server 127.0.0.1:1;')) }));

  /** Gives a function that sends the body, and so has a server picked. */
  async function beginUpload(t) {
    const wire = await the.proxy.connect(t);
    wire.write('PUT / HTTP/1.1\r\nHost: a\r\nContent-Length: 2\r\nExpect: 100-continue\r\n\r\n');
    await wire.readUntil('\r\n\r\n');
    return () => wire.write('ab').readMessage();
  }
  const states = async () => (await the.proxy.peers('app')).map(({ state }) => state);
  const SERVERS = '/http/upstreams/app/servers';

  it('keeps its servers and its protocol', requires('openssl'), async (t) => {
    const tls = await certificate(t);
    const [old, a, b] = [await httpBackend(t, 'old'), ...(await inParallel(2, () => httpBackend(t, 'new', { tls })))];
    await the.proxy.reload(site(`server ${old};`));
    const finish = await beginUpload(t);
    await the.proxy.reload(site(`server ${a}; server ${b};`, 'https'));
    assert.equal((await finish()).body, 'old');
    assert.equal((await the.proxy.request()).body, 'new');
    assert.deepEqual(await states(), ['up', 'up']);
  });

  it('keeps a server that the reload only sets down', async (t) => {
    const [blue, green] = [await httpBackend(t, 'blue'), await httpBackend(t, 'green')];
    await the.proxy.reload(site(`server ${blue}; server ${green} down;`));
    const finish = await beginUpload(t);
    await the.proxy.reload(site(`server ${blue} down; server ${green};`));
    assert.deepEqual([(await finish()).body, (await the.proxy.request()).body], ['blue', 'green']);
  });

  it('takes out no server that both configurations have', requires('openssl'), async (t) => {
    const tls = await certificate(t);
    const servers = (await inParallel(2, () => httpBackend(t, 'new', { tls }))).map((at) => `server ${at};`).join('');
    await the.proxy.reload(site(servers));
    const finish = await beginUpload(t);
    await the.proxy.reload(site(servers, 'https'));
    assert.equal((await finish()).status, 502);
    assert.deepEqual(await states(), ['up', 'up']);
    assert.equal((await the.proxy.request()).body, 'new');
  });

  it('obeys the API about its own servers', async (t) => {
    const [dropped, kept, moved] = await inParallel(3, (index) => httpBackend(t, String(index)));
    await the.proxy.reload(site(`server ${kept}; server ${dropped} backup;`));
    const uploads = await inParallel(3, () => beginUpload(t));
    await the.proxy.reload(site(`server ${kept};`));
    const [{ id }] = await the.proxy.peers('app');
    await the.proxy.api(`${SERVERS}/${id}`, { method: 'PATCH', json: { server: moved.address } });
    assert.equal((await uploads[0]()).body, '2');
    await the.proxy.api(`${SERVERS}/${id}`, { method: 'PATCH', json: { down: true } });
    assert.equal((await uploads[1]()).body, '0');
    await the.proxy.api(`${SERVERS}/${id}`, { method: 'PATCH', json: { down: false } });
    await the.proxy.api(`${SERVERS}/${id}`, { method: 'DELETE' });
    assert.equal((await uploads[2]()).body, '0');
  });

  it('follows its names to their new addresses', async (t) => {
    const first = await httpBackend(t, 'first');
    await httpBackend(t, 'second', { host: '127.0.0.2', port: first.port });
    const dns = await nameServer(t, { 'app.test': { A: '127.0.0.1' } });
    const named = `resolver ${dns} ipv6=off valid=1s; server app.test:${first.port} resolve;`;
    const resolvesTo = (host) =>
      eventually(async () => (await the.proxy.peers('app')).some(({ server }) => server === `${host}:${first.port}`));
    await the.proxy.reload(site(named));
    await resolvesTo('127.0.0.1');
    const finish = await beginUpload(t);
    await the.proxy.reload(site(`${named} server ${await httpBackend(t, 'added')} weight=100;`));
    dns.names['app.test'] = { A: '127.0.0.2' };
    await resolvesTo('127.0.0.2');
    assert.equal((await finish()).body, 'second');
  });

  it('is dropped with its server by a reload, if proxy_session_drop asks for that', async (t) => {
    const [a, b] = await inParallel(2, () => rawBackend(t, (wire) => wire.write('hi').readToEnd()));
    const port = await freePort();
    const config = (server) => (prefix) =>
      `${site('server 127.0.0.1:1;')(prefix)} stream {
        upstream app { zone tcp 1m; server ${server}; }
        server { listen 127.0.0.1:${port}; proxy_pass app; proxy_session_drop on; }
      }`;
    await the.proxy.reload(config(a));
    const wire = await connect(t, port);
    await wire.read(2);
    await the.proxy.reload(config(b));
    assert.equal(await wire.readToEnd(), '');
  });

  it('waits in the queue for its own servers, and lets newer requests pass', async (t) => {
    const [old, next] = [await holdingBackend(t, 'old'), await httpBackend(t, 'new')];
    await the.proxy.reload(site(`server ${old} max_conns=1; queue 10;`));
    const held = the.proxy.request('/hold');
    await old.holds(1);
    const waiting = the.proxy.request();
    await eventually(async () => (await the.proxy.api('/http/upstreams/app')).json.queue.size === 1);
    await the.proxy.reload(site(`server ${next} max_conns=1; queue 10;`));
    assert.equal((await the.proxy.request()).body, 'new');
    old.releaseAll();
    assert.deepEqual([(await held).body, (await waiting).body], ['old', 'old']);
  });
});
