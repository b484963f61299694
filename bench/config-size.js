// `node bench/config-size.js [--alone] [INPUT…]`, after a build: what large configurations cost, beside nginx unless
// `--alone`. Linux only. It exits 1 if a reload of Evenkeel stalls a worker or a probe, or holds memory, past its limit.
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { certificate, eventually, request, withScope } from '../test/support/index.js';
import { INPUTS } from './config-size/inputs.js';
import { COSTS_OF_RELOADS } from './config-size/reloads.js';
import { stallOf, workerThreads } from './config-size/stalls.js';
import { evenkeel, NGINX } from './proxy/contenders.js';
import { cpuSeconds } from './support/cpu.js';
import { proportionalKib } from './support/memory.js';
import { freePort } from './support/ports.js';
import { EVENKEEL, Program, scratchDirectory } from './support/process.js';
import { formatTable } from './support/table.js';

const TIMEOUT_MS = 300_000;
const MAX_STALL_MS = 50;
/** Enough to reach every worker, and to meet what is compiled only when it is used. */
const SETTLING_REQUESTS = 30;
const PAUSE_MS = 2;

const { values, positionals } = parseArgs({ options: { alone: { type: 'boolean' } }, allowPositionals: true });
const known = Object.keys({ ...INPUTS, ...COSTS_OF_RELOADS });
const names = positionals.length > 0 ? positionals : known;
assert.ok(
  names.every((name) => known.includes(name)),
  `usage: node bench/config-size.js [--alone] [${known.join(' | ')}]…`,
);

async function measure(contender, input, setting) {
  const { directory, port } = setting;
  const file = join(directory, 'nginx.conf');
  const write = (version) =>
    writeFileSync(
      file,
      `daemon off; pid proxy.pid; error_log stderr warn; worker_processes ${input.workers ?? 1}; events {}
      http { access_log off; ${input.http(setting, version)} }`,
    );
  const ask = async () => (await request(port, '/version', { headers: { Host: input.host ?? 'any.test' } })).body;

  write(1);
  const program = new Program(contender.command(file, directory));
  await eventually(async () => (await ask()) === '1', { timeout: TIMEOUT_MS });
  for (let i = 0; i < SETTLING_REQUESTS; i++) await ask();
  const [start, kib] = [cpuSeconds(program.pid), proportionalKib(program.pid)];

  write(2);
  let threads;
  await eventually(() => {
    threads = workerThreads(program.pid);
    return threads.length >= (input.workers ?? 1);
  });
  const deadline = performance.now() + TIMEOUT_MS;
  let stall = 0;
  program.child.kill('SIGHUP');
  for (let answers = 0; answers < SETTLING_REQUESTS; ) {
    if (performance.now() > deadline) throw program.failure('has not reloaded');
    const count = async () => {
      await sleep(PAUSE_MS);
      // nginx may close a connection that an old worker has just accepted.
      if ((await ask().catch((error) => assert.equal(contender, NGINX, error))) === '2') answers++;
    };
    stall = Math.max(stall, await stallOf(threads, count));
  }
  await program.stop();
  return { start, mib: kib / 1024, stall };
}

await withScope(async (t) => {
  const pem = await certificate(t, 'site.test', { keyType: 'rsa' });
  const rows = [];
  const newSetting = async () => {
    const [port, tlsPort] = [await freePort(), await freePort()];
    return { directory: scratchDirectory(), port, listen: `listen 127.0.0.1:${port};`, tlsPort, pem };
  };
  for (const input of names.flatMap((name) => INPUTS[name] ?? [])) {
    const setting = await newSetting();
    input.prepare?.(setting);
    const results = [await measure(evenkeel('Evenkeel', EVENKEEL), input, setting)];
    if (!values.alone) results.push(await measure(NGINX, input, setting));
    const cell = (figure, digits) => results.map((result) => result[figure].toFixed(digits)).join(' / ');
    rows.push([input.title, cell('start', 2), cell('mib', 0), cell('stall', 0)]);
    if (results[0].stall > MAX_STALL_MS) process.exitCode = 1;
  }
  const subject = values.alone ? 'Evenkeel' : 'Evenkeel / nginx';
  if (rows.length > 0) console.log(formatTable([subject, 'Start, CPU-s', 'MiB', 'Longest stall, CPU-ms'], rows));
  for (const { title, most, measure } of names.flatMap((name) => COSTS_OF_RELOADS[name] ?? [])) {
    const cost = await measure(t, await newSetting());
    console.log(`${title}: ${cost.toFixed(0)} (at most ${most})`);
    if (cost > most) process.exitCode = 1;
  }
});
