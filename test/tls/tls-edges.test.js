/** What nginx does at the edges of TLS, HTTP/2, realip and stream. `npm run compare` found each of these. */
import assert from 'node:assert/strict';
import { createSocket } from 'node:dgram';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import { connectHttp2, get, headers, REFUSED_STREAM, requestFields } from '../support/http2-wire.js';
import {
  certificate,
  connect,
  defer,
  eventually,
  freePorts,
  gate,
  httpBackend,
  rawBackend,
  readIfPresent,
  request,
  requires,
  shared,
  startEvenkeel,
} from '../support/index.js';
import { ANY_SERVER, chained, shows, visit } from '../support/tls.js';

describe('TLS, HTTP/2, realip and stream at their edges', requires('openssl'), () => {
  const the = shared(async (t) => {
    const [plain, proxied, tcp, udp] = await freePorts(4);
    const identity = await certificate(t, ['a.test', 'b.test']);
    const root = await certificate(t, 'root');
    const middle = await certificate(t, 'middle', { issuer: root });
    const deep = await certificate(t, 'deep', { issuer: middle });
    const mirrored = gate();
    const slow = await httpBackend(t, async (_, reply) => mirrored.opened.then(() => reply.end()));
    const backend = await httpBackend(t, 'hello');
    const silent = await rawBackend(t, (wire) => wire.end());
    const proxy = await startEvenkeel(
      t,
      ({ port }) => `
      http {
        ${shows(identity)} http2 on; http2_max_concurrent_streams 1;
        server {
          listen 127.0.0.1:${port}; server_name deep.test; return 204;
          ssl_verify_client optional_no_ca; ssl_verify_depth 0; ssl_client_certificate ${chained(t, middle, root).certPath};
        }
        upstream one { server ${backend}; server ${slow} backup; }
        server {
          listen 127.0.0.1:${port} ssl default_server; server_name a.test b.test;
          ssl_verify_client optional_no_ca; return 200 $ssl_ciphers;
        }
        server {
          listen 127.0.0.1:${port}; server_name c.test; http2_max_concurrent_streams 2; error_page 400 /own;
          location / { return 204; }
          location /own { return 200 "of c.test"; }
          location /number { proxy_pass http://${backend}; add_header X-Number $connection_requests; }
        }
        server {
          listen 127.0.0.1:${plain}; set_real_ip_from 127.0.0.0/8; real_ip_header X-Forwarded-For; real_ip_recursive on;
          location /address { return 200 $remote_addr; }
          location /cookie { return 200 $http_cookie; }
          location /bound { proxy_bind $arg_from; proxy_pass http://${backend}; }
          location /shown { proxy_ssl_certificate $arg_c; proxy_ssl_certificate_key $arg_c; proxy_pass https://one; }
          location /mirrored { mirror /slow; proxy_pass http://${backend}; }
          location /slow { proxy_pass http://${slow}; }
        }
        server {
          listen 127.0.0.1:${plain}; server_name named.test; error_page 400 /why;
          location /why { return 200 "$request_uri of $host"; }
        }
        server { listen 127.0.0.1:${proxied} proxy_protocol; return 200 "[$proxy_protocol_port]"; }
      }
      stream {
        log_format facts '$protocol $status [$own] $bytes_received $upstream_first_byte_time';
        access_log stream.log facts;
        server { listen 127.0.0.1:${tcp}; proxy_bind $protocol; proxy_pass ${silent}; }
        server { listen 127.0.0.1:${udp} udp; set $own 1; deny all; return x; }
      }`,
    );
    const logged = (pattern) => eventually(() => assert.match(readIfPresent(join(proxy.dir, 'stream.log')), pattern));
    return { proxy, deep, plain, proxied, tcp, udp, mirrored, logged };
  });

  it('answers 421 and closes when Host differs from the SNI name of a server that verifies', async (t) => {
    const { status, headers } = await visit(t, the.proxy, 'a.test', { host: 'b.test' });
    assert.deepEqual([status, headers.connection], [421, 'close']);
    assert.equal((await visit(t, the.proxy, 'a.test', { host: 'A.test:1' })).status, 200);
    assert.equal((await visit(t, the.proxy, 'a.test', { host: 'c.test' })).status, 204);
    assert.equal((await visit(t, the.proxy, 'unknown.test', { host: 'b.test' })).status, 200);
  });

  it('gives a request that is refused before its Host to the server that SNI named', async (t) => {
    assert.equal((await visit(t, the.proxy, 'c.test', { path: '/%' })).body, 'of c.test');
  });

  it('numbers HTTP/2 requests in the order in which they began', async (t) => {
    const tls = { ...ANY_SERVER, servername: 'c.test', ALPNProtocols: ['h2'] };
    const client = await connectHttp2(t, the.proxy.port, { tls });
    const ask = (id) => headers(id, [...requestFields('GET', '/number').slice(0, 3), [':authority', 'c.test']]);
    client.write(ask(1), ask(3));
    assert.equal((await client.reply(1)).headers['x-number'], '1');
    assert.equal((await client.reply(3)).headers['x-number'], '2');
  });

  it('refuses under optional_no_ca a chain whose depth ends at a trusted intermediate', async (t) => {
    const { cert, key } = the.deep;
    assert.equal((await visit(t, the.proxy, 'deep.test', { cert, key })).status, 400);
  });

  it('names the rarer ciphers in $ssl_ciphers', async (t) => {
    const ciphers = 'ECDHE-ECDSA-AES128-GCM-SHA256:ECDHE-ECDSA-AES256-CCM8:ECDHE-ARIA256-GCM-SHA384';
    const { body } = await visit(t, the.proxy, 'a.test', { ciphers, maxVersion: 'TLSv1.2' });
    assert.ok(body.startsWith(ciphers), body);
  });

  it('answers 500 when its own certificate for a backend cannot be loaded', async () => {
    the.proxy.expectAlert(/cannot load certificate ".*missing.pem"/);
    assert.equal((await request(the.plain, '/shown?c=missing.pem')).status, 500);
  });

  it('connects from any address when proxy_bind gives none', async () => {
    assert.equal((await request(the.plain, '/bound?from=nonsense')).body, 'hello');
  });

  it('does not walk past an empty line of X-Forwarded-For', async (t) => {
    const wire = await connect(t, the.plain);
    const addressFor = async (...lines) => {
      wire.write(
        `GET /address HTTP/1.1\r\nHost: a\r\n${lines.map((line) => `X-Forwarded-For: ${line}\r\n`).join('')}\r\n`,
      );
      return (await wire.readMessage()).body;
    };
    assert.equal(await addressFor('10.0.0.1', ''), '127.0.0.1');
    assert.equal(await addressFor('10.0.0.1', ', 127.0.0.2'), '127.0.0.2');
    assert.equal(await addressFor('10.0.0.1,', '127.0.0.2 ,'), '10.0.0.1');
  });

  it("shows a PROXY header's port 0 as empty", async (t) => {
    const wire = await connect(t, the.proxied);
    wire.write('PROXY TCP4 10.0.0.1 10.0.0.2 0 0\r\nGET / HTTP/1.0\r\n\r\n');
    assert.equal((await wire.readMessage()).body, '[]');
  });

  it('gives a refused HTTP/2 request the error page of the server that it names', async (t) => {
    const client = await connectHttp2(t, the.plain);
    const fields = [...requestFields('GET', '/x?a').slice(0, 3), [':authority', 'named.test'], ['upgrade', 'h2c']];
    const { status, body } = await client.write(headers(1, fields)).reply(1);
    assert.deepEqual([status, body], [400, '/x?a of named.test']);
  });

  it('joins empty HTTP/2 cookies too', async (t) => {
    const client = await connectHttp2(t, the.plain);
    const crumbs = ['a=1', '', 'b=2'].map((value) => ['cookie', value]);
    assert.equal((await client.write(get(1, '/cookie', crumbs)).reply(1)).body, 'a=1; ; b=2');
  });

  it('counts a mirror that outlives its stream towards http2_max_concurrent_streams', async (t) => {
    const client = await connectHttp2(t, the.plain);
    assert.equal((await client.write(get(1, '/mirrored')).reply(1)).body, 'hello');
    await client.settle();
    assert.equal((await client.write(get(3, '/address')).reply(3)).reset, REFUSED_STREAM);
    the.mirrored.open();
    let id = 3;
    await eventually(async () => {
      id += 2;
      assert.equal((await client.write(get(id, '/address')).reply(id)).status, 200);
    });
  });

  it("logs an unset variable as empty, and a backend's close as its first byte", async (t) => {
    await (await connect(t, the.tcp)).readToEnd();
    await the.logged(/^TCP 200 \[\] 0 \d\.\d{3}$/m);
  });

  it('counts the datagram of a UDP session that is refused', async (t) => {
    const socket = createSocket('udp4');
    defer(t, () => socket.close());
    socket.send('ping', the.udp, '127.0.0.1');
    await the.logged(/^UDP 403 \[1\] 4 -$/m);
  });
});
