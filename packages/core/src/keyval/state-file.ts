/** A keyval zone's state file: one JSON object, as NGINX Plus writes it. docs/keyval.md describes it. */
import { isUtf8 } from 'node:buffer';
import { decodeUserFile, toBytes } from '../bytes.ts';
import { Invalid } from '../config/problems.ts';
import { readUpTo } from '../config/sources.ts';
import { describeError, errorCode } from '../errors.ts';
import { type Journaled, readJournaled } from '../journal.ts';
import { bytesFromJson, bytesToJson, readJsonValue } from './json.ts';
import { identityOf, type KeyType, type Pair } from './pairs.ts';

const STRING = String.raw`"[^"\\\n]*(?:\\.[^"\\\n]*)*"`;
const KEY = new RegExp(STRING, 'y');
const VALUE = new RegExp(String.raw`${STRING}|\{[^{}"]*(?:${STRING}[^{}"]*)*\}`, 'y');
const SPACE = /[ \t\n]*/y;
const ADVICE = 'repair the file, or remove it to start with an empty zone';
const QUOTED_BYTES = 80;
/** Within the longest string that V8 can make. */
const MAX_STATE_BYTES = 500 * 1024 * 1024;
/** A UTF-8 character that either end of an excerpt may have cut, which would garble all of it. */
const CUT_CHARACTER = /^[\x80-\xbf]+|[\xc0-\xff][\x80-\xbf]*$/g;

/** What to add to a time of `performance.now()` to get one of the wall clock. */
const wallClockOffset = (): number => Date.now() - performance.now();

/** A value as the file has it. */
function jsonOf({ value, expiry }: Pair, offset: number): unknown {
  const text = bytesToJson(value);
  const expire = Math.min(Math.round(expiry + offset), Number.MAX_SAFE_INTEGER);
  return expiry === Infinity ? text : { value: text, expire };
}

/** The file, in a piece for each batch. */
export function* formatBatches(batches: Iterable<readonly Pair[]>): Generator<Buffer> {
  const offset = wallClockOffset();
  const lineOf = (pair: Pair): string =>
    `${JSON.stringify(bytesToJson(pair.key))}:${JSON.stringify(jsonOf(pair, offset))}`;
  let isEmpty = true;
  for (const batch of batches) {
    if (batch.length === 0) continue;
    yield Buffer.from(`${isEmpty ? '{' : ','}\n${batch.map(lineOf).join(',\n')}`);
    isEmpty = false;
  }
  yield Buffer.from(isEmpty ? '{}\n' : '\n}\n');
}

export function formatState(pairs: readonly Pair[]): string {
  return Buffer.concat([...formatBatches([pairs])]).toString();
}

/** In a journal: keys, each with its new value as the file would have it, or with null if it is removed. */
type PairChange = [key: string, json: unknown][];

export function formatChange(written: readonly Pair[], removed: readonly string[]): PairChange {
  const offset = wallClockOffset();
  return [
    ...removed.map((key): PairChange[0] => [bytesToJson(key), null]),
    ...written.map((pair): PairChange[0] => [bytesToJson(pair.key), jsonOf(pair, offset)]),
  ];
}

/** Cuts the object into keys and values for `JSON.parse`, which by itself could not name the line of a fault. */
class Reader {
  private at = 0;
  private tokenStart = 0;

  constructor(
    private readonly path: string,
    private readonly bytes: string,
  ) {}

  atEnd(): boolean {
    this.skipSpace();
    return this.at === this.bytes.length;
  }

  accept(mark: string): boolean {
    this.skipSpace();
    if (this.bytes[this.at] !== mark) return false;
    this.at++;
    return true;
  }

  expect(mark: string, what = `"${mark}"`): void {
    if (!this.accept(mark)) throw this.unexpected(what);
  }

  json(pattern: RegExp, what: string): unknown {
    this.skipSpace();
    pattern.lastIndex = this.at;
    const token = pattern.exec(this.bytes)?.[0];
    if (token === undefined) throw this.unexpected(what);
    this.at += token.length;
    const buffer = Buffer.from(token, 'latin1');
    if (!isUtf8(buffer)) throw this.fault('text that is not UTF-8', 'save the file as UTF-8');
    try {
      return JSON.parse(buffer.toString());
    } catch {
      throw this.fault('invalid JSON');
    }
  }

