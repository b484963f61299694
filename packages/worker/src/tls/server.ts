/** A `server` block's TLS settings, compiled when a handshake first chooses it. */
import { constants } from 'node:crypto';
import type { SecureContextOptions } from 'node:tls';
import { sessionZoneOf, ssl } from '@evenkeel/core/config/directives/ssl';
import { staplingFileOf } from '@evenkeel/core/config/directives/ssl-stapling';
import type { Scope } from '@evenkeel/core/config/scope';
import { Authorities } from '@evenkeel/core/tls/chain';
import type { ClientHello } from '@evenkeel/core/tls/client-hello';
import { type ContextSettings, contextOptions, digestOf } from '@evenkeel/core/tls/context';
import type { ChainRule } from '@evenkeel/core/tls/verify';
import type { VariableHolder, Variables } from '@evenkeel/core/variables/variables';
import type { Runtime } from '../thread/runtime.ts';
import { Contexts } from './contexts.ts';
import { SessionKeeper, sessionTable, ticketKeys } from './resumption.ts';

export interface Verification extends ChainRule {
  mode: 'on' | 'optional' | 'optional_no_ca';
  /** Equal for servers that trust the same certificates. */
  key: string;
}

const authoritiesOf = (scope: Scope) => [scope.get(ssl.ssl_client_certificate), scope.get(ssl.ssl_trusted_certificate)];

const verifications = new WeakMap<Scope, Verification>();

/** Null where clients are not asked for a certificate. */
export function verificationOf(scope: Scope): Verification | null {
  const mode = scope.get(ssl.ssl_verify_client);
  if (mode === 'off') return null;
  let verification = verifications.get(scope);
  if (verification === undefined) {
    const depth = scope.get(ssl.ssl_verify_depth);
    const files = [...authoritiesOf(scope), scope.get(ssl.ssl_crl)];
    let authorities: Authorities | undefined;
    verification = {
      mode,
      depth,
      key: digestOf([depth, files.map((file) => file?.pem)]),
      get authorities() {
        authorities ??= Authorities.of(authoritiesOf(scope), scope.get(ssl.ssl_crl));
        return authorities;
      },
    };
    verifications.set(scope, verification);
  }
  return verification;
}

export class ServerTls<H extends VariableHolder> {
  /** The server has no certificate, or says `ssl_reject_handshake`. */
  readonly rejects: boolean;
  readonly verification: Verification | null;
  readonly contexts: Contexts<H>;
  /** Node names every authority of a context to the client. Those of `ssl_trusted_certificate` are only in these. */
  readonly verifiers: Contexts<H> | null;
  readonly staple: Buffer | null;

  /** A server without a certificate shows that of `fallback`, the default server of the address. */
  constructor(
    private readonly runtime: Runtime,
    variables: Variables<H>,
    private readonly scope: Scope,
    fallback: Scope,
  ) {
    const holder = scope.get(ssl.ssl_certificate).length > 0 ? scope : fallback;
    const keys = holder.get(ssl.ssl_certificate_key);
    const sources = holder.get(ssl.ssl_certificate).flatMap((certificate, index) => [certificate, keys[index]]);
    const passwords = holder.get(ssl.ssl_password_file) ?? [];
    this.rejects = sources.length === 0 || scope.get(ssl.ssl_reject_handshake);
    this.verification = verificationOf(scope);
    const stapled = staplingFileOf(ssl, holder, holder.get(ssl.ssl_certificate));
    this.staple = stapled ? Buffer.from(stapled.response, 'base64') : null;
    const trusting = (authorities: ContextSettings['authorities']): Contexts<H> =>
      new Contexts(variables, { sources, passwords }, () => this.options(authorities));
    const [named, unnamed] = authoritiesOf(scope);
    this.contexts = trusting([named]);
    this.verifiers = this.verification && unnamed ? trusting([named, unnamed]) : null;
  }

  /** Null where no session is kept on this side. */
  keeperFor(hello: ClientHello): SessionKeeper | null {
    const zone = sessionZoneOf(this.scope);
    if (zone === null || (this.issuesTickets && hello.takesTickets)) return null;
    const table = this.runtime.share(sessionTable, zone, this.runtime);
    return new SessionKeeper(table, this.scope.get(ssl.ssl_session_timeout), hello.sessionId);
  }

  /** A ticket is issued before the depth of a client's chain is checked, and does not hold the chain. */
  private get issuesTickets(): boolean {
    return this.scope.get(ssl.ssl_session_tickets) && this.verification === null;
  }

  private options(authorities: ContextSettings['authorities']): SecureContextOptions {
    const { scope, verification } = this;
    // No command may let a client renegotiate, or take a ticket, and so get past its verification.
    const enforced = constants.SSL_OP_NO_RENEGOTIATION | (verification ? constants.SSL_OP_NO_TICKET : 0);
    const settings = {
      protocols: scope.get(ssl.ssl_protocols),
      ciphers: scope.get(ssl.ssl_ciphers),
      authorities,
      crl: scope.get(ssl.ssl_crl),
      tweaks: [...scope.get(ssl.ssl_conf_command), { set: enforced }],
    };
    const preference = scope.get(ssl.ssl_prefer_server_ciphers) ? constants.SSL_OP_CIPHER_SERVER_PREFERENCE : 0;
    return contextOptions(settings, {
      ecdhCurve: scope.get(ssl.ssl_ecdh_curve),
      dhparam: scope.get(ssl.ssl_dhparam)?.pem,
      secureOptions: preference | (this.issuesTickets ? 0 : constants.SSL_OP_NO_TICKET),
      sessionIdContext: JSON.stringify(verification && [verification.mode, verification.key]),
      sessionTimeout: Math.min(Math.ceil(scope.get(ssl.ssl_session_timeout) / 1000), 2 ** 31 - 1),
      ticketKeys: ticketKeys(this.runtime, scope.get(ssl.ssl_session_ticket_key)[0]),
    });
  }
}
