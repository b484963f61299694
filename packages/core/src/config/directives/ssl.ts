/** TLS from clients, for http and stream. */

import { declareTable, type TableLayout, tableFeatureOf } from '../../zone/table-region.ts';
import {
  type Context,
  defineModule,
  HTTP_SERVER,
  list,
  missing,
  optional,
  STREAM,
  setting,
  tuning,
} from '../directive.ts';
import { type Endpoint, sectionScope } from '../plan.ts';
import { Invalid } from '../problems.ts';
import type { Block, Scope } from '../scope.ts';
import type { Site } from '../site.ts';
import { cipherNames, curves, SAFE_CIPHERS } from '../tls-algorithms.ts';
import { COMMAND_HELP, command } from '../tls-commands.ts';
import { onceUsed, useTls } from '../tls-in-use.ts';
import * as tls from '../tls-values.ts';
import * as value from '../values.ts';
import { checkStapling, staplingRows } from './ssl-stapling.ts';

const SERVERS: readonly Context[] = [...HTTP_SERVER, ...STREAM];

/** Holds the ticket key that all workers use, for as long as the process lives. */
export const TICKET_REGION = 'ssl session tickets';
const TICKET_KEY_BYTES = 48;

export interface SessionCachePlan {
  /** The region of a shared table. */
  zone: string | null;
}

export const SESSION_CACHE_TABLE: TableLayout = { feature: 'ssl_session_cache', fields: 0, whenFull: 'evict' };

const BUILTIN_CACHE = { zone: 'ssl builtin sessions', bytes: 4 * 2 ** 20 };
const MIN_CACHE_BYTES = 32_768;

function useCache(zone: string, bytes: number, site: Site): SessionCachePlan {
  const known = Object.hasOwn(site.plan.regions, zone) ? site.plan.regions[zone] : null;
  if (bytes < MIN_CACHE_BYTES) throw new Invalid(`session cache "${zone}" is too small`, 'give it at least 32k');
  const isDeclared = known?.bytes === bytes && tableFeatureOf(known) === SESSION_CACHE_TABLE.feature;
  if (!isDeclared) declareTable(site, zone, bytes, SESSION_CACHE_TABLE);
  return { zone };
}

function parseSessionCache(args: string[], site: Site): SessionCachePlan {
  if (args.length === 1 && /^(off|none)$/.test(args[0])) return { zone: null };
  const unknown = args.find((word) => !/^(builtin(:\d+)?|shared:[^:]+:.+)$/.test(word));
  if (unknown !== undefined) throw new Invalid(`invalid session cache "${unknown}"`);
  const [, zone, size] = args.find((word) => word.startsWith('shared:'))?.split(':') ?? [];
  return zone ? useCache(zone, value.parseSize(size), site) : useCache(BUILTIN_CACHE.zone, BUILTIN_CACHE.bytes, site);
}

/** In hex. */
function parseTicketKey(word: string, site: Site): string {
  const key = site.readFile(site.configPath(word));
  if (key === null || key.length === 48 || key.length === 80) return key?.toString('hex') ?? '';
  throw new Invalid(`"${site.configPath(word)}" must be 48 or 80 bytes`, 'make it with "openssl rand 80"');
}

function parseOcsp(word: string): false {
  if (value.parseChoice(word, ['on', 'off', 'leaf']) === 'off') return false;
  throw new Invalid('client certificates cannot be checked by OCSP', 'list the revoked ones with "ssl_crl"');
}

export function parseProtocolName(word: string): string {
  if (word === '' || word.length > 255) throw new Invalid('a protocol name has 1 to 255 bytes');
  return word;
}

const NO_ECH = 'Always empty: no ClientHello is decrypted.';
const NOT_TOLD = 'Always empty, as in nginx before OpenSSL 3.5.';

