import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { httpBackend, keepAliveAgent, shared, startEvenkeel } from '../support/index.js';

const VARIABLES = {
  request: 'GET /variables/a%20b?x=1&Y=%32 HTTP/1.1',
  request_method: 'GET',
  request_uri: '/variables/a%20b?x=1&Y=%32',
  uri: '/variables/a b',
  args: 'x=1&Y=%32',
  is_args: '?',
  arg_y: '%32',
  arg_absent: '',
  host: 'site.test',
  http_host: 'Site.test:81',
  http_x_two_words: 'both',
  cookie_b: '2',
  remote_addr: '127.0.0.1',
  remote_user: 'ann',
  scheme: 'http',
  server_protocol: 'HTTP/1.1',
};

describe('a location', () => {
  const the = shared(async (t) => {
    const backend = await httpBackend(t);
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http { server { ${listen};
        location /text { default_type text/x-own; return 418 "short and stout"; }
        location /page { return 503; }
        location /moved { return 301 /there$is_args$args; }
        location /away { return https://site.test$request_uri; }
        location /drop { return 444; }
        location /split { add_header X-Uri $uri; return 302 /to$uri; }
        location /headers {
          add_header X-Plain $request_method; add_header X-Always yes always; add_header X-Empty $arg_absent;
          location /headers/ok { return 200; }
          location /headers/missing { return 404; }
        }
        location /variables { return 200 "${Object.keys(VARIABLES)
          .map((name) => `$${name}`)
          .join('|')}"; }
        location /connection { return 200 "$connection $connection_requests $request_id"; }
        location /guarded {
          deny 127.0.0.3; allow 127.0.0.0/30; allow ::1; deny all;
          proxy_pass http://${backend};
          location /guarded/inherits { proxy_pass http://${backend}; }
          location /guarded/open { allow all; proxy_pass http://${backend}; }
        }
      } }`,
    );
    return { proxy, backend };
  });

  it('returns a text, and only its head to HEAD', async (t) => {
    const client = await the.proxy.connect(t);
    client.write('HEAD /text HTTP/1.1\r\nHost: a\r\n\r\nGET /text HTTP/1.1\r\nHost: a\r\n\r\n');
    assert.equal((await client.readHead()).headers['content-length'], '15');
    const { status, headers, body } = await client.readMessage();
    assert.deepEqual([status, headers['content-type'], body], [418, 'text/x-own', 'short and stout']);
    assert.ok(Math.abs(Date.parse(headers.date) - Date.now()) < 60_000, headers.date);
  });

  it('returns a page for a bare error code', async () => {
    const { status, headers, body } = await the.proxy.request('/page');
    assert.deepEqual([status, headers['content-type']], [503, 'text/html']);
    assert.match(body, /<title>503 Service/);
  });

  it('redirects', async () => {
    const moved = await the.proxy.request('/moved?a=1');
    assert.deepEqual([moved.status, moved.headers.location], [301, `http://127.0.0.1:${the.proxy.port}/there?a=1`]);
    const away = await the.proxy.request('/away?a=1');
    assert.deepEqual([away.status, away.headers.location], [302, 'https://site.test/away?a=1']);
  });

  it('closes without a word on return 444', async (t) => {
    assert.equal(await (await the.proxy.connect(t)).write('GET /drop HTTP/1.1\r\nHost: a\r\n\r\n').readToEnd(), '');
  });

  it('adds headers to successes, to errors only with always, and never empty ones', async () => {
    const added = async (path) =>
      Object.entries((await the.proxy.request(path)).headers).filter(([name]) => name.startsWith('x-'));
    assert.deepEqual(await added('/headers/ok'), [
      ['x-plain', 'GET'],
      ['x-always', 'yes'],
    ]);
    assert.deepEqual(await added('/headers/missing'), [['x-always', 'yes']]);
  });

  it('keeps a line break in a variable from starting a header', async () => {
    const { status, headers } = await the.proxy.request('/split%0d%0aX-Injected:%20yes');
    assert.deepEqual([status, headers['x-injected']], [302, undefined]);
  });

  it('knows the variables of a request', async () => {
    const headers = { Host: 'Site.test:81', 'X-Two-Words': 'both', Cookie: 'ab=1; b=2' };
    const { body } = await the.proxy.request(VARIABLES.request_uri, { headers, auth: 'ann:secret' });
    assert.deepEqual(body.split('|'), Object.values(VARIABLES));
  });

  it('numbers connections and requests', async (t) => {
    const agent = keepAliveAgent(t);
    const ask = async (options) => (await the.proxy.request('/connection', options)).body.split(' ');
    const [first, second, other] = [await ask({ agent }), await ask({ agent }), await ask()];
    assert.deepEqual([first[1], second[1], other[1]], ['1', '2', '1']);
    assert.ok(first[0] === second[0] && first[0] !== other[0]);
    assert.match(first[2], /^[0-9a-f]{32}$/);
    assert.notEqual(first[2], second[2]);
  });

  it('lets the first matching allow or deny decide', async () => {
    const status = async (path, localAddress) => (await the.proxy.request(path, { localAddress })).status;
    assert.equal(await status('/guarded', '127.0.0.3'), 403);
    assert.equal(await status('/guarded', '127.0.0.4'), 403);
    assert.equal(await status('/guarded/inherits', '127.0.0.4'), 403);
    assert.equal(the.backend.requests.length, 0);
    assert.equal(await status('/guarded', '127.0.0.2'), 200);
    assert.equal(await status('/guarded/open', '127.0.0.4'), 200);
  });
});
