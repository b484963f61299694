/** The type-length-value records of a version 2 PROXY header. */

const SSL_RECORD = 0x20;
/** The SSL record starts with a byte of flags and four of the verification's result. */
const SSL_FIXED_BYTES = 5;
const RECORD_TYPES = new Map([
  ['alpn', 0x01],
  ['authority', 0x02],
  ['unique_id', 0x05],
  ['ssl', SSL_RECORD],
  ['netns', 0x30],
]);
const SSL_RECORD_TYPES = new Map([
  ['version', 0x21],
  ['cn', 0x22],
  ['cipher', 0x23],
  ['sig_alg', 0x24],
  ['key_alg', 0x25],
]);

/** A vendor's record may start with a subtype, which is not part of the value. */
function findRecord(records: string, type: number, subtype = ''): string | undefined {
  for (let at = 0; at + 3 <= records.length; ) {
    const end = at + 3 + records.charCodeAt(at + 1) * 256 + records.charCodeAt(at + 2);
    if (end > records.length) break;
    const value = records.charCodeAt(at) === type ? records.slice(at + 3, end) : undefined;
    if (value?.startsWith(subtype)) return value.slice(subtype.length);
    at = end;
  }
  return undefined;
}

type RecordReader = (records: string) => string | undefined;

function decimal(
  value: string | undefined,
  size: number,
  read: (bytes: Buffer) => number | bigint,
): string | undefined {
  return value?.length === size ? String(read(Buffer.from(value, 'latin1'))) : undefined;
}

const VENDOR_READERS = new Map<string, RecordReader>([
  ['aws_vpce_id', (records) => findRecord(records, 0xea, '\x01')],
  ['azure_pel_id', (records) => decimal(findRecord(records, 0xee, '\x01'), 4, (bytes) => bytes.readUInt32LE())],
  ['gcp_conn_id', (records) => decimal(findRecord(records, 0xe0), 8, (bytes) => bytes.readBigUInt64BE())],
]);

/** What may follow `$proxy_protocol_tlv_`, besides a type in hex. */
export const RECORD_NAMES: readonly string[] = [
  ...RECORD_TYPES.keys(),
  ...[...SSL_RECORD_TYPES.keys(), 'verify'].map((name) => `ssl_${name}`),
  ...VENDOR_READERS.keys(),
];

/** Reads the record that `$proxy_protocol_tlv_NAME` stands for. Null if the name means nothing. */
export function recordReader(name: string): RecordReader | null {
  const ofVendor = VENDOR_READERS.get(name);
  if (ofVendor) return ofVendor;
  const typeOf = (word: string, named: Map<string, number>): number | undefined =>
    /^0x[\da-f]+$/.test(word) ? Number(word) : named.get(word);
  if (!name.startsWith('ssl_')) {
    const type = typeOf(name, RECORD_TYPES);
    return type === undefined ? null : (records) => findRecord(records, type);
  }
  const type = typeOf(name.slice(4), SSL_RECORD_TYPES);
  if (type === undefined && name !== 'ssl_verify') return null;
  return (records) => {
    const ssl = findRecord(records, SSL_RECORD);
    if (ssl === undefined || ssl.length < SSL_FIXED_BYTES) return undefined;
    if (type === undefined) return String(Buffer.from(ssl, 'latin1').readUInt32BE(1));
    return findRecord(ssl.slice(SSL_FIXED_BYTES), type);
  };
}

export function writeRecord(type: number, value: string): string {
  return String.fromCharCode(type, value.length >> 8, value.length & 0xff) + value;
}

/** What a header says of its client's TLS session, by the records' names. An empty value makes no record. */
export interface TlsFacts {
  records: Record<'authority' | 'alpn', string>;
  sslRecords: Record<'version' | 'cn' | 'cipher' | 'sig_alg' | 'key_alg', string>;
  /** Where the client's certificate was presented. */
  certificate: 'nowhere' | 'in this connection' | 'in the resumed session';
  /** OpenSSL's number for the result of verifying it. 0 is success. */
  verify: number;
}

const CLIENT_FLAGS = { nowhere: 0b001, 'in the resumed session': 0b101, 'in this connection': 0b111 };

function writeNamed(values: Record<string, string>, types: Map<string, number>): string {
  return Object.entries(values)
    .map(([name, value]) => (value === '' ? '' : writeRecord(types.get(name) as number, value)))
    .join('');
}

export function writeTlsRecords({ records, sslRecords, certificate, verify }: TlsFacts): string {
  const fixed = Buffer.alloc(SSL_FIXED_BYTES, CLIENT_FLAGS[certificate]);
  fixed.writeUInt32BE(verify, 1);
  const ssl = fixed.toString('latin1') + writeNamed(sslRecords, SSL_RECORD_TYPES);
  return writeNamed(records, RECORD_TYPES) + writeRecord(SSL_RECORD, ssl);
}
