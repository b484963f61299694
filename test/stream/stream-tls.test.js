/** TLS in the stream block: ended here, begun here, or only looked at. */
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { describe, it } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  certificate,
  connect,
  describeOnBothIoPaths,
  freePorts,
  rawBackend,
  requires,
  shared,
  startEvenkeel,
} from '../support/index.js';
import { ANY_SERVER, clientHello, shows } from '../support/tls.js';

const BULK = 1 << 20;

function tests() {
  const the = shared(async (t) => {
    const [own, user] = [await certificate(t, 'db.test'), await certificate(t, 'user')];
    const backend = await rawBackend(t, async (wire) => wire.end(await wire.read(BULK)), { tls: own });
    const plain = await rawBackend(t);
    const [bridge, inner, named, denied, preread] = await freePorts(5);
    const config = `http {} stream {
      log_format line '$server_port $status $ssl_preread_server_name $ssl_preread_alpn_protocols $ssl_preread_protocol';
      access_log access.log line;
      ${shows(own)}
      proxy_ssl_name db.test; proxy_ssl_verify on; proxy_ssl_trusted_certificate ${own.certPath};
      server { listen 127.0.0.1:${bridge} ssl; proxy_pass 127.0.0.1:${inner}; proxy_ssl on; proxy_protocol on; }
      server { listen 127.0.0.1:${inner} ssl proxy_protocol; proxy_pass ${backend}; proxy_ssl on; }

      server { listen 127.0.0.1:${named} ssl; return default; }
      server { listen 127.0.0.1:${named} ssl; server_name ~^(?<shard>\\d+)\\.test$; set $to s$shard; return $to; }
      server { listen 127.0.0.1:${named} ssl; server_name closed.test; deny all; return secret; }
      server {
        listen 127.0.0.1:${named} ssl; server_name mutual.test; return $ssl_client_s_dn;
        ssl_verify_client on; ssl_client_certificate ${user.certPath};
      }
      server { listen 127.0.0.1:${denied} ssl; deny all; return secret; }

      server { listen 127.0.0.1:${preread}; ssl_preread on; preread_buffer_size 3k; return other; }
      server { listen 127.0.0.1:${preread}; server_name db.test; proxy_pass ${plain}; } }`;
    return { proxy: await startEvenkeel(t, config), user, plain, bridge, named, denied, preread };
  });
  const logged = (text) => the.proxy.logged(new RegExp(`^${text}`), 'access.log');
  const visit = async (t, servername, options) =>
    (await connect(t, the.named, { tls: { ...ANY_SERVER, servername, ...options } })).readToEnd();

  it('is ended and begun again, also behind a PROXY header', async (t) => {
    const text = randomBytes(BULK).toString('latin1');
    const client = await connect(t, the.bridge, { tls: ANY_SERVER });
    assert.ok((await client.write(text).readToEnd()) === text);
  });

  it('chooses the server by SNI, and applies that server’s own rules', async (t) => {
    assert.equal(await visit(t, 'unknown.test'), 'default');
    assert.equal(await visit(t, '7.test'), 's7');
    assert.equal(await visit(t, 'closed.test'), '');
    assert.equal(await visit(t, 'mutual.test'), '');
    assert.equal(await visit(t, 'mutual.test', the.user), 'CN=user');
  });

  it('spends no handshake on a client that is denied, and logs one that fails', async (t) => {
    assert.equal(await (await connect(t, the.denied)).readToEnd(), '');
    await logged(`${the.denied} 403`);
    await (await connect(t, the.bridge)).write('plain text').readToEnd();
    await logged(`${the.bridge} 500`);
  });

  it('is routed by a ClientHello that arrives in pieces, and passed on whole', async (t) => {
    const hello = (await clientHello({ servername: 'db.test', ALPNProtocols: ['h2', 'x'] })).toString('latin1');
    the.plain.script = async (wire) => wire.end(await wire.read(hello.length));
    const client = await connect(t, the.preread);
    for (const piece of [hello.slice(0, 1), hello.slice(1, 7), hello.slice(7, -1), hello.slice(-1)]) {
      client.write(piece);
      await sleep(10);
    }
    assert.equal(await client.readToEnd(), hello);
    await logged(`${the.preread} 200 db.test h2,x TLSv1.3$`);
  });

  it('lets ssl_preread pass what is not TLS, and refuse a ClientHello beyond its buffer', async (t) => {
    assert.equal(await (await connect(t, the.preread)).write('SSH-2.0').readToEnd(), 'other');
    const long = await clientHello({ ALPNProtocols: new Array(20).fill('p'.repeat(200)) });
    assert.equal(await (await connect(t, the.preread)).write(long).readToEnd(), '');
    await logged(`${the.preread} 400`);
  });
}

describe('with OpenSSL', requires('openssl'), () => describeOnBothIoPaths('TLS in a session', tests));
