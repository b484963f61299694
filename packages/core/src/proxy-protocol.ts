/** The PROXY protocol, versions 1 and 2: a header in which a balancer in front says who its client is. */
import ipaddr from 'ipaddr.js';
import { canonicalIp, isMapped, MAPPED_PREFIX, readIp, writtenBytes } from './address.ts';
import { writeRecord } from './proxy-records.ts';

export interface IpEndpoint {
  address: string;
  port: number;
}

export interface ProxyHeader {
  /** Bytes that the header takes. */
  length: number;
  /** Both are null where the sender speaks for itself, or for a client that has no IP address. */
  source: IpEndpoint | null;
  destination: IpEndpoint | null;
  /** The type-length-value records of version 2, as a byte string. */
  records: string;
}

/** The longest line of version 1, by its specification. */
const MAX_LINE = 107;
/** The longest header of version 2, as in nginx. */
const MAX_BINARY = 4096;
const LINE_START = Buffer.from('PROXY ');
const SIGNATURE = Buffer.from('\r\n\r\n\0\r\nQUIT\n');
const FIXED_BYTES = 16;
const VERSION_2 = 0x20;
const COMMAND_LOCAL = 0;
const COMMAND_PROXY = 1;
const TCP_OVER_IPV4 = 0x11;
const TCP_OVER_IPV6 = 0x21;
const UDP_OVER_IPV4 = 0x12;
const UDP_OVER_IPV6 = 0x22;
const CHECKSUM_RECORD = 0x03;

/** Whether `bytes` agrees with `start` as far as both go. */
export function mayStartWith(bytes: Buffer, start: Buffer): boolean {
  const length = Math.min(bytes.length, start.length);
  return start.compare(bytes, 0, length, 0, length) === 0;
}

export function parseProxyHeader(bytes: Buffer): ProxyHeader | 'incomplete' | 'broken' {
  if (mayStartWith(bytes, LINE_START)) return parseLine(bytes);
  return mayStartWith(bytes, SIGNATURE) ? parseBinary(bytes) : 'broken';
}

function anonymous(length: number): ProxyHeader {
  return { length, source: null, destination: null, records: '' };
}

function parseLine(bytes: Buffer): ProxyHeader | 'incomplete' | 'broken' {
  const text = bytes.toString('latin1', 0, MAX_LINE);
  const end = text.indexOf('\r\n');
  if (end < 0) return text.length < MAX_LINE ? 'incomplete' : 'broken';
  if (text.startsWith('PROXY UNKNOWN')) return anonymous(end + 2);
  const match = /^PROXY TCP[46] ([\da-fA-F:.]+) ([\da-fA-F:.]+) (\d{1,5}) (\d{1,5})$/.exec(text.slice(0, end));
  if (match === null) return 'broken';
  const source = { address: match[1], port: Number(match[3]) };
  const destination = { address: match[2], port: Number(match[4]) };
  const valid = [source, destination].every(({ address, port }) => readIp(address) !== null && port <= 0xffff);
  return valid ? { length: end + 2, source, destination, records: '' } : 'broken';
}

function parseBinary(bytes: Buffer): ProxyHeader | 'incomplete' | 'broken' {
  if (bytes.length < FIXED_BYTES) return 'incomplete';
  const length = FIXED_BYTES + bytes.readUInt16BE(14);
  if ((bytes[12] & 0xf0) !== VERSION_2 || length > MAX_BINARY) return 'broken';
  if (bytes.length < length) return 'incomplete';
  const size = bytes[13] === TCP_OVER_IPV4 ? 4 : bytes[13] === TCP_OVER_IPV6 ? 16 : 0;
  if ((bytes[12] & 0x0f) !== COMMAND_PROXY || size === 0) return anonymous(length);
  const ports = FIXED_BYTES + 2 * size;
  if (length < ports + 4) return 'broken';
  const endpoint = (index: number): IpEndpoint => {
    const at = FIXED_BYTES + index * size;
    return { address: formatIp([...bytes.subarray(at, at + size)]), port: bytes.readUInt16BE(ports + 2 * index) };
  };
  return {
    length,
    source: endpoint(0),
    destination: endpoint(1),
    records: bytes.toString('latin1', ports + 4, length),
  };
}

function formatIp(bytes: number[]): string {
  return canonicalIp(ipaddr.fromByteArray(bytes).toString());
}

/** A header has one family, so an IPv4 address beside an IPv6 one is written as mapped. Null if either is no IP. */
function inOneFamily(source: IpEndpoint, destination: IpEndpoint): number[][] | null {
  const [from, to] = [writtenBytes(source.address), writtenBytes(destination.address)];
  if (from === null || to === null) return null;
  if (from.length === to.length) return [from, to];
  return [from, to].map((bytes) => (bytes.length === 4 ? [...MAPPED_PREFIX, ...bytes] : bytes));
}

function writeLine(source: IpEndpoint, destination: IpEndpoint): string {
  const addresses = inOneFamily(source, destination);
  if (addresses === null) return 'PROXY UNKNOWN\r\n';
  const family = addresses[0].length === 4 ? 'TCP4' : 'TCP6';
  return `PROXY ${family} ${addresses.map(formatIp).join(' ')} ${source.port} ${destination.port}\r\n`;
}

function crc32c(bytes: Buffer): number {
  let crc = -1;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (0x82f63b78 & -(crc & 1));
  }
  return ~crc >>> 0;
}

/** What only version 2 can say. */
export interface ProxyDetails {
  udp?: boolean;
  records?: string;
}

function writeBinary(source: IpEndpoint, destination: IpEndpoint, { udp, records = '' }: ProxyDetails): string {
  const known = inOneFamily(source, destination);
  const addresses = known?.every(isMapped) ? known.map((bytes) => bytes.slice(MAPPED_PREFIX.length)) : known;
  const ports = [source.port, destination.port].flatMap((port) => [port >> 8, port & 0xff]);
  const [overIpv4, overIpv6] = udp ? [UDP_OVER_IPV4, UDP_OVER_IPV6] : [TCP_OVER_IPV4, TCP_OVER_IPV6];
  const header = Buffer.concat([
    SIGNATURE,
    Buffer.from(
      addresses === null
        ? [VERSION_2 | COMMAND_LOCAL, 0, 0, 0]
        : [
            VERSION_2 | COMMAND_PROXY,
            addresses[0].length === 4 ? overIpv4 : overIpv6,
            0,
            0,
            ...addresses.flat(),
            ...ports,
          ],
    ),
    Buffer.from(records + writeRecord(CHECKSUM_RECORD, '\0\0\0\0'), 'latin1'),
  ]);
  header.writeUInt16BE(header.length - FIXED_BYTES, 14);
  // The checksum covers the whole header, with zeros in its own place.
  header.writeUInt32BE(crc32c(header), header.length - 4);
  return header.toString('latin1');
}

export type ProxyVersion = 1 | 2;

/** The header to send ahead of a connection's bytes, as a byte string. */
export function writeProxyHeader(
  source: IpEndpoint,
  destination: IpEndpoint,
  version: ProxyVersion = 1,
  details: ProxyDetails = {},
): string {
  return version === 1 ? writeLine(source, destination) : writeBinary(source, destination, details);
}
