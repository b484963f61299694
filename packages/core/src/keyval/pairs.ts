/** The pairs of one `keyval_zone`, in shared memory. Reads never reorder the table, so its order is that of writes. */
import { type Cidr, isMapped, parseCidr, readIp, unmappedCidr } from '../address.ts';
import { KeyvalWord, LINE_WORDS, lineOf } from '../zone/layout.ts';
import { type Entry, NO_ENTRY, Table } from '../zone/table.ts';
import type { TableLayout } from '../zone/table-region.ts';

export const KEY_TYPES = ['string', 'ip', 'prefix'] as const;
export type KeyType = (typeof KEY_TYPES)[number];

/** Byte strings, and a time of `performance.now()` or `Infinity`. */
export interface Pair {
  key: string;
  value: string;
  expiry: number;
}

export function keyvalTable(type: KeyType): TableLayout {
  return { feature: `keyval ${type}`, fields: 0, whenFull: 'refuse' };
}

const LENGTH_MARKS = (LINE_WORDS - KeyvalWord.FirstLengthMark) * 32;
const IPV4_LENGTHS = 33;

/** A mapped network counts as IPv4, as its clients do. */
function networkOf(text: string): Cidr | null {
  if (readIp(text.split('/', 1)[0]) === null) return null;
  try {
    const network = parseCidr(text);
    return isMapped(network.bytes) ? unmappedCidr(network) : network;
  } catch {
    return null;
  }
}

/** One spelling for each network. */
function networkKey(bytes: readonly number[], bits: number): string {
  let key = String.fromCharCode(bytes.length, bits);
  for (let i = 0; i * 8 < bits; i++) key += String.fromCharCode(bytes[i] & (0xff00 >> Math.min(8, bits - i * 8)));
  return key;
}

function networkLength(bytes: readonly number[], bits: number): number {
  return bytes.length === 4 ? bits : IPV4_LENGTHS + bits;
}

/** What the table files the key under; two keys with the same identity are one. Null if the type cannot hold it. */
export function identityOf(type: KeyType, key: string): string | null {
  if (type !== 'ip') return key === '' ? null : key;
  const network = networkOf(key);
  return network && networkKey(network.bytes, network.bits);
}

/** An `ip` entry has the key as it was written, and a line feed, before its value. Records in Redis have this form too. */
export function storedValue(type: KeyType, { key, value }: Pair): string {
  return type === 'ip' ? `${key}\n${value}` : value;
}

export function storedPair(type: KeyType, identity: string, stored: string, expiry: number): Pair {
  if (type !== 'ip') return { key: identity, value: stored, expiry };
  const end = stored.indexOf('\n');
  return { key: stored.slice(0, end), value: stored.slice(end + 1), expiry };
}

/**
 * A lookup by prefix or network tries only the lengths that keys have had, which the zone's slot marks.
 *
 * All but `assignments` must be called between `table.lock` and `table.unlock`, and with keys that have an identity.
 */
export class Pairs {
  readonly table: Table;
  private readonly line: number;

  constructor(
    buffer: ArrayBufferLike,
    readonly type: KeyType,
    private readonly lines: Int32Array,
    private readonly slot: number,
    lockOwner: number,
  ) {
    this.table = new Table(buffer, keyvalTable(type), lockOwner);
    this.line = lineOf(slot);
  }

  /** Pairs that no other thread sees. */
  static scratch(bytes: number, type: KeyType): Pairs {
    return new Pairs(new ArrayBuffer(bytes), type, new Int32Array(LINE_WORDS), 0, 0);
  }

  /** Changes with every write that the state file follows later: an assignment to a variable, or another node's. */
  get assignments(): number {
    return Atomics.load(this.lines, this.line + KeyvalWord.Assignments);
  }

  /** The value of the most specific key that matches, or nothing. `subject` may be any text. */
  lookUp(subject: string, now: number): string {
    const entry =
      this.type === 'string'
        ? this.table.find(subject, now)
        : this.type === 'ip'
          ? this.findNetwork(subject, now)
          : this.findPrefix(subject, now);
    if (entry === NO_ENTRY) return '';
    return this.type === 'ip' ? this.pairAt(entry).value : this.table.valueAt(entry);
  }

  /** The pair with this very key. */
  get(key: string, now: number): Pair | null {
    const entry = this.find(key, now);
    return entry === NO_ENTRY ? null : this.pairAt(entry);
  }

