import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import {
  certificate,
  checkConfig,
  httpBackend,
  rawBackend,
  requires,
  shared,
  startEvenkeel,
} from '../support/index.js';

const failing = (status) => (_, response) => response.writeHead(status).end();

describe('directives that are repeated in one block', () => {
  const the = shared(async (t) => {
    const backends = [await httpBackend(t, failing(404)), await httpBackend(t, failing(503)), await httpBackend(t)];
    const uwsgi = await rawBackend(t, async (wire) => {
      const head = await wire.read(4);
      wire.end(`HTTP/1.0 200 OK\r\n\r\n${await wire.read(head.charCodeAt(1) + head.charCodeAt(2) * 256)}`);
    });
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http {
        upstream u { zone a 64k; zone b 64k; ${backends.map((each) => `server ${each} max_fails=0;`).join(' ')} }
        upstream bad { server ${backends[0]}; server ${backends[2]} backup; }
        map $request_body $kind { ~urgent fast; default slow; }
        server {
          ${listen};
          client_max_body_size 100;
          client_body_early_read $arg_early;
          client_body_early_read $http_early;
          proxy_next_upstream http_404;
          proxy_next_upstream http_503;
          location /both { proxy_pass http://u; }
          location /own { proxy_pass http://bad; proxy_next_upstream http_503; }
          location /off { proxy_pass http://bad; proxy_next_upstream http_404; proxy_next_upstream off; }
          location /last { proxy_pass http://bad; empty_gif; }
          location /split {
            fastcgi_split_path_info ^(/split)(.*)$;
            fastcgi_split_path_info ^(.+php)(.*)$;
            return 200 $fastcgi_path_info;
          }
          location /kind { client_max_body_size 1m; return 200 $kind; }
          location /uwsgi { uwsgi_pass ${uwsgi}; uwsgi_pass_request_headers off; uwsgi_string tail; }
        }
      }`,
    );
    return { proxy };
  });

  it('add up the causes of a retry', async () => {
    for (let i = 0; i < 3; i++) assert.equal((await the.proxy.request('/both')).status, 200);
  });

  it('do not add to what is inherited, and "off" beats the rest', async () => {
    for (const path of ['/own', '/off']) assert.equal((await the.proxy.request(path)).status, 404);
  });

  it('let the last one count where nginx does', async () => {
    assert.equal((await the.proxy.request('/split/a.php/b')).body, '/b');
    assert.equal((await the.proxy.api('/http/upstreams/u')).json.zone, 'b');
    assert.equal((await the.proxy.request('/last')).headers['content-type'], 'image/gif');
    assert.match(the.proxy.process.stderr, /the earlier "proxy_pass" has no effect/);
  });

  it('read the body before routing if any condition of client_body_early_read holds', async () => {
    const body = 'an urgent order';
    assert.equal((await the.proxy.request('/kind', { body })).body, 'slow');
    assert.equal((await the.proxy.request('/kind?early=1', { body })).body, 'fast');
    const chunked = { early: '1', 'transfer-encoding': 'chunked' };
    assert.equal((await the.proxy.request('/kind', { body, headers: chunked })).body, 'fast');
    assert.equal((await the.proxy.request('/kind?early=1', { body: body.repeat(10) })).status, 413);
  });

  it('send uwsgi_string inside the packet', async () => {
    assert.match((await the.proxy.request('/uwsgi')).body, /tail$/);
  });
});

it('accepts the versions of every ssl_protocols line', requires('openssl'), async (t) => {
  const { cert, key } = await certificate(t);
  const proxy = await startEvenkeel(
    t,
    ({ listen }) => `http { server {
      ${listen} ssl; ssl_certificate cert.pem; ssl_certificate_key key.pem;
      ssl_protocols TLSv1.2; ssl_protocols TLSv1.3;
      return 200 $ssl_protocol;
    } }`,
    { files: { 'cert.pem': cert, 'key.pem': key } },
  );
  for (const version of ['TLSv1.2', 'TLSv1.3']) {
    const tls = { rejectUnauthorized: false, minVersion: version, maxVersion: version };
    assert.equal((await proxy.request('/', { tls })).body, version);
  }
});

it('loads what nginx lets repeat, and its rarely used directives', async (t) => {
  const twice = (names, first, second) => names.split(' ').map((name) => `${name} ${first}; ${name} ${second};`);
  const lines = [
    ...twice('fastcgi_next_upstream scgi_next_upstream uwsgi_next_upstream grpc_next_upstream', 'error', 'timeout'),
    ...twice('memcached_next_upstream', 'error', 'not_found'),
    ...twice('proxy_ssl_protocols grpc_ssl_protocols uwsgi_ssl_protocols', 'TLSv1.2', 'TLSv1.3'),
    ...twice('ssl_session_cache', 'builtin:1000', 'shared:s:1m'),
    ...twice('ssl_protocols', 'SSLv3', 'TLSv1.2'),
    ...twice('early_hints', '$http2', '$arg_a'),
    'http2_pool_size 4k; http2_streams_index_size 32; ssi_ignore_recycled_buffers on;',
  ];
  const inStream = twice('ssl_protocols proxy_ssl_protocols', 'TLSv1.2', 'TLSv1.3').join('\n');
  const { code, stderr } = await checkConfig(
    t,
    `http { ${lines.join('\n')} } stream { ${inStream} proxy_upstream_buffer 4k; proxy_downstream_buffer 4k; }`,
  );
  assert.equal(code, 0, stderr);
});

it('refuses a second destination, and a directive without effect that swallows the next line', async (t) => {
  const { code, stderr } = await checkConfig(
    t,
    `http { server {
      location /a { proxy_pass http://127.0.0.1:1; proxy_pass http://127.0.0.1:2; }
      sendfile on
      deny all;
      tcp_nopush on location /private { deny all; }
    } }`,
  );
  assert.equal(code, 1);
  assert.match(stderr, /"proxy_pass" directive is duplicate/);
  assert.match(stderr, /directive "sendfile" is not terminated by ";".*missing before "deny"/s);
  assert.match(stderr, /directive "tcp_nopush" is not terminated by ";"/);
});
