import type { X509Certificate } from 'node:crypto';
import type { DetailedPeerCertificate } from 'node:tls';

/** What may be asked of a connection after its handshake, whatever carries its bytes. Node's `TLSSocket` is one. */
export interface TlsConnection {
  /** Not a string if the peers agreed on none. */
  readonly alpnProtocol: string | false | null;
  /** For a connection that we made: whether OpenSSL trusts the peer, and otherwise the code of its reason. */
  readonly authorized: boolean;
  readonly authorizationError: Error | string;
  getProtocol(): string | null;
  getCipher(): { name: string };
  getSession(): Buffer | undefined;
  isSessionReused(): boolean;
  /** Our own certificate. */
  getX509Certificate(): X509Certificate | undefined;
  getPeerCertificate(detailed: true): DetailedPeerCertificate;
  getPeerX509Certificate(): X509Certificate | undefined;
}
