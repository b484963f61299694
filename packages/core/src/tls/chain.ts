/**
 * Finds the chain that OpenSSL verified, which Node does not show. A peer may send its certificates in any order and
 * with spares, so their number says nothing of the depth. OpenSSL's rule for each next certificate is: a trusted one
 * before one that was sent, the first that is valid now, and only trusted ones above a trusted one.
 */

import { X509Certificate } from 'node:crypto';
import type { DetailedPeerCertificate } from 'node:tls';
import type { TlsConnection } from './connection.ts';
import { CERTIFICATE, digestOf, type PemFile, pemBlocks } from './context.ts';

/** OpenSSL's own limit. */
const MAX_CHAIN = 102;
const MAX_REMEMBERED = 256;

function isCurrent({ validFrom, validTo }: X509Certificate): boolean {
  const now = Date.now();
  return Date.parse(validFrom) <= now && now < Date.parse(validTo);
}

/**
 * Node links each certificate to the first that names itself its issuer. That is OpenSSL's choice too, up to one that
 * is not valid now. Node also stops early when the certificates are out of order.
 */
function linkedIssuers(leaf: DetailedPeerCertificate): X509Certificate[] {
  const issuers: X509Certificate[] = [];
  for (let at = leaf; at.issuerCertificate && at.issuerCertificate !== at && issuers.length < MAX_CHAIN; ) {
    at = at.issuerCertificate;
    const issuer = new X509Certificate(at.raw);
    if (!isCurrent(issuer)) break;
    issuers.push(issuer);
  }
  return issuers;
}

/** Node never frees what this call returns, and the socket has no chain afterwards. */
function takeAllSent(connection: TlsConnection): X509Certificate[] {
  const sent: X509Certificate[] = [];
  for (let at = connection.getPeerX509Certificate()?.issuerCertificate; at; at = at.issuerCertificate) sent.push(at);
  return sent;
}

const inUse = new Map<string, WeakRef<Authorities>>();

/** The certificates that one block trusts. */
export class Authorities {
  /** Many blocks may name one bundle of hundreds, so equal files share an instance. */
  static of(files: readonly (PemFile | undefined)[], crl: PemFile | undefined): Authorities {
    const pem = files.map((file) => file?.pem ?? '').join('\n');
    const key = digestOf([pem, crl?.pem]);
    for (const [other, reference] of inUse) if (reference.deref() === undefined) inUse.delete(other);
    const authorities = inUse.get(key)?.deref() ?? new Authorities(pem);
    inUse.set(key, new WeakRef(authorities));
    return authorities;
  }

  private readonly trusted: X509Certificate[];
  /** Intermediates of verified chains that `linkedIssuers` missed, so that `takeAllSent` runs once for each. */
  private remembered: X509Certificate[] = [];

  private constructor(pem: string) {
    this.trusted = pemBlocks(pem, CERTIFICATE).map((block) => new X509Certificate(block));
  }

  /** From the peer's certificate to a trusted one, after a handshake that OpenSSL verified. Null if none is found. */
  verifiedChain(
    connection: TlsConnection,
    leaf: X509Certificate,
    linked: DetailedPeerCertificate,
  ): X509Certificate[] | null {
    const known = this.build(leaf, linkedIssuers(linked), this.remembered);
    if (this.isAnchored(known)) return known;
    const chain = this.build(leaf, takeAllSent(connection), []);
    if (!this.isAnchored(chain)) return null;
    this.remembered = [...chain.slice(1), ...this.remembered].slice(0, MAX_REMEMBERED);
    return chain;
  }

  has({ raw }: X509Certificate): boolean {
    return this.trusted.some((each) => each.raw.equals(raw));
  }

  private isAnchored(chain: readonly X509Certificate[]): boolean {
    return this.has(chain[chain.length - 1]);
  }

  /** OpenSSL has not seen `spares` in this handshake, so their signatures are checked here. */
  private build(leaf: X509Certificate, sent: X509Certificate[], spares: X509Certificate[]): X509Certificate[] {
    const chain = [leaf];
    let isAmongTrusted = false;
    for (let top = leaf; chain.length < MAX_CHAIN && !top.checkIssued(top); ) {
      const fits = (issuer: X509Certificate): boolean =>
        top.checkIssued(issuer) && isCurrent(issuer) && !chain.some((each) => each.raw.equals(issuer.raw));
      let issuer = this.trusted.find(fits);
      isAmongTrusted ||= issuer !== undefined;
      if (!isAmongTrusted) issuer = sent.find(fits) ?? spares.find((each) => fits(each) && top.verify(each.publicKey));
      if (issuer === undefined) break;
      chain.push(issuer);
      top = issuer;
    }
    return chain;
  }
}
