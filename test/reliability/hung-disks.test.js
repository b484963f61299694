import assert from 'node:assert/strict';
import { closeSync, constants, openSync, rmSync } from 'node:fs';
import net from 'node:net';
import { describe, it } from 'node:test';
import { fileURLToPath } from 'node:url';
import { counting, gist, SHOW_STATUS } from '../support/cache.js';
import {
  defer,
  eventually,
  httpBackend,
  inParallel,
  inSeries,
  keepAliveAgent,
  requires,
  run,
  startEvenkeel,
  tempDir,
  wholeLines,
} from '../support/index.js';

const PRELOAD = fileURLToPath(new URL('../support/preload/hung-disk.cjs', import.meta.url));

describe('a log on a pipe that nobody reads', requires('mkfifo'), () => {
  it('keeps what it can, and accounts for every other line', async (t) => {
    const pipe = `${tempDir(t)}/pipe`;
    await run('mkfifo', [pipe]);
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `worker_processes 2;
        http { log_format long '$arg_n $http_x_filler $arg_n'; server { ${listen}; access_log ${pipe} long; return 204; } }`,
      { alerts: [/its reader is too slow\), lines are lost/] },
    );
    const agent = keepAliveAgent(t, { maxSockets: 4 });
    // Longer than what a pipe takes in one piece.
    const headers = { 'X-Filler': 'x'.repeat(7000) };
    await inParallel(400, (n) => proxy.request(`/?n=${n}`, { agent, headers }), 4);

    let text = '';
    const fd = openSync(pipe, constants.O_RDONLY | constants.O_NONBLOCK);
    const reader = new net.Socket({ fd, writable: false }).on('data', (bytes) => {
      text += bytes;
    });
    defer(t, () => reader.destroy());
    const dropped = () =>
      [...proxy.log().matchAll(/(\d+) lines for ".*pipe" were dropped/g)].reduce((sum, [, n]) => sum + Number(n), 0);
    await eventually(() => wholeLines(text).length + dropped() === 400, { what: 'each line to be written or counted' });
    assert.ok(dropped() > 0 && text.length > 1_000_000);
    for (const line of wholeLines(text)) assert.match(line, /^(\d+) x{7000} \1$/);
  });
});

describe('a disk that hangs', requires('mkfifo'), () => {
  it('catches one worker, and its successor proxies without the cache and keeps its log for later', async (t) => {
    const backend = await httpBackend(t, counting());
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `worker_processes 1; worker_hang_timeout 1m;
        http {
          proxy_cache_path disk/cache keys_zone=pages:1m;
          log_format short $uri;
          server {
            ${listen}; ${SHOW_STATUS} access_log disk/access.log short;
            location / { proxy_pass http://${backend}; proxy_cache pages; proxy_cache_valid 1h; }
          }
        }`,
      {
        files: { 'disk/access.log': '' },
        env: { NODE_OPTIONS: `--require ${JSON.stringify(PRELOAD)}` },
        alerts: [/its disk does not answer/, /worker 0 /],
      },
    );
    assert.equal(gist(await proxy.request('/old')), 'MISS 1');
    await proxy.logged(/^\/old$/, 'disk/access.log');
    await run('mkfifo', [proxy.path('hang')]);
    const caught = proxy.request('/caught');
    caught.catch(() => {});
    try {
      await proxy.lines('caught');
      const replies = await inSeries(3, () => proxy.request('/old'));
      assert.deepEqual(replies.map(gist), ['MISS 2', 'MISS 3', 'MISS 4']);
      assert.equal(proxy.read('caught'), 'a thread\n');
    } finally {
      const writer = openSync(proxy.path('hang'), constants.O_RDWR);
      rmSync(proxy.path('hang'));
      closeSync(writer);
    }
    assert.equal((await caught).body, '1');
    await proxy.logged(/reading the cache file .* failed \(its disk does not answer\)/);
    assert.deepEqual((await proxy.lines('disk/access.log', 5)).sort(), ['/caught', '/old', '/old', '/old', '/old']);
    await eventually(async () => gist(await proxy.request('/caught')) === 'HIT 1');
  });
});
