// `node bench/at-size.js [--cli FILE] [--writes N] [--objects N] [writes|scrapes|purge]…`, after a build: whether cost
// follows the change and not the size, and whether probes come first. Linux only. It exits 1 if a target is missed.
import assert from 'node:assert/strict';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import net from 'node:net';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { tsImport } from 'tsx/esm/api';
import { CLI, inParallel, keepAliveAgent, serve, startEvenkeel, withScope } from '../test/support/index.js';
import { cpuSeconds } from './support/cpu.js';
import { formatTable } from './support/table.js';

const WRITERS = 32;
const PROBE_INTERVAL_MS = 50;
const LONG_MS = 600_000;

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    cli: { type: 'string', default: CLI },
    writes: { type: 'string', default: '2000' },
    objects: { type: 'string', default: '200000' },
  },
});
const { cli } = values;
const rows = [];

function report(name, figure, { atMost = Infinity, atLeast = 0 } = {}) {
  rows.push([name, figure.toFixed(figure < 10 ? 2 : 0)]);
  if (figure > atMost || figure < atLeast) process.exitCode = 1;
}

/** Nanoseconds for which the primary's thread has run. Unlike the clock, other programs do not add to them. */
const primaryNs = (pid) => Number(readFileSync(`/proc/${pid}/task/${pid}/schedstat`, 'latin1').split(' ')[0]);

async function measure(proxy, action) {
  const [cpu, primary, start] = [cpuSeconds(proxy.pid), primaryNs(proxy.pid), performance.now()];
  await action();
  return {
    cpu: cpuSeconds(proxy.pid) - cpu,
    primary: (primaryNs(proxy.pid) - primary) / 1e9,
    seconds: (performance.now() - start) / 1000,
  };
}

async function writes(t) {
  const count = Number(values.writes);
  const files = {
    'app.conf': 'server 127.0.0.1:1;\n'.repeat(10_000),
    'pairs.json': JSON.stringify(Object.fromEntries(Array.from({ length: 100_000 }, (_, n) => [`key${n}`, 'value']))),
  };
  const http = 'upstream app { state app.conf; } keyval_zone zone=pairs:16m state=pairs.json;';
  const proxy = await startEvenkeel(t, `worker_processes 2; http { ${http} }`, { files, cli });
  const agent = keepAliveAgent(t, { maxSockets: WRITERS });
  const kinds = {
    '10,000 servers': (n) => [`/http/upstreams/app/servers/${(n * 37) % 10_000}`, { weight: 2 + (n % 5) }],
    '100,000 pairs': (n) => ['/http/keyvals/pairs', { [`key${(n * 37) % 100_000}`]: `new${n}` }],
  };
  for (const [name, requestOf] of Object.entries(kinds)) {
    const write = async (n) => {
      const [path, json] = requestOf(n);
      assert.ok((await proxy.api(path, { method: 'PATCH', json, agent, timeout: LONG_MS })).status < 300);
    };
    await inParallel(count, write, WRITERS);
    const { cpu, primary, seconds } = await measure(proxy, () => inParallel(count, write, WRITERS));
    // Only the primary's share cannot be spread over cores.
    report(`${name}: writes a CPU-second of the primary`, count / primary, { atLeast: 500 });
    report(`${name}: writes a CPU-second of all threads`, count / cpu);
    report(`${name}: writes a second`, count / seconds);
  }
}

