import assert from 'node:assert/strict';
import { once } from 'node:events';
import { copyFileSync, existsSync, readFileSync, rmSync, truncateSync, utimesSync, writeFileSync } from 'node:fs';
import { get } from 'node:http';
import { describe, it } from 'node:test';
import { counting, fileOf, filesIn, gist, SHOW_STATUS, statisticsOf } from '../support/cache.js';
import {
  CRASHABLE,
  crashWorker,
  eventually,
  httpBackend,
  inSeries,
  requires,
  run,
  shared,
  startEvenkeel,
} from '../support/index.js';

const LARGE = 600_000;
/** More than the sockets' buffers hold. */
const HUGE = 24_000_000;

function flipByte(path, fromEnd) {
  const bytes = readFileSync(path);
  bytes[bytes.length - fromEnd] ^= 1;
  writeFileSync(path, bytes);
}

describe('a cache’s files', () => {
  const the = shared(async (t) => {
    const backend = await httpBackend(t, counting());
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http {
        proxy_cache_path cache keys_zone=one:1m;
        proxy_cache_path slow levels=1:2 keys_zone=slow:1m loader_files=1 loader_sleep=1h;
        proxy_cache_path small levels=2 keys_zone=small:1m max_size=16k;
        proxy_cache_path brief keys_zone=brief:1m inactive=100ms;
        proxy_cache_path crowded keys_zone=crowded:4k;
        server {
          ${listen}; ${SHOW_STATUS}
          proxy_cache_key $request_uri; proxy_cache_valid 1h;
          proxy_cache_lock on; proxy_cache_lock_timeout 1h; proxy_cache_lock_age 1h;
          location ~ ^/(\\w+)/ { proxy_pass http://${backend}; proxy_cache $1; }
        }
      }`,
      CRASHABLE,
    );
    const ask = async (path) => gist(await proxy.request(path)).replace(/\.+$/, (dots) => `+${dots.length}`);
    return { backend, proxy, ask };
  });
  const whenLoaded = () => eventually(async () => !(await statisticsOf(the.proxy, 'one')).cold);

  it('outlive a reload and a restart, unless they are torn or foreign', async () => {
    const { proxy, ask } = the;
    const damages = {
      truncated: (path) => truncateSync(path, readFileSync(path).length - 1),
      emptied: (path) => truncateSync(path),
      lengthened: (path) => writeFileSync(path, '.', { flag: 'a' }),
      body: (path) => flipByte(path, 5),
      head: (path, size) => flipByte(path, size + 5),
      newer: (path) => writeFileSync(path, readFileSync(path).fill(2, 8, 9)),
      foreign: (path) => writeFileSync(path, 'KEY: /\nHTTP/1.1 200 OK\r\n\r\nof another program'.repeat(9)),
      misplaced: (path, size) => copyFileSync(fileOf(proxy, `/one/whole?size=${size}`), path),
    };
    const cases = [10, LARGE].flatMap((size) =>
      ['whole', ...Object.keys(damages)].map((name) => ({ name, size, path: `/one/${name}?size=${size}` })),
    );
    for (const { path } of cases) await ask(path);
    for (const path of ['/slow/a', '/slow/b', '/slow/c']) await ask(path);
    const { size: used } = await statisticsOf(proxy, 'one');
    await proxy.reload();
    assert.equal(await ask('/one/whole?size=10'), 'HIT 1+9');

    await proxy.stop();
    for (const { name, size, path } of cases) damages[name]?.(fileOf(proxy, path), size);
    proxy.write({ 'cache/partial/1.0.1': 'left by a crash', 'cache/notes.txt': 'not ours' });
    utimesSync(proxy.path('cache/partial/1.0.1'), 1, 1);
    await proxy.start();

    assert.deepEqual(await inSeries(3, (index) => ask(`/slow/${'abc'[index]}`)), ['HIT 1', 'HIT 1', 'HIT 1']);
    assert.equal((await statisticsOf(proxy, 'slow')).cold, true);
    await whenLoaded();
    for (const { name, size, path } of cases) {
      const [status, count] = name === 'whole' ? ['HIT', 1] : ['MISS', 2];
      assert.equal(await ask(path), `${status} ${count}+${size - 1}`, path);
      assert.equal(await ask(path), `HIT ${count}+${size - 1}`, path);
    }
    assert.equal((await statisticsOf(proxy, 'one')).size, used);
    assert.deepEqual([filesIn(proxy, 'cache/partial'), proxy.read('cache/notes.txt')], [[], 'not ours']);
  });

  it('may be deleted while it runs', async () => {
    assert.deepEqual(await inSeries(2, () => the.ask('/one/deleted')), ['MISS 1', 'HIT 1']);
    rmSync(the.proxy.path('cache'), { recursive: true });
    await eventually(async () => (await the.ask('/one/deleted')) === 'HIT 2');
  });

  it('stay within max_size, the least recently used going first', async () => {
    for (const name of 'abcdaef') await the.ask(`/small/${name}`);
    await eventually(() => filesIn(the.proxy, 'small').length === 4);
    assert.equal((await statisticsOf(the.proxy, 'small')).size, 16_384);
    assert.deepEqual([await the.ask('/small/a'), await the.ask('/small/b')], ['HIT 1', 'MISS 2']);
    assert.deepEqual(await inSeries(2, () => the.ask('/small/?size=20000')), ['MISS 1+19999', 'MISS 2+19999']);
  });

  it('go when they are inactive, or when the index is full', async () => {
    await the.ask('/brief/a');
    await eventually(() => !existsSync(fileOf(the.proxy, '/brief/a', 'brief')));
    assert.equal(await the.ask('/brief/a'), 'MISS 2');

    await inSeries(40, (index) => the.ask(`/crowded/${index}`));
    assert.equal(filesIn(the.proxy, 'crowded').length * 4096, (await statisticsOf(the.proxy, 'crowded')).size);
    assert.deepEqual([await the.ask('/crowded/39'), await the.ask('/crowded/0')], ['HIT 1', 'MISS 2']);
  });

  it('are taken back from a dead worker, with its lock', async () => {
    const { proxy, backend, ask } = the;
    backend.answer = (_, response) => response.write('begun');
    const lost = assert.rejects(ask('/one/orphan'));
    await eventually(() => filesIn(proxy, 'cache/partial').length === 1);
    await crashWorker(proxy);
    await lost;
    backend.answer = counting();
    assert.equal(await ask('/one/orphan'), 'MISS 1');
    await eventually(() => filesIn(proxy, 'cache/partial').length === 0);
  });

  // A limit on the size of files fails a write midway, as a full disk does, and needs no privileges.
  it('are given up when the disk is full, and the client is served', requires('prlimit'), async () => {
    const { proxy, ask } = the;
    const limitFiles = (bytes) => run('prlimit', ['--pid', String(proxy.pid), `--fsize=${bytes}:`]);
    const path = '/one/full?size=200000';
    proxy.expectAlert(/writing the cache file .* failed \(27: File too large\)/);
    await ask('/one/earlier');
    await limitFiles(180_000);
    assert.deepEqual(await inSeries(2, () => ask(path)), ['MISS 1+199999', 'MISS 2+199999']);
    assert.equal(await ask('/one/earlier'), 'HIT 1');
    await proxy.logged(/writing the cache file/);
    assert.deepEqual(filesIn(proxy, 'cache/partial'), []);

    // A client that is slower than the backend also needs a file, to be read ahead of.
    proxy.expectAlert(/buffering a reply in .* failed/);
    const [slow] = await once(get({ host: '127.0.0.1', port: proxy.port, path: `/one/?size=${HUGE}` }), 'response');
    await proxy.logged(/buffering a reply in .* failed/);
    assert.ok(Buffer.concat(await slow.toArray()).equals(Buffer.from('1'.padEnd(HUGE, '.'))));

    await limitFiles('unlimited');
    assert.deepEqual(await inSeries(2, () => ask(path)), ['MISS 3+199999', 'HIT 3+199999']);
  });
});
