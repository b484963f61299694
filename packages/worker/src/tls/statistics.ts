/** Counts handshakes for the API. */
import { describeTlsError } from '@evenkeel/core/tls/context';
import { type Distrust, NO_CERTIFICATE } from '@evenkeel/core/tls/verify';
import { Column } from '@evenkeel/core/zone/layout';
import type { Tally } from '@evenkeel/core/zone/tally';
import { thread } from '../thread/thread.ts';

const FAILURES: [RegExp, Column][] = [
  [/unsupported protocol|protocol version|version too low|unknown protocol|no protocols/, Column.SslNoCommonProtocol],
  [/no shared cipher|no ciphers/, Column.SslNoCommonCipher],
  [/alert.*(certificate|unknown ca)/, Column.SslPeerRejectedCert],
];

const DISTRUST: Record<string, Column> = {
  [NO_CERTIFICATE.code]: Column.SslVerifyNoCert,
  CERT_HAS_EXPIRED: Column.SslVerifyExpiredCert,
  CERT_REVOKED: Column.SslVerifyRevokedCert,
  HOSTNAME_MISMATCH: Column.SslVerifyHostnameMismatch,
};

/** `own` is the tally of the peer or the status zone. The process counts everything. */
function count(own: Tally | null, column: Column): void {
  thread.tally.add(column, 1);
  own?.add(column, 1);
}

/** A handshake that ran to its end. One whose certificate is refused counts as failed. */
export function countHandshake(own: Tally | null, reused: boolean, distrust: Distrust | null): void {
  if (distrust !== null) return countFailure(own, DISTRUST[distrust.code] ?? Column.SslVerifyOther);
  count(own, Column.SslHandshakes);
  if (reused) count(own, Column.SslSessionReuses);
}

export function countFailure(own: Tally | null, cause: Column | undefined): void {
  count(own, Column.SslHandshakesFailed);
  if (cause !== undefined) count(own, cause);
}

export function causeOf(error: Error): Column | undefined {
  const reason = describeTlsError(error);
  return FAILURES.find(([pattern]) => pattern.test(reason))?.[1];
}
