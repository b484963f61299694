/** A number for each of many byte strings, in flat arrays. Only the configuration adds keys, so the hash needs no seed. */
import { invariant } from '../errors.ts';
import { bufferOf, SharedBytes, wordsOf } from './shared-bytes.ts';

export interface FrozenTexts {
  /** The keys, end to end. */
  text: SharedBytes;
  /** Two words for each key: where it ends in `text`, and its value. */
  entries: SharedBytes;
  /** Open addressing, at most half full. A cell is 0, or an entry's number plus 1 below the top bits of its hash. */
  cells: SharedBytes;
}

const FNV_BASIS = 0x811c9dc5 | 0;
const FNV_PRIME = 0x01000193;
const FIRST_ENTRIES = 4;
/** So many keys are kept as strings once read. */
const CACHED_KEYS = 256;

/** A cell has room for the number of any word of a configuration. Its other bits spare most comparisons of keys. */
const ENTRY_BITS = 22;
const ENTRY_MASK = 2 ** ENTRY_BITS - 1;

function spread(hash: number): number {
  const mixed = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  return mixed ^ (mixed >>> 13);
}

function hashOf(key: string): number {
  let hash = FNV_BASIS;
  for (let i = 0; i < key.length; i++) hash = Math.imul(hash ^ key.charCodeAt(i), FNV_PRIME);
  return spread(hash);
}

export class TextTable {
  size = 0;
  private text: Buffer = Buffer.alloc(0);
  private entries: Uint32Array = new Uint32Array(2 * FIRST_ENTRIES);
  private cells: Uint32Array = new Uint32Array(2 * FIRST_ENTRIES);
  private readonly cached: string[] = [];

  /** A frozen table is only to be read. */
  static thaw({ text, entries, cells }: FrozenTexts): TextTable {
    const table = new TextTable();
    table.text = bufferOf(text);
    table.entries = wordsOf(entries);
    table.cells = wordsOf(cells);
    table.size = table.entries.length / 2;
    return table;
  }

  freeze(): FrozenTexts {
    return {
      text: SharedBytes.of(this.text.subarray(0, this.startOf(this.size))),
      entries: SharedBytes.ofWords(this.entries.subarray(0, 2 * this.size)),
      cells: SharedBytes.ofWords(this.cells),
    };
  }

  has(key: string): boolean {
    return this.cells[this.cellOf(key, hashOf(key))] !== 0;
  }

  get(key: string): number | undefined {
    const held = this.cells[this.cellOf(key, hashOf(key))] & ENTRY_MASK;
    return held === 0 ? undefined : this.entries[2 * held - 1];
  }

  set(key: string, value: number): void {
    const entry = this.intern(key);
    this.entries[2 * entry + 1] = value;
  }

  /** Adds the key if it is new, and gives its number. Keys are numbered from 0 in the order of their coming. */
  intern(key: string): number {
    if (2 * this.size === this.entries.length) this.grow();
    const hash = hashOf(key);
    const cell = this.cellOf(key, hash);
    if (this.cells[cell] !== 0) return (this.cells[cell] & ENTRY_MASK) - 1;
    invariant(this.size < ENTRY_MASK, 'a table has too many keys');
    const start = this.startOf(this.size);
    const end = start + key.length;
    if (end > this.text.length) this.text = Buffer.concat([this.text], 2 * end);
    for (let i = 0; i < key.length; i++) this.text[start + i] = key.charCodeAt(i);
    this.entries[2 * this.size] = end;
    this.cells[cell] = (hash & ~ENTRY_MASK) | ++this.size;
    return this.size - 1;
  }

  keyAt(entry: number): string {
    if (entry >= CACHED_KEYS) return this.read(entry);
    this.cached[entry] ??= this.read(entry);
    return this.cached[entry];
  }

  private read(entry: number): string {
    return this.text.toString('latin1', this.startOf(entry), this.entries[2 * entry]);
  }

  private startOf(entry: number): number {
    return entry === 0 ? 0 : this.entries[2 * entry - 2];
  }

  /** The cell that has the key, or the empty one where it belongs. */
  private cellOf(key: string, hash: number): number {
    const { cells } = this;
    const mask = cells.length - 1;
    for (let cell = hash & mask; ; cell = (cell + 1) & mask) {
      const held = cells[cell];
      if (held === 0 || ((held ^ hash) >>> ENTRY_BITS === 0 && this.isKey((held & ENTRY_MASK) - 1, key))) return cell;
    }
  }

  private isKey(entry: number, key: string): boolean {
    const start = this.startOf(entry);
    if (this.entries[2 * entry] - start !== key.length) return false;
    for (let i = 0; i < key.length; i++) if (this.text[start + i] !== key.charCodeAt(i)) return false;
    return true;
  }

  private grow(): void {
    const { text, entries } = this;
    const cells = new Uint32Array(2 * this.cells.length);
    const mask = cells.length - 1;
    for (let entry = 0, at = 0; entry < this.size; entry++) {
      let hash = FNV_BASIS;
      for (const end = entries[2 * entry]; at < end; at++) hash = Math.imul(hash ^ text[at], FNV_PRIME);
      hash = spread(hash);
      let cell = hash & mask;
      while (cells[cell] !== 0) cell = (cell + 1) & mask;
      cells[cell] = (hash & ~ENTRY_MASK) | (entry + 1);
    }
    this.cells = cells;
    this.entries = new Uint32Array(2 * entries.length);
    this.entries.set(entries);
  }
}
