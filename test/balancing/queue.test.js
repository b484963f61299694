import assert from 'node:assert/strict';
import { afterEach, describe, it } from 'node:test';
import { holdingBackend } from '../support/holding-backend.js';
import { eventually, inParallel, inSeries, shared, startEvenkeel, tally } from '../support/index.js';

function configOf(upstreams, workers = 4) {
  const each = (write) => Object.entries(upstreams).map(write).join('\n');
  return ({ listen }) => `
    worker_processes ${workers};
    http {
      ${each(([name, body]) => `upstream ${name} { ${body} }`)}
      server {
        ${listen};
        proxy_next_upstream error http_500;
        add_header X-Queued $upstream_queue_time always;
        ${each(([name]) => `location = /${name} { proxy_pass http://${name}; }`)}
      }
    }`;
}

const queueOf = async (proxy, upstream) => (await proxy.api(`/http/upstreams/${upstream}`)).json.queue;

function waiting(proxy, upstream, size) {
  return eventually(async () => assert.equal((await queueOf(proxy, upstream)).size, size));
}

/** Connections that at least two workers have a share of. The API's own connection is one of those counted. */
async function connectToSeveralWorkers(t, proxy) {
  return eventually(async () => {
    const wires = await inParallel(24, () => proxy.connect(t));
    const open = await eventually(async () => {
      const counts = (await proxy.api('/workers')).json.map(({ connections }) => connections.active + connections.idle);
      return counts.reduce((sum, count) => sum + count) === wires.length + 1 && counts;
    });
    if (open.filter((count) => count >= 3).length >= 2) return wires;
    for (const wire of wires) wire.close();
    return false;
  });
}

/** The first request takes the only place, and the others line up in order. */
async function lineUp(proxy, upstream, backend, wires) {
  for (const [index, wire] of wires.entries()) {
    wire.write(`GET /${upstream}?hold=${index} HTTP/1.1\r\nHost: a\r\n\r\n`);
    await (index === 0 ? backend.holds(1) : waiting(proxy, upstream, index));
  }
}

describe('a queue on four workers', () => {
  afterEach(() => {
    for (const backend of [the.a, the.b, the.c]) {
      Object.assign(backend, { failing: false, holding: true, requests: [], peak: 0 }).releaseAll();
    }
  });
  const the = shared(async (t) => {
    const [a, b, c] = await inSeries(3, (index) => holdingBackend(t, 'abc'[index]));
    const upstreams = {
      one: `server ${a} max_conns=1; queue 100;`,
      short: `server ${a} max_conns=1; queue 3;`,
      brief: `server ${a} max_conns=1; queue 3 timeout=100ms;`,
      pair: `server ${a} max_conns=2; server ${b} max_conns=2; queue 50 timeout=20s;`,
      busy: `least_conn; server ${a} max_conns=2; server ${b} max_conns=1; queue 100;`,
      empty: 'zone empty 64k; queue 5;',
      penalty: `server ${a} fail_timeout=500ms; server ${b} down; queue 5;`,
      retry: `server ${a} max_fails=0; server ${b} max_conns=1; queue 5;`,
      drain: `server ${a} max_conns=1; server ${b} route=b drain; sticky route $arg_route; queue 5;`,
    };
    return { a, b, c, proxy: await startEvenkeel(t, configOf(upstreams)) };
  });

  const get = (path) => the.proxy.request(path);
  const order = () => the.a.requests.map(({ url }) => url.split('=')[1]);

  it('serves in order of arrival, whichever worker has the request, and over a reload', async (t) => {
    const wires = await connectToSeveralWorkers(t, the.proxy);
    await lineUp(the.proxy, 'one', the.a, wires);
    await the.proxy.reload();
    const late = get('/one?hold=late');
    await waiting(the.proxy, 'one', wires.length);
    the.a.holding = false;
    the.a.releaseOne();
    const replies = await Promise.all([...wires.map((wire) => wire.readMessage()), late]);
    assert.deepEqual(order(), [...wires.keys(), 'late'].map(String));
    assert.equal(the.a.peak, 1);
    assert.deepEqual(tally(replies.map(({ status }) => status)), { 200: replies.length });
    assert.equal(replies[0].headers['x-queued'], '0.000');
    assert.ok(Number(replies[1].headers['x-queued']) > 0);
  });

  it('refuses what does not fit, and counts it', async () => {
    const replies = inParallel(12, async () => (await get('/short?hold')).status);
    await eventually(async () => assert.equal((await queueOf(the.proxy, 'short')).overflows, 8));
    assert.deepEqual(await queueOf(the.proxy, 'short'), { size: 3, max_size: 3, overflows: 8 });
    await the.a.holds(1);
    the.a.holding = false;
    the.a.releaseOne();
    assert.deepEqual(tally(await replies), { 200: 4, 502: 8 });
    await the.proxy.logged(/upstream queue is full/);
    await the.proxy.api('/http/upstreams/short', { method: 'DELETE' });
    assert.deepEqual(await queueOf(the.proxy, 'short'), { size: 0, max_size: 3, overflows: 0 });
  });

  it('answers 502 when the wait runs out', async () => {
    const first = get('/brief?hold');
    await the.a.holds(1);
    const { status, headers } = await get('/brief');
    assert.equal(status, 502);
    assert.ok(Number(headers['x-queued']) >= 0.1);
    await the.proxy.logged(/upstream queue timed out/);
    assert.equal((await queueOf(the.proxy, 'brief')).size, 0);
    the.a.releaseOne();
    await first;
  });

  it('frees the place of a client that leaves', async (t) => {
    const wires = await inSeries(5, () => the.proxy.connect(t));
    await lineUp(the.proxy, 'one', the.a, wires);
    wires[1].close();
    wires[3].reset();
    await waiting(the.proxy, 'one', 2);
    the.a.holding = false;
    wires[0].close();
    assert.equal((await wires[4].readMessage()).status, 200);
    assert.deepEqual(order(), ['0', '2', '4']);
  });

  it('keeps every limit while servers go, return and join', async () => {
    const { a, b, c, proxy } = the;
    const servers = '/http/upstreams/pair/servers';
    const replies = inParallel(30, async () => (await get('/pair?hold')).status);
    await Promise.all([waiting(proxy, 'pair', 26), a.holds(2), b.holds(2)]);
    await proxy.api(`${servers}/1`, { method: 'PATCH', json: { down: true } });
    b.releaseOne();
    await eventually(async () => (await proxy.peers('pair'))[1].active === 1);
    assert.equal((await queueOf(proxy, 'pair')).size, 26);
    await proxy.api(`${servers}/1`, { method: 'PATCH', json: { down: false } });
    await Promise.all([waiting(proxy, 'pair', 25), b.holds(2)]);
    await proxy.api(servers, { json: { server: `${c}`, max_conns: 2 } });
    await Promise.all([waiting(proxy, 'pair', 23), c.holds(2)]);
    for (const backend of [a, b, c]) Object.assign(backend, { holding: false }).releaseAll();
    assert.deepEqual(tally(await replies), { 200: 30 });
    assert.deepEqual([a.peak, b.peak, c.peak], [2, 2, 2]);
  });

  it('loses no wake-up under a steady crowd', async () => {
    const statuses = await inParallel(1500, async () => (await get('/busy')).status, 12);
    assert.deepEqual(tally(statuses), { 200: 1500 });
    assert.ok(the.a.peak <= 2 && the.b.peak === 1);
  });

  it('holds requests until an empty upstream gets a server', async () => {
    const replies = inParallel(4, async () => (await get('/empty')).body);
    await waiting(the.proxy, 'empty', 4);
    await the.proxy.api('/http/upstreams/empty/servers', { json: { server: `${the.c}` } });
    assert.deepEqual(tally(await replies), { c: 4 });
  });

  it('goes on when a penalty ends', async () => {
    await the.a.stop();
    assert.equal((await get('/penalty')).status, 502);
    await the.a.start();
    assert.deepEqual(tally(await inParallel(4, async () => (await get('/penalty')).body)), { a: 4 });
  });

  it('lets others pass a retry that waits for another server', async () => {
    const { a, b, proxy } = the;
    a.failing = true;
    const holder = get('/retry?hold');
    await b.holds(1);
    const retried = get('/retry');
    await waiting(proxy, 'retry', 1);
    a.failing = false;
    assert.deepEqual(tally(await inParallel(40, async () => (await get('/retry')).body, 3)), { a: 40 });
    b.releaseOne();
    assert.equal((await retried).body, 'b');
    assert.match((await retried).headers['x-queued'], /^0\.000, \d+\.\d{3}$/);
    await holder;
  });

  it('does not keep a session from its draining server', async (t) => {
    await lineUp(the.proxy, 'drain', the.a, await inSeries(2, () => the.proxy.connect(t)));
    assert.equal((await get('/drain?route=b')).body, 'b');
    the.a.holding = false;
  });
});

/** Loaded into every thread: the first worker to find the file "die" ends. */
const MORTAL = `
  const { existsSync, unlinkSync } = require('node:fs');
  const claim = () => { try { unlinkSync('die'); return true; } catch { return false; } };
  if (!require('node:worker_threads').isMainThread) {
    setInterval(() => existsSync('die') && claim() && process.exit(1), 10).unref();
  }`;

it('takes back the places of a worker that dies, and serves the others in order', async (t) => {
  const a = await holdingBackend(t, 'a');
  const proxy = await startEvenkeel(t, configOf({ one: `server ${a} max_conns=1; queue 100;` }, 2), {
    files: { 'mortal.cjs': MORTAL },
    nodeArgs: ['--require', './mortal.cjs'],
    alerts: [/worker \d died/],
  });
  const wires = await connectToSeveralWorkers(t, proxy);
  await lineUp(proxy, 'one', a, wires);
  proxy.write({ die: '' });
  await proxy.logged(/worker \d died/);
  const survivors = () => wires.filter((wire) => !wire.ended);
  await eventually(async () => assert.equal((await queueOf(proxy, 'one')).size, survivors().length - 1));
  assert.ok(survivors().length <= wires.length - 2);
  await a.holds(1);
  a.holding = false;
  a.releaseAll();
  for (const wire of survivors()) assert.equal((await wire.readMessage()).status, 200);
  const served = a.requests.map(({ url }) => Number(url.split('=')[1]));
  assert.deepEqual(served, [...new Set([0, ...survivors().map((wire) => wires.indexOf(wire))])]);
  await waiting(proxy, 'one', 0);
});
