import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import { describe, it } from 'node:test';
import { createGunzip, gunzipSync, gzipSync } from 'node:zlib';
import { defer, eventually, httpBackend, inTime, shared, startEvenkeel } from '../support/index.js';

const GZIP = { 'Accept-Encoding': 'gzip' };
const TEXT = randomBytes(6 << 20).toString('hex');
const PACKED = gzipSync(TEXT, { level: 1 });

describe('the output filters', () => {
  const the = shared(async (t) => {
    const backend = await httpBackend(t);
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http {
        log_format ratio $gzip_ratio;
        add_header X-Order http;
        server {
          ${listen};
          http2 on;
          gzip on;
          location /buffered { proxy_pass http://${backend}; }
          location /unbuffered { proxy_pass http://${backend}; proxy_buffering off; }
          location /all {
            proxy_pass http://${backend};
            gunzip on; gzip_min_length 0; sub_filter abc ABC; sub_filter_once off;
            add_trailer X-Status $status; limit_rate 100m;
          }
          location /ratio { alias html/; access_log ratio.log ratio; }
          location /slow { alias html/; limit_rate 20k; limit_rate_after $arg_after; }
          location /set { alias html/; limit_rate 1; set $limit_rate $arg_rate; add_header X-Rate $limit_rate; }
          location /merge {
            add_header_inherit merge; add_header X-Order outer;
            location /merge/inner { add_header X-Order inner; return 204; }
            location /merge/off { add_header_inherit off; return 204; }
          }
          location /framed { add_header Content-Length 1; add_header Transfer-Encoding chunked; return 200 whole; }
          location /daily { expires @0; return 204; }
        }
      }`,
      { files: { 'html/a.html': 'a'.repeat(30_720) } },
    );
    return { proxy, backend };
  });

  async function open(t, path, headers) {
    const outgoing = http.get({ host: '127.0.0.1', port: the.proxy.port, path, headers, agent: false });
    outgoing.on('error', () => {});
    defer(t, () => outgoing.destroy());
    const [incoming] = await inTime(once(outgoing, 'response'), 'a head');
    return incoming.on('error', () => {});
  }

  function answerWith(body, fields) {
    the.backend.answer = (_, response) => response.writeHead(200, { 'Content-Type': 'text/html', ...fields }).end(body);
  }

  for (const path of ['/buffered', '/unbuffered']) {
    it(`gzip holds back no part of a slow stream: ${path}`, async (t) => {
      let stream;
      the.backend.answer = (_, response) => {
        stream = response.writeHead(200, { 'Content-Type': 'text/html' });
        stream.write('first');
      };
      let text = '';
      const decoded = (await open(t, path, GZIP)).pipe(createGunzip());
      decoded.on('data', (bytes) => {
        text += bytes;
      });
      await eventually(() => text === 'first');
      stream.write(' second');
      await eventually(() => text === 'first second');
      stream.end();
      await inTime(once(decoded, 'end'), 'the end');
    });
  }

  it('gzip stops reading from a backend while the client does not read', async (t) => {
    const piece = randomBytes(65_536);
    const progress = { sent: 0, at: Date.now() };
    the.backend.answer = (_, response) => {
      const pump = () => {
        Object.assign(progress, { sent: progress.sent + piece.length, at: Date.now() });
        if (progress.sent < 256 << 20) response.write(piece, (error) => error || pump());
      };
      response.writeHead(200, { 'Content-Type': 'text/html' });
      pump();
    };
    await open(t, '/unbuffered', GZIP);
    await eventually(() => Date.now() - progress.at > 300);
    assert.ok(progress.sent < 128 << 20, `${progress.sent} bytes were taken`);
  });

  it('passes a large body through every filter at once', async () => {
    const expected = TEXT.replaceAll('abc', 'ABC');
    answerWith(PACKED, { 'Content-Encoding': 'gzip' });
    const plain = await the.proxy.request('/all');
    assert.ok(plain.body === expected);
    assert.deepEqual(plain.trailers, { 'x-status': '200' });
    answerWith(TEXT);
    assert.ok(gunzipSync((await the.proxy.request('/all', { headers: GZIP })).bytes).toString() === expected);
  });

  it('compresses what was read ahead while the client was busy', async (t) => {
    const body = TEXT + '0'.repeat(8 << 20);
    answerWith(body);
    const incoming = await open(t, '/buffered', GZIP);
    await eventually(() => the.backend.active === 0);
    assert.ok(gunzipSync(Buffer.concat(await inTime(incoming.toArray(), 'the body'))).toString() === body);
  });

  it('filters a body over HTTP/2', async (t) => {
    answerWith(PACKED, { 'Content-Encoding': 'gzip' });
    const session = http2.connect(`http://127.0.0.1:${the.proxy.port}`);
    defer(t, () => session.destroy());
    const read = async (path) => Buffer.concat(await inTime(session.request({ ':path': path }).toArray(), path));
    assert.ok((await read('/all')).toString() === TEXT.replaceAll('abc', 'ABC'));
    assert.equal((await read('/slow/a.html')).length, 30_720);
  });

  it('gunzip joins members, ignores padding, and never passes damage off as complete', async () => {
    answerWith(Buffer.concat([gzipSync('one '), gzipSync('two'), Buffer.alloc(200_000)]), {
      'Content-Encoding': 'gzip',
    });
    assert.equal((await the.proxy.request('/all')).body, 'one two');
    for (const damaged of [PACKED.subarray(0, 5000), 'not gzip at all']) {
      answerWith(damaged, { 'Content-Encoding': 'gzip' });
      await assert.rejects(the.proxy.request('/all'), { code: 'ECONNRESET' });
    }
    await the.proxy.logged(/inflate\(\) failed/);
  });

  it('lets go when the client leaves in the middle', async (t) => {
    answerWith(PACKED, { 'Content-Encoding': 'gzip' });
    (await open(t, '/all')).socket.resetAndDestroy();
    (await open(t, '/slow/a.html')).socket.resetAndDestroy();
    await the.proxy.idle();
  });

  it('logs $gzip_ratio', async () => {
    await the.proxy.request('/ratio/a.html', { headers: GZIP });
    await the.proxy.request('/ratio/a.html');
    const [packed, plain] = await the.proxy.lines('ratio.log', 2);
    assert.ok(Number(packed) > 50, packed);
    assert.equal(plain, '-');
  });

  it('limit_rate spreads a body out after its first second', async () => {
    const started = performance.now();
    assert.equal((await the.proxy.request('/slow/a.html')).bytes.length, 30_720);
    assert.ok(performance.now() - started > 490);
  });

  it('$limit_rate overrides limit_rate', async () => {
    const { headers, bytes } = await the.proxy.request('/set/a.html?rate=1m');
    assert.deepEqual([headers['x-rate'], bytes.length], ['1048576', 30_720]);
  });

  it('add_header_inherit merges outwards, or cuts off', async () => {
    assert.equal((await the.proxy.request('/merge/inner')).headers['x-order'], 'inner, outer, http');
    assert.equal((await the.proxy.request('/merge/off')).headers['x-order'], undefined);
  });

  it('add_header cannot change the framing', async () => {
    const { headers, body } = await the.proxy.request('/framed');
    assert.deepEqual([headers['content-length'], headers['transfer-encoding'], body], ['5', undefined, 'whole']);
  });

  it('expires at the next time of day', async () => {
    const { headers } = await the.proxy.request('/daily');
    assert.match(new Date(headers.expires).toTimeString(), /^00:00:00/);
    const seconds = Number(/^max-age=(\d+)$/.exec(headers['cache-control'])[1]);
    assert.ok(seconds > 0 && seconds <= 25 * 3600);
  });
});
