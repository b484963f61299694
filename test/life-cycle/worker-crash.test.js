import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import {
  CRASHABLE,
  crashWorker,
  describeOnBothIoPaths,
  eventually,
  httpBackend,
  inParallel,
  inSeries,
  runCli,
  startEvenkeel,
  tempDir,
} from '../support/index.js';

describeOnBothIoPaths('a worker that crashes', () => {
  it('is replaced, and what it held is returned', async (t) => {
    const backend = await httpBackend(t, () => {});
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http {
        upstream app { zone app 1m; server ${backend} max_conns=3; }
        server { ${listen}; location / { proxy_pass http://app; } }
      }`,
      CRASHABLE,
    );
    const clients = await inSeries(3, async () => (await proxy.connect(t)).write('GET / HTTP/1.1\r\nHost: a\r\n\r\n'));
    await eventually(() => backend.active === 3);
    assert.equal((await proxy.request()).status, 502);

    await crashWorker(proxy);
    for (const client of clients) assert.equal(await client.readToEnd(), '');
    await eventually(() => backend.sockets.size === 0);
    backend.answer = 'back';
    // With no worker left, this waits in the listener's backlog.
    assert.equal((await proxy.request()).body, 'back');
    const [{ active, requests, fails }] = await proxy.peers('app');
    assert.deepEqual({ active, requests, fails }, { active: 0, requests: 4, fails: 0 });
    await eventually(async () => assert.equal((await proxy.api('/connections')).json.active, 1));
  });

  it('takes no listener with it, and its successor runs the latest configuration', async (t) => {
    const config =
      (text) =>
      ({ listen }) =>
        `worker_processes 2; http { server { ${listen}; return 200 ${text}; } }`;
    const proxy = await startEvenkeel(t, config('old'), CRASHABLE);
    await proxy.reload(config('new'));
    for (let round = 0; round < 3; round++) {
      await crashWorker(proxy);
      for (const { body } of await inParallel(40, () => proxy.request(), 8)) assert.equal(body, 'new');
    }
  });
});

describe('a worker that fails while it loads', () => {
  it('is tried again until one starts', async (t) => {
    const proxy = await startEvenkeel(t, ({ listen }) => `http { server { ${listen}; return 204; } }`, CRASHABLE);
    for (let round = 0; round < 3; round++) await crashWorker(proxy);
    assert.equal((await proxy.request()).status, 204);
  });

  it('fails the start with its error', async (t) => {
    const dir = tempDir(t, { 'nginx.conf': 'worker_processes 2;', crash: '' });
    const { code, stderr } = await runCli(['-p', dir], { cwd: dir, env: CRASHABLE.env });
    assert.equal(code, 1);
    assert.match(stderr, /evenkeel: \[emerg\] worker \d ended: .*crashed on demand\n$/);
  });
});
