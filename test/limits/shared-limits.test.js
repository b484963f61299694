/** What one request may cost is also limited for all of them together. */
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { linkSync, mkdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import http2 from 'node:http2';
import { describe, it } from 'node:test';
import { gunzipSync } from 'node:zlib';
import { connectHttp2, forStreams, get, initialWindow } from '../support/http2-wire.js';
import {
  defer,
  eventually,
  httpBackend,
  inParallel,
  requires,
  shared,
  startEvenkeel,
  tempDir,
} from '../support/index.js';

const FILES = 10_000;
const TEXT = randomBytes(400_000).toString('hex');
/** Each of its bytes takes three in a link, so a listing has 9 MB. */
const longName = (index) => `${'é'.repeat(120)}${(index * 7919) % FILES}`;

describe('the cost of all requests together, in 1 GiB', requires('prlimit'), () => {
  const the = shared(async (t) => {
    const root = tempDir(t, {
      empty: '',
      'text.html': TEXT,
      'marks.html': '@'.repeat(65_536),
      'few.html': 'a@'.repeat(500),
    });
    mkdirSync(`${root}/large/zz`, { recursive: true });
    mkdirSync(`${root}/small`);
    for (let index = 0; index < FILES; index++) linkSync(`${root}/empty`, `${root}/large/${longName(index)}`);
    for (let index = 0; index < 10; index++) symlinkSync('large', `${root}/alias${index}`);
    const backend = await httpBackend(t, (_, response) => {
      response.setHeader('Content-Type', 'text/html');
      for (let piece = 0; piece < 10; piece++) response.write('a@'.repeat(50));
      response.end();
    });
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `worker_processes 1; http {
        server {
          ${listen}; http2 on;
          root ${root}; autoindex on;
          gzip on; gzip_comp_level 9;
          location /json/ { alias ${root}/; autoindex_format json; }
          location /sub/ {
            alias ${root}/; sub_filter @ $http_x_text; sub_filter_once off;
            location /sub/buffered { proxy_pass http://${backend}; }
            location /sub/unbuffered { proxy_pass http://${backend}; proxy_buffering off; }
          }
        }
      }`,
      { launcher: ['prlimit', `--data=${2 ** 30}`] },
    );
    return { root, proxy };
  });

  /** A client whose streams get their heads, and no body. */
  const stalledClient = async (t) => (await connectHttp2(t, the.proxy.port)).write(initialWindow(0));
  const statusOf = async (client, stream) =>
    Number((await client.find((frame) => frame.stream === stream && frame.headers)).headers[':status']);

  it('lists a large directory whole and in order', async () => {
    const names = (await the.proxy.request('/json/large/')).json.map(({ name }) => name);
    assert.deepEqual(names, ['zz', ...Array.from({ length: FILES }, (_, index) => longName(index)).sort()]);
  });

  it('shows a change in the very next listing', async () => {
    assert.deepEqual((await the.proxy.request('/json/small/')).json, []);
    writeFileSync(`${the.root}/small/new`, 'abc');
    assert.equal((await the.proxy.request('/json/small/')).json[0].size, 3);
    rmSync(`${the.root}/small/new`);
  });

  it('answers 200 requests for one listing whose clients do not read', async (t) => {
    for (let round = 0; round < 2; round++) {
      const client = (await stalledClient(t)).write(forStreams(100, (stream) => get(stream, '/large/')));
      for (let stream = 1; stream < 200; stream += 2) assert.equal(await statusOf(client, stream), 200);
    }
  });

  it('refuses large listings beyond 64 MiB of unread ones, and recovers', async (t) => {
    const client = await stalledClient(t);
    const statuses = [];
    for (let index = 0; index < 10; index++) {
      statuses.push(await statusOf(client.write(get(2 * index + 1, `/alias${index}/`)), 2 * index + 1));
    }
    assert.deepEqual([statuses[6], statuses[9]], [200, 503]);
    assert.match(the.proxy.log(), /listings that clients have yet to read would exceed 64 MiB/);
    assert.equal((await the.proxy.request('/small/')).status, 200);
    client.wire.reset();
    await eventually(async () => (await the.proxy.request('/alias9/')).status === 200);
  });

  it('lets clients leave while directories are read', async (t) => {
    const client = await stalledClient(t);
    await client.write(forStreams(10, (stream) => get(stream, `/alias${stream >> 1}/`))).settle();
    client.wire.reset();
    assert.equal((await the.proxy.request('/alias0/', { method: 'HEAD' })).status, 200);
  });

  it('makes the output of sub_filter only as fast as it is taken', async (t) => {
    const client = await stalledClient(t);
    client.write(forStreams(8, (stream) => get(stream, '/sub/marks.html', [['x-text', 'x'.repeat(7000)]])));
    for (let stream = 1; stream < 16; stream += 2) assert.equal(await statusOf(client, stream), 200);
    await client.settle();
  });

  for (const path of ['/sub/few.html', '/sub/buffered', '/sub/unbuffered']) {
    it(`gives all of that output: ${path}`, async () => {
      const text = 'x'.repeat(7000);
      const expected = `a${text}`.repeat(500);
      assert.ok((await the.proxy.request(path, { headers: { 'X-Text': text } })).body === expected);
      const { bytes } = await the.proxy.request(path, { headers: { 'X-Text': text, 'Accept-Encoding': 'gzip' } });
      assert.ok(gunzipSync(bytes).toString() === expected);
    });
  }

  it('compresses many replies in turns, each of them whole', async (t) => {
    const session = http2.connect(`http://127.0.0.1:${the.proxy.port}`);
    defer(t, () => session.destroy());
    const bodies = await inParallel(20, () =>
      session.request({ ':path': '/text.html', 'accept-encoding': 'gzip' }).toArray(),
    );
    for (const pieces of bodies) assert.ok(gunzipSync(Buffer.concat(pieces)).toString() === TEXT);
  });
});

it('checks more large cache files after a restart than it keeps open at once', async (t) => {
  const backend = await httpBackend(t, TEXT);
  const proxy = await startEvenkeel(
    t,
    ({ listen }) => `worker_processes 1; http {
      proxy_cache_path cache keys_zone=one:1m;
      server { ${listen}; location / { proxy_pass http://${backend}; proxy_cache one; proxy_cache_valid 1h; } }
    }`,
  );
  const fetchAll = () => inParallel(40, async (index) => assert.ok((await proxy.request(`/${index}`)).body === TEXT));
  await fetchAll();
  await proxy.restart();
  await fetchAll();
  assert.equal(backend.requests.length, 40);
});
