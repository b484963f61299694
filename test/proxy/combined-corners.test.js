/** Corners in which nginx's answer follows from the order of its work. */
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { connectHttp2, get, headers, PROTOCOL_ERROR } from '../support/http2-wire.js';
import { eventually, httpBackend, shared, startEvenkeel } from '../support/index.js';

describe('corners where features meet', () => {
  const counts = { actions: 0 };
  const the = shared(async (t) => {
    const redirects = ({ url, headers }, response) =>
      response
        .writeHead(302, { location: `http://${headers.host}/outer/x`, 'x-body': headers['x-body'] ?? '', url })
        .end();
    const { address } = await httpBackend(t, redirects);
    const actions = await httpBackend(t, (_, response) => response.end(String(++counts.actions)));
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http { http2 on; absolute_redirect off; client_header_buffer_size 256;
        proxy_cache_path cache keys_zone=corners:64k;
        geo $place { default near; 10.0.0.0/8 far; proxy 127.0.0.1; }
        server { ${listen};
          location /rate { limit_rate 1m; set $limit_rate $arg_rate; add_trailer X-Rate $limit_rate; return 200 a; }
          location /acts { post_action /after; return 200 a; }
          location /after { proxy_pass http://${actions.address}; proxy_cache corners; proxy_cache_valid 1h; }
          location /none { error_page 404 =204 /typed; return 404; }
          location /typed { add_header X-Type $sent_http_content_type; return 200 a; }
          location /geo { server_tokens OFF; return 200 $place; }
          location /close { return 444; }
          location /a/ { proxy_pass http://${address}/outer/;
            location /a/b/ { proxy_pass http://${address}/inner/; } }
          location /body { client_body_buffer_size 128; proxy_pass http://${address};
            proxy_set_header X-Body $request_body; }
          location /status { stub_status; error_page 405 /page; }
          location /page { return 200 page; }
          location = /both/ { add_header X-From exact; proxy_pass http://${address}; }
          location /both/ { add_header X-From prefix; proxy_pass http://${address}; } }
        server { ${listen}; server_name other; error_page 400 /named; return 200 other; }
        server { ${listen}; server_name shown; error_page 400 /named; return 200 $http_host; } }`,
    );
    return { proxy };
  });

  it('resets an HTTP/2 stream with PROTOCOL_ERROR for "return 444"', async (t) => {
    const client = await connectHttp2(t, the.proxy.port);
    assert.equal((await client.write(get(1, '/close')).reply(1)).reset, PROTOCOL_ERROR);
  });

  it('refuses a Host that differs from :authority in the server of :authority', async (t) => {
    const client = await connectHttp2(t, the.proxy.port);
    const { status, body } = await client.write(get(1, '/', [['host', 'other']])).reply(1);
    assert.equal(status, 400);
    assert.match(body, /400 Bad Request/);
  });

  it('reads no field of an HTTP/2 request whose :authority is invalid', async (t) => {
    const client = await connectHttp2(t, the.proxy.port);
    const pseudo = { ':method': 'GET', ':scheme': 'http', ':path': '/', ':authority': 'a/b' };
    const { status, body } = await client
      .write(headers(1, [...Object.entries(pseudo), ['user-agent', 'Chrome/1']]))
      .reply(1);
    assert.equal(status, 400);
    assert.doesNotMatch(body, /padding/);
  });

  it('adds a missing slash in the exact location', async () => {
    const { status, headers } = await the.proxy.request('/both');
    assert.deepEqual([status, headers['x-from']], [301, 'exact']);
  });

  it('has the first of two Host lines in $http_host', async (t) => {
    const wire = await the.proxy.connect(t);
    const { status, body } = await wire.write('GET / HTTP/1.1\r\nHost: shown\r\nHost: b\r\n\r\n').readMessage();
    assert.deepEqual([status, body], [400, 'shown']);
  });

  it('takes the keywords of server_tokens in any case', async () => {
    assert.equal((await the.proxy.request('/geo')).headers.server, 'nginx');
  });

  it('does not look past an empty last X-Forwarded-For in geo', async () => {
    const placeOf = async (...lines) =>
      (await the.proxy.request('/geo', { headers: { 'x-forwarded-for': lines } })).body;
    assert.deepEqual([await placeOf('10.0.0.1'), await placeOf('10.0.0.1', '')], ['far', 'near']);
  });

  it('keeps limit_rate when $limit_rate is set to nothing', async (t) => {
    const wire = await the.proxy.connect(t);
    const text = await wire.write('GET /rate HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n').readToEnd();
    assert.match(text, /X-Rate: 1048576/);
  });

  it('does not store the reply to a post_action', async () => {
    await eventually(async () => {
      await the.proxy.request('/acts');
      return counts.actions > 5;
    });
  });

  it('shows the filters the type of a 204, and does not send it', async () => {
    const { status, headers } = await the.proxy.request('/none');
    assert.deepEqual([status, headers['x-type'], headers['content-type']], [204, 'text/plain', undefined]);
  });

  it('gives a nested location the default proxy_redirect of the outer one', async () => {
    assert.equal((await the.proxy.request('/a/b/')).headers.location, '/a/x');
  });

  it('keeps a body in memory that fits beside a large head', async () => {
    const body = 'b'.repeat(2000);
    const { headers } = await the.proxy.request('/body', {
      method: 'POST',
      headers: { 'x-pad': 'p'.repeat(300) },
      body,
    });
    assert.equal(headers['x-body'], body);
  });

  it('answers a POST to stub_status with the error page of 405', async () => {
    const { status, body } = await the.proxy.request('/status', { method: 'POST' });
    assert.deepEqual([status, body], [405, 'page']);
  });
});
