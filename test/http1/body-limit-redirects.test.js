import assert from 'node:assert/strict';
import { once } from 'node:events';
import http2 from 'node:http2';
import { describe, it } from 'node:test';
import { defer, httpBackend, inTime, shared, startEvenkeel } from '../support/index.js';

const body = 'x'.repeat(2000);

describe('client_max_body_size after an internal redirect', () => {
  const the = shared(async (t) => {
    const backend = await httpBackend(t, (request, response) => {
      if (request.url === '/buffered') response.statusCode = 404;
      response.end(String(request.body.length));
    });
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http { server { ${listen}; http2 on; client_max_body_size 1m;
        location = /named { try_files /dev/null @small; }
        location = /streamed { try_files /dev/null @streamed; }
        location = /page { error_page 418 = @small; return 418; }
        location = /uri { try_files /dev/null /small; }
        location = /buffered { proxy_pass http://${backend}; proxy_intercept_errors on; error_page 404 = /small; }
        location = /small { client_max_body_size 1k; proxy_pass http://${backend}; }
        location @small { client_max_body_size 1k; proxy_pass http://${backend}; }
        location @streamed { client_max_body_size 1k; proxy_pass http://${backend}; proxy_request_buffering off; }
      } }`,
    );
    return { proxy };
  });
  const post = (path, headers) => the.proxy.request(path, { body, headers });
  const CHUNKED = { 'Transfer-Encoding': 'chunked' };

  it('does not judge a stated length again in a named location', async () => {
    for (const path of ['/named', '/streamed', '/page']) assert.equal((await post(path)).body, '2000', path);
  });

  it('judges a chunked body where it is read', async () => {
    for (const path of ['/named', '/streamed']) assert.equal((await post(path, CHUNKED)).status, 413, path);
  });

  it('judges any body of known length where a URI leads', async () => {
    assert.equal((await post('/uri')).status, 413);
    assert.equal((await post('/buffered', CHUNKED)).status, 413);
  });

  it('is the same over HTTP/2', async (t) => {
    const session = http2.connect(`http://127.0.0.1:${the.proxy.port}`);
    defer(t, () => session.destroy());
    const statusOf = async (headers) => {
      const stream = session.request({ ':method': 'POST', ':path': '/named', ...headers }).end(body);
      return (await inTime(once(stream.resume(), 'response'), 'a reply'))[0][':status'];
    };
    assert.deepEqual([await statusOf({ 'content-length': body.length }), await statusOf({})], [200, 413]);
  });
});
