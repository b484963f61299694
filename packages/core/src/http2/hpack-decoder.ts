/** Decodes the field blocks of one connection (RFC 7541). */
import { sliceBytes } from '../http1/head.ts';
import { Field } from './field.ts';
import { ConnectionFault, ErrorCode } from './frames.ts';
import { decodeHuffman } from './huffman.ts';
import { STATIC_TABLE } from './static-table.ts';

/** The size that a table has until SETTINGS say otherwise. Those to a client never do. */
export const TABLE_BYTES = 4096;
/** As nginx does, we ask a backend to use no table, so that no reply depends on one to another client. */
export const BACKEND_TABLE_BYTES = 0;
const ENTRY_OVERHEAD = 32;
/** Four bytes after the prefix make 28 bits: more than any index or length in a block. */
const MAX_INTEGER_SHIFT = 21;

const sizeOf = ({ name, value }: Field): number => name.length + value.length + ENTRY_OVERHEAD;

function fail(what: string): never {
  throw new ConnectionFault(ErrorCode.Compression, `sent a header block with ${what}`);
}

export class HpackDecoder {
  /** The newest is last. */
  private readonly table: Field[] = [];
  private size = 0;
  private capacity = TABLE_BYTES;
  private at = 0;

  constructor(private readonly peer: 'client' | 'backend' = 'client') {}

  /** A field that is named by index is shared, not copied: the result is never larger than a word for each byte. */
  decode(bytes: Buffer, start: number, end: number): Field[] {
    const fields: Field[] = [];
    this.at = start;
    while (this.at < end) {
      const first = bytes[this.at];
      if (first >= 0x80) fields.push(this.fieldAt(this.readInteger(bytes, end, 0x7f)));
      else if (first >= 0x40) fields.push(this.remember(this.readLiteral(bytes, end, 0x3f)));
      else if (first < 0x20) fields.push(this.readLiteral(bytes, end, 0x0f));
      else if (fields.length > 0) fail('a table size after a field');
      else this.resize(this.readInteger(bytes, end, 0x1f));
    }
    return fields;
  }

  private fieldAt(index: number): Field {
    const age = index - STATIC_TABLE.length;
    if (index === 0 || age > this.table.length) fail('an index that is in no table');
    return age > 0 ? this.table[this.table.length - age] : STATIC_TABLE[index - 1];
  }

  private readLiteral(bytes: Buffer, end: number, prefix: number): Field {
    const index = this.readInteger(bytes, end, prefix);
    const name = index === 0 ? this.readString(bytes, end) : this.fieldAt(index).name;
    return new Field(name, this.readString(bytes, end));
  }

  private readInteger(bytes: Buffer, end: number, prefix: number): number {
    let value = this.readByte(bytes, end) & prefix;
    if (value < prefix) return value;
    for (let shift = 0; shift <= MAX_INTEGER_SHIFT; shift += 7) {
      const byte = this.readByte(bytes, end);
      value += (byte & 0x7f) << shift;
      if (byte < 0x80) return value;
    }
    return fail('too large a number');
  }

  private readByte(bytes: Buffer, end: number): number {
    return this.at < end ? bytes[this.at++] : fail('a field cut short');
  }

  private readString(bytes: Buffer, end: number): string {
    const first = this.at;
    const length = this.readInteger(bytes, end, 0x7f);
    const start = this.at;
    if (length > end - start) fail('a field cut short');
    this.at += length;
    if (bytes[first] < 0x80) return sliceBytes(bytes, start, this.at);
    // nginx takes a whole byte of padding, so a backend that has worked behind it may send one.
    return decodeHuffman(bytes, start, this.at, this.peer === 'client' ? 7 : 8) ?? fail('an invalid Huffman code');
  }

  private remember(field: Field): Field {
    this.table.push(field);
    this.size += sizeOf(field);
    this.evict();
    return field;
  }

  private resize(capacity: number): void {
    if (capacity > (this.peer === 'client' ? TABLE_BYTES : BACKEND_TABLE_BYTES)) fail('too large a table size');
    this.capacity = capacity;
    this.evict();
  }

  private evict(): void {
    while (this.size > this.capacity) this.size -= sizeOf(this.table.shift() as Field);
  }
}
