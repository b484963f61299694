/** Reads a configuration's files and splices in what they include. */

import { closeSync, openSync, readSync } from 'node:fs';
import { basename, dirname, resolve } from 'node:path';
import { globSync } from 'tinyglobby';
import { decodeUserFile, toText } from '../bytes.ts';
import { describeError, errorCode } from '../errors.ts';
import { builtinFile } from './builtin-files.ts';
import type { Origin, Problem } from './problems.ts';
import { markSecrets } from './secrets.ts';
import { MAX_WORDS, parseStatements, type Statement, TABLE_BLOCK } from './syntax.ts';

const MAX_INCLUDE_DEPTH = 32;
export const MAX_INCLUDES = 200_000;
export const MAX_CONFIG_BYTES = 64 * 1024 * 1024;

const readBuffer = Buffer.allocUnsafeSlow(65_536);

/** Stops once it has more than `limit` bytes: a device or a pipe has no size to ask for. */
export function readUpTo(path: string, limit: number): Buffer {
  const descriptor = openSync(path, 'r');
  try {
    const pieces: Buffer[] = [];
    for (let total = 0; total <= limit; ) {
      const length = readSync(descriptor, readBuffer);
      if (length === 0) break;
      pieces.push(Buffer.from(readBuffer.subarray(0, length)));
      total += length;
    }
    return Buffer.concat(pieces);
  } finally {
    closeSync(descriptor);
  }
}

export class Sources {
  /** Every file that was read, in order, as byte strings. */
  readonly files = new Map<string, string>();
  private readonly including: string[] = [];
  private readonly allowance = { words: MAX_WORDS };
  private bytesRead = 0;
  private includes = 0;
  private isInTable = false;

  constructor(
    private readonly mainFile: string,
    private readonly offline: boolean,
    private readonly problems: Problem[],
  ) {}

  /** Reads `source` as if it were the content of the file `name`. */
  parse(source: string, name: string): Statement[] {
    this.including.push(name);
    const known = this.problems.length;
    const own = parseStatements(source, name, this.problems, this.allowance, this.isInTable);
    markSecrets(own, this.problems.slice(known));
    const statements = this.expand(own);
    this.including.pop();
    return statements;
  }

  read(path: string, from?: Origin): Statement[] {
    // Past either limit, one report is enough.
    if (this.includes > MAX_INCLUDES || this.bytesRead > MAX_CONFIG_BYTES) return [];
    if (from && ++this.includes > MAX_INCLUDES) {
      return this.report(`files are included more than ${MAX_INCLUDES} times`, from, 'join some of them');
    }
    if (this.including.includes(path)) {
      return this.report(`"${path}" includes itself`, from, 'narrow the pattern, or remove this line');
    }
    if (this.including.length > MAX_INCLUDE_DEPTH) {
      return this.report(`includes are nested more than ${MAX_INCLUDE_DEPTH} deep`, from, 'flatten them');
    }
    let source: string;
    try {
      const file = readUpTo(path, MAX_CONFIG_BYTES - this.bytesRead);
      this.bytesRead += file.length;
      if (this.bytesRead > MAX_CONFIG_BYTES) {
        return this.report(`with "${path}" the configuration is larger than ${MAX_CONFIG_BYTES >> 20} MiB`, from);
      }
      source = decodeUserFile(file);
    } catch (error) {
      return this.readAbsent(path, error, from);
    }
    if (source.includes('\0')) return this.report(`"${path}" is not a text file`, from, 'save it as UTF-8');
    this.files.set(path, source);
    return this.parse(source, path);
  }

  private readAbsent(path: string, error: unknown, from?: Origin): Statement[] {
    const missingInclude = from !== undefined && errorCode(error) === 'ENOENT';
    const builtin = missingInclude ? builtinFile(basename(path)) : undefined;
    if (builtin !== undefined) return this.parse(builtin, `built-in ${basename(path)}`);
    const message = `open() "${path}" failed (${describeError(error)})`;
    const suggestion = from
      ? `a relative path starts at ${dirname(this.mainFile)}`
      : 'name the file with -c, or run without one: evenkeel --listen 8080 --to HOST:PORT';
    this.problems.push({ level: missingInclude && this.offline ? 'warn' : 'emerg', message, origin: from, suggestion });
    return [];
  }

  private expand(statements: Statement[]): Statement[] {
    return statements.flatMap((statement) => {
      if (statement.children) statement.children = this.expandBlock(statement.words[0], statement.children);
      if (statement.words[0] !== 'include' || statement.children) return statement;
      if (statement.words.length !== 2) {
        return this.report('invalid number of arguments in "include" directive', statement.origin, 'include FILE;');
      }
      return this.matches(toText(statement.words[1])).flatMap((path) => this.read(path, statement.origin));
    });
  }

  private expandBlock(name: string, children: Statement[]): Statement[] {
    const outer = this.isInTable;
    this.isInTable = TABLE_BLOCK.test(name);
    const statements = this.expand(children);
    this.isInTable = outer;
    return statements;
  }

  private matches(pattern: string): string[] {
    const cwd = dirname(this.mainFile);
    if (!/[*?[]/.test(pattern)) return [resolve(cwd, pattern)];
    // glob(3) knows only "*", "?" and "[]".
    const posix = pattern.replace(/\*+/g, '*').replace(/[(){}|]|^!/g, '\\$&');
    return globSync(posix, { cwd, absolute: true, expandDirectories: false }).sort();
  }

  private report(message: string, origin?: Origin, suggestion?: string): Statement[] {
    this.problems.push({ level: 'emerg', message, origin, suggestion });
    return [];
  }
}