async function scrapes(t) {
  let onProbe = () => {};
  const probed = net.createServer((socket) => {
    socket.on('error', () => {}).once('data', () => socket.end('HTTP/1.0 200 OK\r\n\r\n'));
    onProbe();
  });
  const backend = await serve(t, probed);
  const config = ({ listen }) => `
    worker_processes 2;
    http {
      upstream app { zone app 1m; ${'server 127.0.0.1:1;'.repeat(2000)} }
      upstream checked { server ${backend}; check interval=${PROBE_INTERVAL_MS} timeout=60000 type=http; }
      server { ${listen}; location / { metrics; } }
    }`;
  const proxy = await startEvenkeel(t, config, { cli });
  const scrape = () => proxy.request('/', { method: 'HEAD', timeout: LONG_MS });
  await scrape();
  let [last, longest] = [
    { ns: primaryNs(proxy.pid), ms: performance.now() },
    { cpu: 0, clock: 0 },
  ];
  const note = () => {
    const now = { ns: primaryNs(proxy.pid), ms: performance.now() };
    longest = {
      cpu: Math.max(longest.cpu, (now.ns - last.ns) / 1e6),
      clock: Math.max(longest.clock, now.ms - last.ms - PROBE_INTERVAL_MS),
    };
    last = now;
  };
  onProbe = note;
  const answered = await measure(proxy, () => inParallel(100, scrape));
  note();
  onProbe = () => {};
  report('100 scrapes: CPU-seconds', answered.cpu);
  report('100 scrapes: most CPU-ms of the primary between two probes', longest.cpu, { atMost: 250 });
  report('100 scrapes: longest delay of a probe, ms', longest.clock);
  const abandoned = await measure(proxy, async () => {
    await inParallel(100, async () => (await proxy.connect(t)).write('GET / HTTP/1.1\r\nHost: a\r\n\r\n').close());
    await scrape();
  });
  report('100 scrapes whose clients leave: CPU-seconds', abandoned.cpu);
}

async function purge(t) {
  const count = Number(values.objects);
  const { encodeHead } = await tsImport('../packages/core/src/cache/file-format.ts', import.meta.url);
  const { idOf, pathOf } = await tsImport('../packages/core/src/cache/directory.ts', import.meta.url);
  const config =
    (cache) =>
    ({ listen }) =>
      `
      worker_processes 1;
      http {
        proxy_cache_path ${cache} levels=1:2 keys_zone=pages:64m inactive=1d loader_files=100000 loader_sleep=1ms;
        server { ${listen}; location / { proxy_pass http://127.0.0.1:1; proxy_cache pages; proxy_cache_key $uri; proxy_cache_purge 1; } }
      }`;
  const proxy = await startEvenkeel(t, config('empty'), { cli });
  const place = { directory: proxy.path('cache'), levels: [1, 2] };
  const made = new Set();
  const lifetime = { freshUntil: Date.now() + 86_400_000, whileUpdating: 0, onError: 0 };
  for (let n = 0; n < count; n++) {
    const key = `/shop/department-${n % 100}/article-${n}.html`;
    const description = { key, vary: [], variant: '', family: '', status: 200, reason: null, fields: [], length: 0 };
    const path = pathOf(place, idOf(key));
    if (!made.has(dirname(path))) mkdirSync(dirname(path), { recursive: true });
    made.add(dirname(path));
    writeFileSync(path, encodeHead({ description, lifetime, bodyBytes: 0, bodyChecksum: 0 }));
  }
  await proxy.reload(config('cache'));
  while ((await proxy.api('/http/caches/pages')).json.cold) await sleep(1000);
  const { cpu } = await measure(proxy, async () => {
    assert.equal((await proxy.request('/shop/department-7/*', { timeout: LONG_MS })).status, 204);
  });
  const left = [...made].reduce((sum, directory) => sum + readdirSync(directory).length, 0);
  assert.equal(count - left, Math.ceil((count - 7) / 100));
  report(`A wildcard purge of ${count - left} among ${count} objects: CPU-seconds`, cpu, { atMost: 2 });
}

const PARTS = { writes, scrapes, purge };
for (const name of positionals.length > 0 ? positionals : Object.keys(PARTS)) {
  assert.ok(Object.hasOwn(PARTS, name), `"${name}" is none of ${Object.keys(PARTS).join(', ')}`);
  await withScope(PARTS[name]);
}
console.log(formatTable(['', ''], rows));
