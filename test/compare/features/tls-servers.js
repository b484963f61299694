/** TLS for clients: several servers by SNI, protocols, and client certificates. It applies to every visit. */
import { certificateFiles, identity, showing } from '../certificates.js';
import { VOLATILE } from '../variables.js';

export const files = certificateFiles;

const CIPHERS = ['HIGH:!aNULL', 'ECDHE+AES128', 'ECDHE+CHACHA20:ECDHE+AESGCM', 'AES256+SHA384:DHE+AESGCM:kRSA'];
const CLIENTS = [
  ...['alice', 'alice', 'odd', 'bob', 'bob-chain', 'carol-chain'],
  ...['revoked', 'server', 'stranger', 'stranger-chain', 'self'],
];

export const samples = {
  ssl: null,
  ssl_certificate: null,
  ssl_certificate_key: null,
  ssl_verify_client: null,
  ssl_password_file: () => 'tls/passwords',
  ssl_protocols: ({ random }) => random.oneOf('TLSv1.2', 'TLSv1.3', 'TLSv1.2 TLSv1.3', 'TLSv1 TLSv1.1 TLSv1.2'),
  ssl_ciphers: ({ random }) => random.pick(CIPHERS),
  ssl_prefer_server_ciphers: ({ random }) => random.oneOf('on', 'off'),
  ssl_ecdh_curve: ({ random }) => random.oneOf('auto', 'prime256v1', 'X25519:prime256v1', 'secp384r1:prime256v1'),
  ssl_dhparam: () => 'tls/dh.pem',
  ssl_conf_command: ({ random }) => random.oneOf('Options PrioritizeChaCha', 'Ciphersuites TLS_AES_128_GCM_SHA256'),
  ssl_client_certificate: ({ random }) => `tls/${random.oneOf('root', 'root', 'authorities', 'middle', 'self')}.pem`,
  ssl_trusted_certificate: ({ random }) => `tls/${random.oneOf('root', 'middle', 'foreign')}.pem`,
  ssl_verify_depth: ({ random }) => random.oneOf('0', '1', '2'),
  ssl_crl: ({ random }) => random.oneOf('tls/root.crl', 'tls/both.crl'),
  ssl_session_cache: (draft) => draft.random.oneOf('off', 'none', 'builtin:100', `shared:${draft.name('tls')}:1m`),
  ssl_session_tickets: ({ random }) => random.oneOf('on', 'off'),
  ssl_session_ticket_key: () => 'tls/ticket',
};

const SETTINGS = Object.keys(samples).filter((name) => samples[name]);

/** Gives a block some TLS settings that it does not have yet. `verifies` is how likely it asks for a certificate. */
export function addTlsSettings(draft, block, verifies) {
  const { random } = draft;
  const names = random.some(SETTINGS, 0, 3);
  if (random.chance(verifies)) {
    block.add(`ssl_verify_client ${random.oneOf('on', 'on', 'optional', 'optional_no_ca', 'off')}`);
    names.push(
      'ssl_client_certificate',
      ...random.some(['ssl_verify_depth', 'ssl_crl', 'ssl_trusted_certificate'], 0, 2),
    );
  }
  for (const name of names) if (!block.has(name)) block.add(`${name} ${samples[name](draft)}`);
}

export function addCertificate(draft, block) {
  const { random } = draft;
  const byName = () => {
    const section = block.chain.at(-1);
    const name = draft.define('shown', section.head);
    section.add({ head: `map $ssl_server_name $${name}`, body: ['default site', 'other.test other', '~^www missing'] });
    return showing(`\${${name}}`);
  };
  const locked = [
    'ssl_certificate tls/site.pem',
    'ssl_certificate_key tls/locked.key',
    'ssl_password_file tls/passwords',
  ];
  const both = [...showing('site'), ...showing('rsa')];
  block.append(...random.oneOf(showing('site'), showing('other-chain'), showing('rsa'), both, locked, byName));
}

/** Options of `tls.connect`. */
export function drawTlsClient(random, protocols) {
  // Node.js's own list of curves depends on how it was built.
  const options = { ecdhCurve: 'X25519:prime256v1:secp384r1' };
  if (random.chance(0.8)) options.servername = random.oneOf('site.test', 'site.test', 'other.test', 'www.site.test');
  if (random.chance(0.05)) options.servername = random.oneOf('Other.TEST', 'other.test.', 'other.test:443', 'a/b');
  if (random.chance(0.4)) options.maxVersion = 'TLSv1.2';
  else if (random.chance(0.1)) options.minVersion = 'TLSv1.3';
  if (random.chance(0.1)) options.ciphers = random.pick(CIPHERS);
  if (random.chance(0.1)) options.ecdhCurve = random.oneOf('prime256v1', 'secp384r1:prime256v1:X25519');
  if (random.chance(0.3)) options.ALPNProtocols = random.some(protocols, 1, 2);
  return random.chance(0.7) ? { ...options, ...identity(random.pick(CLIENTS)) } : options;
}

export const TLS_VARIABLES = [
  ...['protocol', 'cipher', 'ciphers', 'curve', 'curves', 'server_name', 'alpn_protocol', 'session_reused'],
  ...['verify', 's_dn', 'i_dn', 'serial', 'fingerprint', 'v_start', 'v_end', 'v_remain'].map(
    (name) => `client_${name}`,
  ),
  ...['client_cert', 'client_raw_cert', 'client_escaped_cert'],
].map((name) => `ssl_${name}`);

export function add(draft) {
  const { random } = draft;
  draft.listen.push('ssl');
  addCertificate(draft, draft.http);
  addTlsSettings(draft, draft.http, 0.15);
  addTlsSettings(draft, draft.server, 0.4);
  const named = random.some(['other.test', '*.site.test', '~^(?<label>site)\\.test$'], 0, 2);
  if (named.length > 0 && !draft.features.some(({ name }) => name === 'server-names')) {
    draft.listen.push('default_server');
    if (random.chance(0.1)) draft.server.add('ssl_reject_handshake on');
  }
  for (const name of named) {
    const server = draft.http.block('server', 'server').add('listen {{web1}}').add(`server_name ${name}`);
    server.add('return 200 "$server_name $ssl_server_name $ssl_client_verify"');
    if (random.chance(0.6)) addCertificate(draft, server);
    if (random.chance(0.15)) server.add('ssl_reject_handshake on');
    addTlsSettings(draft, server, 0.4);
  }
  if (random.chance(0.3)) {
    draft.server.add(
      `error_page ${random.some(['495', '496', '497', '400']).join(' ')} ${random.maybe(0.3, '=')} /tls`,
    );
    draft.server.block('location = /tls', 'location').add('return 200 "$scheme $https $request_method $status"');
  }
  if (random.chance(0.3))
    draft.put(`proxy_set_header X-Tls $${random.pick(TLS_VARIABLES.filter((name) => !(name in VOLATILE)))}`);
  draft.logged.http.push('scheme', 'https', 'ssl_client_verify', ...random.some(TLS_VARIABLES, 4, 8));
  draft.hooks.visit.push((visit) => {
    if (visit.listener || random.chance(0.05)) return;
    visit.tls = drawTlsClient(random, ['http/1.1', 'http/1.1', 'http/1.0', 'spdy/3']);
  });
  draft.hooks.request.push((request, { tls }) => {
    if (random.chance(0.8) && tls?.servername) request.host ??= tls.servername;
    else if (random.chance(0.5)) request.host ??= 'other.test';
  });
}
