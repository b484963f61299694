/** The header fields of one message, whatever protocol brought them. */
import { lowerAscii } from '../bytes.ts';

/** Tells most names apart by their length and three letters, in any case. `FieldName.isAt` settles the rest. */
export function hashLetters(length: number, first: number, middle: number, last: number): number {
  return Math.imul(((length << 24) ^ (first << 16) ^ (middle << 8) ^ last) | 0x202020, 0x9e3779b1) >>> 8;
}

function hashName(name: string): number {
  const { length } = name;
  return hashLetters(length, name.charCodeAt(0), name.charCodeAt(length >> 1), name.charCodeAt(length - 1));
}

/** A field name prepared at load, so that looking for it makes no string. */
export class FieldName {
  readonly lower: string;
  readonly hash: number;
  /** Of `lower`: reading a string costs a look at its representation for each letter. */
  private readonly codes: number[];

  constructor(readonly text: string) {
    this.lower = lowerAscii(text);
    this.hash = hashName(text);
    this.codes = Array.from(this.lower, (letter) => letter.charCodeAt(0));
  }

  isAt(text: string, start: number, end: number): boolean {
    const codes = this.codes;
    if (end - start !== codes.length) return false;
    for (let i = 0; i < codes.length; i++) {
      const code = text.charCodeAt(start + i);
      if ((code >= 65 && code <= 90 ? code | 0x20 : code) !== codes[i]) return false;
    }
    return true;
  }

  /** As `isAt`, with "_" and "-" taken for the same letter. */
  isAlikeAt(text: string, start: number, end: number): boolean {
    const codes = this.codes;
    if (end - start !== codes.length) return false;
    for (let i = 0; i < codes.length; i++) if (folded(text.charCodeAt(start + i)) !== folded(codes[i])) return false;
    return true;
  }
}

function folded(code: number): number {
  return code >= 65 && code <= 90 ? code | 0x20 : code === 95 ? 45 : code;
}

export class FieldSet {
  readonly names: readonly FieldName[];
  /** One bit a name, by hash: most lookups end here. */
  readonly mask: number;

  constructor(names: Iterable<string>) {
    this.names = [...names].map((name) => new FieldName(name));
    this.mask = this.names.reduce((mask, name) => mask | (1 << name.hash), 0);
  }
}

export const SPAN = 4;
const REMOVED = -1;
const BREAKS_LINE = /[\r\n\0]/;

const FOLD = /\r?\n(?=[ \t])/g;

/**
 * Makes a computed value safe in a head: a variable can hold any byte, and none may end the line. An indented line
 * continues the value (RFC 9112, section 5.2), as in `$ssl_client_cert` or a long policy, so it is joined to it.
 */
export function fieldValue(value: string): string {
  return BREAKS_LINE.test(value) ? value.replace(FOLD, '').replace(/[\r\n\0]/g, (c) => encodeURIComponent(c)) : value;
}

/** The value between `start` and `end` without its padding. `trim` would also take 0xA0, which can end a UTF-8 letter. */
export function unpadded(text: string, start: number, end: number): string {
  let from = start;
  let to = end;
  while (from < to && (text[from] === ' ' || text[from] === '\t')) from++;
  while (to > from && (text[to - 1] === ' ' || text[to - 1] === '\t')) to--;
  return text.slice(from, to);
}

/**
 * Fields live in one byte string, each exactly as `Name: value\r\n`, so that neighbours are forwarded as one slice.
 * `spans` has four numbers a field: the name's hash (REMOVED once it is), its start, its end, and the value's end.
 */
export class Fields {
  constructor(
    private text = '',
    private readonly spans: number[] = [],
    private mask = 0,
  ) {}

  /** Removed fields keep their positions. */
  get count(): number {
    return this.spans.length / SPAN;
  }

  nameAt(index: number): string {
    return this.text.slice(this.spans[index * SPAN + 1], this.spans[index * SPAN + 2]);
  }

  valueAt(index: number): string {
    return this.text.slice(this.spans[index * SPAN + 2] + 2, this.spans[index * SPAN + 3]);
  }

  removeAt(index: number): void {
    this.spans[index * SPAN] = REMOVED;
  }

  /** The position of the first such field from `from` on, or -1. */
  find(name: FieldName, from = 0): number {
    if ((this.mask & (1 << name.hash)) === 0) return -1;
    const spans = this.spans;
    for (let at = from * SPAN; at < spans.length; at += SPAN) {
      if (spans[at] === name.hash && name.isAt(this.text, spans[at + 1], spans[at + 2])) return at / SPAN;
    }
    return -1;
  }

  has(name: FieldName): boolean {
    return this.find(name) >= 0;
  }

