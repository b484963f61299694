/**
 * Encodes the field blocks of requests and replies (RFC 7541). Like nginx it uses no dynamic table: that costs a connection no
 * memory, and the size of one message says nothing about the secrets in another.
 */
import { FieldName, type Fields, unpadded } from '../http1/fields.ts';
import { CONNECTION_SPECIFIC } from './field.ts';
import { encodeHuffman, huffmanLength } from './huffman.ts';
import { STATIC_TABLE } from './static-table.ts';

const INDEXED = 0x80;
const HUFFMAN = 0x80;
const EMPTY_TABLE = 0x20;
/** More than the prefixes of one field can take. */
const FIELD_OVERHEAD = 16;
const MAX_KNOWN_NAMES = 1024;

const TOKEN = /^[!#$%&'*+.^`|~\w-]+$/;
const NOT_SENT = new Set([...CONNECTION_SPECIFIC, 'http2-settings', 'te']);

/** Whether a field of this name, in lower case, may be passed on in HTTP/2. */
export function isSendable(name: string): boolean {
  return TOKEN.test(name) && !NOT_SENT.has(name);
}

/** 0 if the static table does not have it. */
const indexOfName = (name: string): number => STATIC_TABLE.findIndex((field) => field.name === name) + 1;

const STATUS_NAME = indexOfName(':status');
const STATUS_INDEXES = new Map(
  STATIC_TABLE.flatMap(({ name, value }, at) => (name === ':status' ? [[Number(value), at + 1] as const] : [])),
);

interface Name {
  lower: string;
  index: number;
}

const TE = new FieldName('TE');
const [METHOD, SCHEME, PATH, AUTHORITY, TE_NAME] = [':method', ':scheme', ':path', ':authority', 'te'].map(
  (lower): Name => ({ lower, index: indexOfName(lower) }),
);

/** By the name as it was written; null for one that is not sent. */
const knownNames = new Map<string, Name | null>();

function nameOf(text: string): Name | null {
  let name = knownNames.get(text);
  if (name !== undefined) return name;
  const lower = text.toLowerCase();
  name = isSendable(lower) ? { lower, index: indexOfName(lower) } : null;
  if (knownNames.size === MAX_KNOWN_NAMES) knownNames.clear();
  knownNames.set(text, name);
  return name;
}

/** One serves a whole thread. The block is `bytes[0..length)`, until the next `begin`. */
export class HpackEncoder {
  bytes = Buffer.allocUnsafeSlow(4096);
  length = 0;

  /** A peer that has made its table smaller must be told, once, that ours fits. */
  begin(announcesEmptyTable: boolean): void {
    this.length = 0;
    if (announcesEmptyTable) this.bytes[this.length++] = EMPTY_TABLE;
  }

  /** Must come first. */
  addStatus(status: number): void {
    const index = STATUS_INDEXES.get(status);
    if (index !== undefined) return this.writeInteger(INDEXED, 0x7f, index);
    this.writeInteger(0, 0x0f, STATUS_NAME);
    this.writeString(String(status));
  }

  /** Must come first. */
  addTarget(method: string, scheme: string, path: string, authority: string): void {
    this.addField(METHOD, method);
    this.addField(SCHEME, scheme);
    this.addField(PATH, path);
    this.addField(AUTHORITY, authority);
  }

  /** As `addAll`, and with the one value of TE that a request may have. */
  addRequestFields(fields: Fields): void {
    this.addAll(fields);
    if (fields.get(TE)?.toLowerCase() === 'trailers') this.addField(TE_NAME, 'trailers');
  }

  /** Leaves out a field that HTTP/2 forbids. */
  readonly add = (nameText: string, value: string): void => {
    const name = nameOf(nameText);
    if (name !== null) this.addField(name, value);
  };

  addAll(fields: Fields): void {
    fields.forEach(this.add);
  }

  private addField(name: Name, value: string): void {
    this.reserve(name.lower.length + value.length + FIELD_OVERHEAD);
    this.writeInteger(0, 0x0f, name.index);
    if (name.index === 0) this.writeString(name.lower);
    const mayBePadded = value !== '' && (value.charCodeAt(0) <= 32 || value.charCodeAt(value.length - 1) <= 32);
    this.writeString(mayBePadded ? unpadded(value, 0, value.length) : value);
  }

  private reserve(room: number): void {
    if (this.length + room <= this.bytes.length) return;
    const larger = Buffer.allocUnsafeSlow(2 * (this.length + room));
    this.bytes.copy(larger, 0, 0, this.length);
    this.bytes = larger;
  }

  private writeInteger(pattern: number, prefix: number, value: number): void {
    const { bytes } = this;
    bytes[this.length++] = pattern | Math.min(value, prefix);
    if (value < prefix) return;
    let rest = value - prefix;
    for (; rest >= 0x80; rest >>= 7) bytes[this.length++] = rest | 0x80;
    bytes[this.length++] = rest;
  }

  private writeString(text: string): void {
    const coded = huffmanLength(text);
    if (coded < text.length) {
      this.writeInteger(HUFFMAN, 0x7f, coded);
      this.length = encodeHuffman(text, this.bytes, this.length);
    } else {
      this.writeInteger(0, 0x7f, text.length);
      for (let i = 0; i < text.length; i++) this.bytes[this.length++] = text.charCodeAt(i);
    }
  }
}
