import { OwnStatus } from '@evenkeel/core/http1/status';
import { NO_CERTIFICATE } from '@evenkeel/core/tls/verify';
import { refuse } from '../../http/admit.ts';
import { NEXT, type Step } from '../../http/contracts.ts';
import type { Location } from '../../http/location.ts';
import { verificationOf } from '../../tls/server.ts';

/** Holds each request to what its own server demands of the connection, whichever server made the handshake. */
export function tlsPhase({ scope, runtime }: Location): Step | null {
  if (!runtime.plan.listeners.some(({ endpoints }) => endpoints.some(({ ssl }) => ssl))) return null;
  const verification = verificationOf(scope);
  return (exchange) => {
    const { tls, skippedTls } = exchange.client;
    if (skippedTls) return refuse(exchange, OwnStatus.PlainRequestToTls, 'plain HTTP request to HTTPS port');
    if (verification === null || tls === null) return NEXT;
    // Without SNI and without a certificate there is nothing that a new connection would do better.
    if (verification.key !== tls.verification?.key && (tls.hello.serverName !== '' || tls.certificate !== null)) {
      return refuse(exchange, 421, 'a request for a server that verifies clients unlike the one it negotiated with');
    }
    const refusal = tls.refusal(verification);
    if (refusal === null) return NEXT;
    if (refusal === NO_CERTIFICATE) return refuse(exchange, OwnStatus.NoCertificate, 'no required SSL certificate');
    exchange.log('info', `client SSL certificate verify error: (${refusal.message})`);
    return OwnStatus.BadCertificate;
  };
}
