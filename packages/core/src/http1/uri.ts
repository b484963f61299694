/** Request targets, hosts and escaping, with nginx's rules. All strings are byte strings. */
import { hexByte } from '../bytes.ts';

export interface RequestTarget {
  /** The path and query as they were sent. */
  raw: string;
  /** The path as it was sent. `normalizePath` makes `$uri` of it. */
  path: string;
  /** Null without a "?". */
  query: string | null;
  /** Of an absolute target. */
  authority: string | null;
}

const ABSOLUTE_TARGET = /^[a-z][a-z0-9+.-]*:\/\/([^/?]*)(.*)$/is;

export function parseTarget(text: string): RequestTarget | null {
  let raw = text;
  let authority: string | null = null;
  if (text.charCodeAt(0) !== 47) {
    const absolute = ABSOLUTE_TARGET.exec(text);
    if (absolute === null) return null;
    authority = absolute[1];
    raw = absolute[2].startsWith('/') ? absolute[2] : `/${absolute[2]}`;
  }
  const fragment = raw.indexOf('#');
  const wanted = fragment < 0 ? raw : raw.slice(0, fragment);
  const question = wanted.indexOf('?');
  if (question < 0) return { raw, path: wanted, query: null, authority };
  return { raw, path: wanted.slice(0, question), query: wanted.slice(question + 1), authority };
}

const NEEDS_NORMALIZING = /%|\/[./]/;
const BAD_ESCAPE = /%(?![0-9a-f]{2})|%00/i;

/** Decodes escapes, then resolves "." and "..". Null for a bad escape, a NUL, or a path above the root. */
export function normalizePath(path: string, mergeSlashes: boolean): string | null {
  if (!NEEDS_NORMALIZING.test(path)) return path;
  if (BAD_ESCAPE.test(path)) return null;
  const segments = unescapeBytes(path).slice(1).split('/');
  const kept: string[] = [];
  for (const [index, segment] of segments.entries()) {
    if (segment === '..' && kept.pop() === undefined) return null;
    const vanishes = segment === '.' || segment === '..' || (segment === '' && mergeSlashes);
    if (!vanishes) kept.push(segment);
    else if (index === segments.length - 1) kept.push('');
  }
  return `/${kept.join('/')}`;
}

/** Decodes each valid `%XX` and leaves the rest. */
export function unescapeBytes(text: string): string {
  return text.replace(/%([0-9a-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));
}

/** Writes the bytes that `unsafe` (a global regex) matches as `%XX`. */
export function escapeBytes(text: string, unsafe: RegExp): string {
  return text.replace(unsafe, (character) => `%${hexByte(character)}`);
}

const UNSAFE_IN_PATH = /[\x00-\x20"#%<>?\\^`{|}\x7f-\xff]/g;
const UNSAFE_IN_TARGET = /[\x00-\x20\x7f]/g;

/** Escapes a decoded path. */
export function escapePath(path: string): string {
  return escapeBytes(path, UNSAFE_IN_PATH);
}

/** Escapes only what would break a request line, in text that is meant to be escaped already. */
export function escapeTarget(target: string): string {
  return escapeBytes(target, UNSAFE_IN_TARGET);
}

const HOST = /^(\[[\w.:~!$&'()*+,;=-]*\]|[\w.~%!$&'()*+,;=-]+)(?::(\d*))?$/;

/** The host of an authority in lower case, without port or final dot. Null if it is not valid. */
export function hostOf(authority: string): string | null {
  const match = HOST.exec(authority);
  if (match === null || match[1].includes('..') || Number(match[2]) > 65535) return null;
  const host = match[1].endsWith('.') ? match[1].slice(0, -1) : match[1];
  return host === '' ? null : host.toLowerCase();
}
