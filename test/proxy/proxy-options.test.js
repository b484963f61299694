import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { checkConfig, echo, httpBackend, shared, startEvenkeel } from '../support/index.js';

/** Answers with the fields that the query names, and otherwise describes the request. */
function answer(request, response) {
  const query = new URL(request.url, 'http://backend.test').searchParams;
  if (query.has('hints')) response.writeEarlyHints({ link: '</style.css>; rel=preload' });
  if (query.has('trailer')) {
    response.write('body');
    response.addTrailers({ 'X-Sum': '42' });
    return response.end();
  }
  for (const [name, value] of query) if (name !== 'status') response.appendHeader(name, value);
  response.setHeader('X-Peer', request.socket.remoteAddress);
  if (query.has('status')) return response.writeHead(Number(query.get('status'))).end('from the backend');
  echo(request, response);
}

describe('what proxy_pass sends and passes back', () => {
  const the = shared(async (t) => {
    const backend = await httpBackend(t, answer);
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http {
        upstream app { server ${backend}; }
        server {
          ${listen};
          location /plain/ { proxy_pass http://app/inner/; }
          location /computed/ { proxy_pass http://$http_x_to$http_x_uri; }
          location /method { proxy_pass http://app; proxy_method $arg_m; proxy_set_body "made of $arg_m"; }
          location /bare { proxy_pass http://app; proxy_pass_request_headers off; proxy_pass_request_body off; }
          location /bound { proxy_pass http://app; proxy_bind $arg_from; }
          location /uri/ { proxy_pass http://app; proxy_set_header X-Uri $uri; }
          location /shown { proxy_pass http://app; proxy_pass_header Server; proxy_hide_header X-Private; }
          location /deaf { proxy_pass http://app; proxy_ignore_headers X-Accel-Redirect; }
          location /caught { proxy_pass http://app; proxy_intercept_errors on; error_page 401 /internal/page; }
          location /hints { proxy_pass http://app; early_hints $http_x_hints; }
          location /trailers { proxy_pass http://app; proxy_pass_trailers on; }
          location /internal/ { internal; return 200 "$request_method $uri $args"; }
          location /rules/ {
            proxy_pass http://app;
            proxy_redirect ~^http://old\\.test/(\\w+)$ https://new.test/$1;
            proxy_cookie_domain old.test new.test;
            proxy_cookie_path /old/ /new/;
            proxy_cookie_flags ~^session secure samesite=lax nohttponly;
          }
        }
      }`,
    );
    return { backend, proxy };
  });
  const get = (path, fields = [], options = {}) => the.proxy.request(`${path}?${new URLSearchParams(fields)}`, options);

  it('turns the backend’s own URL in a redirect into the location’s', async () => {
    const { headers } = await get('/plain/a', { Location: 'http://app/inner/b', Refresh: '5; url=http://app/inner/c' });
    assert.equal(headers.location, `http://127.0.0.1:${the.proxy.port}/plain/b`);
    assert.equal(headers.refresh, '5; url=/plain/c');
    assert.equal((await get('/plain/a', { Location: '/inner/b' })).headers.location, '/inner/b');
  });

  it('rewrites redirects and cookies by rule', async () => {
    const { headers } = await get('/rules/', [
      ['Location', 'http://old.test/page'],
      ['Set-Cookie', 'session=1;HttpOnly; Domain=.OLD.test; path=/old/x'],
      ['Set-Cookie', 'other=2;Path=/elsewhere'],
    ]);
    assert.equal(headers.location, 'https://new.test/page');
    assert.deepEqual(headers['set-cookie'], [
      'session=1; Domain=.new.test; path=/new/x; Secure; SameSite=Lax',
      'other=2;Path=/elsewhere',
    ]);
  });

  it('finds an upstream or an address in variables', async () => {
    const to = async (headers) => (await the.proxy.request('/computed/x?y', { headers })).json;
    assert.equal((await to({ 'X-To': 'app' })).url, '/computed/x?y');
    const direct = await to({ 'X-To': `${the.backend}`, 'X-Uri': '/other path?z' });
    assert.deepEqual([direct.url, direct.headers.host], ['/other%20path?z', `${the.backend}`]);
  });

  it('says why a computed URL cannot be used', async () => {
    assert.equal((await the.proxy.request('/computed/', { headers: { 'X-To': 'backend.test' } })).status, 502);
    await the.proxy.logged(/no resolver defined to resolve backend\.test/);
    assert.equal((await the.proxy.request('/computed/')).status, 500);
    await the.proxy.logged(/invalid URL prefix/);
  });

  it('sends its own method and body, but never a method that would break the request line', async () => {
    const { method, body } = (await get('/method', { m: 'PUT' }, { method: 'POST', body: 'original' })).json;
    assert.deepEqual([method, body], ['PUT', 'made of PUT']);
    assert.equal((await the.proxy.request('/method?m=A/B')).status, 500);
  });

  it('leaves out the client’s fields and body', async () => {
    const { headers, body } = (await get('/bare', {}, { method: 'POST', body: 'secret', headers: { 'X-A': '1' } }))
      .json;
    assert.deepEqual([headers, body], [{ host: 'app', 'content-length': '0' }, '']);
  });

  it('connects from the address of proxy_bind, also with idle connections from another', async () => {
    for (const from of ['127.0.0.2', '127.0.0.3', '127.0.0.2'])
      assert.equal((await get('/bound', { from })).headers['x-peer'], from);
    assert.equal((await get('/bound', { from: 'nowhere' })).headers['x-peer'], '127.0.0.1');
  });

  it('keeps a line break in a variable from splitting a field', async () => {
    const { headers } = (await the.proxy.request('/uri/a%0d%0aX-Injected:%201')).json;
    assert.deepEqual([headers['x-uri'], headers['x-injected']], ['/uri/a%0D%0AX-Injected: 1', undefined]);
  });

  it('hides and passes fields', async () => {
    const { headers } = await get('/shown', { Server: 'theirs', 'X-Private': '1', 'X-Accel-Expires': '1' });
    assert.deepEqual(
      [headers.server, headers['x-private'], headers['x-accel-expires']],
      ['theirs', undefined, undefined],
    );
    assert.equal((await get('/shown', {})).headers.server, undefined);
  });

  it('follows X-Accel-Redirect, but not out of the root or when told to ignore it', async () => {
    const fields = { 'X-Accel-Redirect': '/internal/a%20b?c', 'Content-Disposition': 'attachment', 'X-Other': '1' };
    const { body, headers } = await get('/plain/', fields, { method: 'POST', body: 'x' });
    assert.deepEqual(
      [body, headers['content-disposition'], headers['x-other']],
      ['GET /internal/a b c', 'attachment', undefined],
    );
    assert.equal((await get('/plain/', { 'X-Accel-Redirect': '/internal/%2e%2e/x' })).status, 404);
    assert.equal((await get('/deaf', fields)).headers['x-other'], '1');
  });

  it('intercepts only the errors that have a page', async () => {
    const caught = await get('/caught', { status: 401, 'WWW-Authenticate': 'Basic' });
    assert.deepEqual(
      [caught.status, caught.body, caught.headers['www-authenticate']],
      [401, 'GET /internal/page ', 'Basic'],
    );
    assert.equal((await get('/caught', { status: 500 })).body, 'from the backend');
  });

  it('passes early hints only when the condition holds', async (t) => {
    const wire = await the.proxy.connect(t);
    wire.write('GET /hints?hints HTTP/1.1\r\nHost: a\r\nX-Hints: 1\r\n\r\n');
    const hint = await wire.readHead();
    assert.deepEqual([hint.status, hint.headers.link], [103, '</style.css>; rel=preload']);
    assert.equal((await wire.readMessage()).status, 200);
    wire.write('GET /hints?hints HTTP/1.1\r\nHost: a\r\n\r\n');
    assert.equal((await wire.readMessage()).status, 200);
  });

  it('passes trailers only when asked to', async () => {
    assert.deepEqual((await the.proxy.request('/trailers?trailer')).trailers, { 'x-sum': '42' });
    assert.deepEqual((await the.proxy.request('/plain/?trailer')).trailers, {});
  });
});

it('refuses proxy options that cannot be honoured', async (t) => {
  const { code, stderr } = await checkConfig(
    t,
    `http { server { listen 127.0.0.1:1; location / {
      proxy_pass http://$arg_to;
      proxy_redirect default;
      proxy_bind 127.0.0.1 transparent;
      proxy_cookie_flags a sekure;
      proxy_store on;
    } } }`,
  );
  assert.equal(code, 1);
  for (const text of [
    '"proxy_redirect default" needs',
    '"transparent" is not',
    'the cookie flag "sekure" has no effect',
    '"proxy_store" directive is not',
  ]) {
    assert.ok(stderr.includes(text), `${text} in ${stderr}`);
  }
});
