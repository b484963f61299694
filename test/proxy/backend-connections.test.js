import assert from 'node:assert/strict';
import { it } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  describeOnBothIoPaths,
  eventually,
  gate,
  httpBackend,
  inParallel,
  inSeries,
  rawBackend,
  shared,
  startEvenkeel,
} from '../support/index.js';

const OK = 'HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok';

describeOnBothIoPaths('connections to backends', () => {
  const the = shared(async (t) => ({ proxy: await startEvenkeel(t, '') }));
  const use = (upstream, location = '') =>
    the.proxy.reload(
      ({ listen }) => `http {
        upstream app { zone app 1m; ${upstream} }
        server { ${listen}; location / { proxy_pass http://app; ${location} } }
      }`,
    );
  const statuses = (count) => inSeries(count, async () => (await the.proxy.request()).status);

  for (const [upstream, location, connections] of [
    ['', '', 1],
    ['keepalive 8;', 'proxy_http_version 1.1; proxy_set_header Connection "";', 1],
    ['keepalive 8; keepalive_requests 2;', '', 3],
    ['keepalive 0;', '', 6],
    ['keepalive 8;', 'proxy_set_header Connection close;', 6],
  ]) {
    it(`number ${connections} for six requests with "${upstream}" and "${location}"`, async (t) => {
      const backend = await httpBackend(t);
      await use(`server ${backend}; ${upstream}`, location);
      assert.deepEqual(await statuses(6), Array(6).fill(200));
      assert.equal(backend.connections, connections);
    });
  }

  it('stay idle in no greater number than keepalive', async (t) => {
    const held = gate();
    const backend = await httpBackend(t, (_, response) => held.opened.then(() => response.end()));
    await use(`server ${backend}; keepalive 2;`);
    const replies = inParallel(6, () => the.proxy.request());
    await eventually(() => backend.active === 6);
    held.open();
    await replies;
    await eventually(() => backend.sockets.size === 2);
  });

  it('close after keepalive_timeout', async (t) => {
    const backend = await httpBackend(t);
    await use(`server ${backend}; keepalive 2; keepalive_timeout 100ms;`);
    assert.deepEqual(await statuses(1), [200]);
    await eventually(() => backend.sockets.size === 0);
  });

  it('are not kept beyond keepalive_time', async (t) => {
    const backend = await httpBackend(t, (_, response) => sleep(150).then(() => response.end()));
    await use(`server ${backend}; keepalive 2; keepalive_time 50ms;`);
    await statuses(2);
    assert.equal(backend.connections, 2);
  });

  it('that turn out stale cost a GET nothing, and are not held against the server', async (t) => {
    const received = [];
    const answerOnce = async (wire) => {
      await wire.readMessage();
      wire.write(OK);
      received.push((await wire.readMessage()).method);
      wire.end();
    };
    const [a, b] = [await rawBackend(t, answerOnce), await rawBackend(t, answerOnce)];
    await use(`server ${a}; keepalive 8;`);
    assert.deepEqual(await statuses(3), [200, 200, 200]);
    assert.equal((await the.proxy.request('/', { body: 'once' })).status, 502);
    assert.deepEqual([received, a.connections], [['GET', 'GET', 'POST'], 3]);

    await use(`server ${a}; keepalive 8;`, 'proxy_next_upstream error non_idempotent;');
    await statuses(1);
    assert.equal((await the.proxy.request('/', { body: 'twice' })).status, 200);

    await use(`server ${a}; server ${b}; keepalive 8;`);
    assert.deepEqual(await statuses(8), Array(8).fill(200));
    for (const { fails, state } of await the.proxy.peers('app')) assert.deepEqual([fails, state], [0, 'up']);
  });

  it('are dropped when the backend sends more than it declared, at once or later', async (t) => {
    const stray = 'HTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\nstray';
    const backend = await rawBackend(t, async (wire) => {
      for (;;) wire.write((await wire.readHead()).url === '/more' ? OK + stray : OK);
    });
    await use(`server ${backend}; keepalive 8;`);
    assert.equal((await the.proxy.request('/more')).body, 'ok');
    assert.equal((await the.proxy.request('/')).body, 'ok');
    assert.equal(backend.connections, 2);
    backend.wires[1].write(stray);
    await eventually(() => backend.sockets.size === 0);
    assert.equal((await the.proxy.request('/')).body, 'ok');
  });
});
