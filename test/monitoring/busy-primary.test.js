// Admin's work yields to everything else in the primary, and outlasts a shortage of descriptors.
import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { describe, it } from 'node:test';
import { inParallel, inSeries, requires, run, shared, startEvenkeel } from '../support/index.js';

const get = (path) => `GET ${path} HTTP/1.1\r\nHost: a\r\n\r\n`;
const config =
  (servers) =>
  ({ listen }) =>
    `
    worker_processes 1;
    http {
      upstream app { zone app 1m; ${'server 127.0.0.1:1;'.repeat(servers)} }
      server {
        ${listen};
        location /now { return 204; }
        location /metrics { metrics; }
        location /api { api write=on; }
      }
    }`;

describe('many scrapes of 2,000 servers', () => {
  const the = shared(async (t) => ({ proxy: await startEvenkeel(t, config(2000)) }));
  const cpuSeconds = async () => {
    const { body } = await the.proxy.request('/metrics');
    return Number(/^evenkeel_cpu_seconds_total (\S+)/m.exec(body)[1]);
  };

  it('do not keep a write waiting, and each has every server', async (t) => {
    const clients = await inSeries(12, () => the.proxy.connect(t));
    const writer = await the.proxy.connect(t);
    let scraped = 0;
    const scrapes = clients.map(async (client) => {
      await client.write('HEAD /metrics HTTP/1.0\r\n\r\n').readToEnd();
      scraped++;
    });
    await Promise.race(scrapes);
    const patch = 'PATCH /api/9/http/upstreams/app/servers/0 HTTP/1.1\r\nHost: a\r\nContent-Length: 12\r\n\r\n';
    assert.equal((await writer.write(`${patch}{"weight":2}`).readMessage()).status, 200);
    assert.ok(scraped < clients.length, 'the write came after all scrapes');
    await Promise.all(scrapes);
    const { body } = await the.proxy.request('/metrics');
    assert.equal(new Set(body.match(/^evenkeel_http_upstream_server_weight\{.*/gm)).size, 2000);
  });

  it('are dropped when their clients leave', async (t) => {
    const first = await cpuSeconds();
    await inSeries(3, cpuSeconds);
    const before = await cpuSeconds();
    await inParallel(100, async () => (await the.proxy.connect(t)).write(get('/metrics')).close());
    await the.proxy.idle();
    const scrapes = ((await cpuSeconds()) - before) / ((before - first) / 4);
    assert.ok(scrapes < 30, `they cost as much as ${scrapes} that are answered`);
  });

  it('leave a client that has only finished sending its answer', async (t) => {
    const client = await the.proxy.connect(t, { allowHalfOpen: true });
    client.end('HEAD /metrics HTTP/1.0\r\n\r\n');
    assert.match(await client.readToEnd(), /^HTTP\/1.1 200/);
  });
});

it('answers its first admin requests with no descriptor left, and afterwards', requires('prlimit'), async (t) => {
  const proxy = await startEvenkeel(t, config(1), { alerts: [/Too many open files/] });
  const limit = async (count) =>
    assert.equal((await run('prlimit', [`--pid=${proxy.pid}`, `--nofile=${count}:`])).code, 0);
  const client = await proxy.connect(t);
  await client.write(get('/now')).readMessage();
  const plenty = readdirSync(`/proc/${proxy.pid}/fd`).length + 200;
  const statuses = [];
  for (const count of [3, plenty]) {
    await limit(count);
    for (const path of ['/api/9/http/upstreams', '/api/9/nginx', '/metrics']) {
      statuses.push((await client.write(get(path)).readMessage()).status);
    }
  }
  assert.deepEqual(statuses, Array(6).fill(200));
  await proxy.reload();
  assert.match((await proxy.request('/metrics')).body, /^evenkeel_resident_memory_bytes \d+/m);
});
