import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { it } from 'node:test';
import {
  certificate,
  describeOnBothIoPaths,
  httpBackend,
  inSeries,
  rawBackend,
  requires,
  shared,
  startEvenkeel,
} from '../support/index.js';
import { chained, counted, revocationList, shows } from '../support/tls.js';

requires('openssl');

function describeConnection({ socket, bytes }, response) {
  if (bytes.length > 0) return response.end(bytes);
  const client = socket.getPeerCertificate().subject?.CN ?? null;
  response.end(JSON.stringify({ name: socket.servername, client, resumed: socket.isSessionReused() }));
}

describeOnBothIoPaths('TLS to backends', () => {
  const the = shared(async (t) => {
    const [root, alice, bob] = await Promise.all(['root', 'alice', 'bob'].map((name) => certificate(t, name)));
    const own = await certificate(t, ['app.test', '*.app.test'], { issuer: root });
    const middle = await certificate(t, 'middle', { issuer: root });
    const far = chained(t, await certificate(t, 'app.test', { issuer: middle }), middle);
    const tls = { ...own, requestCert: true, rejectUnauthorized: false };
    const backend = await httpBackend(t, describeConnection, { tls });
    const older = await httpBackend(t, describeConnection, { tls: { ...far, maxVersion: 'TLSv1.2' } });
    const plain = await rawBackend(t);
    const verify = `proxy_ssl_verify on; proxy_ssl_name $arg_name;`;
    const crl = await revocationList(t, root, own);
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `worker_processes 1; http {
        upstream app.test { server ${backend} max_fails=0; keepalive 8; }
        upstream plain { server ${plain} max_fails=0; }
        upstream either { server ${older} max_fails=0; server ${backend} backup; }
        server { ${listen}; client_max_body_size 0; proxy_ssl_trusted_certificate ${root.certPath};
          location / { proxy_pass https://app.test; }
          location /default { proxy_pass https://app.test; proxy_ssl_verify on; proxy_ssl_server_name on; }
          location /named { proxy_pass https://app.test; ${verify} }
          location /revoked { proxy_pass https://app.test; ${verify} proxy_ssl_crl ${crl}; }
          location /foreign { proxy_pass https://app.test; ${verify} proxy_ssl_trusted_certificate ${bob.certPath}; }
          location /shallow { proxy_pass https://either; ${verify} proxy_ssl_verify_depth 0; }
          location /as { proxy_pass https://app.test; ${shows({ certPath: '$arg_who', keyPath: '$arg_who' }, 'proxy_')} }
          location /alice { proxy_pass https://app.test; ${shows(alice, 'proxy_')} }
          location /plain { proxy_pass https://plain; proxy_connect_timeout 1s; }
          location /again { proxy_pass https://127.0.0.1:$arg_port; ${verify} proxy_set_header Connection close;
            location /again/off { proxy_pass https://${backend}; proxy_ssl_session_reuse off; } }
        } }`,
      { files: { 'bob.pem': bob.cert + bob.key } },
    );
    return { backend, older, plain, proxy };
  });
  const status = async (path) => (await the.proxy.request(path)).status;
  const facts = async (path) => (await the.proxy.request(path)).json;
  const countedOn = (name, growth, action) =>
    counted(the.proxy, `/http/upstreams/${name}`, growth, action, ({ peers }) => peers[0].ssl);

  it('carries large bodies both ways, and keeps the connection', async () => {
    const body = randomBytes(5_000_000);
    assert.ok((await the.proxy.request('/', { body })).bytes.equals(body));
    await facts('/');
    const before = the.backend.connections;
    assert.equal((await facts('/')).name, false);
    assert.equal(the.backend.connections, before);
  });

  it('sends and verifies the host that is passed to', async () => {
    assert.equal((await facts('/default')).name, 'app.test');
  });

  it('sends no request to a backend that fails verification, whatever the pool holds', async () => {
    assert.deepEqual([await status('/'), await status('/named?name=a.app.test:8443')], [200, 200]);
    const before = the.backend.requests.length;
    await countedOn('app.test', { handshakes_failed: 4, hostname_mismatch: 2, revoked_cert: 1, other: 1 }, async () => {
      for (const path of ['/named?name=evil.test', '/named', '/revoked?name=app.test', '/foreign?name=app.test']) {
        assert.equal(await status(path), 502, path);
      }
    });
    assert.equal(the.backend.requests.length, before);
    await the.proxy.logged(/upstream SSL certificate does not match "evil.test".*upstream: "https:/);
  });

  it('tries the next server after a chain that is too long, each time', async () => {
    assert.deepEqual(await inSeries(2, () => status('/shallow?name=app.test')), [200, 200]);
    assert.equal(the.older.requests.length, 0);
  });

  it('never lends a connection that was made with another certificate', async () => {
    const paths = ['/alice', '/', '/as?who=bob.pem', '/as', '/alice', '/as?who=bob.pem'];
    const clients = await inSeries(paths.length, async (index) => (await facts(paths[index])).client);
    assert.deepEqual(clients, ['alice', null, 'bob', null, 'alice', 'bob']);
    the.proxy.expectAlert(/cannot load certificate/);
    assert.equal(await status('/as?who=absent.pem'), 500);
  });

  it('resumes sessions for the name they were verified for, unless told not to', async () => {
    const twice = (path) => inSeries(2, async () => (await facts(path)).resumed);
    for (const { port } of [the.backend, the.older]) {
      assert.equal((await twice(`/again?port=${port}&name=app.test`))[1], true);
      assert.equal(await status(`/again?port=${port}&name=evil.test`), 502);
    }
    assert.deepEqual(await twice('/again/off?name=app.test'), [false, false]);
  });

  it('fails on a backend that stalls, leaves or speaks no TLS', async () => {
    await countedOn('plain', { handshakes_failed: 3, handshake_timeout: 1 }, async () => {
      assert.equal(await status('/plain'), 504);
      for (const answer of ['', 'HTTP/1.1 400 Bad Request\r\n\r\n']) {
        the.plain.script = (wire) => wire.read(5).then(() => wire.end(answer));
        assert.equal(await status('/plain'), 502);
      }
    });
  });
});
