/** The two ways to fill an `AddressMap`. */
import type { Cidr } from '../address.ts';
import { SharedBytes } from '../frozen/shared-bytes.ts';
import { TextTable } from '../frozen/text-table.ts';
import { type AddressMap, IPV6_BYTES } from './address-map.ts';

interface Span<Position> {
  first: Position;
  /** The first position after it. */
  end: Position;
  /** The number of a text. */
  value: number;
}

/** Takes stretches whose starts never fall. */
class Painter<Position extends number | bigint> {
  readonly starts: Position[];
  readonly values: number[];
  private readonly open: Span<Position>[];

  constructor(private readonly all: Span<Position>) {
    this.starts = [all.first];
    this.values = [all.value];
    this.open = [all];
  }

  /** Spans are nested or apart and the wider comes first, so a stack of the enclosing ones gives the innermost. */
  add(span: Span<Position>): void {
    this.closeUpTo(span.first);
    this.begin(span.first, span.value);
    this.open.push(span);
  }

  finish(): this {
    this.closeUpTo(this.all.end);
    return this;
  }

  private closeUpTo(position: Position): void {
    const { open } = this;
    while (open.length > 1 && open[open.length - 1].end <= position) {
      const { end } = open.pop() as Span<Position>;
      if (end < this.all.end) this.begin(end, open[open.length - 1].value);
    }
  }

  /** A stretch that would be empty is replaced, and one like its neighbour is not made. */
  private begin(start: Position, value: number): void {
    const { starts, values } = this;
    if (starts[starts.length - 1] === start) {
      starts.pop();
      values.pop();
    }
    if (values.at(-1) === value) return;
    starts.push(start);
    values.push(value);
  }
}

const v4Painter = (value: number): Painter<number> => new Painter({ first: 0, end: 2 ** 32, value });
const v6Painter = (value: number): Painter<bigint> => new Painter({ first: 0n, end: 1n << 128n, value });

function freeze(v4: Painter<number>, v6: Painter<bigint>, texts: TextTable): AddressMap {
  const words = (numbers: number[]): SharedBytes => SharedBytes.ofWords(new Uint32Array(numbers));
  const hex = v6.starts.map((address) => address.toString(16).padStart(2 * IPV6_BYTES, '0'));
  return {
    v4: { starts: words(v4.starts), values: words(v4.values) },
    v6: { starts: SharedBytes.of(Buffer.from(hex.join(''), 'hex')), values: words(v6.values) },
    texts: texts.freeze(),
  };
}

const V4_SIZES = Array.from({ length: 33 }, (_, bits) => 2 ** (32 - bits));
const DELETED = -1;

/** The networks of one family, in the order of their coming. A `Map` of so many takes three times as long to fill. */
class Family<Position extends number | bigint> {
  private readonly numbers = new TextTable();
  private readonly firsts: Position[] = [];
  private readonly lengths: number[] = [];
  private readonly values: number[] = [];

  /** Returns the value that the network had. */
  swap(key: string, first: Position, bits: number, value: number): number {
    const at = this.numbers.intern(key);
    const old = at < this.values.length ? this.values[at] : DELETED;
    this.firsts[at] = first;
    this.lengths[at] = bits;
    this.values[at] = value;
    return old;
  }

  paint(painter: Painter<Position>, endOf: (first: Position, bits: number) => Position): Painter<Position> {
    const { firsts, lengths, values } = this;
    const order = values.map((_, at) => at);
    order.sort((a, b) => (firsts[a] === firsts[b] ? lengths[a] - lengths[b] : firsts[a] < firsts[b] ? -1 : 1));
    for (const at of order) {
      if (values[at] !== DELETED)
        painter.add({ first: firsts[at], end: endOf(firsts[at], lengths[at]), value: values[at] });
    }
    return painter.finish();
  }
}

/** The most specific network wins. */
export class Networks {
  private readonly texts = new TextTable();
  private readonly v4 = new Family<number>();
  private readonly v6 = new Family<bigint>();

  /** Returns the value that this very network had. */
  set(cidr: Cidr, value: string): string | undefined {
    const old = this.swap(cidr, this.texts.intern(value));
    return old === DELETED ? undefined : this.texts.keyAt(old);
  }

  delete(cidr: Cidr): boolean {
    return this.swap(cidr, DELETED) !== DELETED;
  }

  build(byDefault: string): AddressMap {
    const value = this.texts.intern(byDefault);
    return freeze(
      this.v4.paint(v4Painter(value), (first, bits) => first + V4_SIZES[bits]),
      this.v6.paint(v6Painter(value), (first, bits) => first + (1n << BigInt(128 - bits))),
      this.texts,
    );
  }

  private swap({ bytes, bits }: Cidr, value: number): number {
    if (bytes.length === 4) {
      const address = ((bytes[0] * 256 + bytes[1]) * 256 + bytes[2]) * 256 + bytes[3];
      const first = Math.floor(address / V4_SIZES[bits]) * V4_SIZES[bits];
      const key = String.fromCharCode(first >>> 24, (first >>> 16) & 255, (first >>> 8) & 255, first & 255, bits);
      return this.v4.swap(key, first, bits, value);
    }
    const first = BigInt(`0x${Buffer.from(bytes).toString('hex')}`) & -(1n << BigInt(128 - bits));
    return this.v6.swap(`${first.toString(16)}/${bits}`, first, bits, value);
  }
}

const BUCKET = 2 ** 16;

/** IPv4 ranges, where a later one covers what it overlaps. */
export class Ranges {
  private readonly texts = new TextTable();
  /** Sorted pieces for each /16, so that an insertion in any order moves little. */
  private readonly buckets: Span<number>[][] = Array.from({ length: BUCKET }, () => []);

  set(first: number, last: number, text: string): void {
    const value = this.texts.intern(text);
    this.eachPiece(first, last, (pieces, start, end) => {
      let to = pieces.length;
      while (to > 0 && pieces[to - 1].first >= end) to--;
      let from = to;
      while (from > 0 && pieces[from - 1].end > start) from--;
      const added = [{ first: start, end, value }];
      if (from < to && pieces[from].first < start) added.unshift({ ...pieces[from], end: start });
      if (from < to && pieces[to - 1].end > end) added.push({ ...pieces[to - 1], first: end });
      pieces.splice(from, to - from, ...added);
    });
  }

  /** As in nginx, only pieces with exactly these bounds go. False if one was not there. */
  delete(first: number, last: number): boolean {
    let complete = true;
    this.eachPiece(first, last, (pieces, start, end) => {
      const index = pieces.findIndex((piece) => piece.first === start && piece.end === end);
      if (index < 0) complete = false;
      else pieces.splice(index, 1);
    });
    return complete;
  }

  /** Ranges know no IPv6: such an address counts as 255.255.255.255. */
  build(byDefault: string): AddressMap {
    const v4 = v4Painter(this.texts.intern(byDefault));
    for (const pieces of this.buckets) for (const piece of pieces) v4.add(piece);
    return freeze(v4.finish(), v6Painter(v4.values[v4.values.length - 1]), this.texts);
  }

  private eachPiece(
    first: number,
    last: number,
    visit: (pieces: Span<number>[], start: number, end: number) => void,
  ): void {
    for (let bucket = first >>> 16; bucket <= last >>> 16; bucket++) {
      visit(this.buckets[bucket], Math.max(first, bucket * BUCKET), Math.min(last + 1, (bucket + 1) * BUCKET));
    }
  }
}
