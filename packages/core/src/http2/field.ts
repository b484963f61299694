/** A decoded field. A client repeats most fields by index, so all that can be known of one is worked out once. */
import { hashLetters, unpadded } from '../http1/fields.ts';

/** What a field is to a request (RFC 9113, sections 8.2 and 8.3). */
export enum Role {
  Plain,
  /** Its name has more than letters, digits and "-". */
  Odd,
  Cookie,
  /** HTTP/2 has its own means for what it says. */
  ConnectionSpecific,
  Malformed,
  Method,
  Scheme,
  Authority,
  Path,
}

export const CONNECTION_SPECIFIC = ['connection', 'keep-alive', 'proxy-connection', 'transfer-encoding', 'upgrade'];

const ROLES = new Map<string, Role>([
  [':method', Role.Method],
  [':scheme', Role.Scheme],
  [':authority', Role.Authority],
  [':path', Role.Path],
  ['cookie', Role.Cookie],
  ...CONNECTION_SPECIFIC.map((name): [string, Role] => [name, Role.ConnectionSpecific]),
]);

const PLAIN_NAME = /^[a-z0-9-]+$/;
const NAME = /^[^\x00-\x20:A-Z\x7f-\xff]+$/;
const BAD_VALUE = /[\0\r\n]/;
const METHOD = /^[A-Z_-]+$/;
const SCHEME = /^[a-z][a-z0-9+.-]*$/i;
const PATH = /^\/[^\x00-\x20\x7f]*$/;

/** Whether a field that is no pseudo-header can be written as a line that means the same. */
export const isWellFormed = (name: string, value: string): boolean => NAME.test(name) && !BAD_VALUE.test(value);

const isBlank = (code: number): boolean => code === 32 || code === 9;

const isPadded = (value: string): boolean =>
  value !== '' && (isBlank(value.charCodeAt(0)) || isBlank(value.charCodeAt(value.length - 1)));

function roleOf(name: string, value: string): Role {
  const role = ROLES.get(name);
  if (role === Role.Path) return PATH.test(value) ? role : Role.Malformed;
  if (role === Role.Method) return METHOD.test(value) ? role : Role.Malformed;
  if (role === Role.Scheme) return SCHEME.test(value) ? role : Role.Malformed;
  if (BAD_VALUE.test(value) || (role === Role.Authority && isPadded(value))) return Role.Malformed;
  if (role !== undefined) return role;
  if (name === 'te' && value.toLowerCase() !== 'trailers') return Role.ConnectionSpecific;
  return PLAIN_NAME.test(name) ? Role.Plain : NAME.test(name) ? Role.Odd : Role.Malformed;
}

export class Field {
  /** The value as HTTP/1 would read it. RFC 9113 forbids spaces at its ends, but clients send them and nginx accepts them. */
  readonly trimmed: string;
  /** As `Fields` keeps them. */
  readonly line: string;
  readonly hash: number;
  private knownRole: Role | null = null;

  constructor(
    readonly name: string,
    readonly value: string,
  ) {
    const { length } = name;
    this.trimmed = isPadded(value) ? unpadded(value, 0, value.length) : value;
    this.line = `${name}: ${this.trimmed}\r\n`;
    this.hash = hashLetters(length, name.charCodeAt(0), name.charCodeAt(length >> 1), name.charCodeAt(length - 1));
  }

  /** Found only when asked for: two bytes of a block can name a long field, and a reader stops at its limits. */
  get role(): Role {
    this.knownRole ??= roleOf(this.name, this.value);
    return this.knownRole;
  }
}
