/**
 * Makes a request of a decoded block (RFC 9113, section 8). Whatever it accepts can be written as an HTTP/1 head that
 * means the same: no part can end a line or a word, and none can frame the body differently.
 */
import { Fields } from '../http1/fields.ts';
import { bodyFraming, Framing } from '../http1/framing.ts';
import type { HeadLimits } from '../http1/head.ts';
import { COOKIE, HOST } from '../http1/names.ts';
import { OwnStatus } from '../http1/status.ts';
import { type Field, Role } from './field.ts';

export type Refusal = readonly [status: number, what: string];

const QUOTABLE_NAME = /^:?[\w-]{1,64}$/;
const named = ({ name }: Field): string => (QUOTABLE_NAME.test(name) ? `header "${name}"` : 'header name');

const INCOMPLETE: Refusal = [400, 'a request without ":method", ":scheme" or ":path"'];

export class RequestHead {
  /** Each is empty unless it is there and valid. */
  method = '';
  path = '';
  /** With `:authority` as Host, and the cookies on one line. */
  readonly fields: Fields;
  /** A length, `Framing.Chunked` or `Framing.Unstated`. */
  bodyLength: number = Framing.Unstated;
  /** Some name has more than letters, digits and "-". */
  oddNames = false;
  /** The pseudo-fields were complete, and were followed by a valid field or by nothing. */
  hasLine = false;
  readonly refusal: Refusal | null;

  private hasScheme = false;
  private authority: string | null = null;
  private cookies: string | null = null;
  /** The first field that only HTTP/1 may have. It is not kept, and refuses the request once all is read. */
  private misplaced: Field | null = null;
  private text = '';
  private readonly spans: number[] = [];
  private mask = 0;

  constructor(block: readonly Field[], endsStream: boolean, limits: HeadLimits) {
    const refusal = this.readBlock(block, limits);

    this.fields = new Fields(this.text, this.spans, this.mask);
    if (this.cookies !== null) this.fields.add(COOKIE, this.cookies);
    const ofTarget = this.readTarget();
    this.hasLine ||= refusal === null && this.isWhole;
    this.refusal = refusal ?? ofTarget ?? this.readLength(endsStream);
  }

  private readBlock(block: readonly Field[], limits: HeadLimits): Refusal | null {
    let total = 0;
    let count = 0;
    for (let i = 0; i < block.length; i++) {
      const field = block[i];
      const size = field.name.length + field.value.length;
      total += size;
      if (size > limits.line || total > limits.total) {
        return field.name === ':path' ? [414, 'too long URI'] : [OwnStatus.HeadTooLarge, 'too large request header'];
      }
      const { role } = field;
      if (role === Role.Malformed) return [400, `invalid ${named(field)}`];
      if (role >= Role.Method) {
        if (count > 0 || !this.takePseudo(field)) return [400, `repeated or late ${named(field)}`];
        continue;
      }
      if (count === 0 && !this.isWhole) return INCOMPLETE;
      this.hasLine = true;
      if (++count > limits.fields) return [OwnStatus.HeadTooLarge, 'too many header lines'];
      if (role === Role.ConnectionSpecific) this.misplaced ??= field;
      else if (role !== Role.Cookie) {
        this.oddNames ||= role === Role.Odd;
        this.append(field);
      } else this.cookies = this.cookies === null ? field.trimmed : `${this.cookies}; ${field.trimmed}`;
    }
    return null;
  }

  /** False if there has been one already. */
  private takePseudo({ role, value }: Field): boolean {
    if (role === Role.Method && this.method === '') this.method = value;
    else if (role === Role.Path && this.path === '') this.path = value;
    else if (role === Role.Scheme && !this.hasScheme) this.hasScheme = true;
    else if (role === Role.Authority && this.authority === null) this.authority = value;
    else return false;
    return true;
  }

  private append({ name, line, hash }: Field): void {
    const start = this.text.length;
    this.text += line;
    this.spans.push(hash, start, start + name.length, start + line.length - 2);
    this.mask |= 1 << hash;
  }

  private get isWhole(): boolean {
    return this.method !== '' && this.hasScheme && this.path !== '';
  }

  private readTarget(): Refusal | null {
    const { authority, fields, misplaced } = this;
    const host = fields.get(HOST);
    if (authority !== null && host === undefined) fields.add(HOST, authority);
    // Such a request is refused, by the server that `:authority` names.
    else if (authority !== null && host !== authority) fields.set(HOST, authority);
    if (!this.isWhole) return INCOMPLETE;
    if (misplaced !== null) return [400, `connection-specific ${named(misplaced)}`];
    const agrees = authority === null || host === undefined || host === authority;
    return agrees ? null : [400, 'different ":authority" and "Host"'];
  }

  private readLength(endsStream: boolean): Refusal | null {
    const stated = bodyFraming(this.fields);
    if (stated === Framing.Unstated) this.bodyLength = endsStream ? Framing.Unstated : Framing.Chunked;
    else if (stated < 0) return [400, 'invalid "Content-Length"'];
    else if (stated > 0 && endsStream) return [400, '"Content-Length" and no body'];
    else this.bodyLength = stated;
    return null;
  }
}

/** Whether a block can be the trailers of a request. */
export function areTrailers(block: readonly Field[], limits: HeadLimits): boolean {
  const size = block.reduce((sum, { name, value }) => sum + name.length + value.length, 0);
  return size <= limits.total && block.every(({ role }) => role <= Role.Cookie);
}
