import assert from 'node:assert/strict';
import { existsSync, readdirSync, readFileSync, renameSync, statSync } from 'node:fs';
import { describe, it } from 'node:test';
import { eventually, httpBackend, shared, startEvenkeel } from '../support/index.js';

function describeFile({ headers: { 'x-file': path, 'x-move': moveTo }, body }, response) {
  const stored = path && existsSync(path) ? readFileSync(path, 'utf8') : null;
  if (moveTo) renameSync(path, moveTo);
  response.end(JSON.stringify({ path, stored, body }));
}

describe('client_body_in_file_only', () => {
  const the = shared(async (t) => {
    const backend = await httpBackend(t, describeFile);
    const location = (mode) =>
      `location /${mode} { client_body_in_file_only ${mode}; client_body_temp_path ${mode}; proxy_pass http://${backend}; }`;
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http { server {
        ${listen};
        proxy_set_header X-File $request_body_file;
        ${['on', 'clean', 'off'].map(location).join('\n')}
      } }`,
    );
    return { proxy, post: async (path, body, headers) => (await proxy.request(path, { body, headers })).json };
  });
  const BODIES = ['', 'small', 'x'.repeat(100_000)];

  it('leaves each body in a private file with "on"', async () => {
    for (const sent of BODIES) {
      const { path, stored, body } = await the.post('/on', sent);
      await the.proxy.idle();
      assert.deepEqual([stored, body, readFileSync(path, 'utf8')], [sent, sent, sent]);
      assert.equal(statSync(path).mode & 0o777, 0o600);
    }
  });

  it('removes the file after the request with "clean", unless the backend has moved it', async () => {
    for (const sent of BODIES) assert.equal((await the.post('/clean', sent)).stored, sent);
    await the.post('/clean', 'mine', { 'X-Move': the.proxy.path('moved') });
    await eventually(() => readdirSync(the.proxy.path('clean')).length === 0);
    assert.equal(the.proxy.read('moved'), 'mine');
  });

  it('keeps no part of a body', async (t) => {
    await the.post('/on', 'whole');
    const count = () => readdirSync(the.proxy.path('on')).length;
    const before = count();
    const wire = await the.proxy.connect(t);
    wire.write('POST /on HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\npart');
    await eventually(() => count() === before + 1);
    wire.close();
    await eventually(() => count() === before);
  });

  it('makes no file that can be opened with "off", and none without a body', async () => {
    assert.deepEqual(await the.post('/on'), { stored: null, body: '' });
    assert.deepEqual(await the.post('/off', 'small'), { stored: null, body: 'small' });
    const { path, stored } = await the.post('/off', BODIES[2]);
    assert.deepEqual([path.startsWith(the.proxy.path('off')), stored], [true, null]);
  });
});
