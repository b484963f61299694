/** The cache and the filters, in corners where the differential test found them. The results are those of nginx 1.31. */
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { gzipSync } from 'node:zlib';
import { SHOW_STATUS } from '../support/cache.js';
import { connect, eventually, httpBackend, shared, startEvenkeel } from '../support/index.js';

const BODY = 'a body that is long enough to be compressed';
const DATE = 'Tue, 14 Nov 2023 22:13:20 GMT';
const FRESH = { 'Cache-Control': 'max-age=600' };
const EXPIRED = { 'X-Accel-Expires': '@1' };
const GZIP = { 'Accept-Encoding': 'gzip' };

describe('corners of the cache and the filters', () => {
  const the = shared(async (t) => {
    const asked = [];
    // Each request says how the backend is to answer it.
    const backend = await httpBackend(t, ({ headers, socket }, response) => {
      asked.push(headers);
      const { status = 200, dies, chunked, zipped, stalls, ...fields } = JSON.parse(headers['x-reply']);
      if (dies) return socket.destroy();
      if (stalls) return response.writeHead(status, fields).write(BODY);
      const body = zipped ? gzipSync(BODY) : BODY;
      response.writeHead(status, chunked ? fields : { 'Content-Length': body.length, ...fields }).end(body);
    });
    const pass = `proxy_pass http://${backend};`;
    const cached = `${pass} proxy_cache one;`;
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http {
        proxy_cache_path cache keys_zone=one:1m;
        server {
          ${listen}; ${SHOW_STATUS}
          root www;
          proxy_cache_revalidate on; proxy_cache_bypass $http_x_bypass;
          location / { ${cached} }
          location /failing { ${cached} proxy_cache_valid 502 1h; }
          location /offset { ${cached} proxy_cache_max_range_offset 0; proxy_cache_use_stale error; }
          location /intercepted { ${cached} proxy_intercept_errors on; error_page 404 /file.html; }
          location /posted { ${cached} proxy_cache_methods POST; proxy_cache_use_stale updating; proxy_cache_background_update on; }
          location /zip { ${pass} gzip on; gunzip on; gzip_disable msie6; }
          location /events { ${pass} proxy_buffering off; limit_rate 1; }
          location /silent { return 499; }
          location /sub { ${pass} sub_filter body $sent_http_content_type; charset utf-8; }
          location /file { add_header X-Added 1; ${SHOW_STATUS} }
        }
      }`,
      { files: { 'www/file.html': 'x'.repeat(100) } },
    );
    return { proxy, asked };
  });
  const ask = (path, reply = {}, headers = {}) =>
    the.proxy.request(path, { headers: { 'X-Reply': JSON.stringify(reply), ...headers } });
  const statusOf = async (...args) => (await ask(...args)).headers['x-cache'];

  it('leaves conditions and ranges unapplied on a reply that forbids storing', async () => {
    const reply = { 'Cache-Control': 'private', ETag: '"a"', 'Accept-Ranges': 'bytes' };
    assert.equal((await ask('/private', reply, { 'If-None-Match': '"a"' })).status, 200);
    assert.equal((await ask('/private', reply, { Range: 'bytes=0-1' })).body, BODY);
  });

  it('cuts ranges whatever Accept-Ranges says', async () => {
    assert.equal((await ask('/none', { ...FRESH, 'Accept-Ranges': 'none' }, { Range: 'bytes=2-5' })).body, 'body');
  });

  it('gives a hit no length that the backend did not state', async () => {
    await ask('/chunked', { ...FRESH, chunked: true });
    const { headers, body } = await ask('/chunked');
    assert.deepEqual([headers['x-cache'], headers['content-length'], body], ['HIT', undefined, BODY]);
  });

  it('keeps the other variants on a bypass', async () => {
    const reply = { ...FRESH, Vary: 'X-Kind' };
    for (const kind of ['a', 'b']) await ask('/variants', reply, { 'X-Kind': kind });
    await ask('/variants', reply, { 'X-Kind': 'a', 'X-Bypass': '1' });
    assert.equal(await statusOf('/variants', reply, { 'X-Kind': 'b' }), 'HIT');
  });

  it('revalidates with a date in the standard form, and only with a valid one', async () => {
    for (const [path, date, sent] of [
      ['/old-form', 'Tuesday, 14-Nov-23 22:13:20 GMT', DATE],
      ['/no-date', 'yesterday', undefined],
    ]) {
      for (let round = 0; round < 2; round++) await ask(path, { ...EXPIRED, 'Last-Modified': date });
      assert.equal(the.asked.at(-1)['if-modified-since'], sent);
    }
  });

  it('remembers a failure in place of an expired reply, but not that of a bypass', async () => {
    await ask('/failing', { dies: true }, { 'X-Bypass': '1' });
    assert.equal(await statusOf('/failing', EXPIRED), 'MISS');
    await ask('/failing', { dies: true });
    const { status, headers } = await ask('/failing');
    assert.deepEqual([status, headers['x-cache']], [502, 'HIT']);
  });

  it('has a stale reply for a range that is beyond the offset', async () => {
    await ask('/offset', EXPIRED);
    assert.equal(await statusOf('/offset', { dies: true }, { Range: 'bytes=1-' }), 'STALE');
  });

  it('keeps no stale copy of an intercepted error', async () => {
    await ask('/intercepted', { status: 404, ...EXPIRED });
    assert.equal(await statusOf('/intercepted', { status: 404, ...FRESH }), 'MISS');
    assert.equal(await statusOf('/intercepted'), 'HIT');
  });

  it('does not store a reply that a precondition refused', async () => {
    assert.equal((await ask('/refused', FRESH, { 'If-Match': '"a"' })).status, 412);
    assert.equal(await statusOf('/refused', FRESH), 'MISS');
  });

  it('updates in the background for a request with a body', async () => {
    const post = async (reply) => {
      const headers = { 'X-Reply': JSON.stringify(reply) };
      return (await the.proxy.request('/posted', { method: 'POST', body: 'query', headers })).headers['x-cache'];
    };
    assert.deepEqual([await post(EXPIRED), await post(FRESH)], ['MISS', 'STALE']);
    await eventually(async () => (await post(FRESH)) === 'HIT');
    assert.equal(the.asked.at(-1)['content-length'], '5');
  });

  it('does not make a HEAD wait for a body that nobody wants', async (t) => {
    const wire = await connect(t, the.proxy.port);
    wire.write('HEAD /stalls HTTP/1.1\r\nHost: a\r\nX-Reply: {"stalls":true}\r\n\r\n');
    wire.write('GET /file.html HTTP/1.0\r\n\r\n');
    assert.match(await wire.readToEnd(), /x{100}$/);
  });

  it('stops sharing a reply once a 304 says that it varies', async () => {
    await ask('/late-vary', { ...EXPIRED, ETag: '"a"' });
    assert.equal(await statusOf('/late-vary', { status: 304, ...FRESH, Vary: 'X-Kind' }), 'REVALIDATED');
    assert.equal(await statusOf('/late-vary', FRESH, { 'X-Kind': 'b' }), 'MISS');
  });

  it('keeps added fields on a 416, which an offset beyond 63 bits gets', async () => {
    const { status, headers } = await ask('/file.html', {}, { Range: `bytes=0-${'9'.repeat(19)}` });
    assert.deepEqual([status, headers['x-added'], headers.etag], [416, '1', undefined]);
  });

  it('sends the whole file if the heads of its parts would outweigh it', async () => {
    const ranges = Array.from({ length: 30 }, (_, at) => `${at}-${at}`);
    assert.equal((await ask('/file.html', {}, { Range: `bytes=${ranges}` })).status, 200);
  });

  for (const [coding, type, headers] of [
    ['gzip', 'text/html; charset=utf-8', GZIP],
    [undefined, 'text/html; a=b', GZIP],
    ['gzip', 'text/html', { 'Accept-Encoding': 'gzip;q=0.5 x' }],
    [undefined, 'text/html', { 'Accept-Encoding': 'gzip;q=0, gzip' }],
    [undefined, 'text/html', { ...GZIP, 'User-Agent': 'a (MSIE 6.0; b)' }],
    ['gzip', 'text/html', { ...GZIP, 'User-Agent': 'a (MSIE 6.0; b) Opera 8' }],
  ]) {
    it(`${coding ? 'compresses' : 'does not compress'} ${type} for ${Object.values(headers)}`, async () => {
      assert.equal((await ask('/zip', { 'Content-Type': type }, headers)).headers['content-encoding'], coding);
    });
  }

  it('takes the last line of Content-Encoding for the outer coding', async () => {
    const { headers, body } = await ask('/zip', { zipped: true, 'Content-Encoding': ['other', 'gzip'] });
    assert.deepEqual([headers['content-encoding'], body], ['other', BODY]);
  });

  it('does not apply limit_rate to an unbuffered reply', async () => {
    assert.equal((await ask('/events')).body, BODY);
  });

  it('closes without a reply for a 499', async (t) => {
    const wire = await connect(t, the.proxy.port);
    assert.equal(await wire.write('GET /silent HTTP/1.0\r\n\r\n').readToEnd(), '');
  });

  it('works out a replacement when it is first needed, after the head is complete', async () => {
    assert.match((await ask('/sub', { 'Content-Type': 'text/html' })).body, /^a text\/html; charset=utf-8 that/);
  });

  it('passes Accept-Ranges on through sub_filter', async () => {
    const { headers } = await ask('/sub', { 'Content-Type': 'text/html', 'Accept-Ranges': 'bytes' });
    assert.equal(headers['accept-ranges'], 'bytes');
  });
});
