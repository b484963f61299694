/** TLS to backends, under each protocol's prefix: `proxy_ssl_verify`, `grpc_ssl_verify`. */
import { type Context, type Directive, list, missing, optional, prefixed, setting, tuning } from '../directive.ts';
import { Invalid } from '../problems.ts';
import type { Scope } from '../scope.ts';
import type { Site } from '../site.ts';
import { cipherNames } from '../tls-algorithms.ts';
import { COMMAND_HELP, command } from '../tls-commands.ts';
import { onceUsed, useTls } from '../tls-in-use.ts';
import * as tls from '../tls-values.ts';
import * as value from '../values.ts';

const rows = (contexts: readonly Context[]) =>
  ({
    ssl_name: optional(contexts, value.template, 'The name for SNI and verification. Default: the host passed to.'),
    ssl_server_name: setting(contexts, value.flag, 'off', 'Sends that name by SNI.'),
    ssl_verify: setting(contexts, value.flag, 'off', 'Verifies the backend’s certificate, and that it has that name.'),
    ssl_verify_depth: setting(contexts, value.integer, '1', 'Most intermediate certificates in the backend’s chain.'),
    ssl_trusted_certificate: optional(
      contexts,
      onceUsed(tls.certificates),
      'The authorities that sign backends’ certificates.',
    ),
    ssl_crl: optional(
      contexts,
      onceUsed(tls.revocationList),
      'Revoked certificates: a list from each authority of the chain.',
    ),
    ssl_certificate: optional(
      contexts,
      onceUsed(tls.ownCertificate),
      'A certificate to show. The name may have variables.',
    ),
    ssl_certificate_key: optional(contexts, onceUsed(tls.ownKey), 'Its key.'),
    ssl_password_file: optional(contexts, tls.passwords, 'Passwords to try on the key, one a line.'),
    ssl_protocols: setting(contexts, tls.protocols, 'TLSv1.2 TLSv1.3', 'The versions to offer.'),
    ssl_ciphers: setting(contexts, onceUsed(cipherNames('DEFAULT')), 'DEFAULT', 'Ciphers up to TLS 1.2.'),
    ssl_conf_command: list(contexts, onceUsed(command), COMMAND_HELP),
    ssl_session_reuse: setting(contexts, value.flag, 'on', 'Resumes the last session with a server.'),
    ssl_certificate_cache: tuning(contexts, 'Certificates named with variables are always cached.'),
    ssl_key_log: missing(contexts, 'Session keys are never written out.'),
  }) satisfies Record<string, Directive>;

export type BackendTlsDirectives = ReturnType<typeof rows>;

export function backendTlsDirectives(prefix: string, contexts: readonly Context[]): BackendTlsDirectives {
  return prefixed(prefix, rows(contexts));
}

/** For a directive that may speak TLS to a backend: checks, once all is read, that its block's settings fit together. */
export function checkBackendTls(rows: BackendTlsDirectives, site: Site, scope: Scope = site.scope): void {
  site.later(() => {
    useTls(site, rows.ssl_verify.name);
    const certificate = scope.get(rows.ssl_certificate);
    if (certificate && (tls.isPemFile(certificate) || certificate.template.length > 0)) {
      const passwords = scope.get(rows.ssl_password_file) ?? [];
      tls.checkPair([certificate, scope.get(rows.ssl_certificate_key)], passwords, rows.ssl_certificate_key.name, site);
    }
    if (!scope.get(rows.ssl_verify) || scope.get(rows.ssl_trusted_certificate)) return;
    throw new Invalid(
      `no "${rows.ssl_trusted_certificate.name}" for "${rows.ssl_verify.name}"`,
      'name the authorities that sign the certificates of backends',
    );
  });
}
