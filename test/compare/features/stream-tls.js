/** What conda-forge's nginx was built without: TLS, `ssl_preread` and `set_real_ip_from` in `stream`. */
import { DEBIAN_NGINX } from '../../support/reference-nginx.js';
import { showing } from '../certificates.js';
import { drawProxyHeader } from '../proxy-headers.js';
import { drawTcpVisit } from './stream.js';
import { drawBackendTls } from './tls-backends.js';
import { addCertificate, addTlsSettings, drawTlsClient, TLS_VARIABLES } from './tls-servers.js';

export const weight = DEBIAN_NGINX.present ? 0.3 : 0;
export const needsDebian = true;

const PROTOCOLS = ['h2', 'imap', 'a,b'];
const PREREAD = ['protocol', 'server_name', 'alpn_protocols'].map((name) => `ssl_preread_${name}`);

function addBackend(draft, server) {
  const { random } = draft;
  if (random.chance(0.2)) server.add('proxy_half_close on');
  if (random.chance(0.5)) return server.add('proxy_pass {{bytes1}}').add(`proxy_protocol ${random.oneOf('on', 'off')}`);
  server.add('proxy_pass {{tlsBytes}}').add('proxy_ssl on');
  server.append(...drawBackendTls(draft, 'proxy', 'stream'));
  if (random.chance(0.4)) server.append(...showing(random.oneOf('alice', 'bob-chain'), 'proxy_'));
}

function addServer(draft, listener) {
  const { random } = draft;
  const server = draft.stream.block('server', 'stream server');
  const kind = random.oneOf('ends', 'ends', 'passes', 'plain');
  const proxied = random.chance(0.4);
  server.add(
    `listen {{${listener}}}${random.maybe(+(kind === 'ends'), ' ssl')}${random.maybe(+proxied, ' proxy_protocol')}`,
  );
  if (random.chance(0.7)) server.add(`set_real_ip_from ${random.oneOf('127.0.0.0/8', '127.0.0.1', '10.0.0.0/8')}`);
  if (random.chance(0.2)) server.add(`deny ${random.oneOf('10.0.0.0/8', '2001:db8::1')}`);
  if (kind === 'ends') {
    addCertificate(draft, server);
    addTlsSettings(draft, server, 0.5);
    if (random.chance(0.4)) server.add(`ssl_alpn ${random.some(PROTOCOLS).join(' ')}`);
  }
  if (kind === 'passes' || random.chance(0.2)) server.add('ssl_preread on');
  if (kind === 'passes') server.add('proxy_pass {{tlsBytes}}');
  else if (random.chance(0.2)) server.add('return "$remote_addr $ssl_server_name $ssl_preread_protocol"');
  else addBackend(draft, server);
  if (kind === 'passes' && random.chance(0.1)) server.add('preread_buffer_size 100');
  return () => {
    const visit = drawTcpVisit(random, listener, ['bytes1', 'tlsBytes']);
    if (server.has('return')) visit.body = 'hello\n';
    // Debian's nginx reads no more of a header than this.
    if (proxied) visit.preamble = drawProxyHeader(random, 107);
    // nginx drops a session whose end it reads together with the bytes that it prereads.
    if (server.has('ssl_preread')) visit.halfCloses = false;
    if (kind !== 'plain' && random.chance(0.95)) visit.tls = drawTlsClient(random, PROTOCOLS);
    return visit;
  };
}

export function add(draft) {
  const { random } = draft;
  draft.visits = ['tcp1', 'tcp2'].map((listener) => ({ make: addServer(draft, listener) }));
  draft.logged.stream.push('remote_addr', 'realip_remote_addr', 'upstream_addr', 'ssl_client_verify', ...PREREAD);
  draft.logged.stream.push(...random.some(TLS_VARIABLES, 4, 8));
}

/** Debian's nginx is older, and has other defaults for these. */
export function finish({ stream }) {
  stream.add('ssl_protocols TLSv1.2 TLSv1.3').add('proxy_ssl_protocols TLSv1.2 TLSv1.3');
}
