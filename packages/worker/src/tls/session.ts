import type { X509Certificate } from 'node:crypto';
import type { ClientHello } from '@evenkeel/core/tls/client-hello';
import type { TlsConnection } from '@evenkeel/core/tls/connection';
import { type Distrust, judgeChain, NO_CERTIFICATE, TOO_LONG } from '@evenkeel/core/tls/verify';
import { verifyErrorOf } from '../io/secure-link.ts';
import type { Verification } from './server.ts';

/** What `optional_no_ca` lets pass: the certificate is sound, but nobody known has signed it within the depth. */
const UNKNOWN_SIGNER = new Set([
  'DEPTH_ZERO_SELF_SIGNED_CERT',
  'SELF_SIGNED_CERT_IN_CHAIN',
  'UNABLE_TO_GET_ISSUER_CERT_LOCALLY',
  'UNABLE_TO_VERIFY_LEAF_SIGNATURE',
  'CERT_UNTRUSTED',
  TOO_LONG.code,
]);

/** What a client's handshake settled. It stays readable after the connection has closed, for the logs. */
export class TlsSession {
  protocol: string | undefined;
  cipher: string | undefined;
  /** By ALPN. Empty if the client offered none. */
  applicationProtocol = '';
  reused = false;
  certificate: X509Certificate | null = null;
  /** Why the client's certificate is not trusted. */
  distrust: Distrust | null = NO_CERTIFICATE;
  connection: TlsConnection | null = null;
  /** No more of it than is asked for later. */
  readonly hello: Pick<ClientHello, 'serverName' | 'ciphers' | 'curves' | 'signatures'>;

  constructor(
    { serverName, ciphers, curves, signatures }: ClientHello,
    /** That of the server which the ClientHello chose. */
    readonly verification: Verification | null,
  ) {
    this.hello = { serverName, ciphers, curves, signatures };
  }

  complete(connection: TlsConnection): void {
    this.connection = connection;
    this.protocol = connection.getProtocol() ?? undefined;
    this.cipher = connection.getCipher().name;
    this.applicationProtocol = connection.alpnProtocol || '';
    this.reused = connection.isSessionReused();
    if (this.verification === null) return;
    const error = verifyErrorOf(connection);
    const verdict = error ? { code: error.code ?? '', message: error.message } : null;
    const { certificate, distrust } = judgeChain(connection, verdict, this.verification);
    this.certificate = certificate;
    this.distrust = distrust;
  }

  /** Whether the client has passed, and a resumed session would get the same verdict. */
  get isResumable(): boolean {
    return this.refusal() === null && this.distrust !== TOO_LONG;
  }

  /** Why a server that verifies in this way must turn the client away. A stream does so at once, HTTP by request. */
  refusal(verification = this.verification): Distrust | null {
    const { distrust } = this;
    if (verification === null || distrust === null) return null;
    if (distrust === NO_CERTIFICATE) return verification.mode === 'on' ? distrust : null;
    return verification.mode === 'optional_no_ca' && UNKNOWN_SIGNER.has(distrust.code) ? null : distrust;
  }
}
