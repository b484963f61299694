import assert from 'node:assert/strict';
import { readdirSync, readlinkSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { describe, it } from 'node:test';
import { eventually, requires, shared, startEvenkeel, tempDir } from '../support/index.js';
import { startTwins } from '../support/twins.js';

describe('open_file_cache', requires('nginx'), () => {
  const the = shared(async (t) => {
    const root = tempDir(t);
    const config = ({ listen }) => `http { server {
      ${listen};
      open_file_cache max=100;
      location / { root ${root}; }
      location /tried { root ${root}; try_files $uri =410; }
      location /off/ { alias ${root}/; open_file_cache off; }
      location /errors/ { alias ${root}/; open_file_cache_errors on; }
      location /brief/ { alias ${root}/; open_file_cache_valid 1s; }
      location /twice/ { alias ${root}/; open_file_cache_min_uses 2; }
      location /small/ { alias ${root}/; open_file_cache max=1; }
      location /strict/ { alias ${root}/; disable_symlinks on from=${root}; }
    } }`;
    return { root, ...(await startTwins(t, config)) };
  });
  const put = (name, text) => {
    writeFileSync(`${the.root}/new`, text);
    renameSync(`${the.root}/new`, `${the.root}/${name}`);
  };

  it('serves a file that was removed or replaced while its entry is valid', async () => {
    put('tried', 'old');
    await the.expect('/tried', '200 old');
    rmSync(`${the.root}/tried`);
    await the.expect('/tried', '200 old');
    put('tried', 'newer');
    await the.expect('/tried', '200 old');
    await the.expect('/off/tried', '200 newer');
    await eventually(async () => (await the.proxy.request('/brief/tried')).body === 'newer');
  });

  it('remembers an absent file only with open_file_cache_errors', async () => {
    await the.expect('/a', '404');
    await the.expect('/errors/b', '404');
    put('a', 'a');
    put('b', 'b');
    await the.expect('/a', '200 a');
    await the.expect('/errors/b', '404');
  });

  it('keeps a file from its open_file_cache_min_uses on, and no more than max', async () => {
    for (const [text, expected] of [
      ['1', '200 1'],
      ['2', '200 2'],
      ['3', '200 2'],
    ]) {
      put('c', text);
      await the.expect('/twice/c', expected);
    }
    await the.expect('/small/c', '200 3');
    put('c', '4');
    put('d', 'd');
    await the.expect('/small/d', '200 d');
    await the.expect('/small/c', '200 4');
  });

  it('does not carry a link past disable_symlinks', async () => {
    put('target', 'secret');
    symlinkSync('target', `${the.root}/link`);
    await the.expect('/link', '200 secret');
    await the.expect('/strict/link', '403');
  });

  it('sends all of a file that was rewritten in place', async () => {
    put('e', 'short');
    await the.expect('/e', '200 short');
    writeFileSync(`${the.root}/e`, 'much longer');
    assert.equal((await the.proxy.request('/e')).body, 'much longer');
  });
});

it('keeps a download whole when its entry goes, limits the open files, and closes them at a reload', async (t) => {
  const large = 'x'.repeat(16 << 20);
  const names = Array.from({ length: 1100 }, (_, index) => `kept/${index}`);
  const proxy = await startEvenkeel(
    t,
    ({ listen }) => `http { server {
      ${listen}; root .;
      location /one/ { open_file_cache max=1; }
      location /kept/ { open_file_cache max=5000; }
    } }`,
    { files: { 'one/large': large, 'one/small': 's', ...Object.fromEntries(names.map((name) => [name, name])) } },
  );
  const openFiles = () =>
    readdirSync(`/proc/${proxy.pid}/fd`).filter((descriptor) => {
      try {
        return /\/(?:one|kept)\//.test(readlinkSync(`/proc/${proxy.pid}/fd/${descriptor}`));
      } catch {
        return false;
      }
    }).length;

  const wire = await proxy.connect(t);
  const head = await wire.write('GET /one/large HTTP/1.0\r\n\r\n').readHead();
  wire.socket.pause();
  assert.equal((await proxy.request('/one/small')).body, 's');
  wire.socket.resume();
  assert.ok((await wire.readBody(head)) === large);

  for (const name of names) assert.equal((await proxy.request(`/${name}`)).body, name);
  await eventually(() => openFiles() === 1024);
  await proxy.reload();
  await eventually(() => openFiles() === 0);
});
