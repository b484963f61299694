/** A decision about a request, and the backend that gets it, see the same fields. */
import assert from 'node:assert/strict';
import http2 from 'node:http2';
import { describe, it } from 'node:test';
import { gist, SHOW_STATUS } from '../support/cache.js';
import { echo, httpBackend, rawBackend, serve, shared, startEvenkeel } from '../support/index.js';

/** Answers with the parameter that the query names. */
async function scgi(wire) {
  let length = '';
  while (!length.endsWith(':')) length += await wire.read(1);
  const words = String(await wire.read(Number.parseInt(length, 10) + 1)).split('\0');
  const param = (name) => words.find((_, at) => at % 2 === 1 && words[at - 1] === name) ?? 'none';
  wire.end(`Status: 200\r\nVary: X-Tenant\r\n\r\n${param(param('QUERY_STRING'))}`);
}

describe('the fields of a request', () => {
  const the = shared(async (t) => {
    const app = await httpBackend(t, ({ url, headers }, response) => {
      const name = url.split('?')[1];
      if (url.includes('vary')) response.setHeader('Vary', name);
      response.end(headers[name] ?? 'none');
    });
    const auth = await httpBackend(t, ({ headers }, response) => {
      response.writeHead(headers['x-role'] === 'guest' ? 403 : 200).end();
    });
    const errorPage = await httpBackend(t, echo);
    const cgi = await rawBackend(t, scgi);
    const grpc = await serve(
      t,
      http2.createServer(({ headers }, response) => response.end(headers['x-tenant'] ?? 'none')),
    );
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http {
        proxy_cache_path cache keys_zone=one:1m;
        proxy_cache_valid 1h; scgi_cache_valid 1h;
        server {
          ${listen}; ${SHOW_STATUS}
          underscores_in_headers on;
          location /vary { proxy_pass http://${app}; proxy_cache one; }
          location /set/vary { proxy_pass http://${app}; proxy_cache one; proxy_set_header X-User $cookie_user; }
          location /key { proxy_pass http://${app}; proxy_cache one; proxy_cache_key $uri$http_x_tenant$cookie_x; }
          location /guarded { auth_request /auth; proxy_pass http://${app}; }
          location = /auth { proxy_pass http://${auth}; }
          location /grpc { grpc_pass ${grpc}; }
          location /variables { return 200 "$http_x_tenant|$http_x_forwarded_for"; }
          location /cgi { scgi_pass ${cgi}; scgi_cache one; scgi_param QUERY_STRING $args; }
          location /set/cgi {
            scgi_pass ${cgi}; scgi_cache one; scgi_param QUERY_STRING $args; scgi_param HTTP_X_TENANT $cookie_user;
          }
        }
        server {
          ${listen}; server_name strict;
          error_page 400 = /refused;
          location /refused { proxy_pass http://${errorPage}; }
        }
      }`,
    );
    return { proxy };
  });
  const ask = async (path, headers) => gist(await the.proxy.request(path, { headers }));

  for (const [path, name, value] of [
    ['/vary', 'accept-language', 'de'],
    ['/key', 'x-tenant', 'a'],
    ['/key', 'cookie', 'x=1'],
  ]) {
    it(`reach the backend though Connection names them: ${name} for ${path}`, async () => {
      assert.equal(await ask(`${path}?${name}`, { [name]: value, Connection: name }), `MISS ${value}`);
      assert.equal(await ask(`${path}?${name}`, { [name]: value }), `HIT ${value}`);
    });
  }

  it('reach the service of auth_request though Connection names them', async () => {
    const headers = { 'X-Role': 'guest', Connection: 'close, X-Role' };
    assert.equal((await the.proxy.request('/guarded', { headers })).status, 403);
  });

  it('reach a gRPC backend though Connection names them', async () => {
    const headers = { 'X-Tenant': 'a', Connection: 'X-Tenant' };
    assert.equal((await the.proxy.request('/grpc', { headers })).body, 'a');
  });

  it('are in a variable in every spelling, but for X-Forwarded-For', async () => {
    const headers = { 'X-Tenant': 'a', X_Tenant: 'b', X_Forwarded_For: '10.0.0.1' };
    assert.equal((await the.proxy.request('/variables', { headers })).body, 'a, b|');
  });

  it('make a variant of their own when spelled with underscores', async () => {
    assert.equal(await ask('/cgi?HTTP_X_TENANT', { X_Tenant: 'b' }), 'MISS b');
    assert.equal(await ask('/cgi?HTTP_X_TENANT', {}), 'MISS none');
    assert.equal(await ask('/vary?x-tenant', { X_Tenant: 'b' }), 'MISS none');
    assert.equal(await ask('/vary?x-tenant', { 'X-Tenant': 'b' }), 'MISS b');
  });

  it('carry no condition in any spelling to a backend whose reply is stored', async () => {
    assert.equal(await ask('/cgi?HTTP_IF_MATCH', { If_Match: '"a"' }), 'MISS none');
  });

  for (const path of ['/set/vary?x-user', '/set/cgi?HTTP_X_TENANT']) {
    it(`make the variant as the configuration has set them: ${path}`, async () => {
      assert.equal(await ask(path, { Cookie: 'user=ann' }), 'MISS ann');
      assert.equal(await ask(path, { Cookie: 'user=bob' }), 'MISS bob');
      assert.equal(await ask(path, { Cookie: 'user=ann' }), 'HIT ann');
    });
  }

  it('tell two Cookie lines from one with a comma', async (t) => {
    const client = await the.proxy.connect(t);
    client.write('GET /vary?cookie HTTP/1.1\r\nHost: a\r\nCookie: a=1\r\nCookie: b=2\r\n\r\n');
    assert.equal((await client.readMessage()).body, 'a=1; b=2');
    assert.equal(await ask('/vary?cookie', { Cookie: 'a=1, b=2' }), 'MISS a=1, b=2');
  });

  it('lose their invalid names even if the request is refused and goes to an error page', async (t) => {
    const client = await the.proxy.connect(t);
    client.write('GET / HTTP/1.1\r\nHost: strict\r\nIf-Range: a\r\nIf-Range: b\r\nX.Role: admin\r\n\r\n');
    assert.equal(JSON.parse((await client.readMessage()).body).headers['x.role'], undefined);
  });
});
