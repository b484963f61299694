// A wildcard purge goes by notes of the keys, and reads only the files that it has none for.
import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { describe, it } from 'node:test';
import { counting, fileOf, filesIn, statisticsOf } from '../support/cache.js';
import { eventually, httpBackend, shared, startEvenkeel } from '../support/index.js';

describe('a wildcard purge', () => {
  const the = shared(async (t) => {
    const backend = await httpBackend(t, counting());
    const config =
      (purge) =>
      ({ listen }) =>
        `
        worker_processes 2;
        http {
          proxy_cache_path cache keys_zone=one:1m;
          map $request_method $purge { PURGE 1; }
          server {
            ${listen};
            location / {
              proxy_pass http://${backend};
              proxy_cache one;
              proxy_cache_key $uri;
              proxy_cache_valid 1h;
              ${purge ? 'proxy_cache_purge $purge;' : ''}
            }
          }
        }`;
    return { config, proxy: await startEvenkeel(t, config(false)) };
  });
  const store = async (...paths) => {
    for (const path of paths) await the.proxy.request(path);
  };
  const left = async (pattern) => {
    assert.equal((await the.proxy.request(pattern, { method: 'PURGE' })).status, 204);
    return filesIn(the.proxy, 'cache').length;
  };
  /** A file that has lost its head gives no key, so only a note can lead a purge to it. */
  const blank = (key) => writeFileSync(fileOf(the.proxy, key), 'x');

  it('finds what was stored before the configuration had a purge', async () => {
    await store('/a/1', '/a/2', '/b/1');
    await the.proxy.reload(the.config(true));
    assert.equal(await left('/a/*'), 1);
    assert.deepEqual(Object.keys((await the.proxy.api('/slabs')).json), ['one']);
    assert.equal(await left('/*'), 0);
  });

  it('reads no file that was stored or loaded by this process', async () => {
    await store('/loaded/1', '/kept');
    await the.proxy.restart();
    await eventually(async () => !(await statisticsOf(the.proxy, 'one')).cold);
    await store('/stored/1');
    ['/loaded/1', '/stored/1'].forEach(blank);
    assert.deepEqual([await left('/loaded/*'), await left('/stored/*'), await left('/*')], [2, 1, 0]);
  });

  it('tells long keys apart by their ends', async () => {
    const long = `/${'x'.repeat(400)}`;
    await store(`${long}/a/1`, `${long}/b/1`);
    assert.deepEqual([await left(`${long}/a/*`), await left(`${long}/c/*`), await left('/x*')], [1, 1, 0]);
  });

  it('removes a file that the index does not have', async () => {
    await store('/stray');
    const bytes = readFileSync(fileOf(the.proxy, '/stray'));
    assert.equal(await left('/stray'), 0);
    writeFileSync(fileOf(the.proxy, '/stray'), bytes);
    assert.equal(await left('/s*'), 0);
  });
});
