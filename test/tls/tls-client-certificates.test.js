import assert from 'node:assert/strict';
import { X509Certificate } from 'node:crypto';
import { describe, it } from 'node:test';
import { certificate, requires, shared, startEvenkeel, startNginx } from '../support/index.js';
import { ANY_SERVER, chained, counted, revocationList, shows, visit } from '../support/tls.js';

requires('openssl', 'nginx');

const DESCRIBED =
  's_dn i_dn s_dn_legacy i_dn_legacy serial fingerprint v_start v_end escaped_cert raw_cert cert verify';

describe('client certificates', () => {
  const the = shared(async (t) => {
    const [own, root, stranger] = await Promise.all(['own', 'root', 'stranger'].map((name) => certificate(t, name)));
    const signed = (name, issuer) => certificate(t, name, { issuer });
    const [good, revoked, upper] = await Promise.all(['good', 'revoked', 'upper'].map((name) => signed(name, root)));
    const lower = await signed('lower', upper);
    const deep = chained(t, await signed('deep', lower), lower, upper);
    const odd = await signed('a;b <c>/O=#x\\/y\\+z"/OU=one+L=two', root);
    const crl = await revocationList(t, root, revoked);
    const trust = `ssl_client_certificate ${root.certPath};`;
    const config =
      (more = '') =>
      ({ listen }) => {
        const server = (name, body) => `server { ${listen} ssl; server_name ${name}; ${body}
          location / { return 200 "$ssl_client_verify $ssl_session_reused"; }
          location /facts { return 200 "${DESCRIBED.replace(/\w+/g, '$ssl_client_$&\\n')}"; }
          location @495 { return 200 "495 $ssl_client_verify"; }
          location @496 { return 200 496; } }`;
        return `http { ${shows(own)} error_page 495 @495; error_page 496 @496;
          ${server('open', '')}
          ${server('on', `ssl_verify_client on; ${trust} ${more}`)}
          ${server('optional', `ssl_verify_client optional; ${trust}`)}
          ${server('any', 'ssl_verify_client optional_no_ca;')}
          ${server('deep', `ssl_verify_client on; ${trust} ssl_verify_depth 2;`)}
          ${server('crl', `ssl_verify_client on; ${trust} ssl_crl ${crl};`)}
          ${server('unnamed', `ssl_verify_client on; ssl_trusted_certificate ${root.certPath};`)}
          ${server('other', `ssl_verify_client on; ssl_client_certificate ${stranger.certPath};`)}
        }`;
      };
    return { good, revoked, deep, odd, stranger, crl, config, proxy: await startEvenkeel(t, config()) };
  });
  const verdict = async (t, ...args) => (await visit(t, the.proxy, ...args)).body;

  for (const maxVersion of ['TLSv1.2', 'TLSv1.3']) {
    it(`judges each certificate by the server's mode, in ${maxVersion}`, async (t) => {
      const growth = { handshakes: 7, no_cert: 1, revoked_cert: 1, other: 3 };
      await counted(the.proxy, '/ssl', growth, async () => {
        for (const [name, identity, expected] of [
          ['on', the.good, /^SUCCESS/],
          ['on', {}, /^496/],
          ['on', the.stranger, /^495 FAILED:self.signed certificate/],
          ['on', the.deep, /^495 FAILED:certificate chain too long/],
          ['deep', the.deep, /^SUCCESS/],
          ['optional', {}, /^NONE/],
          ['optional', the.stranger, /^495/],
          ['any', the.stranger, /^FAILED:self.signed/],
          ['crl', the.good, /^SUCCESS/],
          ['crl', the.revoked, /^495 FAILED:certificate revoked/],
          ['unnamed', the.good, /^SUCCESS/],
          ['open', the.good, /^NONE/],
        ]) {
          assert.match(await verdict(t, name, { ...identity, maxVersion }), expected, name);
        }
      });
    });

    it(`resumes only a session that passed the same verification, in ${maxVersion}`, async (t) => {
      for (const [first, identity, second, expected] of [
        ['on', the.good, 'on', 'SUCCESS r'],
        ['deep', the.deep, 'deep', 'SUCCESS r'],
        ['on', the.deep, 'on', '496'],
        ['deep', the.deep, 'on', '496'],
        ['other', the.stranger, 'on', '496'],
        ['open', {}, 'on', '496'],
        ['optional', {}, 'optional', 'NONE r'],
      ]) {
        const { session } = await visit(t, the.proxy, first, { ...identity, maxVersion });
        assert.equal(await verdict(t, second, { session, maxVersion }), expected, `${first} to ${second}`);
      }
    });
  }

  it('answers 421 for a Host that verifies unlike the server of the handshake', async (t) => {
    const status = async (...args) => (await visit(t, the.proxy, ...args)).status;
    assert.equal(await status('other', { ...the.stranger, host: 'on' }), 421);
    assert.equal(await status('open', { host: 'on' }), 421);
    assert.equal(await status('optional', { ...the.good, host: 'on' }), 421);
    assert.equal(await verdict(t, '', { host: 'on' }), '496');
  });

  it('describes a certificate as nginx does', async (t) => {
    // nginx takes `ssl_trusted_certificate` alone only since 1.27.2.
    const nginx = await startNginx(t, (given) => the.config()(given).replace('ssl_trusted_', 'ssl_client_'));
    const options = { ...the.odd, path: '/facts' };
    const ours = await verdict(t, 'on', options);
    assert.ok(ours.includes(new X509Certificate(the.odd.cert).serialNumber));
    assert.equal(ours, (await visit(t, nginx, 'on', options)).body);
  });

  it('ends open connections and sessions when a reload changes who is trusted', async (t) => {
    const { session } = await visit(t, the.proxy, 'on', the.revoked);
    const wire = await the.proxy.connect(t, { tls: { ...ANY_SERVER, ...the.revoked, servername: 'on' } });
    assert.equal((await wire.write('GET / HTTP/1.1\r\nHost: on\r\n\r\n').readMessage()).body, 'SUCCESS .');
    await the.proxy.reload(the.config(`ssl_crl ${the.crl};`));
    assert.equal(await wire.readToEnd(), '');
    assert.match(await verdict(t, 'on', { ...the.revoked, session }), /^495 FAILED:certificate revoked/);
  });
});
