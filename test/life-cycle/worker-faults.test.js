import assert from 'node:assert/strict';
import http2 from 'node:http2';
import { text } from 'node:stream/consumers';
import { describe, it } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { DEATHS, FAULTY } from '../support/faults.js';
import { defer, eventually, gate, httpBackend, inParallel, shared, startEvenkeel } from '../support/index.js';

const get = (path) => `GET ${path} HTTP/1.1\r\nHost: a\r\n\r\n`;

/** Idle connections, of which the second worker has some. */
async function spreadConnections(t, proxy, path) {
  const wires = [];
  await eventually(async () => {
    const more = await inParallel(4, () => proxy.connect(t));
    for (const wire of more) await wire.write(get(path)).readMessage();
    wires.push(...more);
    return (await proxy.api('/workers/1')).json.connections.idle > 1;
  });
  return wires;
}

describe('a fault in a worker', () => {
  const the = shared(async (t) => {
    const backend = await httpBackend(t);
    const config =
      (workers) =>
      ({ listen }) =>
        `worker_processes ${workers}; worker_hang_timeout 2s;
        http {
          upstream app { zone app 1m; server ${backend} max_conns=2; }
          server {
            ${listen}; http2 on;
            location / { proxy_pass http://app; }
            location ~ ^/(a+)+\\1$ { return 204; }
            location /fragile { return 200 $arg_a; }
          }
        }`;
    const proxy = await startEvenkeel(t, config(1), {
      env: { ...FAULTY.env, TEST_POISON: 'a=poison', TEST_ENDLESS: 'a=endless' },
    });
    return { backend, proxy, config };
  });
  const respawned = async () => (await the.proxy.api('/processes')).json.respawned;
  const holdRequests = () => {
    const held = gate();
    the.backend.answer = (_, response) => held.opened.then(() => response.end('late'));
    return held.open;
  };

  it('ends only the request that it came from', async (t) => {
    const { proxy, backend } = the;
    proxy.expectAlert(/internal error: .*poisoned on demand/);
    const release = holdRequests();
    const session = http2.connect(`http://127.0.0.1:${proxy.port}`);
    defer(t, () => session.destroy());
    const neighbours = Promise.all([proxy.request().then(({ body }) => body), text(session.request())]);
    await eventually(() => backend.active === 2);

    await (await proxy.connect(t)).write(get('/fragile?a=poison')).readToEnd();
    await text(session.request({ ':path': '/fragile?a=poison' })).catch(() => {});
    await eventually(() => proxy.log().match(/poisoned on demand/g)?.length === 2);
    release();
    assert.deepEqual(await neighbours, ['late', 'late']);
    assert.equal(await respawned(), 0);
  });

  it('is not what a pause of the whole process looks like', async () => {
    the.proxy.signal('SIGSTOP');
    await sleep(2200);
    the.proxy.signal('SIGCONT');
    assert.equal(await respawned(), 0);
  });

  it('is not what a runaway regex causes: that request gets 500, and the worker serves on', async (t) => {
    const { proxy } = the;
    proxy.expectAlert(/the regular expression ".*" has reached the match limit/);
    const neighbour = await proxy.connect(t);
    await neighbour.write(get('/aa')).readMessage();
    assert.equal((await proxy.request(`/${'a'.repeat(100)}!`)).status, 500);
    await proxy.logged(/has reached the match limit/);
    assert.equal((await neighbour.write(get(`/${'a'.repeat(100)}`)).readMessage()).status, 204);
    assert.equal(await respawned(), 0);
  });

  it('is found by heartbeat if it is an endless loop, and the other worker keeps its connections', async (t) => {
    const { proxy, backend } = the;
    proxy.expectAlert(DEATHS.hang);
    const release = holdRequests();
    const [doomed, runaway] = [(await proxy.connect(t)).write(get('/')), await proxy.connect(t)];
    await runaway.write(get('/aa')).readMessage();
    await eventually(() => backend.active === 1);
    await proxy.reload(the.config(2));
    const others = await spreadConnections(t, proxy, '/aa');

    runaway.write(get('/fragile?a=endless'));
    await proxy.logged(DEATHS.hang);
    assert.deepEqual([await runaway.readToEnd(), await doomed.readToEnd()], ['', '']);
    await Promise.any(others.map((wire) => wire.write(get('/aa')).readMessage()));
    await proxy.idle();
    release();
    assert.equal((await proxy.request()).body, 'late');
    assert.equal(await respawned(), 1);
  });
});

describe('fewer workers', () => {
  it('cut no connection and put the new configuration in force on every one', async (t) => {
    const config =
      (workers, reply) =>
      ({ listen }) =>
        `worker_processes ${workers}; worker_shutdown_timeout 1ms; http { server { ${listen}; return 200 ${reply}; } }`;
    const proxy = await startEvenkeel(t, config(2, 'old'));
    const wires = await spreadConnections(t, proxy, '/');

    await proxy.reload(config(1, 'new'));
    await proxy.reload(config(1, 'newer'));
    const replies = await Promise.all(wires.map((wire) => wire.write(get('/')).readMessage()));
    assert.ok(replies.every(({ body }) => body === 'newer'));
    assert.ok(replies.some(({ headers }) => headers.connection === 'close'));
  });
});
