/** A value for every IP address, as plain data that is searched by bisection. */
import { ipBytes, readIp } from '../address.ts';

/** `values[i]` holds from `starts[i]` up to the next start. The first start is the lowest address. */
export interface Stretches<Key> {
  starts: Key[];
  values: string[];
}

export interface AddressMap {
  v4: Stretches<number>;
  /** Keyed by 32 hex digits, which sort as the addresses do. */
  v6: Stretches<string>;
}

/** What stands for text that is no address: 255.255.255.255. */
const NO_ADDRESS = 0xffffffff;

/** A dotted address as a number, or -1. */
export function ipv4Number(text: string): number {
  let address = 0;
  let octet = -1;
  let dots = 0;
  for (let i = 0; i < text.length; i++) {
    const digit = text.charCodeAt(i) - 48;
    if (digit >= 0 && digit <= 9) octet = Math.max(octet, 0) * 10 + digit;
    else if (text[i] !== '.' || octet < 0) return -1;
    else {
      address = address * 256 + octet;
      octet = -1;
      dots++;
    }
    if (octet > 255) return -1;
  }
  return dots === 3 && octet >= 0 ? address * 256 + octet : -1;
}

function search<Key>({ starts, values }: Stretches<Key>, key: Key): string {
  let low = 0;
  for (let high = starts.length - 1; low < high; ) {
    const middle = (low + high + 1) >>> 1;
    if (starts[middle] <= key) low = middle;
    else high = middle - 1;
  }
  return values[low];
}

export function valueAt({ v4, v6 }: AddressMap, address: string): string {
  const number = ipv4Number(address);
  if (number >= 0) return search(v4, number);
  const bytes = ipBytes(readIp(address) ?? '');
  if (bytes === null) return search(v4, NO_ADDRESS);
  const buffer = Buffer.from(bytes);
  return bytes.length === 4 ? search(v4, buffer.readUInt32BE()) : search(v6, buffer.toString('hex'));
}
