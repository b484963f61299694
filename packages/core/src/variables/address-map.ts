/** A value for every IP address, in shared arrays that are searched by bisection. */
import { ipBytes, readIp } from '../address.ts';
import { bufferOf, type SharedBytes, wordsOf } from '../frozen/shared-bytes.ts';
import { type FrozenTexts, TextTable } from '../frozen/text-table.ts';

/** The nth of `values` holds from the nth start up to the next. The first start is the lowest address. */
export interface Stretches {
  starts: SharedBytes;
  /** One word each: the number of a text. */
  values: SharedBytes;
}

export interface AddressMap {
  /** A start is one word. */
  v4: Stretches;
  /** A start is the 16 bytes of the address. */
  v6: Stretches;
  texts: FrozenTexts;
}

export const IPV6_BYTES = 16;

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

export class AddressTable {
  private readonly v4Starts: Uint32Array;
  private readonly v4Values: Uint32Array;
  private readonly v6Starts: Buffer;
  private readonly v6Values: Uint32Array;
  private readonly texts: TextTable;

  constructor({ v4, v6, texts }: AddressMap) {
    this.v4Starts = wordsOf(v4.starts);
    this.v4Values = wordsOf(v4.values);
    this.v6Starts = bufferOf(v6.starts);
    this.v6Values = wordsOf(v6.values);
    this.texts = TextTable.thaw(texts);
  }

  valueAt(address: string): string {
    const number = ipv4Number(address);
    if (number >= 0) return this.search(this.v4Values, number);
    const bytes = ipBytes(readIp(address) ?? '');
    if (bytes === null) return this.search(this.v4Values, NO_ADDRESS);
    if (bytes.length === 4) return this.search(this.v4Values, Buffer.from(bytes).readUInt32BE());
    return this.search(this.v6Values, bytes);
  }

  private search(values: Uint32Array, address: number | number[]): string {
    let low = 0;
    for (let high = values.length - 1; low < high; ) {
      const middle = (low + high + 1) >>> 1;
      if (this.hasBegun(middle, address)) low = middle;
      else high = middle - 1;
    }
    return this.texts.keyAt(values[low]);
  }

  private hasBegun(stretch: number, address: number | number[]): boolean {
    if (typeof address === 'number') return this.v4Starts[stretch] <= address;
    for (let i = 0; i < IPV6_BYTES; i++) {
      const difference = address[i] - this.v6Starts[stretch * IPV6_BYTES + i];
      if (difference !== 0) return difference > 0;
    }
    return true;
  }
}
