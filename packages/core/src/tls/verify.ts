/** The checks of a peer's certificate that nginx makes and Node leaves to its caller. */

import { X509Certificate } from 'node:crypto';
import { isIp } from '../address.ts';
import type { Authorities } from './chain.ts';
import type { TlsConnection } from './connection.ts';

export interface Distrust {
  /** OpenSSL's name for it, without `X509_V_ERR_`. */
  code: string;
  message: string;
}

export const NO_CERTIFICATE: Distrust = { code: 'NO_CERTIFICATE', message: 'no certificate was sent' };
/** OpenSSL does not know of this verdict, so a session that got it would resume as trusted. */
export const TOO_LONG: Distrust = { code: 'CERT_CHAIN_TOO_LONG', message: 'certificate chain too long' };
/** The depth ends at a trusted intermediate. The signer is then not unknown, so `optional_no_ca` refuses it too. */
const TOO_LONG_AMONG_TRUSTED: Distrust = { ...TOO_LONG, code: 'UNABLE_TO_GET_ISSUER_CERT' };
const NO_CHAIN: Distrust = { code: 'UNSPECIFIED', message: 'the depth of the certificate chain cannot be told' };

export interface ChainRule {
  authorities: Authorities;
  /** The most certificates that may stand between the peer's and the root. */
  depth: number;
}

/**
 * The peer's certificate, and what OpenSSL would have said of it had it been told the depth. `verdict` is what it did
 * say. A resumed session has no chain, so only one that has passed this may be kept.
 */
export function judgeChain(
  connection: TlsConnection,
  verdict: Distrust | null,
  { authorities, depth }: ChainRule,
): { certificate: X509Certificate | null; distrust: Distrust | null } {
  const linked = connection.getPeerCertificate(true);
  if (!linked?.raw) return { certificate: null, distrust: NO_CERTIFICATE };
  const certificate = new X509Certificate(linked.raw);
  if (verdict !== null || connection.isSessionReused()) return { certificate, distrust: verdict };
  const chain = authorities.verifiedChain(connection, certificate, linked);
  if (chain === null) return { certificate, distrust: NO_CHAIN };
  if (chain.length <= depth + 2) return { certificate, distrust: null };
  return { certificate, distrust: authorities.has(chain[depth + 1]) ? TOO_LONG_AMONG_TRUSTED : TOO_LONG };
}

export function checkName(certificate: X509Certificate, name: string): Distrust | null {
  const usable = /^[^\0.][^\0]*$/.test(name);
  if (usable && (certificate.checkHost(name) || (isIp(name) && certificate.checkIP(name)))) return null;
  return { code: 'HOSTNAME_MISMATCH', message: `certificate does not match "${name}"` };
}
