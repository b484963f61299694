import assert from 'node:assert/strict';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import { connect, eventually, rawBackend, readIfPresent, shared, startEvenkeel, wholeLines } from '../support/index.js';

const OK = 'HTTP/1.1 200 OK\r\n';
const EMPTY = 'Content-Length: 0\r\n\r\n';
const CHUNKED = `${OK}Transfer-Encoding: chunked\r\n\r\n5\r\nhello\r\n0\r\n`;

describe('the corners of what goes to a backend and comes back', () => {
  const the = shared(async (t) => {
    const backend = await rawBackend(t);
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http {
        log_format seen '$request_uri|$proxy_host|$upstream_response_length|$upstream_http_etag|$limit_rate';
        upstream bound { server ${backend} route=one; sticky cookie srv; keepalive 0; }
        proxy_cache_path cache keys_zone=kept:1m;
        upstream pooled { server ${backend}; }
        server { ${listen}; access_log access.log seen;
          location / { proxy_pass http://${backend}; }
          location /under/ { proxy_pass http://${backend}/; }
          location /denied { proxy_pass http://${backend}; deny all; }
          location /forwarded { proxy_pass http://${backend}; proxy_set_header X-For $proxy_add_x_forwarded_for; }
          location /bodiless { proxy_pass http://${backend}; proxy_pass_request_body off; }
          location /unstated { proxy_pass http://${backend}; proxy_set_header Content-Length ""; }
          location /trailers { proxy_pass http://${backend}; proxy_pass_trailers on; }
          location /hints { proxy_pass http://${backend}; early_hints 1; }
          location /flags { proxy_pass http://${backend}; proxy_cookie_flags ~ $arg_a $arg_b; }
          location /domain { proxy_pass http://${backend}; proxy_cookie_domain ~^$ site.test; }
          location /sticky { proxy_pass http://bound; }
          location /uwsgi { uwsgi_pass ${backend}; }
          location /written { proxy_pass HTTP://${backend}/in; }
          location /memcached { set $memcached_key k; memcached_pass ${backend}; }
          location /pooled { proxy_pass http://pooled; }
          location /converted { proxy_pass http://${backend}; proxy_cache kept; proxy_method PUT; }
          location /unbound { proxy_pass http://${backend}; proxy_bind 192.0.2.1; add_header X-Status [$upstream_status] always; }
          location /inner { return 200 inner; }
        }
      }`,
    );
    return { backend, proxy };
  });

  /** Gives all bytes that the client got, and the head that the backend got. */
  async function exchange(t, target, reply, rest = '\r\n') {
    let sent;
    the.backend.script = async (wire) => {
      sent = await (target.startsWith('/uwsgi') ? wire.read(4) : wire.readUntil('\r\n\r\n'));
      wire.end(reply);
    };
    const wire = await connect(t, the.proxy.port);
    wire.write(`GET ${target} HTTP/1.1\r\nHost: site.test\r\nConnection: close\r\n${rest}`);
    return { got: await wire.readToEnd(), sent };
  }
  const answer = async (t, target, reply) => (await exchange(t, target, reply)).got;
  const request = async (t, target, rest) => (await exchange(t, target, OK + EMPTY, rest)).sent;
  const cookiesIn = (text) => text.match(/(?<=^Set-Cookie: ).*/gm);

  async function logged(target) {
    const find = () =>
      wholeLines(readIfPresent(join(the.proxy.dir, 'access.log'))).find((line) => line.startsWith(`${target}|`));
    const [, proxyHost, length, etag, rate] = (await eventually(find)).split('|');
    return { proxyHost, length, etag, rate };
  }

  it('escapes a changed path only if it came with escapes', async (t) => {
    assert.match(await request(t, '/under/a|b'), /^GET \/a\|b /);
    assert.match(await request(t, '/under/a|%62'), /^GET \/a%7Cb /);
  });

  it('adds to an empty X-Forwarded-For', async (t) => {
    assert.match(await request(t, '/forwarded', 'X-Forwarded-For:\r\n\r\n'), /^X-For: , 127\.0\.0\.1\r$/m);
  });

  it('states a length of 0 for a body that is withheld, unless the field is removed', async (t) => {
    assert.match(await request(t, '/bodiless', 'Content-Length: 2\r\n\r\nab'), /^Content-Length: 0\r$/m);
    assert.doesNotMatch(await request(t, '/bodiless'), /Content-Length/);
    assert.doesNotMatch(await request(t, '/unstated', EMPTY), /Content-Length/);
  });

  it('has no $proxy_host before the request is passed on', async (t) => {
    await answer(t, '/denied', '');
    assert.equal((await logged('/denied')).proxyHost, '-');
  });

  it('keeps $proxy_host after a redirect that leads nowhere', async (t) => {
    await answer(t, '/nowhere', `${OK}X-Accel-Redirect: @none\r\n${EMPTY}`);
    assert.equal((await logged('/nowhere')).proxyHost, String(the.backend));
  });

  it('takes a stray word, a second status line and any version in a head', async (t) => {
    const got = await answer(t, '/', `HTTP/2.0 201 Made\r\nHTTP/1.1 200 OK\r\nStray\r\nX-One: 1\r\n${EMPTY}`);
    assert.match(got, /^HTTP\/1\.1 201 Made\r\n.*\r\nStray: \r\nX-One: 1\r\n\r\n$/s);
    assert.doesNotMatch(got, /200 OK/);
    assert.match(await answer(t, '/', `${OK}Two words\r\n${EMPTY}`), /^HTTP\/1\.1 502 /);
  });

  it('passes on the type of a 204, but no empty type', async (t) => {
    assert.match(await answer(t, '/', 'HTTP/1.1 204 None\r\nContent-Type: a/b\r\n\r\n'), /^Content-Type: a\/b\r$/m);
    assert.doesNotMatch(await answer(t, '/', `${OK}Content-Type:\r\n${EMPTY}`), /Content-Type/);
  });

  it('logs the first of a field that may stand once, and the body with its chunks', async (t) => {
    await answer(t, '/first', `${CHUNKED.replace(OK, `${OK}ETag: a\r\nETag: b\r\n`)}\r\n`);
    const { etag, length } = await logged('/first');
    assert.deepEqual([etag, length], ['a', '15']);
  });

  it('takes only a plain number as X-Accel-Limit-Rate', async (t) => {
    await answer(t, '/rate', `${OK}X-Accel-Limit-Rate: 1k\r\n${EMPTY}`);
    assert.equal((await logged('/rate')).rate, '0');
  });

  it('passes over trailers of any size and form unless they are wanted', async (t) => {
    const large = `X-Error: ${'e'.repeat(40_000)}\r\n\r\n`;
    assert.match(await answer(t, '/', `${CHUNKED}Bare\r\n${large}`), /hello\r\n0\r\n\r\n$/);
    assert.match(await answer(t, '/trailers', `${CHUNKED}X-One: 1\r\n\r\n`), /hello\r\n0\r\nX-One: 1\r\n\r\n$/);
    assert.doesNotMatch(await answer(t, '/trailers', CHUNKED + large), /\r\n0\r\n/);
  });

  it('keeps the length of a reply when trailers are passed', async (t) => {
    assert.match(await answer(t, '/trailers', `${OK}Content-Length: 2\r\n\r\nab`), /^Content-Length: 2\r$/m);
  });

  it('sends no early hints that are empty', async (t) => {
    assert.match(
      await answer(t, '/hints', `HTTP/1.1 103 Early Hints\r\nServer: s\r\n\r\n${OK}${EMPTY}`),
      /^HTTP\/1\.1 200/,
    );
  });

  it('applies cookie flags in any order, and leaves alone what is right already', async (t) => {
    const flagged = async (query, cookie) =>
      cookiesIn(await answer(t, `/flags?${query}`, `${OK}Set-Cookie: ${cookie}\r\n${EMPTY}`))[0];
    assert.equal(await flagged('a=httponly&b=secure', 'id=1'), 'id=1; Secure; HttpOnly');
    assert.equal(await flagged('a=secure&b=nosecure', 'id=1;secure'), 'id=1; secure');
    assert.equal(await flagged('a=nosecure', 'id=1; Secure; secure'), 'id=1');
    assert.equal(await flagged('a=samesite=lax', 'id=1; samesite=LAX'), 'id=1; samesite=LAX');
    assert.equal(await flagged('a=unknown', 'id=1;Path=/'), 'id=1;Path=/');
  });

  it('rewrites an empty cookie attribute', async (t) => {
    const got = await answer(t, '/domain', `${OK}Set-Cookie: id=1; Domain=\r\n${EMPTY}`);
    assert.deepEqual(cookiesIn(got), ['id=1; Domain=site.test']);
  });

  it('sets the sticky cookie first, and keeps it through X-Accel-Redirect', async (t) => {
    for (const more of ['', 'X-Accel-Redirect: /inner\r\n']) {
      const got = await answer(t, '/sticky', `${OK}Set-Cookie: id=1\r\n${more}${EMPTY}`);
      assert.deepEqual(cookiesIn(got), ['srv=one', 'id=1']);
    }
  });

  it('rewrites by default only the URL as it is written', async (t) => {
    const redirect = (scheme) => answer(t, '/written', `${OK}Location: ${scheme}://${the.backend}/in/x\r\n${EMPTY}`);
    assert.match(await redirect('HTTP'), /^Location: .*\/written\/x\r$/m);
    assert.match(await redirect('http'), /^Location: .*\/in\/x\r$/m);
  });

  it('passes on the length of a 304, even if it is 0', async (t) => {
    assert.match(await answer(t, '/', `HTTP/1.1 304 Same\r\n${EMPTY}`), /^Content-Length: 0\r$/m);
  });

  it('asks memcached without waiting for a body', async (t) => {
    the.backend.script = async (wire) =>
      (await wire.readUntil('get k\r\n')) && wire.end('VALUE k 0 2\r\nab\r\nEND\r\n');
    const wire = await connect(t, the.proxy.port);
    wire.write('GET /memcached HTTP/1.1\r\nHost: site.test\r\nContent-Length: 5\r\n\r\n');
    assert.equal((await wire.readMessage()).body, 'ab');
  });

  it('keeps the connection of a bodiless X-Accel-Redirect', async () => {
    const before = the.backend.wires.length;
    the.backend.script = async (wire) => {
      while (await wire.readHead()) wire.write(`${OK}X-Accel-Redirect: /inner\r\n${EMPTY}`);
    };
    for (let left = 2; left > 0; left--) assert.equal((await the.proxy.request('/pooled')).body, 'inner');
    assert.equal(the.backend.wires.length, before + 1);
  });

  it('sends a GET for a HEAD that the cache converts, whatever proxy_method says', async () => {
    let method;
    the.backend.script = async (wire) => {
      ({ method } = await wire.readHead());
      wire.end(OK + EMPTY);
    };
    await the.proxy.request('/converted', { method: 'HEAD' });
    assert.equal(method, 'GET');
  });

  it('has no $upstream_status for a fault of its own', async () => {
    the.proxy.expectAlert(/bind\(\) failed/);
    const { status, headers } = await the.proxy.request('/unbound');
    assert.deepEqual([status, headers['x-status']], [500, '[-]']);
  });

  it('keeps the type that X-Accel-Redirect brings to memcached', async () => {
    the.backend.script = async (wire) => {
      const isGet = (await wire.readUntil('\r\n')) === 'get k\r\n';
      const redirect = `${OK}Content-Type: a/b\r\nX-Accel-Redirect: /memcached\r\n${EMPTY}`;
      wire.end(isGet ? 'VALUE k 0 0\r\n\r\nEND\r\n' : redirect);
    };
    assert.equal((await the.proxy.request('/')).headers['content-type'], 'a/b');
  });

  it('reads a loosely written Status, which uwsgi passes on', async (t) => {
    assert.match(
      await answer(t, '/uwsgi', `Status: 404Gone\r\n${EMPTY}`),
      /^HTTP\/1\.1 404 Gone\r\n.*Status: 404Gone/s,
    );
  });
});
