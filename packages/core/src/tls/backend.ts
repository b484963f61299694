/** What `proxy_ssl_*` and its kin mean for one connection. Requests, sessions and health checks all use it. */

import type { ConnectionOptions, SecureContextOptions } from 'node:tls';
import { isIp } from '../address.ts';
import type { BackendTlsDirectives } from '../config/directives/backend-tls.ts';
import type { Scope } from '../config/scope.ts';
import { isPemFile, type PemSource } from '../config/tls-values.ts';
import type { Template } from '../variables/template.ts';
import { Authorities } from './chain.ts';
import type { TlsConnection } from './connection.ts';
import { contextOptions, identityOptions, type PemFile } from './context.ts';
import { type ChainRule, checkName, type Distrust, judgeChain, NO_CERTIFICATE } from './verify.ts';

export interface TlsIdentity {
  /** Each certificate is followed by its key. */
  sources: readonly PemSource[];
  passwords: readonly string[];
}

interface Verification {
  depth: number;
  trusted: PemFile | undefined;
  crl: PemFile | undefined;
}

export interface BackendTlsSettings {
  /** Without the certificate to show. */
  context: SecureContextOptions;
  identity: TlsIdentity;
  /** Undefined stands for the host that is passed to. */
  name: Template | undefined;
  sendsName: boolean;
  /** Null where any certificate will do. */
  verification: Verification | null;
  reusesSessions: boolean;
}

export function backendTlsSettings(rows: BackendTlsDirectives, scope: Scope): BackendTlsSettings {
  const certificate = scope.get(rows.ssl_certificate);
  const key = scope.get(rows.ssl_certificate_key);
  const verification = scope.get(rows.ssl_verify)
    ? {
        depth: scope.get(rows.ssl_verify_depth),
        trusted: scope.get(rows.ssl_trusted_certificate),
        crl: scope.get(rows.ssl_crl),
      }
    : null;
  return {
    context: contextOptions({
      protocols: scope.get(rows.ssl_protocols),
      ciphers: scope.get(rows.ssl_ciphers),
      authorities: [verification?.trusted],
      crl: verification?.crl,
      tweaks: scope.get(rows.ssl_conf_command),
    }),
    identity: {
      sources: certificate && key ? [certificate, key] : [],
      passwords: scope.get(rows.ssl_password_file) ?? [],
    },
    name: scope.get(rows.ssl_name),
    sendsName: scope.get(rows.ssl_server_name),
    verification,
    reusesSessions: scope.get(rows.ssl_session_reuse),
  };
}

/** For `createSecureContext` where there is no request: a certificate that variables name is left out. */
export function fixedContextOptions({ context, identity }: BackendTlsSettings): SecureContextOptions {
  const [certificate, key] = identity.sources.filter(isPemFile);
  return { ...context, ...identityOptions(key ? [{ certificate, key }] : [], identity.passwords) };
}

/** The name to send and to verify, from `host[:port]`. */
export function peerNameOf(authority: string): string {
  return /^\[(.*)\]/s.exec(authority)?.[1] ?? authority.split(':', 1)[0];
}

/** For `tls.connect`, beside a `secureContext`. Node refuses nobody then: call `judgeBackend` before sending. */
export function connectionOptions({ sendsName }: BackendTlsSettings, name: string): ConnectionOptions {
  // RFC 6066 allows no address as a name.
  const servername = sendsName && !isIp(name) ? name : '';
  return { servername, rejectUnauthorized: false, checkServerIdentity: () => undefined };
}

const chainRules = new WeakMap<Verification, ChainRule>();

function chainRuleOf(verification: Verification): ChainRule {
  const { depth, trusted, crl } = verification;
  const rule = chainRules.get(verification) ?? { depth, authorities: Authorities.of([trusted], crl) };
  chainRules.set(verification, rule);
  return rule;
}

/** Null if the backend is to be trusted. Offer only sessions that passed this under the same settings and name. */
export function judgeBackend(
  { verification }: BackendTlsSettings,
  name: string,
  connection: TlsConnection,
): Distrust | null {
  if (verification === null || connection.isSessionReused()) return null;
  const code = String(connection.authorizationError);
  const verdict = connection.authorized ? null : { code, message: code.toLowerCase().replaceAll('_', ' ') };
  const { certificate, distrust } = judgeChain(connection, verdict, chainRuleOf(verification));
  if (distrust !== null) return { ...distrust, message: `certificate verify error: (${distrust.message})` };
  return certificate === null ? NO_CERTIFICATE : checkName(certificate, name);
}
