import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { describe, it } from 'node:test';
import { start } from 'evenkeel';
import {
  accepts,
  defer,
  eventually,
  freePort,
  gate,
  httpBackend,
  readIfPresent,
  request,
  run,
  tempDir,
  writeFiles,
} from '../support/index.js';

const site = (port, server) => `http { server { listen 127.0.0.1:${port}; ${server} } }`;

async function startFor(t, options) {
  const prefix = options.prefix ?? tempDir(t);
  const evenkeel = await start({ prefix, errorLog: 'error.log', ...options });
  defer(t, async () => {
    await evenkeel.stop();
    assert.doesNotMatch(readIfPresent(`${prefix}/error.log`), /\[(crit|alert)\]/);
  });
  return evenkeel;
}

describe('start() from code', () => {
  it('serves a file and reloads it, without a pid file or a signal handler', async (t) => {
    const port = await freePort();
    const prefix = tempDir(t, { 'nginx.conf': site(port, 'return 200 old;') });
    const evenkeel = await startFor(t, { config: 'nginx.conf', prefix });
    assert.equal((await request(port)).body, 'old');
    assert.deepEqual(readdirSync(prefix).sort(), ['error.log', 'nginx.conf']);
    assert.equal(process.listenerCount('SIGHUP'), 0);

    writeFiles(prefix, { 'nginx.conf': site(port, 'return 200 new;') });
    await evenkeel.reload();
    assert.equal((await request(port)).body, 'new');

    await assert.rejects(evenkeel.reload({ text: 'htpp {}' }), /unknown directive "htpp"/);
    await evenkeel.reload();
    assert.equal((await request(port)).body, 'new');
  });

  it('finishes requests in flight on stop(), and then refuses to reload', async (t) => {
    const held = gate();
    const backend = await httpBackend(t, (_, response) => held.opened.then(() => response.end('late')));
    const port = await freePort();
    const evenkeel = await startFor(t, { text: site(port, `location / { proxy_pass http://${backend}; }`) });
    const pending = request(port);
    await eventually(() => backend.active === 1);

    const stopped = evenkeel.stop();
    await eventually(async () => !(await accepts(port)));
    held.open();
    assert.equal((await pending).body, 'late');
    await stopped;
    await assert.rejects(evenkeel.reload(), /stopping/);
  });

  it('rejects with the cause, and keeps nothing open', async (t) => {
    const [holder, port] = [await httpBackend(t), await freePort()];
    await assert.rejects(start({}), TypeError);
    await assert.rejects(startFor(t, { text: site(port, `listen ${holder};`) }), /bind\(\) to .*inline\.conf:1/);
    assert.equal(await accepts(port), false);
  });

  it('keeps a program alive until stop(), and no longer', async () => {
    const script = `
      import { start } from 'evenkeel';
      const evenkeel = await start({ text: process.argv[1], errorLog: '/dev/null' });
      setTimeout(() => evenkeel.stop().then(() => console.log('stopped')), 100).unref();`;
    const args = ['--input-type=module', '-e', script, site(await freePort(), 'return 204;')];
    const { code, stdout, stderr } = await run(process.execPath, args, { cwd: new URL('../..', import.meta.url) });
    assert.deepEqual({ code, stdout, stderr }, { code: 0, stdout: 'stopped\n', stderr: '' });
  });
});
