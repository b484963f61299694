/** The `$ssl_*` variables, for requests and sessions. */
import type { X509Certificate } from 'node:crypto';
import { hexByte } from '@evenkeel/core/bytes';
import { codesOf } from '@evenkeel/core/tls/client-hello';
import {
  cipherName,
  curveName,
  curveOf,
  distinguishedName,
  inHex,
  legacyName,
  sessionIdOf,
} from '@evenkeel/core/tls/names';
import type { Getter, VariableTable } from '@evenkeel/core/variables/variables';
import type { Connected } from '../../accept/variables.ts';
import type { TlsSession } from '../../tls/session.ts';

const DAY_MS = 86_400_000;

function ofSession(read: (session: TlsSession) => string | undefined): Getter<Connected> {
  return ({ client }) => (client.tls && read(client.tls)) || undefined;
}

function ofSerialised(read: (session: Buffer) => string): Getter<Connected> {
  return ofSession(({ connection }) => {
    const session = connection?.getSession();
    return session ? read(session) : undefined;
  });
}

function ofCertificate(read: (certificate: X509Certificate) => string): Getter<Connected> {
  return ofSession(({ certificate }) => (certificate ? read(certificate) : undefined));
}

function verifyResult({ certificate, distrust }: TlsSession): string {
  if (certificate === null) return 'NONE';
  return distrust === null ? 'SUCCESS' : `FAILED:${distrust.message}`;
}

export const tlsVariables: VariableTable<Connected> = {
  getters: {
    ssl_alpn_protocol: ofSession((session) => session.applicationProtocol),
    ssl_cipher: ofSession((session) => session.cipher),
    ssl_ciphers: ofSession(({ hello }) => codesOf(hello.ciphers).map(cipherName).join(':')),
    ssl_curve: ofSerialised(curveOf),
    ssl_curves: ofSession(({ hello }) => codesOf(hello.curves).map(curveName).join(':')),
    ssl_protocol: ofSession((session) => session.protocol),
    ssl_server_name: ofSession(({ hello }) => hello.serverName),
    ssl_session_id: ofSerialised(sessionIdOf),
    ssl_session_reused: ofSession((session) => (session.reused ? 'r' : '.')),
    ssl_sigalgs: ofSession(({ hello, reused }) => (reused ? '' : codesOf(hello.signatures).map(inHex).join(':'))),

    ssl_client_verify: ofSession(verifyResult),
    ssl_client_cert: ofCertificate((x509) => x509.toString().trimEnd().replaceAll('\n', '\n\t')),
    ssl_client_raw_cert: ofCertificate((x509) => x509.toString()),
    ssl_client_escaped_cert: ofCertificate((x509) => x509.toString().replace(/[^\w-]/g, (c) => `%${hexByte(c)}`)),
    ssl_client_fingerprint: ofCertificate((x509) => x509.fingerprint.replaceAll(':', '').toLowerCase()),
    ssl_client_serial: ofCertificate((x509) => x509.serialNumber),
    ssl_client_s_dn: ofCertificate((x509) => distinguishedName(x509.subject)),
    ssl_client_i_dn: ofCertificate((x509) => distinguishedName(x509.issuer)),
    ssl_client_s_dn_legacy: ofCertificate((x509) => legacyName(x509.subject)),
    ssl_client_i_dn_legacy: ofCertificate((x509) => legacyName(x509.issuer)),
    ssl_client_v_start: ofCertificate((x509) => x509.validFrom),
    ssl_client_v_end: ofCertificate((x509) => x509.validTo),
    ssl_client_v_remain: ofCertificate((x509) =>
      String(Math.max(0, Math.floor((Date.parse(x509.validTo) - Date.now()) / DAY_MS))),
    ),
  },
};
