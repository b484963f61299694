/** Work that goes on after its client has left, or has been answered, stays within the limits. */
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { connectHttp2, get, reset } from '../support/http2-wire.js';
import { defer, eventually, httpBackend, keepAliveAgent, shared, startEvenkeel } from '../support/index.js';

describe('work that outlives its client', () => {
  const the = shared(async (t) => {
    const backend = await httpBackend(t);
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http {
        proxy_cache_path cache keys_zone=one:1m;
        limit_conn_zone $server_port zone=all:1m;
        log_format brief $request_uri;
        server {
          ${listen}; http2 on;
          access_log access.log brief;
          proxy_cache_valid 1h;
          location / {
            limit_conn all 1;
            proxy_pass http://${backend};
            location /cached { proxy_pass http://${backend}; proxy_cache one; }
            location /updated {
              proxy_pass http://${backend};
              proxy_cache one; proxy_cache_use_stale updating; proxy_cache_background_update on;
            }
            location /mirrored { proxy_pass http://${backend}; mirror /copy; }
            location /ignoring { proxy_pass http://${backend}; proxy_ignore_client_abort on; }
          }
          location = /copy { proxy_pass http://${backend}/hold; }
          location /guarded { auth_request /auth; proxy_pass http://${backend}; }
          location = /auth { limit_conn all 1; proxy_pass http://${backend}; }
          location /paced { proxy_pass http://${backend}; proxy_cache one; proxy_limit_rate 1m; }
          location = /free { return 200; }
        }
      }`,
    );
    return { backend, proxy };
  });

  /** The backend keeps each reply open whose target has "hold" or "begin" in it, the latter after its first bytes. */
  function holdReplies(t) {
    const held = [];
    the.backend.answer = ({ url }, response) => {
      if (url.includes('begin')) response.write('first');
      if (/hold|begin/.test(url)) held.push(response);
      else response.end('ok');
    };
    const release = () => held.splice(0).map((response) => response.end('last'));
    defer(t, release);
    return { release, arrived: () => eventually(() => held.length > 0) };
  }

  const logged = (path) => eventually(() => the.proxy.read('access.log').split('\n').includes(path));
  const status = async (path = '/', options = {}) => (await the.proxy.request(path, options)).status;

  async function assertPlaceIsHeldUntil(release) {
    assert.equal(await status(), 503);
    release();
    await eventually(async () => (await status()) === 200);
  }

  it('holds the place of limit_conn while the cache is filled', async (t) => {
    const { release } = holdReplies(t);
    const client = (await the.proxy.connect(t)).write('GET /cached/begin HTTP/1.1\r\nHost: a\r\n\r\n');
    await client.readHead();
    client.reset();
    await logged('/cached/begin');
    await assertPlaceIsHeldUntil(release);
    assert.equal((await the.proxy.request('/cached/begin')).body, 'firstlast');
  });

  it('holds it after the reset of an HTTP/2 stream', async (t) => {
    const { release } = holdReplies(t);
    const client = (await connectHttp2(t, the.proxy.port)).write(get(1, '/cached/begin2'));
    await client.find((frame) => frame.stream === 1);
    client.write(reset(1));
    await logged('/cached/begin2');
    await assertPlaceIsHeldUntil(release);
  });

  it('holds it while the body for a HEAD is fetched', async (t) => {
    const { release } = holdReplies(t);
    const client = (await the.proxy.connect(t)).write('HEAD /cached/begin3 HTTP/1.1\r\nHost: a\r\n\r\n');
    await client.readHead();
    client.reset();
    await logged('/cached/begin3');
    await assertPlaceIsHeldUntil(release);
  });

  it('gives it back when the backend dies during the fill', async (t) => {
    holdReplies(t);
    const client = (await the.proxy.connect(t)).write('GET /cached/begin4 HTTP/1.1\r\nHost: a\r\n\r\n');
    await client.readHead();
    client.reset();
    await logged('/cached/begin4');
    await assertPlaceIsHeldUntil(() => the.backend.requests.at(-1).socket.destroy());
  });

  for (const stage of ['hold', 'begin']) {
    it(`holds it during a background update: ${stage}`, async (t) => {
      const path = `/updated/${stage}`;
      the.backend.answer = (_, response) => response.setHeader('X-Accel-Expires', '@1').end('old');
      await the.proxy.request(path);
      const { release, arrived } = holdReplies(t);
      assert.equal((await the.proxy.request(path)).body, 'old');
      await arrived();
      await assertPlaceIsHeldUntil(release);
    });
  }

  it('holds it until a mirror has answered', async (t) => {
    const { release, arrived } = holdReplies(t);
    assert.equal(await status('/mirrored'), 200);
    await arrived();
    await assertPlaceIsHeldUntil(release);
  });

  it('makes the next request of that connection wait, and does not refuse it', async (t) => {
    const { release, arrived } = holdReplies(t);
    const agent = keepAliveAgent(t);
    assert.equal(await status('/mirrored', { agent }), 200);
    await arrived();
    const next = status('/', { agent });
    assert.equal(await status(), 503);
    release();
    assert.equal(await next, 200);
  });

  it('lets a client leave during that wait', async (t) => {
    const { release, arrived } = holdReplies(t);
    const client = await the.proxy.connect(t);
    await client.write('GET /mirrored HTTP/1.1\r\nHost: a\r\n\r\n').readMessage();
    await arrived();
    client.end('GET /impatient HTTP/1.1\r\nHost: a\r\n\r\n');
    await logged('/impatient');
    await assertPlaceIsHeldUntil(release);
    assert.ok(the.backend.requests.every(({ url }) => url !== '/impatient'));
  });

  it('holds it under proxy_ignore_client_abort', async (t) => {
    const { release, arrived } = holdReplies(t);
    const client = (await the.proxy.connect(t)).write('GET /ignoring/hold HTTP/1.1\r\nHost: a\r\n\r\n');
    await arrived();
    client.reset();
    await status('/free');
    await assertPlaceIsHeldUntil(release);
  });

  it('holds a place that a subrequest took until its parent is done', async (t) => {
    const { release, arrived } = holdReplies(t);
    const reply = status('/guarded/hold');
    await arrived();
    await assertPlaceIsHeldUntil(release);
    assert.equal(await reply, 200);
  });

  it('keeps to proxy_limit_rate', async (t) => {
    const body = Buffer.alloc(3 << 20);
    the.backend.answer = (_, response) => response.end(body);
    const startedAt = performance.now();
    const client = (await the.proxy.connect(t)).write('GET /paced HTTP/1.1\r\nHost: a\r\n\r\n');
    await client.readHead();
    client.reset();
    await the.proxy.idle();
    await eventually(async () => (await the.proxy.api('/http/caches/one')).json.miss.bytes_written >= body.length);
    assert.ok(performance.now() - startedAt > 1000);
  });
});
