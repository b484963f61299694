/** msgpackr, taught to leave shared memory where it is, and to unpack the items of a collection only when they are read. */
import { addExtension, Packr, Unpackr } from 'msgpackr';
import { toBytes, toText } from '../bytes.ts';
import { bufferOf, SharedBytes, weigh, wordsOf } from './shared-bytes.ts';
import { type FrozenTexts, TextTable } from './text-table.ts';

export interface Packed {
  bytes: Uint8Array;
  /** What `bytes` and the collections in it refer to by position. */
  shared: SharedArrayBuffer[];
}

/** A reload shares the chunks that it does not change with the plans before it. */
const CHUNK_BYTES = 32_768;

/** An extension of msgpackr takes no arguments, so these belong to the call under way. */
let positions = new Map<SharedArrayBuffer, number>();
let source: Source = { shared: [], items: null, apart: [] };

/** What the items of one message are read with. */
interface Source {
  shared: readonly SharedArrayBuffer[];
  items: Unpackr | null;
  apart: readonly unknown[][];
}

interface Items {
  chunks: SharedBytes[];
  /** Three words for each item: its chunk, and where it starts and ends there. */
  places: SharedBytes;
  /** Null for a list. */
  keys: FrozenTexts | null;
}

class Collection {
  constructor(readonly items: Items) {}
}

addExtension({
  Class: SharedBytes,
  type: 1,
  write({ view }: SharedBytes) {
    if (!(view.buffer instanceof SharedArrayBuffer)) return Buffer.from(view.buffer, view.byteOffset, view.length);
    if (!positions.has(view.buffer)) positions.set(view.buffer, positions.size);
    return positions.get(view.buffer);
  },
  read: (held: number | Uint8Array) =>
    new SharedBytes(new Uint8Array((typeof held === 'number' ? source.shared[held] : held) as Uint8Array)),
});

addExtension({ Class: Collection, type: 2, write: ({ items }: Collection) => items, read: thaw });

class Apart {
  constructor(readonly index: number) {}
}

addExtension({
  Class: Apart,
  type: 3,
  write: ({ index }: Apart) => index,
  read(index: number) {
    const from = source;
    let items: unknown[] | undefined;
    const read = (): unknown[] => {
      items ??= from.apart[index];
      return items;
    };
    return new Proxy([], { get: (_, key) => Reflect.get(read(), key), has: (_, key) => key in read() });
  },
});

/** It looks like the array or record that was packed, but each read of an item unpacks that item anew. */
function thaw({ chunks, places, keys }: Items): object {
  const from = source;
  const words = wordsOf(places);
  const count = words.length / 3;
  const table = keys && TextTable.thaw(keys);
  const indexOf = (key: string | symbol): number | undefined => {
    if (typeof key === 'symbol') return undefined;
    if (table) return table.get(toBytes(key));
    return Number(key) >>> 0 === Number(key) && Number(key) < count ? Number(key) : undefined;
  };
  const itemAt = (index: number): unknown => {
    const [chunk, start, end] = words.subarray(3 * index, 3 * index + 3);
    return reading(from, from.items as Unpackr, bufferOf(chunks[chunk]).subarray(start, end));
  };
  const get = (target: object, key: string | symbol): unknown => {
    const index = indexOf(key);
    if (index !== undefined) return itemAt(index);
    return table ? undefined : key === 'length' ? count : Reflect.get(target, key);
  };
  const has = (_: object, key: string | symbol): boolean => indexOf(key) !== undefined;
  if (!table) return new Proxy([], { get, has });
  return new Proxy(
    {},
    {
      get,
      has,
      ownKeys: () => Array.from({ length: count }, (_, index) => toText(table.keyAt(index))),
      getOwnPropertyDescriptor: (target, key) =>
        has(target, key) ? { enumerable: true, configurable: true } : undefined,
    },
  );
}

const NO_SOURCE = source;

function reading(from: Source, unpackr: Unpackr, bytes: Uint8Array): unknown {
  source = from;
  try {
    return unpackr.unpack(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length));
  } finally {
    source = NO_SOURCE;
  }
}

const packr = new Packr({ moreTypes: true });

/** Freezes the collections of one message. Their items share a table of the shapes of their objects. */
export class Freezer {
  readonly positions = new Map<SharedArrayBuffer, number>();
  private readonly shapes: string[][] = [];
  private readonly packr = new Packr({ moreTypes: true, structures: this.shapes });

  private readonly setApart: (readonly unknown[])[] = [];
  private frozenApart: unknown;

  /** Keeps a bulky list out of the item that has it, so that it stays shared when the rest of that item changes. */
  apart<T>(items: readonly T[]): T[] {
    this.frozenApart = undefined;
    return new Apart(this.setApart.push(items) - 1) as unknown as T[];
  }

  /** What a message needs besides its value. */
  get context(): { apart: unknown; shapes: string[][] } {
    this.frozenApart ??= this.list(this.setApart);
    return { apart: this.frozenApart, shapes: this.shapes.map((shape) => [...shape]) };
  }

  /** The result is only to be packed, with this freezer. */
  list<T>(items: readonly T[]): T[] {
    return this.collect(items, null) as unknown as T[];
  }

  record<T>(entries: readonly (readonly [string, T])[]): Record<string, T> {
    const keys = new TextTable();
    for (const [index, [key]] of entries.entries()) keys.set(toBytes(key), index);
    const values = entries.map(([, value]) => value);
    return this.collect(values, keys.freeze()) as unknown as Record<string, T>;
  }

  private collect(items: readonly unknown[], keys: FrozenTexts | null): Collection {
    const chunks: SharedBytes[] = [];
    const places = new Uint32Array(3 * items.length);
    let pieces: Buffer[] = [];
    let length = 0;
    for (const [index, item] of items.entries()) {
      const piece = writing(this.positions, this.packr, item);
      pieces.push(piece);
      places.set([chunks.length, length, length + piece.length], 3 * index);
      length += piece.length;
      if (length < CHUNK_BYTES && index < items.length - 1) continue;
      chunks.push(SharedBytes.of(Buffer.concat(pieces)));
      pieces = [];
      length = 0;
    }
    return new Collection({ chunks, places: SharedBytes.ofWords(places), keys });
  }
}

const NO_POSITIONS = positions;

function writing(into: typeof positions, packer: Packr, value: unknown): Buffer {
  positions = into;
  try {
    return packer.pack(value);
  } finally {
    positions = NO_POSITIONS;
  }
}

/** Copies out of the packer's buffer, all of which `postMessage` would clone. */
export function packValue(value: unknown, freezer?: Freezer): Packed {
  const context = freezer?.context ?? null;
  const into = new Map(freezer?.positions);
  return { bytes: new Uint8Array(writing(into, packr, [value, context])), shared: [...into.keys()] };
}

export function unpackValue({ bytes, shared }: Packed): unknown {
  for (const buffer of shared) weigh(buffer);
  const from: Source = { shared, items: null, apart: [] };
  const [value, context] = reading(from, packr, bytes) as [unknown, { apart: unknown[][]; shapes: string[][] } | null];
  if (context) {
    from.items = new Unpackr({ moreTypes: true, structures: context.shapes });
    from.apart = context.apart;
  }
  return value;
}
