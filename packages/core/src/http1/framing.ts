/** What a head says about its body and its connection. */
import { FieldName, type Fields } from './fields.ts';
import { CONNECTION, CONTENT_LENGTH, TRANSFER_ENCODING } from './names.ts';

/** Stand-ins for a body's length. */
export enum Framing {
  Chunked = -1,
  /** The head names neither a length nor chunks. */
  Unstated = -2,
  /** Two parsers could read it differently. */
  Ambiguous = -3,
  UnknownCoding = -4,
}

/** `Number` would hash the text first, in V8's runtime. */
function lengthOf(text: string): number {
  let length = 0;
  for (let i = 0; i < text.length; i++) {
    const digit = text.charCodeAt(i) - 48;
    if (digit < 0 || digit > 9) return Framing.Ambiguous;
    length = length * 10 + digit;
  }
  return text.length > 0 && length <= Number.MAX_SAFE_INTEGER ? length : Framing.Ambiguous;
}

/** A length, or a `Framing`. */
export function bodyFraming(fields: Fields): number {
  const length = fields.find(CONTENT_LENGTH);
  const coding = fields.find(TRANSFER_ENCODING);
  if (coding >= 0) {
    if (fields.find(TRANSFER_ENCODING, coding + 1) >= 0) return Framing.Ambiguous;
    if (length >= 0 && lengthOf(fields.valueAt(length)) < 0) return Framing.Ambiguous;
    if (fields.valueAt(coding).toLowerCase() !== 'chunked') return Framing.UnknownCoding;
    return length >= 0 ? Framing.Ambiguous : Framing.Chunked;
  }
  if (length < 0) return Framing.Unstated;
  return fields.find(CONTENT_LENGTH, length + 1) < 0 ? lengthOf(fields.valueAt(length)) : Framing.Ambiguous;
}

const CLOSE = /(?:^|,)[ \t]*close[ \t]*(?:,|$)/i;
const KEEP_ALIVE = /(?:^|,)[ \t]*keep-alive[ \t]*(?:,|$)/i;

export function allowsKeepAlive(fields: Fields, version: number): boolean {
  const options = fields.join(CONNECTION);
  if (options === undefined) return version === 11;
  if (options === 'keep-alive') return true;
  return !CLOSE.test(options) && (version === 11 || KEEP_ALIVE.test(options));
}

/** Fields that a request may have only once. */
const SINGLETONS = [
  'Host',
  'Authorization',
  'Proxy-Authorization',
  'Expect',
  'Content-Length',
  'Transfer-Encoding',
  'Content-Range',
  'If-Modified-Since',
  'If-Unmodified-Since',
  'If-Match',
  'If-None-Match',
  'If-Range',
].map((name) => new FieldName(name));

export function isSingleton({ lower }: FieldName): boolean {
  return SINGLETONS.some((name) => name.lower === lower);
}

export function findRepeatedSingleton(fields: Fields): string | null {
  for (let i = 0; i < SINGLETONS.length; i++) {
    const first = fields.find(SINGLETONS[i]);
    if (first >= 0 && fields.find(SINGLETONS[i], first + 1) >= 0) return SINGLETONS[i].text;
  }
  return null;
}

export function statusHasBody(status: number): boolean {
  return status >= 200 && status !== 204 && status !== 304;
}
