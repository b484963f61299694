import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import net from 'node:net';
import { buffer } from 'node:stream/consumers';
import { describe, it } from 'node:test';
import tls from 'node:tls';
import { filesIn, SHOW_STATUS, statisticsOf } from '../support/cache.js';
import { holdingBackend } from '../support/holding-backend.js';
import {
  certificate,
  defer,
  describeOnBothIoPaths,
  eventually,
  freePort,
  httpBackend,
  requires,
  shared,
  startEvenkeel,
} from '../support/index.js';

const LARGE = randomBytes(24 << 20);

function tests() {
  const the = shared(async (t) => {
    const backend = await holdingBackend(t, 'ok');
    // Without a length, only its growth shows that a body is too large to store.
    const origin = await httpBackend(t, (_, response) => response.write(LARGE, () => response.end()));
    const securePort = await freePort();
    const { cert, key } = await certificate(t);
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http {
        proxy_cache_path cache keys_zone=pages:1m;
        proxy_cache_path small keys_zone=small:1m max_size=16m;
        upstream app { zone app 1m; server ${backend} max_conns=1; queue 5; }
        server {
          ${listen}; listen 127.0.0.1:${securePort} ssl; ssl_certificate cert.pem; ssl_certificate_key key.pem;
          ${SHOW_STATUS} proxy_cache_valid 1h; proxy_cache_lock on; proxy_max_temp_file_size 0; client_max_body_size 0;
          location / { proxy_pass http://app; proxy_cache pages; proxy_cache_lock_timeout 200ms; }
          location /upload { proxy_pass http://app; proxy_request_buffering off; }
          location /large { proxy_pass http://${origin}; proxy_cache pages; }
          location /too-large { proxy_pass http://${origin}; proxy_cache small; }
        }
      }`,
      { files: { 'cert.pem': cert, 'key.pem': key } },
    );
    return { backend, proxy, securePort };
  });

  const queueHolds = (size) =>
    eventually(async () => (await the.proxy.api('/http/upstreams/app')).json.queue.size === size, {
      what: `${size} in the queue`,
    });
  const get = (path) => `GET ${path} HTTP/1.1\r\nHost: a\r\n\r\n`;
  const upload = (bytes) => `PUT /upload HTTP/1.1\r\nHost: a\r\nContent-Length: 9000000\r\n\r\n${'x'.repeat(bytes)}`;

  let serial = 0;
  async function whileServerIsBusy(action) {
    const path = `/hold${++serial}`;
    const held = the.proxy.request(path);
    await the.backend.holds(1);
    try {
      await action(path);
    } finally {
      the.backend.releaseAll();
      await held;
    }
  }

  for (const [name, request, leave] of [
    ['resets, with the cache on', get('/a'), 'reset'],
    ['closes, with the cache on', get('/b'), 'close'],
    ['resets in an unbuffered upload', upload(2_000_000), 'reset'],
    ['closes in an unbuffered upload', upload(100_000), 'close'],
  ]) {
    it(`gives up its queue place when it ${name}`, (t) =>
      whileServerIsBusy(async () => {
        const wire = (await the.proxy.connect(t)).write(request);
        await queueHolds(1);
        wire[leave]();
        await queueHolds(0);
      }));
  }

  it('gives up its queue place when it resets in an unbuffered upload over TLS', () =>
    whileServerIsBusy(async () => {
      const socket = net.connect(the.securePort, '127.0.0.1');
      const secure = tls.connect({ socket, rejectUnauthorized: false }).on('error', () => {});
      secure.write(upload(2_000_000));
      await queueHolds(1);
      socket.resetAndDestroy();
      await queueHolds(0);
    }));

  it('takes no queue place if it closed while it waited for the cache lock', (t) =>
    whileServerIsBusy(async (path) => {
      const wire = (await the.proxy.connect(t)).end(get(path));
      assert.equal(await wire.readToEnd(), '');
      await queueHolds(0);
    }));

  async function stalledReply(t, path) {
    const request = http.get({ host: '127.0.0.1', port: the.proxy.port, path, agent: false });
    defer(t, () => request.destroy());
    return (await once(request, 'response'))[0];
  }

  it('does not hold up the cache fill that it began, and gets its own reply whole', async (t) => {
    const stalled = await stalledReply(t, '/large');
    await eventually(async () => (await statisticsOf(the.proxy, 'pages')).size >= LARGE.length, { what: 'the fill' });
    assert.equal((await the.proxy.request('/large', { method: 'HEAD' })).headers['x-cache'], 'HIT');
    assert.ok(LARGE.equals(await buffer(stalled)));
  });

  it('gets its reply whole when the cache gives it up half way', async (t) => {
    const stalled = await stalledReply(t, '/too-large');
    await eventually(() => filesIn(the.proxy, 'small').length === 0, { what: 'the file to be given up' });
    assert.ok(LARGE.equals(await buffer(stalled)));
  });
}

describe('a client', requires('openssl'), () => describeOnBothIoPaths('that leaves or stalls', tests));
