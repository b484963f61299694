/** The certificates of a run, as files of the prefix: tls/NAME.pem and tls/NAME.key. They are made once for all lanes. */
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { tempDir, writeFiles } from '../support/files.js';
import { openssl } from '../support/tls.js';

const AUTHORITY = ['basicConstraints=critical,CA:TRUE'];
const names = (...hosts) => [`subjectAltName=${hosts.join(',')}`];

/** An issuer stands before what it signs. One without an issuer signs itself. */
const CERTIFICATES = {
  root: { subject: '/O=Compared/CN=Root', extensions: AUTHORITY },
  middle: { issuer: 'root', subject: '/O=Compared/CN=Middle', extensions: AUTHORITY },
  lower: { issuer: 'middle', subject: '/O=Compared/CN=Lower', extensions: AUTHORITY },
  foreign: { subject: '/CN=Foreign', extensions: AUTHORITY },
  site: { issuer: 'root', extensions: names('DNS:site.test', 'DNS:*.site.test') },
  address: { issuer: 'root', extensions: names('DNS:site.test', 'IP:127.0.0.1') },
  other: { issuer: 'middle', extensions: names('DNS:other.test', 'DNS:w*.other.test') },
  rsa: { issuer: 'root', subject: '/CN=site.test', key: ['rsa:2048'] },
  alice: { issuer: 'root' },
  odd: { issuer: 'root', subject: '/C=DE/O=Müller\\, Söhne \\+ Co/OU=a+OU=#b/CN= x\\/y "z" /emailAddress=a@site.test' },
  bob: { issuer: 'middle' },
  carol: { issuer: 'lower' },
  revoked: { issuer: 'root' },
  server: { issuer: 'root', extensions: ['extendedKeyUsage=serverAuth'] },
  stranger: { issuer: 'foreign' },
  self: {},
};

const EC_KEY = ['ec', '-pkeyopt', 'ec_paramgen_curve:prime256v1'];
const SETTINGS =
  '[req]\ndistinguished_name=none\n[none]\n[ca]\ndefault_ca=a\n[a]\ndefault_md=sha256\ndefault_crl_days=2\n';

async function make(t) {
  const dir = tempDir(t);
  const at = (name) => join(dir, name);
  const read = (name) => readFileSync(at(name), 'utf8');
  writeFiles(dir, { settings: `${SETTINGS}database=${at('index')}\n`, index: '' });
  const settings = ['-config', at('settings')];
  for (const [name, certificate] of Object.entries(CERTIFICATES)) {
    const { issuer, subject = `/CN=${name}`, extensions = ['basicConstraints=CA:FALSE'], key = EC_KEY } = certificate;
    await openssl(
      ...['req', ...settings, '-x509', '-nodes', '-utf8', '-days', '2', '-newkey', ...key, '-subj', subject],
      ...['-out', at(`${name}.pem`), '-keyout', at(`${name}.key`), ...extensions.flatMap((line) => ['-addext', line])],
      ...(issuer ? ['-CA', at(`${issuer}.pem`), '-CAkey', at(`${issuer}.key`)] : []),
    );
  }
  // $ssl_client_v_remain drops by a day when the second in which a certificate was made is over.
  const settled = sleep(1000);
  const signedBy = (name) => ['ca', ...settings, '-cert', at(`${name}.pem`), '-keyfile', at(`${name}.key`)];
  await openssl(...signedBy('root'), '-revoke', at('revoked.pem'));
  for (const name of ['root', 'middle']) await openssl(...signedBy(name), '-gencrl', '-out', at(`${name}.crl`));
  await openssl('pkey', '-in', at('site.key'), '-aes128', '-passout', 'pass:open sesame', '-out', at('locked.key'));
  await openssl('genpkey', '-genparam', '-algorithm', 'DH', '-pkeyopt', 'group:ffdhe2048', '-out', at('dh.pem'));

  const joined = (...parts) => parts.map(read).join('');
  writeFiles(dir, {
    'other-chain.pem': joined('other.pem', 'middle.pem'),
    'bob-chain.pem': joined('bob.pem', 'middle.pem'),
    'carol-chain.pem': joined('carol.pem', 'lower.pem', 'middle.pem'),
    'stranger-chain.pem': joined('stranger.pem', 'foreign.pem'),
    'authorities.pem': joined('root.pem', 'middle.pem'),
    'both.crl': joined('root.crl', 'middle.crl'),
    passwords: 'wrong\nopen sesame\n',
    ticket: 't'.repeat(80),
  });
  await settled;
  return Object.fromEntries(readdirSync(dir).map((name) => [`tls/${name}`, read(name)]));
}

let made;

export function certificateFiles(t) {
  made ??= make(t);
  return made;
}

/** `{ cert, key }` for a name such as "bob" or "bob-chain". */
export const identity = (name) => ({ cert: `tls/${name}.pem`, key: `tls/${name.replace('-chain', '')}.key` });

/** The two directives that show a certificate. */
export function showing(name, prefix = '') {
  const { cert, key } = identity(name);
  return [`${prefix}ssl_certificate ${cert}`, `${prefix}ssl_certificate_key ${key}`];
}