const VARIABLES = {
  ssl_alpn_protocol: 'The protocol that ALPN chose.',
  ssl_cipher: 'The cipher in use.',
  ssl_ciphers: 'The ciphers that the client offered.',
  ssl_client_cert: 'The client’s certificate in PEM, with a tab before each line but the first.',
  ssl_client_escaped_cert: 'The same in PEM, URL-encoded.',
  ssl_client_fingerprint: 'Its SHA-1 fingerprint.',
  ssl_client_i_dn: 'Its issuer, by RFC 2253.',
  ssl_client_i_dn_legacy: 'Its issuer, with slashes.',
  ssl_client_raw_cert: 'The client’s certificate in PEM.',
  ssl_client_s_dn: 'Its subject, by RFC 2253.',
  ssl_client_s_dn_legacy: 'Its subject, with slashes.',
  ssl_client_serial: 'Its serial number.',
  ssl_client_sigalg: NOT_TOLD,
  ssl_client_v_end: 'The end of its validity.',
  ssl_client_v_remain: 'Days until then.',
  ssl_client_v_start: 'The start of its validity.',
  ssl_client_verify: '`SUCCESS`, `FAILED:reason` or `NONE`.',
  ssl_curve: 'The curve of the key exchange.',
  ssl_curves: 'The curves that the client offered.',
  ssl_early_data: 'Always empty: early data is not accepted.',
  ssl_ech_outer_server_name: NO_ECH,
  ssl_ech_status: NO_ECH,
  ssl_protocol: 'The version of TLS in use.',
  ssl_server_name: 'The name that the client asked for by SNI.',
  ssl_session_id: 'The session’s identifier.',
  ssl_session_reused: '`r` if the session was resumed, else `.`.',
  ssl_sigalg: NOT_TOLD,
  ssl_sigalgs: 'The signature algorithms that the client offered, in hex. Empty on a resumed session.',
};

export const ssl = defineModule(
  {
    title: 'TLS from clients',
    variables: { http: VARIABLES, stream: VARIABLES },
    missingVariables: ['ssl_sigalg', 'ssl_client_sigalg'],
  },
  {
    ssl: setting(HTTP_SERVER, value.flag, 'off', 'The retired way to say `listen … ssl`.'),
    ssl_certificate: list(
      SERVERS,
      tls.serverCertificate,
      'A certificate, followed by its chain. Repeat it for each type of key. The name may have variables.',
    ),
    ssl_certificate_key: list(SERVERS, tls.ownKey, 'The key of the certificate in the same position.'),
    ssl_password_file: optional(SERVERS, tls.passwords, 'Passwords to try on the keys, one a line.'),
    ssl_protocols: setting(SERVERS, tls.protocols, 'TLSv1.2 TLSv1.3', 'The versions to accept.'),
    ssl_ciphers: setting(SERVERS, onceUsed(cipherNames(SAFE_CIPHERS)), SAFE_CIPHERS, 'Ciphers up to TLS 1.2.'),
    ssl_prefer_server_ciphers: setting(SERVERS, value.flag, 'off', 'Chooses by their order, not the client’s.'),
    ssl_ecdh_curve: setting(SERVERS, onceUsed(curves), 'auto', 'Curves for the key exchange.'),
    ssl_dhparam: optional(
      SERVERS,
      onceUsed(tls.dhParameters),
      'Parameters for DHE ciphers, which are off without them.',
    ),
    ssl_conf_command: list(SERVERS, onceUsed(command), COMMAND_HELP),
    ssl_reject_handshake: setting(SERVERS, value.flag, 'off', 'Refuses handshakes that choose this server.'),
    ssl_alpn: optional(STREAM, value.many('PROTOCOL', parseProtocolName), 'Protocols to offer by ALPN.'),
    ssl_handshake_timeout: setting(STREAM, value.time, '60s', 'Longest time for the handshake.'),

    ssl_verify_client: setting(
      SERVERS,
      value.oneOf('on', 'off', 'optional', 'optional_no_ca'),
      'off',
      'Asks clients for a certificate, and verifies it.',
    ),
    ssl_client_certificate: optional(
      SERVERS,
      onceUsed(tls.certificates),
      'The authorities that sign clients’ certificates.',
    ),
    ssl_trusted_certificate: optional(
      SERVERS,
      onceUsed(tls.certificates),
      'More such authorities, which are not named to clients.',
    ),
    ssl_verify_depth: setting(SERVERS, value.integer, '1', 'Most intermediate certificates in a client’s chain.'),
    ssl_crl: optional(
      SERVERS,
      onceUsed(tls.revocationList),
      'Revoked certificates: a list from each authority of the chain.',
    ),
    ssl_ocsp: optional(SERVERS, value.one('off', parseOcsp), 'Only `off`: use `ssl_crl`.'),

    ssl_session_tickets: setting(SERVERS, value.flag, 'on', 'Resumes sessions from tickets that clients keep.'),
    ssl_session_ticket_key: list(
      SERVERS,
      onceUsed(value.one('FILE', parseTicketKey)),
      'The secret of the tickets, to share with other machines. Only the first is used.',
    ),
    ssl_session_cache: setting(
      SERVERS,
      value.words('off | none | [builtin[:SIZE]] [shared:NAME:SIZE]', 1, 2, parseSessionCache),
      'none',
      'Keeps sessions for clients without tickets. All workers share it.',
      { repeats: 'last' },
    ),
    ssl_session_timeout: setting(SERVERS, value.time, '5m', 'How long a session can be resumed.'),

    ...staplingRows(SERVERS),
    ssl_early_data: missing(HTTP_SERVER, 'Clients send their request after the handshake.'),
    ssl_certificate_compression: missing(SERVERS, 'Certificates are sent as they are.'),
    ssl_key_log: missing(SERVERS, 'Session keys are never written out.'),
    ssl_ocsp_cache: tuning(SERVERS, 'Belongs to `ssl_ocsp`, which can only be `off`.'),
    ssl_ocsp_responder: tuning(SERVERS, 'Belongs to `ssl_ocsp`, which can only be `off`.'),
    ssl_buffer_size: tuning(HTTP_SERVER, 'It only sizes records. Each holds what is ready to send, up to 16k.'),
    ssl_certificate_cache: tuning(SERVERS, 'Certificates named with variables are always cached.'),
  },
);

