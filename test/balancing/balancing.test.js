import assert from 'node:assert/strict';
import { beforeEach, describe, it } from 'node:test';
import {
  eventually,
  freePort,
  gate,
  httpBackend,
  inParallel,
  inSeries,
  keepAliveAgent,
  rawBackend,
  shared,
  startEvenkeel,
  tally,
  withHosts,
} from '../support/index.js';

describe('balancing on four workers', () => {
  const the = shared(async (t) => ({
    proxy: await startEvenkeel(t, 'worker_processes 4;', withHosts({ 'app.test': ['127.0.0.2', '127.0.0.3'] })),
  }));

  // A group keeps its place in the rotation across reloads, so each test gets a new one.
  let name;
  let groups = 0;
  beforeEach(() => {
    name = `app${groups++}`;
  });

  const use = (upstream, location = '') =>
    the.proxy.reload(
      ({ listen }) => `worker_processes 4;
        http {
          upstream ${name} { zone app 1m; ${upstream} }
          server { ${listen}; add_header X-Tried $upstream_addr always; location / { proxy_pass http://${name}; ${location} } }
        }`,
    );
  const named = (t, names) => Promise.all([...names].map((text) => httpBackend(t, text)));
  const bodies = async (count) => (await inSeries(count, async () => (await the.proxy.request()).body)).join('');
  const ofPeers = async (field) => (await the.proxy.peers(name)).map((peer) => peer[field]);

  /** Makes backends keep their requests until `open()`. */
  function hold(...backends) {
    const held = gate();
    for (const backend of backends) {
      const text = backend.answer;
      backend.answer = (_, response) => held.opened.then(() => response.end(text));
    }
    return held;
  }

  it('spreads weights smoothly', async (t) => {
    const [a, b, c] = await named(t, 'abc');
    await use(`server ${a} weight=5; server ${b}; server ${c};`);
    assert.equal(await bodies(14), 'aabacaaaabacaa');
  });

  it('splits 700 concurrent requests exactly 5:1:1, and counts each', async (t) => {
    const [a, b, c] = await named(t, 'abc');
    await use(`server ${a} weight=5; server ${b}; server ${c};`);
    const total = async () => (await the.proxy.api('/http/requests')).json.total;
    const before = await total();
    const replies = await inParallel(700, () => the.proxy.request(), 32);
    assert.equal((await total()) - before, 701);
    assert.deepEqual(tally(replies.map(({ body }) => body)), { a: 500, b: 100, c: 100 });

    await the.proxy.idle();
    assert.deepEqual(await ofPeers('requests'), [500, 100, 100]);
    assert.deepEqual(
      (await ofPeers('responses')).map((responses) => responses['2xx']),
      [500, 100, 100],
    );
    const bytes = (field) =>
      [a, b, c].map(({ requests }) =>
        [...new Set(requests.map(({ socket }) => socket))].reduce((sum, socket) => sum + socket[field], 0),
      );
    assert.deepEqual(await ofPeers('sent'), bytes('bytesRead'));
    assert.deepEqual(await ofPeers('received'), bytes('bytesWritten'));
  });

  it('refuses what exceeds max_conns', async (t) => {
    const [a] = await named(t, 'a');
    const held = hold(a);
    await use(`server ${a} max_conns=3;`);
    const statuses = [];
    const all = inParallel(40, async () => statuses.push((await the.proxy.request()).status));
    await eventually(() => statuses.length + a.active === 40);
    held.open();
    await all;
    assert.deepEqual(tally(statuses), { 200: 3, 502: 37 });
  });

  it('never shows a server with max_conns=3 a fourth request under churn', async (t) => {
    const [a, b] = await named(t, 'ab');
    let active = 0;
    let peak = 0;
    a.answer = (_, response) => {
      peak = Math.max(peak, ++active);
      setTimeout(() => {
        active--;
        response.end('a');
      }, 5);
    };
    await use(`server ${a} max_conns=3; server ${b} backup;`);
    const agent = keepAliveAgent(t, { maxSockets: 32 });
    const replies = await inParallel(600, () => the.proxy.request('/', { agent }), 32);
    assert.deepEqual(Object.keys(tally(replies.map(({ body }) => body))).sort(), ['a', 'b']);
    assert.ok(peak <= 3, `${peak} at a time`);
  });

  it('gives a dead server max_fails requests in all, not as many for each worker', async (t) => {
    const [a] = await named(t, 'a');
    const dead = await rawBackend(t, (wire) => wire.close());
    await use(`server ${dead} max_fails=3 fail_timeout=1h; server ${a};`);
    assert.equal(await bodies(60), 'a'.repeat(60));
    assert.equal(dead.connections, 3);
    assert.deepEqual(
      [await ofPeers('state'), await ofPeers('fails')],
      [
        ['unavail', 'up'],
        [3, 0],
      ],
    );
    await the.proxy.logged(`temporarily disabled.*${dead}`);
  });

  it('counts a listed 503 as a failure, but no 404, and nothing against max_fails=0', async (t) => {
    const failing = (status) => httpBackend(t, (_, response) => response.writeHead(status).end());
    const [busy, lacking, exempt, [a]] = [
      await failing(503),
      await failing(404),
      await failing(503),
      await named(t, 'a'),
    ];
    await use(
      `server ${busy} fail_timeout=1h; server ${lacking}; server ${exempt} max_fails=0; server ${a} backup;`,
      'proxy_next_upstream http_503 http_404;',
    );
    assert.equal(await bodies(5), 'aaaaa');
    assert.deepEqual(
      [busy, lacking, exempt].map(({ requests }) => requests.length),
      [1, 5, 5],
    );
  });

  it('skips a server that is down, and uses a backup only while no other is left', async (t) => {
    const [a, b, c] = await named(t, 'abc');
    await use(`server ${a} fail_timeout=200ms; server ${b} down; server ${c} backup;`);
    assert.equal(await bodies(4), 'aaaa');
    await a.stop();
    assert.equal(await bodies(4), 'cccc');
    await a.start();
    await eventually(async () => (await bodies(4)) === 'aaaa');
    assert.equal(b.connections, 0);
  });

  it('answers 502 while every server is dead, and recovers without a reload', async (t) => {
    const [a, b] = await named(t, 'ab');
    await use(`server ${a} fail_timeout=1s; server ${b} fail_timeout=1s;`);
    await Promise.all([a.stop(), b.stop()]);
    const replies = await inParallel(200, () => the.proxy.request(), 8);
    assert.deepEqual(tally(replies.map(({ status }) => status)), { 502: 200 });
    assert.ok(replies.some(({ headers }) => headers['x-tried'] === name));
    await the.proxy.logged(/no live upstreams/);
    await b.start();
    await eventually(async () => (await bodies(4)) === 'bbbb');
  });

  it('never disables a lone server, unless a second line is merely down', async (t) => {
    const [a, b] = await named(t, 'ab');
    for (const [others, status] of [
      ['', 200],
      [`server ${b} down;`, 502],
    ]) {
      await use(`server ${a} fail_timeout=1h; ${others}`);
      await a.stop();
      assert.deepEqual(await inSeries(3, async () => (await the.proxy.request()).status), [502, 502, 502]);
      await a.start();
      assert.equal((await the.proxy.request()).status, status);
    }
  });

  it('avoids a busy server with least_conn', async (t) => {
    const [a, b] = await named(t, 'ab');
    const held = hold(a);
    await use(`least_conn; server ${a}; server ${b};`);
    const pending = the.proxy.request();
    await eventually(() => a.active === 1);
    for (let count = 0; count < 8; count++) {
      assert.equal(await bodies(1), 'b');
      await eventually(async () => (await ofPeers('active'))[1] === 0);
    }
    held.open();
    assert.equal((await pending).body, 'a');
  });

  it('weighs active requests with least_conn', async (t) => {
    const [a, b] = await named(t, 'ab');
    const held = hold(a, b);
    await use(`least_conn; server ${a} weight=3; server ${b};`);
    const pending = [];
    while (pending.length < 12) {
      pending.push(the.proxy.request());
      await eventually(() => a.active + b.active === pending.length);
    }
    held.open();
    assert.deepEqual(tally((await Promise.all(pending)).map(({ body }) => body)), { a: 9, b: 3 });
  });

  it('makes a peer of each address of a name', async (t) => {
    const port = await freePort();
    await httpBackend(t, 'a', { host: '127.0.0.2', port });
    await httpBackend(t, 'b', { host: '127.0.0.3', port });
    await use(`server app.test:${port};`);
    assert.equal(await bodies(4), 'abab');
    assert.deepEqual(await ofPeers('server'), [`127.0.0.2:${port}`, `127.0.0.3:${port}`]);
  });
});
