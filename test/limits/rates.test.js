/** What `proxy_limit_rate` and `limit_rate` each count. Only least times are asserted, which no load can upset. */
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { httpBackend, shared, startEvenkeel } from '../support/index.js';

const BODY = 'x'.repeat(3000);

describe('rates', () => {
  const the = shared(async (t) => {
    const backend = await httpBackend(t, (_, response) => response.setHeader('Content-Type', 'text/html').end(BODY));
    const pass = `proxy_pass http://${backend};`;
    const config = ({ listen }) => `http { proxy_cache_path cache keys_zone=one:1m; server { ${listen};
      location /gzip { ${pass} proxy_limit_rate 2000; gzip on; }
      location /both { ${pass} proxy_limit_rate 1m; limit_rate 2000; }
      location /cached { ${pass} proxy_limit_rate $http_x_rate; proxy_cache one; proxy_cache_valid 1h;
        add_header X-Cache $upstream_cache_status; }
      location /head { limit_rate 2000; add_header X-Long ${BODY}; return 200 ok; } } }`;
    return { proxy: await startEvenkeel(t, config) };
  });

  async function assertPaced(path, options) {
    const startedAt = performance.now();
    const reply = await the.proxy.request(path, options);
    assert.equal(reply.status, 200);
    assert.ok(performance.now() - startedAt > 490);
    return reply;
  }

  it('proxy_limit_rate counts the bytes of the backend, not those after gzip', async () => {
    const { headers } = await assertPaced('/gzip', { headers: { 'Accept-Encoding': 'gzip' } });
    assert.equal(headers['content-encoding'], 'gzip');
  });

  it('proxy_limit_rate does not lift limit_rate', async () => {
    assert.equal((await assertPaced('/both')).body, BODY);
  });

  it('proxy_limit_rate leaves a reply from the cache alone', async () => {
    await the.proxy.request('/cached');
    const { headers, body } = await the.proxy.request('/cached', { headers: { 'X-Rate': '1' } });
    assert.deepEqual([headers['x-cache'], body], ['HIT', BODY]);
  });

  it('limit_rate counts the head', async () => {
    assert.equal((await assertPaced('/head')).body, 'ok');
  });
});
