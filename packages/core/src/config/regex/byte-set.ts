/** Sets of bytes, as PCRE defines them in the C locale and as JavaScript spells them. */
import { hexByte } from '../../bytes.ts';

/** Bit n stands for byte n. */
export type ByteSet = bigint;

const SINGLE_BYTES = Array.from({ length: 256 }, (_, byte) => 1n << BigInt(byte));

export function byteRange(first: number, last = first): ByteSet {
  if (first === last && first < 256) return SINGLE_BYTES[first];
  return (1n << BigInt(last + 1)) - (1n << BigInt(first));
}

export function bytesMatching(pattern: RegExp): ByteSet {
  let set = 0n;
  for (let byte = 0; byte < 256; byte++) if (pattern.test(String.fromCharCode(byte))) set |= byteRange(byte);
  return set;
}

export const ANY_BYTE = byteRange(0, 255);
export const NOT_LINE_FEED = ANY_BYTE ^ byteRange(10);
const UPPER = byteRange(65, 90);
export const LETTERS = UPPER | (UPPER << 32n);
const LATIN1_UPPER = bytesMatching(/[\xc0-\xd6\xd8-\xde]/);
/** JavaScript's `i` flag folds these too. PCRE must not: they are pieces of UTF-8 characters. */
export const LATIN1_LETTERS = LATIN1_UPPER | (LATIN1_UPPER << 32n);
const DIGIT = bytesMatching(/\d/);
const WORD = bytesMatching(/\w/);
const SPACE = bytesMatching(/[\t-\r ]/);
export const VERTICAL_SPACE = bytesMatching(/[\n-\r\x85]/);

/** By the letter of the escape. Its capital is the complement. */
export const ESCAPE_SETS: Record<string, ByteSet> = {
  d: DIGIT,
  w: WORD,
  s: SPACE,
  h: bytesMatching(/[\t \xa0]/),
  v: VERTICAL_SPACE,
};

export const POSIX_SETS = new Map<string, ByteSet>([
  ['alnum', LETTERS | DIGIT],
  ['alpha', LETTERS],
  ['ascii', byteRange(0, 127)],
  ['blank', bytesMatching(/[\t ]/)],
  ['cntrl', byteRange(0, 31) | byteRange(127)],
  ['digit', DIGIT],
  ['graph', byteRange(33, 126)],
  ['lower', UPPER << 32n],
  ['print', byteRange(32, 126)],
  ['punct', byteRange(33, 126) & ~(LETTERS | DIGIT)],
  ['space', SPACE],
  ['upper', UPPER],
  ['word', WORD],
  ['xdigit', bytesMatching(/[\dA-Fa-f]/)],
]);

function withBothCases(set: ByteSet, capitals: ByteSet): ByteSet {
  return set | ((set & capitals) << 32n) | ((set >> 32n) & capitals);
}

export function foldAscii(set: ByteSet): ByteSet {
  return withBothCases(set, UPPER);
}

/** Whether JavaScript's `i` flag would add nothing to the set. */
export function ignoresCase(set: ByteSet): boolean {
  return withBothCases(set, UPPER | LATIN1_UPPER) === set;
}

const SHORTHANDS = new Map<ByteSet, string>([
  [DIGIT, '\\d'],
  [WORD, '\\w'],
  [ANY_BYTE ^ DIGIT, '\\D'],
  [ANY_BYTE ^ WORD, '\\W'],
]);

/** `caseless` says that the `i` flag is on, so that capitals can be left out. */
export function writeByteSet(set: ByteSet, caseless: boolean): string {
  const shorthand = SHORTHANDS.get(set);
  if (shorthand) return shorthand;
  const negated = set >> 254n === 3n;
  const listed = (negated ? ANY_BYTE ^ set : set) & (caseless ? ~UPPER : ANY_BYTE);
  const bits = listed.toString(2);
  if (!negated && /^10*$/.test(bits)) return writeByte(bits.length - 1, /[$()*+.?[\\\]^{|}]/);
  const member = (bit: number): string => writeByte(bits.length - 1 - bit, /[-[\\\]^]/);
  const ranges = [...bits.matchAll(/1+/g)].map(({ index, 0: run }) =>
    run.length === 1 ? member(index) : `${member(index + run.length - 1)}-${member(index)}`,
  );
  return `[${negated ? '^' : ''}${ranges.reverse().join('')}]`;
}

function writeByte(byte: number, special: RegExp): string {
  const character = String.fromCharCode(byte);
  if (byte === 10) return '\\n';
  if (byte < 32 || byte > 126) return `\\x${hexByte(character)}`;
  return special.test(character) ? `\\${character}` : character;
}
