/** Spells what a handshake holds the way OpenSSL does, and so nginx's variables. */
import { hexByte, toBytes } from '../bytes.ts';

/** IANA's numbers of the ciphers that clients offer today. */
const CIPHERS = new Map<number, string>([
  [0x1301, 'TLS_AES_128_GCM_SHA256'],
  [0x1302, 'TLS_AES_256_GCM_SHA384'],
  [0x1303, 'TLS_CHACHA20_POLY1305_SHA256'],
  [0x1304, 'TLS_AES_128_CCM_SHA256'],
  [0x1305, 'TLS_AES_128_CCM_8_SHA256'],
  [0x5600, 'TLS_FALLBACK_SCSV'],
  [0x00ff, 'TLS_EMPTY_RENEGOTIATION_INFO_SCSV'],
  [0xcca8, 'ECDHE-RSA-CHACHA20-POLY1305'],
  [0xcca9, 'ECDHE-ECDSA-CHACHA20-POLY1305'],
  [0xccaa, 'DHE-RSA-CHACHA20-POLY1305'],
]);

/** Clients that are built on OpenSSL offer these too. Each name is followed by its numbers for 128 and 256 bits. */
const RARER_CIPHERS: [string, number, number][] = [
  ['DHE-DSS-AES#-SHA', 0x32, 0x38],
  ['DHE-DSS-AES#-SHA256', 0x40, 0x6a],
  ['DHE-DSS-AES#-GCM-SHA*', 0xa2, 0xa3],
  ['AES#-CCM', 0xc09c, 0xc09d],
  ['AES#-CCM8', 0xc0a0, 0xc0a1],
  ['DHE-RSA-AES#-CCM', 0xc09e, 0xc09f],
  ['DHE-RSA-AES#-CCM8', 0xc0a2, 0xc0a3],
  ['ECDHE-ECDSA-AES#-CCM', 0xc0ac, 0xc0ad],
  ['ECDHE-ECDSA-AES#-CCM8', 0xc0ae, 0xc0af],
  ['ARIA#-GCM-SHA*', 0xc050, 0xc051],
  ['DHE-RSA-ARIA#-GCM-SHA*', 0xc052, 0xc053],
  ['DHE-DSS-ARIA#-GCM-SHA*', 0xc056, 0xc057],
  ['ECDHE-ECDSA-ARIA#-GCM-SHA*', 0xc05c, 0xc05d],
  ['ECDHE-ARIA#-GCM-SHA*', 0xc060, 0xc061],
  ['CAMELLIA#-SHA', 0x41, 0x84],
  ['CAMELLIA#-SHA256', 0xba, 0xc0],
  ['DHE-DSS-CAMELLIA#-SHA', 0x44, 0x87],
  ['DHE-DSS-CAMELLIA#-SHA256', 0xbd, 0xc3],
  ['DHE-RSA-CAMELLIA#-SHA', 0x45, 0x88],
  ['DHE-RSA-CAMELLIA#-SHA256', 0xbe, 0xc4],
  ['ECDHE-ECDSA-CAMELLIA#-SHA*', 0xc072, 0xc073],
  ['ECDHE-RSA-CAMELLIA#-SHA*', 0xc076, 0xc077],
];
for (const [name, short, long] of RARER_CIPHERS) {
  CIPHERS.set(short, name.replace('#', '128').replace('*', '256'));
  CIPHERS.set(long, name.replace('#', '256').replace('*', '384'));
}

const AES_MODES = ['128-SHA', '256-SHA', '128-SHA256', '256-SHA256', '256-SHA384', '128-GCM-SHA256', '256-GCM-SHA384'];
/** By key exchange, in the order of AES_MODES. 0 where there is no such cipher. */
const AES_CIPHERS: Record<string, number[]> = {
  '': [0x2f, 0x35, 0x3c, 0x3d, 0, 0x9c, 0x9d],
  'DHE-RSA-': [0x33, 0x39, 0x67, 0x6b, 0, 0x9e, 0x9f],
  'ECDHE-ECDSA-': [0xc009, 0xc00a, 0xc023, 0, 0xc024, 0xc02b, 0xc02c],
  'ECDHE-RSA-': [0xc013, 0xc014, 0xc027, 0, 0xc028, 0xc02f, 0xc030],
};
for (const [exchange, codes] of Object.entries(AES_CIPHERS)) {
  for (const [index, code] of codes.entries()) if (code !== 0) CIPHERS.set(code, `${exchange}AES${AES_MODES[index]}`);
}

const CURVES = new Map<number, string>([
  [23, 'prime256v1'],
  [24, 'secp384r1'],
  [25, 'secp521r1'],
  [29, 'X25519'],
  [30, 'X448'],
  [256, 'ffdhe2048'],
  [257, 'ffdhe3072'],
  [258, 'ffdhe4096'],
  [259, 'ffdhe6144'],
  [260, 'ffdhe8192'],
  [4588, 'X25519MLKEM768'],
]);

export const inHex = (code: number): string => `0x${code.toString(16).padStart(4, '0')}`;

export const cipherName = (code: number): string => CIPHERS.get(code) ?? inHex(code);
export const curveName = (code: number): string => CURVES.get(code) ?? inHex(code);

/** RFC 2253, from Node's form: one part a line, escaped alike, in the opposite order. An empty name is undefined. */
export function distinguishedName(lines = ''): string {
  const parts = lines.split('\n').map((line) => line.split(' + ').reverse().join('+'));
  return toBytes(parts.reverse().join(',')).replace(/[\x80-\xff]/g, (byte) => `\\${hexByte(byte)}`);
}

/** `/C=…/CN=…`. A slash or plus in a value stays escaped, so that it cannot pass for another part. */
export function legacyName(lines = ''): string {
  const unescaped = (_: string, hex: string | undefined, plain: string): string =>
    hex ? `\\x${hex}` : plain === '+' ? '\\+' : plain;
  return toBytes(lines)
    .split('\n')
    .map(
      (line) =>
        `/${line
          .replaceAll(' + ', '+')
          .replace(/\\(?:([\dA-F]{2})|(.))/g, unescaped)
          .replaceAll('/', '\\/')}`,
    )
    .join('')
    .replace(/[\x80-\xff]/g, (byte) => `\\x${hexByte(byte)}`);
}

/** Splits DER values that follow each other. */
function itemsOf(der: Buffer): { tag: number; content: Buffer }[] {
  const items = [];
  for (let at = 0; at < der.length; ) {
    const lengthBytes = der[at + 1] & 0x80 ? der[at + 1] & 0x7f : 0;
    const start = at + 2 + lengthBytes;
    const end = start + (lengthBytes === 0 ? der[at + 1] : der.readUIntBE(at + 2, lengthBytes));
    items.push({ tag: der[at], content: der.subarray(start, end) });
    at = end;
  }
  return items;
}

/** In OpenSSL's serialised session, which is the only place where Node shows these. */
const SESSION_ID_POSITION = 3;
const CURVE_TAG = 0xb3;

export function sessionIdOf(session: Buffer): string {
  return itemsOf(itemsOf(session)[0].content)[SESSION_ID_POSITION].content.toString('hex');
}

export function curveOf(session: Buffer): string {
  const item = itemsOf(itemsOf(session)[0].content).find(({ tag }) => tag === CURVE_TAG);
  const code = item && Number.parseInt(itemsOf(item.content)[0].content.toString('hex'), 16);
  return code ? curveName(code) : '';
}
