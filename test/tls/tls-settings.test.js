/** TLS settings as they are written for nginx, on whichever OpenSSL it has. */
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { certificate, checkConfig, requires, shared, startEvenkeel, tempDir } from '../support/index.js';
import { shows, visit } from '../support/tls.js';

requires('openssl');

const HAS_ML_KEM = process.versions.openssl.localeCompare('3.5', 'en', { numeric: true }) > 0;
const POLICY = '@SECLEVEL=2:ECDHE-ECDSA-AES128-GCM-SHA256:ECDHE-ECDSA-CHACHA20-POLY1305\n';
const TLS12 = { maxVersion: 'TLSv1.2' };
const TLS13 = { minVersion: 'TLSv1.3' };
const REFUSED = null;

/** A server's lines, and what clients with these options get of `$ssl_protocol $ssl_cipher $ssl_curve`. */
const SERVERS = [
  ['ssl_ciphers PROFILE=SYSTEM;', [TLS12, /AES128-GCM/], [{ ...TLS12, ciphers: 'AES256' }, REFUSED]],
  ['ssl_ciphers PROFILE=SYSTEM:!AES128;', [TLS12, /CHACHA20/]],
  ['ssl_conf_command CipherString PROFILE=SYSTEM:!AES128;', [TLS12, /CHACHA20/]],
  ['ssl_ecdh_curve X25519MLKEM768:secp384r1;', [{ ecdhCurve: 'X25519:P-384' }, /secp384r1/]],
  ['ssl_ecdh_curve "?*future:*secp384r1 / P-384:X448";', [{ ecdhCurve: 'X25519:P-384' }, /secp384r1/]],
  ['ssl_conf_command groups DEFAULT:-prime256v1;', [{ ecdhCurve: 'P-256' }, REFUSED], [{ ecdhCurve: 'X448' }, /X448/]],
  ['ssl_conf_command ECDHParameters P-384;', [{}, /secp384r1/]],
  ['ssl_conf_command SignatureAlgorithms mldsa65:?future:ECDSA+SHA256;', [{}, /TLSv1.3/]],
  ['ssl_conf_command Options AntiReplay,-MiddleboxCompat,Bugs,ktls; ssl_conf_command NumTickets 1;', [{}, /TLSv1.3/]],
  [
    'ssl_ciphers AES128+AESGCM:CHACHA20; ssl_conf_command Options -ServerPreference,ServerPreference;',
    [{ ...TLS12, ciphers: 'CHACHA20:AES128' }, /AES128/],
  ],
  ['ssl_conf_command Protocol -ALL,TLSv1.2;', [{}, /TLSv1.2/], [TLS13, REFUSED]],
  ['ssl_protocols TLSv1.3; ssl_conf_command MinProtocol TLSv1.2;', [TLS12, REFUSED]],
  ['ssl_protocols TLSv1.2; ssl_conf_command MaxProtocol TLSv1.3;', [TLS13, REFUSED]],
  ['ssl_protocols TLSv1.2; ssl_conf_command MinProtocol TLSv1.3;', [{}, REFUSED]],
  ['ssl_conf_command MinProtocol TLSv1.3; ssl_conf_command MinProtocol None;', [TLS12, /TLSv1.2/]],
  [
    'ssl_ciphers CHACHA20; ssl_conf_command Ciphersuites TLS_AES_128_GCM_SHA256:ECDHE-ECDSA-AES128-SHA;',
    [{}, /TLS_AES_128/],
    [{ ...TLS12, ciphers: 'ECDHE-ECDSA-AES128-SHA' }, REFUSED],
  ],
];

describe('lines for OpenSSL', () => {
  const the = shared(async (t) => {
    const own = await certificate(t);
    const env = { OPENSSL_SYSTEM_CIPHERS_OVERRIDE: `${tempDir(t, { policy: POLICY })}/policy` };
    const config = ({ listen }) => {
      const answer = 'return 200 "$ssl_protocol $ssl_cipher $ssl_curve";';
      const servers = SERVERS.map(([lines], at) => `server { ${listen} ssl; server_name s${at}; ${lines} ${answer} }`);
      return `http { ${shows(own)} ${servers.join('\n')} }`;
    };
    return { proxy: await startEvenkeel(t, config, { env }) };
  });

  for (const [at, [lines, ...clients]] of SERVERS.entries()) {
    it(lines, async (t) => {
      for (const [options, expected] of clients) {
        const visited = visit(t, the.proxy, `s${at}`, options);
        if (expected === REFUSED) await assert.rejects(visited, /alert|disconnected/);
        else assert.match((await visited).body, expected);
      }
    });
  }
});

describe('-t on lines for OpenSSL', () => {
  it('says what it does without, also for backends and in stream', async (t) => {
    const lines = 'ssl_ecdh_curve X25519MLKEM768:X25519; proxy_ssl_ciphers PROFILE=SYSTEM;';
    const env = { OPENSSL_SYSTEM_CIPHERS_OVERRIDE: `${tempDir(t)}/absent` };
    const { code, stderr } = await checkConfig(t, `http { ${lines} } stream { ${lines} }`, { env });
    assert.equal(code, 0, stderr);
    assert.match(stderr, /"PROFILE=SYSTEM" means "HIGH:!aNULL:!MD5" here/);
    assert.equal(/lacks X25519MLKEM768/.test(stderr), !HAS_ML_KEM);
  });

  it('warns of the variables that Node cannot tell', async (t) => {
    const { stderr } = await checkConfig(t, 'http { log_format a "$ssl_sigalg $ssl_client_sigalg"; }');
    assert.match(stderr, /"\$ssl_sigalg" has no value.*"\$ssl_client_sigalg" has no value/s);
  });

  it('refuses typos, and commands that it cannot obey', async (t) => {
    const faults = [
      ['ssl_ecdh_curve X25519:secp348r1;', /"secp348r1" is unknown/],
      ['ssl_conf_command Options AntiRepaly;', /AntiReplay/],
      ['ssl_conf_command VerifyMode Require;', /use "ssl_verify_client"/],
      ['ssl_conf_command RecordPadding 512;', /cannot pad records/],
      ['ssl_conf_command Ciphersuites AES128-SHA;', /no suite of TLS 1.3/],
    ];
    // Where nothing speaks TLS, these would only be warnings.
    const server = 'server { listen 127.0.0.1:8443 ssl; ssl_reject_handshake on; }';
    const { code, stderr } = await checkConfig(t, `http {\n${faults.map(([line]) => line).join('\n')}\n${server} }`);
    assert.equal(code, 1);
    for (const [, pattern] of faults) assert.match(stderr, pattern);
  });
});

it('$ssl_sigalgs lists what the client offered, on a new session', async (t) => {
  const own = await certificate(t);
  const config = ({ listen }) => `http { server { ${listen} ssl; ${shows(own)} return 200 "[$ssl_sigalgs]"; } }`;
  const proxy = await startEvenkeel(t, config);
  const { body, session } = await visit(t, proxy, 'a', { sigalgs: 'ECDSA+SHA256:ed25519' });
  assert.equal(body, '[0x0403:0x0807]');
  assert.equal((await visit(t, proxy, 'a', { session })).body, '[]');
});
