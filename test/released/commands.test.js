/** What scripts and programs rely on, and no help text shows: arguments, exit codes, the environment, the library. */
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { describe, it } from 'node:test';
import { fileURLToPath } from 'node:url';
import {
  checkConfig,
  eventually,
  freePort,
  gate,
  httpBackend,
  request,
  run,
  runCli,
  shared,
  startEvenkeel,
  tempDir,
} from '../support/index.js';
import { RELEASE } from './support/kept.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));

describe(`the commands of ${RELEASE}`, () => {
  const the = shared(async (t) => {
    const held = gate();
    const backend = await httpBackend(t, (_, response) => held.opened.then(() => response.end()));
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http {
        upstream app { zone app 64k; server ${backend}; }
        server {
          ${listen};
          location / { proxy_pass http://app; }
          location /api { api write=on; }
          location /read-only { api; }
          location /guarded { api; auth_basic api; auth_basic_user_file users; }
        }
      }`,
      { files: { users: 'name:{PLAIN}word\n' }, env: { EVENKEEL_IO: 'streams' } },
    );
    return { proxy, backend, held, origin: `http://127.0.0.1:${proxy.port}` };
  });
  const exits = async (expected, words, env) => {
    const options = { env: { EVENKEEL_API: `${the.origin}/api`, ...env } };
    const { code, stdout, stderr } = await runCli(words.split(' '), options);
    assert.equal(code, expected, `${words}\n${stderr}`);
    return stdout;
  };

  it('exit with 0 or 1 without ctl', async (t) => {
    for (const flag of ['-v', '-V', '-?']) await exits(0, flag);
    await exits(1, '--no-such-flag');
    await exits(1, `-s reload -p ${tempDir(t, { 'nginx.conf': '' })}`);
    assert.equal((await checkConfig(t, 'http {}')).code, 0);
    assert.equal((await checkConfig(t, 'no_such_directive;')).code, 1);
  });

  it('take the same arguments, and find the API in EVENKEEL_API', async () => {
    const server = `127.0.0.1:${await freePort()}`;
    const steps = [
      ['add', ' weight=2 max_conns=3', 'up 2'],
      ['set', ' weight=4', 'up 4'],
      ['drain', ' --wait', 'draining 4'],
      ['down', ' --timeout 1m', 'down 4'],
      ['up', ' --http', 'up 4'],
      ['remove', '', undefined],
    ];
    for (const [command, more, expected] of steps) {
      await exits(0, `ctl ${command} app ${server}${more}`);
      const [, peer] = await the.proxy.peers('app');
      assert.equal(peer && `${peer.state} ${peer.weight}`, expected, command);
    }
    assert.equal(JSON.parse(await exits(0, 'ctl status app --json')).http.app.peers[0].server, the.backend.address);
  });

  it('exit with 1 when refused, 2 for a wrong command line, 3 without an API and 4 for an unknown name', async () => {
    await exits(1, `ctl --api ${the.origin}/read-only down app 0`);
    await exits(2, 'ctl down app');
    await exits(3, `ctl --api unix:${the.proxy.path('absent.sock')}:/api status`);
    await exits(4, 'ctl status absent');
    await exits(4, 'ctl down app 99');
  });

  it('exit with 5 when the time runs out', async () => {
    const reply = the.proxy.request('/');
    await eventually(() => the.backend.active === 1);
    await exits(5, 'ctl down app 0 --timeout 100ms').finally(the.held.open);
    assert.equal((await reply).status, 200);
  });

  it('take a password from EVENKEEL_API_USER', async () => {
    await exits(1, `ctl --api ${the.origin}/guarded status`);
    await exits(0, `ctl --api ${the.origin}/guarded status`, { EVENKEEL_API_USER: 'name:word' });
  });

  it("use Node's streams with EVENKEEL_IO=streams", () => the.proxy.logged(/public streams.*EVENKEEL_IO=streams/));
});

describe(`the library of ${RELEASE}`, () => {
  it('keeps its name, its command and its types', async (t) => {
    const { name, bin, exports } = JSON.parse(readFileSync(`${ROOT}/package.json`, 'utf8'));
    assert.deepEqual([name, bin.evenkeel], ['evenkeel', 'dist/evenkeel.js']);
    const program = `
      import { type Evenkeel, type StartOptions, start } from '${ROOT}${exports['.'].types.replace('.d.ts', '.js')}';
      const options: StartOptions[] = [{}, { config: '', text: '', prefix: '', globals: '', errorLog: '' }];
      const started: Promise<Evenkeel> = start(options[0]);
      const { warnings, reload, stop } = await started;
      export const words: readonly string[] = warnings;
      export const calls: Promise<void>[] = [reload(), reload({}), reload({ text: '' })];
      calls.push(stop(), stop({}), stop({ graceful: false }));`;
    const cwd = tempDir(t, { 'program.mts': program });
    const flags = ['--noEmit', '--strict', '--module', 'nodenext', '--target', 'es2022'];
    const { code, stdout } = await run(`${ROOT}node_modules/.bin/tsc`, [...flags, 'program.mts'], { cwd });
    assert.equal(code, 0, stdout);
  });

  it('keeps start(), its options and the members of its result', async (t) => {
    const { start } = await import('evenkeel');
    const port = await freePort();
    const text = (word) => `worker_processes 1; http { server { listen 127.0.0.1:${port}; return 200 ${word}; } }`;
    const prefix = tempDir(t, { 'a.conf': text('file') });
    await assert.rejects(start({}), TypeError);
    for (const [source, word, how] of [
      [{ config: 'a.conf' }, 'file'],
      [{ text: text('text') }, 'text', { graceful: false }],
    ]) {
      const evenkeel = await start({ ...source, prefix, globals: `pid ${word}.pid;`, errorLog: `${word}.log` });
      try {
        assert.deepEqual(evenkeel.warnings, []);
        await evenkeel.reload();
        assert.equal((await request(port)).body, word);
        await evenkeel.reload({ text: text('next') });
        await assert.rejects(evenkeel.reload({ text: 'no_such_directive;' }));
        assert.equal((await request(port)).body, 'next');
        assert.equal(readFileSync(`${prefix}/${word}.pid`, 'utf8'), `${process.pid}\n`);
        assert.match(readFileSync(`${prefix}/${word}.log`, 'utf8'), /started/);
      } finally {
        await evenkeel.stop(how);
      }
    }
  });
});
