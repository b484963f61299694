/** The kinds of argument that directives share. */
import { parseTemplate, type Template } from '../variables/template.ts';
import type { Arguments } from './directive.ts';
import { Invalid, suggestName } from './problems.ts';
import type { Site } from './site.ts';

const SIZE_UNITS: Record<string, number> = { '': 1, k: 2 ** 10, m: 2 ** 20, g: 2 ** 30 };
const DAY = 86_400_000;
const TIME_UNITS = [365 * DAY, 30 * DAY, 7 * DAY, DAY, 3_600_000, 60_000, 1000, 1, 1000];
const TIME =
  /^(?:(\d+)y *)?(?:(\d+)M *)?(?:(\d+)w *)?(?:(\d+)d *)?(?:(\d+)h *)?(?:(\d+)m(?!s) *)?(?:(\d+)s *)?(?:(\d+)ms *)?(\d+)?$/;

const MAX_COUNT = 2 ** 31 - 1;

/** Without `max` it is a count, for which people write 4294967295 to mean no limit. That becomes the most that fits. */
export function parseInteger(text: string, min = 0, max?: number): number {
  const value = /^\d+$/.test(text) ? Number(text) : Number.NaN;
  if (value >= min && value <= (max ?? 2 ** 63)) return Math.min(value, max ?? MAX_COUNT);
  throw new Invalid(`invalid number "${text}"`, `it must be a whole number from ${min} to ${max ?? MAX_COUNT}`);
}

/** In bytes. */
export function parseSize(text: string): number {
  const match = /^(\d+)([kmg]?)$/i.exec(text);
  const bytes = match ? Number(match[1]) * SIZE_UNITS[match[2].toLowerCase()] : Number.NaN;
  if (Number.isSafeInteger(bytes)) return bytes;
  throw new Invalid(`invalid size "${text}"`, 'write a whole number with k, m or g, such as 512k');
}

/** In milliseconds. A bare number is seconds. */
export function parseTime(text: string): number {
  const parts = text === '' ? undefined : TIME.exec(text)?.slice(1);
  const ms = parts?.reduce((sum, part, index) => sum + Number(part ?? 0) * TIME_UNITS[index], 0);
  if (ms !== undefined && Number.isSafeInteger(ms)) return ms;
  throw new Invalid(`invalid time "${text}"`, 'write whole numbers with ms, s, m, h or d, such as 1m30s');
}

export function parseChoice<const T extends string>(text: string, choices: readonly T[]): T {
  const found = choices.find((choice) => choice.toLowerCase() === text.toLowerCase());
  if (found !== undefined) return found;
  throw new Invalid(`invalid value "${text}"`, `it must be one of: ${choices.join(', ')}`);
}

export function parseFlag(text: string): boolean {
  return parseChoice(text, ['on', 'off']) === 'on';
}

/** Reads `$name` where a directive defines a variable. */
export function parseVariableName(text: string): string {
  if (!/^\$\w+$/.test(text)) throw new Invalid(`invalid variable name "${text}"`, 'write it as $name');
  return text.slice(1).toLowerCase();
}

type ParameterReaders = Record<string, true | ((value: string) => unknown)>;
type ParameterValues<R extends ParameterReaders> = {
  [Name in keyof R]?: R[Name] extends (value: string) => infer T ? T : true;
};

/** Reads `name=value` words with the reader of that name, and bare words whose reader is `true`. */
export function parseParameters<R extends ParameterReaders>(words: string[], readers: R): ParameterValues<R> {
  const values: Record<string, unknown> = {};
  for (const word of words) {
    const equals = word.indexOf('=');
    const name = equals < 0 ? word : word.slice(0, equals);
    const reader = Object.hasOwn(readers, name) ? readers[name] : undefined;
    if (reader === true && equals < 0) values[name] = true;
    else if (typeof reader === 'function' && equals >= 0) values[name] = reader(word.slice(equals + 1));
    else {
      const known = Object.entries(readers).map(([key, kind]) => (kind === true ? key : `${key}=`));
      throw new Invalid(`invalid parameter "${word}"`, suggestName(word.slice(0, equals + 1) || word, known));
    }
  }
  return values as ParameterValues<R>;
}

export function words<T>(syntax: string, min: number, max: number, parse: Arguments<T>['parse']): Arguments<T> {
  return { syntax, min, max, parse };
}

export function withBlock<T>(args: Arguments<T>): Arguments<T> {
  return { ...args, block: true };
}

export function one<T>(syntax: string, parse: (word: string, site: Site) => T): Arguments<T> {
  return words(syntax, 1, 1, ([word], site) => parse(word, site));
}

export function many<T>(syntax: string, parse: (word: string, site: Site) => T): Arguments<T[]> {
  return words(`${syntax} …`, 1, Infinity, (args, site) => args.map((word) => parse(word, site)));
}

export function oneOf<const T extends string>(...choices: T[]): Arguments<T> {
  return one(choices.join(' | '), (word) => parseChoice(word, choices));
}

/** A set of choices, which nginx keeps as a bit mask: repeated lines add up. */
export function someOf<const T extends string>(...choices: T[]): Arguments<T[]> {
  return { ...many(choices.join(' | '), (word) => parseChoice(word, choices)), repeats: 'union' };
}

export const nothing: Arguments<true> = words('', 0, 0, () => true);
export const flag: Arguments<boolean> = one('on | off', parseFlag);
export const integer: Arguments<number> = one('NUMBER', (word) => parseInteger(word));
export const size: Arguments<number> = one('SIZE', parseSize);
export const time: Arguments<number> = one('TIME', parseTime);
export const word: Arguments<string> = one('TEXT', (text) => text);
export const path: Arguments<string> = one('PATH', (text, site) => site.path(text));
export const template: Arguments<Template> = one('VALUE', parseTemplate);

export interface Buffers {
  count: number;
  size: number;
}

export const buffers: Arguments<Buffers> = words('NUMBER SIZE', 2, 2, ([count, bytes]) => ({
  count: parseInteger(count, 1),
  size: parseSize(bytes),
}));

/** A directory for temporary files. They are unlinked at once, so the levels of subdirectories play no part. */
export const tempPath: Arguments<string> = words('PATH [LEVEL …]', 1, 4, ([directory], site) => {
  site.plan.directories.push(site.path(directory));
  return site.path(directory);
});
