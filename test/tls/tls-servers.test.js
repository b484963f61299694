import assert from 'node:assert/strict';
import { createPrivateKey, randomBytes } from 'node:crypto';
import { describe, it } from 'node:test';
import { certificate, checkConfig, inParallel, requires, shared, startEvenkeel } from '../support/index.js';
import { ANY_SERVER, chained, counted, openssl, shows, visit } from '../support/tls.js';

requires('openssl');

const TLS_1_2 = { maxVersion: 'TLSv1.2' };

function locked({ key }, passphrase) {
  return createPrivateKey(key).export({ type: 'pkcs8', format: 'pem', cipher: 'aes-128-cbc', passphrase });
}

describe('the TLS settings of each server', () => {
  const the = shared(async (t) => {
    const root = await certificate(t, 'root');
    const middle = await certificate(t, 'middle', { issuer: root });
    const ec = chained(t, await certificate(t, 'ec.test', { issuer: middle }), middle);
    const rsa = await certificate(t, 'rsa.test', { keyType: 'rsa' });
    const dh = await openssl('genpkey', '-genparam', '-algorithm', 'DH', '-pkeyopt', 'group:ffdhe2048');
    const files = {
      'dh.pem': dh,
      'locked.key': locked(rsa, 'sesame'),
      passwords: 'wrong\r\nsesame\r\n',
      'one.named.test.pem': ec.cert + ec.key,
      'two.named.test.pem': rsa.cert + rsa.key,
    };
    const config = ({ listen }) => {
      const server = (name, body) =>
        `server { ${listen} ssl; server_name ${name}; ${body} return 200 "$ssl_protocol $ssl_cipher"; }`;
      return `http { ${shows(ec)}
        ${server('_', 'ssl_reject_handshake on;')}
        ${server('ec.test', 'status_zone ec;')}
        ${server('both.test', shows(rsa) + shows(ec))}
        ${server('new.test', 'ssl_protocols TLSv1.3; ssl_conf_command Ciphersuites TLS_AES_128_GCM_SHA256;')}
        ${server('old.test', 'ssl_protocols TLSv1.2; ssl_prefer_server_ciphers on; ssl_ciphers CHACHA20:AESGCM;')}
        ${server('dhe.test', `${shows(rsa)} ssl_ciphers DHE-RSA-AES128-GCM-SHA256; ssl_dhparam dh.pem;`)}
        ${server('locked.test', `${shows({ ...rsa, keyPath: 'locked.key' })} ssl_password_file passwords;`)}
        ${server('*.named.test', shows({ certPath: '$ssl_server_name.pem', keyPath: '$ssl_server_name.pem' }))}
        server { ${listen}; server_name curve.test; ssl_ecdh_curve secp384r1:prime256v1;
          return 200 "$ssl_curve $ssl_curves $ssl_ciphers $ssl_alpn_protocol $ssl_client_verify"; }
      }`;
    };
    return { root, ec, proxy: await startEvenkeel(t, config, { files }) };
  });
  const subject = async (...args) => (await visit(...args)).certificate.subject.CN;

  it('sends the chain, and counts the handshake in the status zone', async (t) => {
    const verified = () => visit(t, the.proxy, 'ec.test', { rejectUnauthorized: true, ca: the.root.cert });
    await counted(the.proxy, '/http/server_zones/ec', { handshakes: 1 }, verified, (zone) => zone.ssl);
  });

  it('chooses between RSA and ECDSA by what the client can verify', async (t) => {
    for (const version of [{}, TLS_1_2]) {
      assert.equal(await subject(t, the.proxy, 'both.test', { ...version, sigalgs: 'RSA-PSS+SHA256' }), 'rsa.test');
      assert.equal(await subject(t, the.proxy, 'both.test', { ...version, sigalgs: 'ECDSA+SHA256' }), 'ec.test');
    }
  });

  it('applies the protocols and ciphers of the server that SNI names', async (t) => {
    assert.equal((await visit(t, the.proxy, 'NEW.test')).body, 'TLSv1.3 TLS_AES_128_GCM_SHA256');
    assert.equal((await visit(t, the.proxy, 'old.test')).body, 'TLSv1.2 ECDHE-ECDSA-CHACHA20-POLY1305');
    assert.equal(
      (await visit(t, the.proxy, 'dhe.test', { ...TLS_1_2, ciphers: 'DHE' })).body,
      'TLSv1.2 DHE-RSA-AES128-GCM-SHA256',
    );
  });

  it('counts failures by their cause', async (t) => {
    const growth = { handshakes: 0, handshakes_failed: 2, no_common_protocol: 1, no_common_cipher: 1 };
    await counted(the.proxy, '/ssl', growth, async () => {
      await assert.rejects(visit(t, the.proxy, 'new.test', TLS_1_2), /protocol version/);
      await assert.rejects(visit(t, the.proxy, 'old.test', { ciphers: 'AES128-SHA' }), /handshake failure/);
    });
    const distrustful = `s_client -connect 127.0.0.1:${the.proxy.port} -servername ec.test -verify_return_error`;
    await counted(the.proxy, '/ssl', { peer_rejected_cert: 1 }, () =>
      assert.rejects(openssl(...distrustful.split(' '))),
    );
  });

  it('describes the handshake in variables', async (t) => {
    const options = { ecdhCurve: 'X25519:secp384r1', ciphers: 'TLS_AES_256_GCM_SHA384', ALPNProtocols: ['http/1.1'] };
    const { body } = await visit(t, the.proxy, 'curve.test', options);
    assert.match(body, /^secp384r1 X25519:secp384r1 TLS_AES_256_GCM_SHA384\S* http\/1.1 NONE$/);
  });

  it('rejects an unknown name, and none', async (t) => {
    for (const name of ['other.test', '']) await assert.rejects(visit(t, the.proxy, name), /unrecognized name/);
  });

  it('opens a key with the password that fits', async (t) => {
    assert.equal(await subject(t, the.proxy, 'locked.test'), 'rsa.test');
  });

  it('reads a certificate that variables name, again once it has changed', async (t) => {
    assert.equal(await subject(t, the.proxy, 'one.named.test'), 'ec.test');
    assert.equal(await subject(t, the.proxy, 'two.named.test'), 'rsa.test');
    the.proxy.write({ 'two.named.test.pem': the.ec.cert + the.ec.key });
    assert.equal(await subject(t, the.proxy, 'two.named.test'), 'ec.test');
    await assert.rejects(visit(t, the.proxy, 'three.named.test'));
    await the.proxy.logged(/\[error\].*cannot load certificate ".*three.named.test.pem" \(2: No such file/);
    await assert.rejects(visit(t, the.proxy, '../one.named.test'), /unrecognized name/);
  });

  it('refuses to renegotiate', async (t) => {
    const wire = await the.proxy.connect(t, { tls: { ...ANY_SERVER, ...TLS_1_2, servername: 'ec.test' } });
    wire.socket.renegotiate({}, () => {});
    wire.write('GET / HTTP/1.0\r\n\r\n');
    assert.equal(await wire.readToEnd(), '');
  });
});

describe('sessions and reloads', () => {
  const config =
    (workers) =>
    ({ listen }) =>
      `worker_processes ${workers}; http {
      ssl_certificate own.pem; ssl_certificate_key own.pem;
      ${Object.entries({
        tickets: '',
        cache: 'ssl_session_tickets off; ssl_session_cache shared:sessions:1m;',
        neither: 'ssl_session_tickets off;',
        keyed: 'ssl_session_ticket_key ticket.key;',
      })
        .map(
          ([name, body]) =>
            `server { ${listen}; ssl on; server_name ${name}; ${body} return 200 $ssl_session_reused; }`,
        )
        .join('\n')}
    }`;
  const the = shared(async (t) => {
    const { cert, key } = await certificate(t, 'first');
    const files = { 'own.pem': cert + key, 'ticket.key': randomBytes(80) };
    return { files, proxy: await startEvenkeel(t, config(1), { files }) };
  });

  it('resumes on workers that a reload has added, by ticket or from the cache', async (t) => {
    const cases = ['tickets', 'cache', 'neither'].flatMap((name) => [[name], [name, TLS_1_2]]);
    const first = await Promise.all(cases.map((each) => visit(t, the.proxy, ...each)));
    await the.proxy.reload(config(3));
    await counted(the.proxy, '/ssl', { handshakes: 60, session_reuses: 40 }, async () => {
      for (const [index, [name, version]] of cases.entries()) {
        const { session } = first[index];
        const replies = await inParallel(10, () => visit(t, the.proxy, name, { ...version, session }));
        assert.equal(replies.map(({ body }) => body).join(''), (name === 'neither' ? '.' : 'r').repeat(10), name);
      }
    });
  });

  it('resumes in another process only with a shared ticket key', async (t) => {
    const other = await startEvenkeel(t, config(1), { files: the.files });
    for (const [name, expected] of Object.entries({ keyed: 'r', tickets: '.' })) {
      const { session } = await visit(t, the.proxy, name);
      assert.equal((await visit(t, other, name, { session })).body, expected);
    }
  });

  it('picks up a renewed certificate, and loses no connection that is open or opening', async (t) => {
    const open = await the.proxy.connect(t, { tls: ANY_SERVER });
    const opening = await the.proxy.connect(t);
    const { cert, key } = await certificate(t, 'renewed');
    the.proxy.write({ 'own.pem': cert });
    assert.equal((await the.proxy.tryReload()).ok, false);
    the.proxy.write({ 'own.pem': cert + key });
    await the.proxy.reload();
    assert.equal((await visit(t, the.proxy, 'tickets')).certificate.subject.CN, 'renewed');
    const late = await the.proxy.connect(t, { tls: { ...ANY_SERVER, socket: opening.socket } });
    for (const wire of [open, late]) {
      assert.equal((await wire.write('GET / HTTP/1.1\r\nHost: a\r\n\r\n').readMessage()).status, 200);
    }
  });
});

it('names the file and line of each bad TLS setting', async (t) => {
  const [own, other] = [await certificate(t), await certificate(t)];
  const files = { junk: 'junk', 'locked.key': locked(own, 'sesame'), 'cut.pem': own.cert.replace(/\n.{64}\n/, '\n') };
  const faults = [
    [shows({ ...own, certPath: 'absent' }), /open\(\) ".*absent" failed/],
    [shows({ ...own, certPath: 'junk' }), /cannot load certificate ".*junk"/],
    [shows({ ...own, certPath: 'cut.pem' }), /cannot load certificate ".*cut.pem"/],
    [shows({ ...own, keyPath: 'junk' }), /cannot load certificate key ".*junk"/],
    [shows({ ...own, keyPath: 'locked.key' }), /no password opens it/],
    [shows({ ...own, keyPath: other.keyPath }), /does not belong to the certificate/],
    [`ssl_certificate ${own.certPath};`, /no "ssl_certificate_key"/],
    ['', /no "ssl_certificate" is defined/],
    [`${shows(own)} ssl_verify_client on;`, /no "ssl_client_certificate"/],
    [`${shows(own)} ssl_ciphers NONSENSE;`, /cannot use the ciphers/],
    [`${shows(own)} ssl_ecdh_curve nonsense;`, /cannot use the curves/],
    [`${shows(own)} ssl_dhparam junk;`, /no DH parameters/],
    [`${shows(own)} ssl_crl junk;`, /no revocation list/],
    [`${shows(own)} ssl_session_ticket_key junk;`, /48 or 80 bytes/],
    [`${shows(own)} ssl_protocols SSLv3;`, /not supported/],
    [`${shows(own)} ssl_ocsp on;`, /cannot be checked by OCSP/],
    [`${shows(own)} location / { proxy_pass https://127.0.0.1; proxy_ssl_verify on; }`, /no "proxy_ssl_trusted_cert/],
  ];
  const servers = faults.map(([body], index) => `server { listen unix:${index}.sock ssl; ${body} }`);
  const { code, stderr } = await checkConfig(t, `http { ${servers.join('\n')} }`, { files });
  assert.equal(code, 1);
  for (const [index, [, message]] of faults.entries()) {
    const lines = stderr.split('\n').filter((line) => line.endsWith(`nginx.conf:${index + 1}`));
    assert.match(lines.join('\n'), message);
  }
});