  /** From the least recently written on. */
  all(now: number): Pair[] {
    const pairs: Pair[] = [];
    this.table.forEach(now, (entry) => pairs.push(this.pairAt(entry)));
    return pairs;
  }

  /** The same, for a copy that is read over time. */
  *batches(now: number, size: number): Generator<Pair[]> {
    const { table } = this;
    for (let entry = table.oldest(); entry !== NO_ENTRY; ) {
      const batch: Pair[] = [];
      for (; entry !== NO_ENTRY && batch.length < size; entry = table.newer(entry)) {
        if (table.expiryOf(entry) > now) batch.push(this.pairAt(entry));
      }
      yield batch;
    }
  }

  isEmpty(now: number): boolean {
    const { table } = this;
    while (table.oldest() !== NO_ENTRY && table.expiryOf(table.oldest()) <= now) table.remove(table.oldest());
    return table.oldest() === NO_ENTRY;
  }

  /** Whether `put` would take them all, one after another. */
  hasRoomFor(pairs: readonly Pair[], now: number): boolean {
    const entries = pairs.map((pair) => [this.identity(pair.key), storedValue(this.type, pair)] as const);
    return this.table.hasRoomFor(entries, now);
  }

  /** False if there is no room. For `spare`, see `Table.put`. */
  put(pair: Pair, now: number, spare = true): boolean {
    if (this.type !== 'string') this.markLengthOf(pair.key);
    return this.table.put(this.identity(pair.key), storedValue(this.type, pair), pair.expiry, now, spare) !== NO_ENTRY;
  }

  /** A `put` that counts among the `assignments`. */
  assign(pair: Pair, now: number): boolean {
    Atomics.add(this.lines, this.line + KeyvalWord.Assignments, 1);
    return this.put(pair, now);
  }

  unassign(entry: Entry): void {
    Atomics.add(this.lines, this.line + KeyvalWord.Assignments, 1);
    this.table.remove(entry);
  }

  remove(key: string, now: number): void {
    const entry = this.find(key, now);
    if (entry !== NO_ENTRY) this.table.remove(entry);
  }

  /** A private copy, which can be read at leisure and without the lock. */
  copy(): Pairs {
    return new Pairs(this.table.copyOfMemory(), this.type, this.lines, this.slot, 0);
  }

  private identity(key: string): string {
    return identityOf(this.type, key) as string;
  }

  private find(key: string, now: number): Entry {
    return this.table.find(this.identity(key), now);
  }

  private pairAt(entry: Entry): Pair {
    const { table } = this;
    return storedPair(this.type, table.keyAt(entry), table.valueAt(entry), table.expiryOf(entry));
  }

  private findNetwork(subject: string, now: number): Entry {
    const network = networkOf(subject);
    if (network === null) return NO_ENTRY;
    let entry = NO_ENTRY;
    for (let bits = network.bits; bits >= 0 && entry === NO_ENTRY; bits--) {
      if (!this.isMarked(networkLength(network.bytes, bits))) continue;
      entry = this.table.find(networkKey(network.bytes, bits), now);
    }
    return entry;
  }

  private findPrefix(subject: string, now: number): Entry {
    const longest = Atomics.load(this.lines, this.line + KeyvalWord.LongestKey);
    let entry = NO_ENTRY;
    for (let length = Math.min(subject.length, longest); length > 0 && entry === NO_ENTRY; length--) {
      if (this.isMarked(length)) entry = this.table.find(subject.slice(0, length), now);
    }
    return entry;
  }

  private markLengthOf(key: string): void {
    const { lines, line } = this;
    const network = this.type === 'ip' ? networkOf(key) : null;
    const length = network ? networkLength(network.bytes, network.bits) : key.length;
    Atomics.or(lines, this.markWord(length), 1 << (length % 32));
    // A table that a reload has replaced shares the slot, but not the lock.
    for (let seen = 0; seen < length; ) {
      const found = Atomics.compareExchange(lines, line + KeyvalWord.LongestKey, seen, length);
      seen = found === seen ? length : found;
    }
  }

  private isMarked(length: number): boolean {
    return (Atomics.load(this.lines, this.markWord(length)) & (1 << (length % 32))) !== 0;
  }

  private markWord(length: number): number {
    return this.line + KeyvalWord.FirstLengthMark + ((length % LENGTH_MARKS) >> 5);
  }
}