  /** Whether the first such field is there, but has no value. */
  isEmpty(name: FieldName): boolean {
    const at = this.find(name) * SPAN;
    return at >= 0 && this.spans[at + 2] + 2 === this.spans[at + 3];
  }

  /** The first value. */
  get(name: FieldName): string | undefined {
    const index = this.find(name);
    return index < 0 ? undefined : this.valueAt(index);
  }

  getAll(name: FieldName): string[] {
    const values: string[] = [];
    for (let i = this.find(name); i >= 0; i = this.find(name, i + 1)) values.push(this.valueAt(i));
    return values;
  }

  /** All values as one list. */
  join(name: FieldName, separator = ', '): string | undefined {
    const first = this.find(name);
    if (first < 0) return undefined;
    return this.find(name, first + 1) < 0 ? this.valueAt(first) : this.getAll(name).join(separator);
  }

  /** As `join`, for every spelling of the name with "_" and "-". */
  joinAlike(name: FieldName, separator: string): string | undefined {
    let list: string | undefined;
    for (let i = this.findAlike(name, 0); i >= 0; i = this.findAlike(name, i + 1)) {
      list = list === undefined ? this.valueAt(i) : list + separator + this.valueAt(i);
    }
    return list;
  }

  add(name: FieldName | string, value: string): void {
    const text = typeof name === 'string' ? name : name.text;
    const hash = typeof name === 'string' ? hashName(name) : name.hash;
    const start = this.text.length;
    this.text += `${text}: ${fieldValue(value)}\r\n`;
    this.spans.push(hash, start, start + text.length, this.text.length - 2);
    this.mask |= 1 << hash;
  }

  set(name: FieldName, value: string): void {
    this.remove(name);
    this.add(name, value);
  }

  remove(name: FieldName): void {
    for (let i = this.find(name); i >= 0; i = this.find(name, i + 1)) this.removeAt(i);
  }

  removeAlike(name: FieldName): void {
    for (let i = this.findAlike(name, 0); i >= 0; i = this.findAlike(name, i + 1)) this.removeAt(i);
  }

  /** Keeps only the first field of each of these names. */
  removeRepeats(names: FieldSet): void {
    const { text, spans } = this;
    let seen = 0;
    for (let at = 0; at < spans.length; at += SPAN) {
      const bit = 1 << spans[at];
      if ((seen & bit) !== 0 && spans[at] !== REMOVED) {
        for (const name of names.names) {
          if (name.hash !== spans[at] || !name.isAt(text, spans[at + 1], spans[at + 2])) continue;
          if (this.find(name) < at / SPAN) spans[at] = REMOVED;
        }
      }
      seen |= bit & names.mask;
    }
  }

  removeAll(names: FieldSet): void {
    for (let at = 0; at < this.spans.length; at += SPAN) if (this.isIn(names, at)) this.spans[at] = REMOVED;
  }

  forEach(visit: (name: string, value: string, index: number) => void): void {
    for (let i = 0, count = this.count; i < count; i++) {
      if (this.spans[i * SPAN] !== REMOVED) visit(this.nameAt(i), this.valueAt(i), i);
    }
  }

  clone(): Fields {
    return new Fields(this.text, this.spans.slice(), this.mask);
  }

  /** The fields as HTTP/1 lines, without those in `omit`. */
  serialize(omit: FieldSet | null = null): string {
    const { text, spans } = this;
    let lines = '';
    let runStart = 0;
    let runEnd = 0;
    for (let at = 0; at < spans.length; at += SPAN) {
      if (spans[at] === REMOVED || (omit !== null && this.isIn(omit, at))) continue;
      if (spans[at + 1] !== runEnd) {
        if (runEnd > runStart) lines += text.slice(runStart, runEnd);
        runStart = spans[at + 1];
      }
      runEnd = spans[at + 3] + 2;
    }
    return lines + text.slice(runStart, runEnd);
  }

  private findAlike(name: FieldName, from: number): number {
    const { text, spans } = this;
    for (let at = from * SPAN; at < spans.length; at += SPAN) {
      if (spans[at] !== REMOVED && name.isAlikeAt(text, spans[at + 1], spans[at + 2])) return at / SPAN;
    }
    return -1;
  }

  private isIn(set: FieldSet, at: number): boolean {
    const hash = this.spans[at];
    if ((set.mask & (1 << hash)) === 0) return false;
    const names = set.names;
    for (let i = 0; i < names.length; i++) {
      if (names[i].hash === hash && names[i].isAt(this.text, this.spans[at + 1], this.spans[at + 2])) return true;
    }
    return false;
  }
}