  unexpected(what: string): Invalid {
    if (!this.atEnd()) return this.fault(`expected ${what}`);
    this.tokenStart = this.bytes.trimEnd().length;
    return this.fault('unexpected end');
  }

  /** At the last token. */
  fault(message: string, advice = ADVICE): Invalid {
    const before = this.bytes.slice(0, this.tokenStart).split('\n');
    const [after] = this.bytes.slice(this.tokenStart, this.tokenStart + QUOTED_BYTES).split('\n');
    const text = ((before.at(-1) as string).slice(-QUOTED_BYTES) + after).replace(CUT_CHARACTER, '');
    return new Invalid(`damaged keyval state: ${message}`, advice, { file: this.path, line: before.length, text });
  }

  private skipSpace(): void {
    SPACE.lastIndex = this.at;
    SPACE.test(this.bytes);
    this.tokenStart = this.at = SPACE.lastIndex;
  }
}

/** The pairs that have not expired. One that states no expiry gets the zone's `timeout`. Throws `Invalid`. */
export function parseState(
  path: string,
  content: Buffer,
  type: KeyType,
  timeout: number,
  changes: readonly PairChange[] = [],
): Pair[] {
  const reader = new Reader(path, decodeUserFile(content));
  const isBlank = reader.atEnd();
  const now = performance.now();
  const offset = wallClockOffset();
  const pairs = new Map<string, Pair>();
  const pairOf = (key: string, value: string, expire: number | undefined): Pair => ({
    key,
    value,
    expiry: expire === undefined ? now + timeout : expire - offset,
  });
  if (!isBlank) reader.expect('{');
  for (let more = !isBlank && !reader.accept('}'); more; more = !reader.accept('}')) {
    if (pairs.size > 0) reader.expect(',', '"," or "}"');
    const key = bytesFromJson(reader.json(KEY, 'a key in double quotes') as string);
    const identity = identityOf(type, key);
    if (identity === null) throw reader.fault(`invalid key "${key}" for type=${type}`);
    if (pairs.has(identity)) throw reader.fault(`duplicate key "${key}"`);
    reader.expect(':');
    const shapes = '"text" or {"value":"text","expire":NUMBER}';
    const { value, expire } = readJsonValue(reader.json(VALUE, shapes)) ?? {};
    if (value === undefined) throw reader.fault(`expected ${shapes}`);
    pairs.set(identity, pairOf(key, value, expire));
  }
  if (!reader.atEnd()) throw reader.unexpected('the end of the file');
  for (const [text, json] of changes.flat()) {
    const key = bytesFromJson(text);
    const identity = identityOf(type, key);
    const { value, expire } = readJsonValue(json) ?? {};
    if (identity !== null) pairs.delete(identity);
    if (value === undefined) continue;
    if (identity === null)
      throw new Invalid(`invalid key "${key}" for type=${type} in the journal of "${toBytes(path)}"`);
    pairs.set(identity, pairOf(key, value, expire));
  }
  return [...pairs.values()].filter(({ expiry }) => expiry > now);
}

function readFile(path: string): Buffer | null {
  let content: Buffer;
  try {
    content = readUpTo(path, MAX_STATE_BYTES);
  } catch (error) {
    if (errorCode(error) === 'ENOENT') return null;
    throw new Invalid(toBytes(`open() "${path}" failed (${describeError(error)})`), 'check its permissions');
  }
  if (content.length > MAX_STATE_BYTES) {
    throw new Invalid(toBytes(`"${path}" is larger than ${MAX_STATE_BYTES >> 20} MiB`), 'use several zones');
  }
  return content;
}

/** With the changes of its journal. A file that is absent holds no pairs. Throws `Invalid`. */
export function readState(path: string, type: KeyType, timeout: number): Journaled & { pairs: Pair[] } {
  const stored = readJournaled(path, () => readFile(path));
  const { content, changes } = stored;
  return { ...stored, pairs: content ? parseState(path, content, type, timeout, changes as PairChange[]) : [] };
}
