import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { holdingBackend } from '../support/holding-backend.js';
import { eventually, inParallel, inTime, startEvenkeel } from '../support/index.js';
import { arm, STEPPED, unblock } from '../support/reload-steps.js';

const get = (path) => `GET ${path} HTTP/1.1\r\nHost: a\r\n\r\n`;
const SET_ASIDE = /worker 0 has not answered for 3s/;

/** With the default `hang`, no test can pass because the worker was ended. */
const site =
  (reply, { workers = 1, hang = '1h', http = '', server = '' } = {}) =>
  ({ listen }) =>
    `worker_processes ${workers}; worker_hang_timeout ${hang};
    http { ${http} server { ${listen}; ${server} location / { return 200 ${reply}; } } }`;

async function silence(proxy, fault, step = 'idle') {
  await (await arm(proxy, step, fault))();
}

/** A connection of the only worker. */
async function keptConnection(t, proxy) {
  const wire = await proxy.connect(t);
  await wire.write(get('/')).readMessage();
  return wire;
}

describe('a silent worker', () => {
  it('keeps no new connection waiting, and serves its own when it comes back', async (t) => {
    const proxy = await startEvenkeel(t, site('ok'), STEPPED);
    const wire = await keptConnection(t, proxy);
    await silence(proxy, 'block');
    wire.write(get('/'));
    assert.equal((await proxy.request()).body, 'ok');
    await proxy.logged(SET_ASIDE);
    await unblock(proxy);
    assert.equal((await wire.readMessage()).body, 'ok');
    await proxy.logged(/worker 0 answers again/);
    assert.equal((await proxy.api('/workers')).json.length, 1);
  });

  for (const step of ['prepare', 'commit']) {
    it(`does not hold up a reload at "${step}", and catches up with it`, async (t) => {
      const backend = await holdingBackend(t, 'held');
      const options = { hang: 0, server: `location /hold { proxy_pass http://${backend}; }` };
      const proxy = await startEvenkeel(t, site('old', options), STEPPED);
      const wire = (await proxy.connect(t)).write(get('/hold'));
      await backend.holds(1);
      await arm(proxy, step, 'block');
      await proxy.reload(site('new', options));
      await proxy.logged(SET_ASIDE);
      assert.equal((await proxy.request()).body, 'new');
      proxy.signal('SIGUSR1');
      await proxy.logged(/logs reopened/);
      await proxy.reload(site('newer', options));

      await unblock(proxy);
      await proxy.logged(/worker 0 answers again/);
      for (const { body } of await inParallel(20, () => proxy.request(), 5)) assert.equal(body, 'newer');
      backend.releaseAll();
      assert.equal((await wire.readMessage()).body, 'held');
    });
  }

  it('is ended for a runaway loop that began just before a reload', async (t) => {
    const options = { workers: 2, hang: '4s' };
    const proxy = await startEvenkeel(t, site('old', options), { ...STEPPED, alerts: [/died: it hung/] });
    await arm(proxy, 'prepare', 'loop');
    await proxy.reload(site('new', options));
    await proxy.logged(/died: it hung: no heartbeat for 4s/);
    await eventually(async () => (await proxy.api('/workers')).json.length === 2);
    assert.equal((await proxy.api('/processes')).json.respawned, 1);
    assert.equal((await proxy.request()).body, 'new');
  });
});

describe('what a silent worker holds', () => {
  /** Worker 0 has one request at the backend and one in the queue, and a second worker has just joined it. */
  async function setUp(t, hang) {
    const backend = await holdingBackend(t, 'ok');
    const config = (workers) =>
      site('ok', {
        workers,
        hang,
        http: `upstream app { zone app 1m; server ${backend} max_conns=1; queue 2 timeout=1h; }
          limit_conn_zone $server_port zone=conns:64k;`,
        server: 'location /app { limit_conn conns 3; proxy_pass http://app; }',
      });
    const proxy = await startEvenkeel(t, config(1), { ...STEPPED, alerts: [/died: it hung/] });
    const upstream = async () => (await proxy.api('/http/upstreams/app')).json;
    const first = (await proxy.connect(t)).write(get('/app/hold'));
    await backend.holds(1);
    const second = (await proxy.connect(t)).write(get('/app'));
    await eventually(async () => (await upstream()).queue.size === 1);
    await silence(proxy, 'block');
    await proxy.reload(config(2));
    return { backend, proxy, upstream, first, second };
  }

  it('does not include the turn in a queue, which it gets back with its voice', async (t) => {
    const { backend, proxy, first, second } = await setUp(t, '1h');
    await proxy.api('/http/upstreams/app/servers/0', { method: 'PATCH', json: { max_conns: 2 } });
    assert.equal((await proxy.request('/app')).body, 'ok');
    await unblock(proxy);
    assert.equal((await second.readMessage()).body, 'ok');
    backend.releaseAll();
    assert.equal((await first.readMessage()).body, 'ok');
  });

  it('comes back exactly once, though its thread wakes up later', async (t) => {
    const { backend, proxy, upstream, first } = await setUp(t, '4s');
    await proxy.logged(/worker 0 died: it hung.*stuck in a system call/);
    await proxy.idle();
    // The thread finds this reply when it wakes.
    backend.releaseAll();
    const counts = async () => {
      const { queue, peers } = await upstream();
      return [peers[0].active, queue.size];
    };
    const replies = inParallel(3, () => proxy.request('/app/hold'));
    await eventually(async () => assert.deepEqual(await counts(), [1, 2]));

    await unblock(proxy);
    await proxy.logged(/the stuck thread of worker 0 has ended/);
    assert.equal(await first.readToEnd(), '');
    assert.deepEqual(await counts(), [1, 2]);
    assert.equal((await proxy.request('/app')).status, 503);
    backend.holding = false;
    backend.releaseAll();
    for (const { body } of await replies) assert.equal(body, 'ok');
  });
});

describe('TERM', () => {
  const stop = (proxy) => inTime(proxy.stop('SIGTERM'), 'the process to end');

  it('ends a process with a thread in a system call', async (t) => {
    const proxy = await startEvenkeel(t, site('ok', { workers: 2 }), STEPPED);
    await silence(proxy, 'block');
    assert.deepEqual(await stop(proxy), { code: null, signal: 'SIGTERM' });
    await proxy.logged(/did not stop in order.*stuck in a system call/);
  });

  it('does not wait for a reload that a worker holds up', async (t) => {
    const proxy = await startEvenkeel(t, site('old'), STEPPED);
    const reached = await arm(proxy, 'duplicate', 'loop');
    proxy.configure(site('new', { workers: 2 }));
    proxy.signal('SIGHUP');
    await reached();
    assert.deepEqual(await stop(proxy), { code: 0, signal: null });
  });
});
