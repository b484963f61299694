/** The PROXY header that tells a backend about a session's client. */
import type { X509Certificate } from 'node:crypto';
import { toBytes } from '@evenkeel/core/bytes';
import { type ProxyVersion, writeProxyHeader } from '@evenkeel/core/proxy-protocol';
import { type TlsFacts, writeTlsRecords } from '@evenkeel/core/proxy-records';
import type { Session } from '../../stream/session.ts';
import type { TlsSession } from '../../tls/session.ts';

const UNSPECIFIED_FAILURE = 1;
/** OpenSSL's numbers for the failures that `ssl_verify_client optional_no_ca` lets pass. */
const VERIFY_RESULTS: Record<string, number> = {
  DEPTH_ZERO_SELF_SIGNED_CERT: 18,
  SELF_SIGNED_CERT_IN_CHAIN: 19,
  UNABLE_TO_GET_ISSUER_CERT_LOCALLY: 20,
  UNABLE_TO_VERIFY_LEAF_SIGNATURE: 21,
  CERT_UNTRUSTED: 27,
};

/** OpenSSL's short names, by the DER of the object identifier. */
const SIGNATURE_ALGORITHMS: Record<string, string> = {
  '2a864886f70d010105': 'RSA-SHA1',
  '2a864886f70d01010a': 'RSASSA-PSS',
  '2a864886f70d01010b': 'RSA-SHA256',
  '2a864886f70d01010c': 'RSA-SHA384',
  '2a864886f70d01010d': 'RSA-SHA512',
  '2a864886f70d01010e': 'RSA-SHA224',
  '2a8648ce3d0401': 'ecdsa-with-SHA1',
  '2a8648ce3d040301': 'ecdsa-with-SHA224',
  '2a8648ce3d040302': 'ecdsa-with-SHA256',
  '2a8648ce3d040303': 'ecdsa-with-SHA384',
  '2a8648ce3d040304': 'ecdsa-with-SHA512',
  '2b6570': 'ED25519',
  '2b6571': 'ED448',
};

/** Where the content of the DER element at `at` starts and ends. */
function contentOf(der: Buffer, at: number): [start: number, end: number] {
  const lengthBytes = der[at + 1] < 0x80 ? 0 : der[at + 1] & 0x7f;
  const start = at + 2 + lengthBytes;
  return [start, start + (lengthBytes === 0 ? der[at + 1] : der.readUIntBE(at + 2, lengthBytes))];
}

/** Node.js 20 does not give it. In a certificate it follows the part that is signed. */
function signatureAlgorithm({ raw }: X509Certificate): string {
  const [, signedEnd] = contentOf(raw, contentOf(raw, 0)[0]);
  const identifier = contentOf(raw, contentOf(raw, signedEnd)[0]);
  return SIGNATURE_ALGORITHMS[raw.toString('hex', ...identifier)] ?? '';
}

function keyAlgorithm(certificate: X509Certificate): string {
  const { asymmetricKeyType: type, asymmetricKeyDetails: details } = certificate.publicKey;
  if (type === 'ec') return `EC${certificate.toLegacyObject().bits}`;
  return details?.modulusLength ? `${type === 'dsa' ? 'DSA' : 'RSA'}${details.modulusLength}` : '';
}

function commonName(certificate: X509Certificate): string {
  const [first = ''] = [certificate.toLegacyObject().subject?.CN ?? []].flat();
  return toBytes(first);
}

/** As in nginx, the two algorithms are those of the server's own certificate. */
function factsOf(tls: TlsSession): TlsFacts {
  const { certificate, distrust } = tls;
  const own = tls.connection?.getX509Certificate();
  return {
    records: { authority: tls.hello.serverName ?? '', alpn: tls.applicationProtocol },
    sslRecords: {
      version: tls.protocol ?? '',
      cn: certificate ? commonName(certificate) : '',
      cipher: tls.cipher ?? '',
      sig_alg: own ? signatureAlgorithm(own) : '',
      key_alg: own ? keyAlgorithm(own) : '',
    },
    certificate: certificate === null ? 'nowhere' : tls.reused ? 'in the resumed session' : 'in this connection',
    verify: distrust === null ? 0 : (VERIFY_RESULTS[distrust.code] ?? UNSPECIFIED_FAILURE),
  };
}

export function proxyHeaderOf({ remoteAddress, remotePort, client, udp }: Session, version: ProxyVersion): string {
  const records = version === 2 && client.tls ? writeTlsRecords(factsOf(client.tls)) : '';
  return writeProxyHeader({ address: remoteAddress, port: remotePort }, client.local, version, { udp, records });
}
