import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { echo, httpBackend, rawBackend, shared, startEvenkeel, tempDir } from '../support/index.js';

const REPLY =
  'HTTP/1.1 201 Made Up\r\nServer: inner\r\nSet-Cookie: a=1\r\nSet-Cookie: b=2\r\nX-MiXed: Case\r\nX-Secret: s\r\n' +
  'X-Accel-Expires: 1\r\nConnection: close\r\nKeep-Alive: timeout=1\r\nContent-Length: 5\r\n\r\nhello';

describe('proxy_pass', () => {
  const the = shared(async (t) => {
    const backend = await httpBackend(t, echo);
    const local = await httpBackend(t, echo, { path: `${tempDir(t)}/backend.sock` });
    const raw = await rawBackend(t, async (wire) => {
      await wire.readHead();
      wire.end(REPLY);
    });
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http {
        log_format upstream '$upstream_addr $upstream_status $upstream_response_length $upstream_bytes_sent '
          '$upstream_bytes_received $upstream_http_x_secret $upstream_cookie_b|'
          '$upstream_connect_time $upstream_header_time $upstream_response_time';
        upstream app { server ${backend}; }
        upstream local { server ${local}; }
        server {
          ${listen};
          location / { proxy_pass http://app; }
          location /implicit { proxy_pass http://${backend}; }
          location /strip/ { proxy_pass http://app/; }
          location /swap { proxy_pass http://app/v2; }
          location = /exact { proxy_pass http://app/other; }
          location /socket/ { proxy_pass http://${local}:/inner/; }
          location /local { proxy_pass http://local; }
          location /old { proxy_pass http://app; proxy_http_version 1.0; }
          location /set {
            proxy_pass http://app;
            proxy_set_header Host $host;
            proxy_set_header X-Forwarded-For $proxy_add_x_forwarded_for;
            proxy_set_header X-Target $proxy_host;
            proxy_set_header X-Uri $uri;
            proxy_set_header Accept-Encoding "";
            proxy_set_header X-Empty $arg_absent;
          }
          location /raw { proxy_pass http://${raw}; proxy_hide_header X-Secret; }
          location /logged { proxy_pass http://${raw}; access_log upstream.log upstream; }
        }
      }`,
    );
    return { proxy, backend, raw };
  });
  const seen = async (path, options) => (await the.proxy.request(path, options)).json;

  for (const [path, url] of Object.entries({
    '/a//b/../%63?x=%20&y': '/a//b/../%63?x=%20&y',
    '/strip/a/b?x=1': '/a/b?x=1',
    '/strip/a//b/../%63%20%3f%25': '/a/c%20%3F%25',
    '/swapped': '/v2ped',
    '/exact?x': '/other?x',
    '/socket/a': '/inner/a',
    '/local/a': '/local/a',
  })) {
    it(`sends ${path} as ${url}`, async () => assert.equal((await seen(path)).url, url));
  }

  it('redirects to the slash of its location', async () => {
    const { status, headers } = await the.proxy.request('/strip?x');
    assert.deepEqual([status, headers.location], [301, `http://127.0.0.1:${the.proxy.port}/strip/?x`]);
  });

  it('names its target in Host', async () => {
    assert.equal((await seen('/')).headers.host, 'app');
    assert.equal((await seen('/implicit')).headers.host, the.backend.address);
    assert.equal((await seen('/socket/')).headers.host, 'localhost');
  });

  it('speaks HTTP/1.1 unless told otherwise', async () => {
    assert.equal((await seen('/')).httpVersion, '1.1');
    assert.equal((await seen('/old')).httpVersion, '1.0');
  });

  it('passes any method with its body', async () => {
    for (const method of ['POST', 'PUT', 'PATCH', 'DELETE', 'PROPFIND', 'GET']) {
      const request = await seen('/', { method, body: 'żółw' });
      assert.deepEqual([request.method, request.body], [method, 'żółw']);
    }
  });

  it('sets, replaces and removes fields', async () => {
    const sent = {
      Host: 'Site.test:81',
      'X-Forwarded-For': '192.0.2.1',
      'Accept-Encoding': 'gzip',
      'x-target': 'mine',
      'X-Empty': 'mine',
    };
    const { connection, ...headers } = (await seen('/set', { headers: sent })).headers;
    assert.deepEqual(headers, {
      host: 'site.test',
      'x-forwarded-for': '192.0.2.1, 127.0.0.1',
      'x-target': 'app',
      'x-uri': '/set',
    });
  });

  it('keeps a line break in a variable from starting a field', async () => {
    assert.equal((await seen('/set%0d%0aX-Injected:%20yes')).headers['x-injected'], undefined);
  });

  it('passes fields in their order and case, but not hop-by-hop or invalid ones', async (t) => {
    const client = await the.proxy.connect(t);
    client.write(
      'GET / HTTP/1.1\r\nHost: a\r\nX-b: 1\r\nConnection: keep-alive, X-Hop\r\nX-Hop: 1\r\nKeep-Alive: 5\r\nTE: trailers\r\n' +
        'Upgrade: h2c\r\nX_Under: 1\r\nx-A:  2 \r\nX-b: 3\r\n\r\n',
    );
    const { rawHeaders } = JSON.parse((await client.readMessage()).body);
    assert.deepEqual(rawHeaders, ['Host', 'app', 'X-b', '1', 'X-Hop', '1', 'x-A', '2', 'X-b', '3']);
  });

  it('passes the reply on, without the fields that are the backend’s own', async (t) => {
    const client = (await the.proxy.connect(t)).write('GET /raw HTTP/1.1\r\nHost: a\r\n\r\n');
    const { line, head, body } = await client.readMessage();
    assert.deepEqual([line, body], ['HTTP/1.1 201 Made Up', 'hello']);
    assert.match(head, /\r\nSet-Cookie: a=1\r\nSet-Cookie: b=2\r\nX-MiXed: Case\r\n/);
    assert.doesNotMatch(head, /inner|X-Secret|X-Accel|timeout=1|Connection: close/);
  });

  it('describes the attempt in the $upstream_ variables', async () => {
    await the.proxy.request('/logged');
    const [facts, times] = (await the.proxy.lines('upstream.log'))[0].split('|');
    assert.equal(facts, `${the.raw} 201 5 ${the.raw.wires.at(-1).socket.bytesRead} ${REPLY.length} s 2`);
    assert.match(times, /^(\d+\.\d{3} ?){3}$/);
  });
});