/** Where a server keeps sessions. One that verifies clients keeps them itself in place of issuing tickets. */
export function sessionZoneOf(scope: Scope): string | null {
  const replacesTickets = scope.get(ssl.ssl_session_tickets) && scope.get(ssl.ssl_verify_client) !== 'off';
  return scope.get(ssl.ssl_session_cache).zone ?? (replacesTickets ? BUILTIN_CACHE.zone : null);
}

function checkServer(scope: Scope, site: Site): void {
  if (sessionZoneOf(scope) === BUILTIN_CACHE.zone) useCache(BUILTIN_CACHE.zone, BUILTIN_CACHE.bytes, site);
  const certificates = scope.get(ssl.ssl_certificate);
  const keys = scope.get(ssl.ssl_certificate_key);
  for (const [index, certificate] of certificates.entries()) {
    tls.checkPair([certificate, keys[index]], scope.get(ssl.ssl_password_file) ?? [], 'ssl_certificate_key', site);
  }
  checkStapling(ssl, scope, certificates, site);
  const hasAuthority = scope.get(ssl.ssl_client_certificate) ?? scope.get(ssl.ssl_trusted_certificate);
  if (hasAuthority || certificates.length === 0 || !['on', 'optional'].includes(scope.get(ssl.ssl_verify_client)))
    return;
  tls.checkAt(certificates[0], site, () => {
    throw new Invalid(
      'no "ssl_client_certificate" for "ssl_verify_client"',
      'name the authorities that sign the certificates of clients',
    );
  });
}

/** Applies `ssl on` to an address, and checks the servers behind it. `site` is its first `listen` line. */
export function settleTls(endpoint: Endpoint, servers: readonly Block[], site: Site): void {
  const scopeOf = (index: number): Scope => (sectionScope(site.plan, site.section) as Scope).child(servers[index]);
  const byDefault = scopeOf(endpoint.defaultServer);
  endpoint.ssl ||= byDefault.get(ssl.ssl);
  if (!endpoint.ssl) return;
  useTls(site, ssl.ssl_certificate.name);
  if (!Object.hasOwn(site.plan.regions, TICKET_REGION)) site.declareRegion(TICKET_REGION, 'ssl', TICKET_KEY_BYTES);
  for (const index of endpoint.servers) checkServer(scopeOf(index), site);
  if (byDefault.get(ssl.ssl_certificate).length > 0 || byDefault.get(ssl.ssl_reject_handshake)) return;
  throw new Invalid(
    'no "ssl_certificate" is defined for the "listen ... ssl" directive',
    'the default server of this address needs one, or "ssl_reject_handshake on"',
  );
}
