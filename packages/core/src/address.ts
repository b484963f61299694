import { isIP, SocketAddress } from 'node:net';
import ipaddr from 'ipaddr.js';

/** Where a socket binds or connects. A unix socket has its path in `host` and `unix` set. */
export interface Address {
  host: string;
  /** 0 when the text named none. */
  port: number;
  unix: boolean;
}

/** Node would silently cut a longer path, and so reach another socket. */
const MAX_UNIX_PATH_BYTES = 107;

export class AddressError extends Error {}

export function isIp(host: string): boolean {
  return isIP(host) !== 0;
}

/**
 * The address that nginx reads in `text`, spelt as the kernel would, or null. An octet is decimal whatever zeros lead
 * it, and an empty one is 0. The C library would read "010" as 8.
 */
export function readIp(text: string): string | null {
  if (isIp(text)) return canonicalIp(text);
  const octetsAt = text.lastIndexOf(':') + 1;
  const octets = text.slice(octetsAt).split('.', 5);
  if (octets.length !== 4 || !octets.every((octet) => /^\d*$/.test(octet))) return null;
  const tidy = text.slice(0, octetsAt) + octets.map(Number).join('.');
  return isIp(tidy) ? canonicalIp(tidy) : null;
}

export function parsePort(text: string): number {
  const port = /^\d{1,5}$/.test(text) ? Number(text) : 0;
  if (port < 1 || port > 65535) throw new AddressError(`invalid port "${text}"`);
  return port;
}

/** Reads `host`, `host:port`, `[v6]:port` or `unix:path`. */
export function parseAddress(text: string): Address {
  if (/^unix:/i.test(text)) {
    const path = text.slice(5);
    if (path === '') throw new AddressError(`no path in the unix domain socket "${text}"`);
    if (path.includes('\0')) throw new AddressError(`invalid path in the unix domain socket "${text}"`);
    if (Buffer.byteLength(path) > MAX_UNIX_PATH_BYTES) {
      throw new AddressError(`too long path in the unix domain socket "${text}"`);
    }
    return { host: path, port: 0, unix: true };
  }
  const match = /^(?:\[([^\]]+)\]|([\w.*~-]+))(?::(.*))?$/s.exec(text);
  const host = match && (match[1] === undefined ? (readIp(match[2]) ?? match[2]) : readIp(match[1]));
  if (!match || host === null || (match[1] !== undefined && !host.includes(':'))) {
    throw new AddressError(`invalid address "${text}"`);
  }
  return { host, port: match[3] === undefined ? 0 : parsePort(match[3]), unix: false };
}

/** Spells a valid address as the kernel reports it, so that addresses compare as text. */
export function canonicalIp(text: string): string {
  if (!text.includes(':')) return text;
  return text.replace(/^[^%]+/, (address) => new SocketAddress({ address, family: 'ipv6' }).address);
}

export function formatAddress({ host, port, unix }: Address): string {
  if (unix) return `unix:${host}`;
  const bracketed = host.includes(':') ? `[${host}]` : host;
  return port === 0 ? bracketed : `${bracketed}:${port}`;
}

/** Limits and access rules ask for this on every request. */
function ipv4Bytes(text: string): number[] {
  const bytes = [0, 0, 0, 0];
  for (let at = 0, index = 0; at < text.length; at++) {
    const digit = text.charCodeAt(at) - 48;
    if (digit < 0) index++;
    else bytes[index] = bytes[index] * 10 + digit;
  }
  return bytes;
}

/** An address as 4 or 16 bytes, in the family that it is written in, or null for any other text. */
export function writtenBytes(text: string): number[] | null {
  if (!isIp(text)) return null;
  if (!text.includes(':')) return ipv4Bytes(text);
  // ipaddr.js would take "::1.2.3.4" for a mapped address, and refuses some names of interfaces.
  return ipaddr.parse(text.replace(/^::/, '0::').replace(/%.*/, '')).toByteArray();
}

/** What stands before the four bytes of an IPv4-mapped address. */
export const MAPPED_PREFIX: readonly number[] = [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 255, 255];

export function isMapped(bytes: readonly number[]): boolean {
  return bytes.length === 16 && MAPPED_PREFIX.every((byte, at) => bytes[at] === byte);
}

/** As `writtenBytes`, but an IPv4-mapped address counts as IPv4. */
export function ipBytes(text: string): number[] | null {
  const bytes = writtenBytes(text);
  return bytes !== null && isMapped(bytes) ? bytes.slice(MAPPED_PREFIX.length) : bytes;
}

export interface Cidr {
  bytes: number[];
  bits: number;
}

/** A network keeps the family that it is written in, as in nginx: a mapped one holds no IPv4 address. */
export function parseCidr(text: string): Cidr {
  const [host, bitsText, ...rest] = text.split('/');
  const bytes = writtenBytes(readIp(host) ?? '');
  if (bytes === null || rest.length > 0) throw new AddressError(`invalid address or network "${text}"`);
  const width = bytes.length * 8;
  const bits = bitsText === undefined ? width : /^\d+$/.test(bitsText) ? Number(bitsText) : Infinity;
  if (bits > width) throw new AddressError(`invalid prefix length in "${text}"`);
  return { bytes, bits };
}

/** The IPv4 network that a mapped one stands for. Null for any other. */
export function unmappedCidr({ bytes, bits }: Cidr): Cidr | null {
  const prefixBits = MAPPED_PREFIX.length * 8;
  if (!isMapped(bytes) || bits < prefixBits) return null;
  return { bytes: bytes.slice(MAPPED_PREFIX.length), bits: bits - prefixBits };
}

export function cidrContains({ bytes, bits }: Cidr, address: readonly number[]): boolean {
  if (address.length !== bytes.length) return false;
  for (let i = 0; i * 8 < bits; i++) {
    const mask = 0xff00 >> Math.min(8, bits - i * 8);
    if (((bytes[i] ^ address[i]) & mask) !== 0) return false;
  }
  return true;
}
