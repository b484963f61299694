import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { describe, it } from 'node:test';
import tls from 'node:tls';
import {
  certificate,
  checkConfig,
  freePort,
  inTime,
  requires,
  shared,
  startEvenkeel,
  tempDir,
} from '../support/index.js';
import { ANY_SERVER, openssl, shows } from '../support/tls.js';

requires('openssl');

/** What a client that asks for a response gets, in hex. */
async function stapled(port, options) {
  const socket = tls.connect({ ...ANY_SERVER, ...options, host: '127.0.0.1', port, requestOCSP: true });
  let response = null;
  socket.on('OCSPResponse', (bytes) => {
    response = bytes?.toString('hex') ?? null;
  });
  await inTime(once(socket, 'secureConnect'), 'a handshake');
  socket.destroy();
  return response;
}

describe('OCSP stapling', () => {
  const the = shared(async (t) => {
    const root = await certificate(t, 'root');
    const own = await certificate(t, 'own', { issuer: root });
    const dir = tempDir(t, { index: '' });
    const file = `${dir}/response.der`;
    await openssl(
      ...['ocsp', '-index', `${dir}/index`, '-CA', root.certPath, '-rsigner', root.certPath, '-rkey', root.keyPath],
      ...['-issuer', root.certPath, '-cert', own.certPath, '-noverify', '-respout', file],
    );
    const strict = { certPath: `${dir}/strict.pem`, keyPath: own.keyPath };
    const extension = ['-addext', 'tlsfeature=status_request'];
    await openssl('req', '-x509', '-key', own.keyPath, '-subj', '/CN=strict', ...extension, '-out', strict.certPath);
    const streamPort = await freePort();
    const common = `${shows(own)} ssl_stapling on; ssl_stapling_file ${file};`;
    const config = ({ listen }) => `http { ${common}
        server { ${listen} ssl; server_name on; }
        server { ${listen} ssl; server_name verifies; ssl_verify_client optional; ssl_trusted_certificate ${root.certPath}; }
        server { ${listen} ssl; server_name off; ssl_stapling off; ssl_stapling_file absent.der; } }
      stream { ${common} server { listen 127.0.0.1:${streamPort} ssl; return ok; } }`;
    const proxy = await startEvenkeel(t, config);
    return { own, strict, file, streamPort, proxy, response: readFileSync(file, 'hex') };
  });
  const check = (t, lines) =>
    checkConfig(t, `http { server { listen 127.0.0.1:8443 ssl; ssl_stapling on; ${lines} } }`);

  for (const maxVersion of ['TLSv1.2', 'TLSv1.3']) {
    it(`sends the response of ssl_stapling_file in ${maxVersion}`, async () => {
      assert.equal(await stapled(the.proxy.port, { servername: 'on', maxVersion }), the.response);
      assert.equal(await stapled(the.proxy.port, { servername: 'verifies', maxVersion }), the.response);
      assert.equal(await stapled(the.proxy.port, { servername: 'off', maxVersion }), null);
      assert.equal(await stapled(the.streamPort, { maxVersion }), the.response);
    });
  }

  it('warns where there is no file, and refuses that for a Must-Staple certificate', async (t) => {
    const warned = await check(t, shows(the.own));
    assert.equal(warned.code, 0);
    assert.match(warned.stderr, /"ssl_stapling" has no effect without "ssl_stapling_file"/);
    const refused = await check(t, shows(the.strict));
    assert.equal(refused.code, 1);
    assert.match(refused.stderr, /Must-Staple/);
    assert.equal((await check(t, `${shows(the.strict)} ssl_stapling_file ${the.file};`)).code, 0);
  });

  it('refuses a file that holds no response', async (t) => {
    const { code, stderr } = await check(t, `${shows(the.own)} ssl_stapling_file ${the.own.certPath};`);
    assert.equal(code, 1);
    assert.match(stderr, /no OCSP response in/);
  });
});
