/** TLS to backends: names, verification, and the proxy's own certificate. */
import { showing } from '../certificates.js';
import { addRetries, addUpstream } from './upstreams.js';

export const weight = 0.7;

const NAMES = [
  ...['site.test', 'site.test', 'WWW.site.test', 'a.b.site.test', 'other.test', 'www.other.test', 'site.test:443'],
  ...['revoked', 'self', '127.0.0.1', '[::1]:80', 'site.test.', '""'],
];

const SETTINGS = {
  name: ({ random }, section) => random.oneOf(...NAMES, section === 'http' ? '$host' : '$remote_addr'),
  server_name: ({ random }) => random.oneOf('on', 'on', 'off'),
  verify_depth: ({ random }) => random.oneOf('0', '1', '2'),
  trusted_certificate: ({ random }) =>
    `tls/${random.oneOf('root', 'root', 'root', 'authorities', 'middle', 'self')}.pem`,
  crl: ({ random }) => random.oneOf('tls/root.crl', 'tls/both.crl'),
  protocols: ({ random }) => random.oneOf('TLSv1.2', 'TLSv1.3', 'TLSv1.2 TLSv1.3'),
  ciphers: ({ random }) => random.oneOf('HIGH:!aNULL', 'aECDSA', 'aRSA'),
  conf_command: ({ random }) => random.oneOf('Ciphersuites TLS_AES_128_GCM_SHA256', 'MaxProtocol TLSv1.2'),
  password_file: () => 'tls/passwords',
  session_reuse: ({ random }) => random.oneOf('on', 'off'),
};

export const samples = {};
for (const kind of ['proxy', 'uwsgi']) {
  for (const [name, write] of Object.entries(SETTINGS)) samples[`${kind}_ssl_${name}`] = write;
  for (const name of ['certificate', 'certificate_key', 'verify']) samples[`${kind}_ssl_${name}`] = null;
}
for (const name of ['crl', 'password_file', 'conf_command']) samples[`grpc_ssl_${name}`] = SETTINGS[name];

/** Gives directives with that prefix, none of them twice. */
export function drawBackendTls(draft, kind, section = 'http') {
  const { random } = draft;
  const verifies = random.chance(0.6);
  const names = new Set([...random.some(Object.keys(SETTINGS), 0, 3), ...random.some(['server_name'], 0)]);
  if (verifies) names.add('trusted_certificate');
  if (random.chance(0.7)) names.add('name');
  const lines = [...names].map((name) => `${kind}_ssl_${name} ${SETTINGS[name](draft, section)}`);
  return verifies ? [...lines, `${kind}_ssl_verify on`] : lines;
}

function pass(draft, location) {
  const { random } = draft;
  const addresses = ['{{tlsSite}}', '{{tlsAddress}}', '{{tlsOther}}', '{{tlsRsa}}', '{{tlsRevoked}}', '{{tlsSelf}}'];
  const kind = random.chance(0.2) ? 'uwsgi' : 'proxy';
  if (kind === 'uwsgi')
    location.add('uwsgi_pass suwsgi://{{tlsUwsgi}}').add('uwsgi_param CONTENT_LENGTH $content_length');
  else
    location.add(`proxy_pass https://${random.chance(0.3) ? addUpstream(draft, addresses) : random.pick(addresses)}`);
  addRetries(draft, kind, location);
  for (const line of drawBackendTls(draft, kind)) draft.put(line, location);
  const chosen = () => [`${kind}_ssl_certificate $arg_pem`, `${kind}_ssl_certificate_key $arg_key`];
  const fixed = () => showing(random.oneOf('alice', 'bob-chain', 'rsa'), `${kind}_`);
  if (random.chance(0.4)) location.append(...random.oneOf(fixed, fixed, chosen));
}

export const contents = [{ weight: 10, add: pass }];

export function add(draft) {
  const { random } = draft;
  draft.logged.http.push('upstream_addr', 'upstream_status', 'upstream_connect_time', 'upstream_bytes_received');
  draft.hooks.request.push((request) => {
    if (!random.chance(0.3) || request.target?.includes('?') !== false) return;
    request.target += `?pem=tls/${random.oneOf('alice', 'alice', 'bob', 'none')}.pem&key=tls/alice.key`;
  });
}
