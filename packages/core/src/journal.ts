/** The journal of a large state file: the changes that the file lacks so far. docs/state-files.md has the format. */
import { createHash } from 'node:crypto';
import { realpathSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { crc32 } from 'node:zlib';
import { toBytes } from './bytes.ts';
import { Invalid } from './config/problems.ts';
import { readUpTo } from './config/sources.ts';
import { describeError, errorCode } from './errors.ts';

const VERSION = 1;
const TITLE = 'evenkeel journal ';
const CHECKSUM_DIGITS = 8;

export const JOURNAL_HEADING = `${TITLE}${VERSION}\n`;
export const MAX_JOURNAL_BYTES = 64 << 20;

/** Says that a file with this digest has the journal's first `has` changes in it. */
export interface Mark {
  file: string;
  has: number;
}

/** What a change means is up to the kind of file. */
export type JournalChange = readonly unknown[];

export interface Journaled {
  /** Null if there is no file. */
  content: Buffer | null;
  /** What the content lacks, from the oldest on. */
  changes: JournalChange[];
  /** The journal has changes to another content, so somebody has replaced the file since. */
  isOutdone: boolean;
}

export function digestOf(content: Uint8Array): string {
  return createHash('sha256').update(content).digest('base64');
}

/** Beside the file that a link leads to. The dot keeps it from patterns such as `NAME.conf*`. */
export function journalPathOf(path: string): string {
  let target = path;
  try {
    target = realpathSync.native(path);
  } catch {
    // A file that is absent will be made under this very name.
  }
  return join(dirname(target), `.${basename(target)}.journal`);
}

const checksumOf = (json: string): string => crc32(json).toString(16).padStart(CHECKSUM_DIGITS, '0');

export function formatRecord(record: Mark | JournalChange): string {
  const json = JSON.stringify(record);
  return `${checksumOf(json)} ${json}\n`;
}

/** Throws `Invalid`. */
export function parseJournal(path: string, bytes: Buffer): { marks: Mark[]; changes: JournalChange[] } {
  const fault = (message: string, advice: string, line: number): Invalid =>
    new Invalid(toBytes(`${message} at line ${line} of "${path}"`), advice);
  // A crash may cut the last line short, and a power cut may leave zeroes. Neither was acknowledged.
  const [heading = '', ...lines] = bytes.toString().split('\0', 1)[0].split('\n').slice(0, -1);
  if (`${heading}\n` !== JOURNAL_HEADING) {
    throw heading.startsWith(TITLE)
      ? fault(`a journal of another version than ${VERSION}`, 'start and stop the release that wrote it', 1)
      : fault('damaged journal', 'remove it, which drops the latest changes', 1);
  }
  const journal = { marks: [] as Mark[], changes: [] as JournalChange[] };
  for (const [index, line] of lines.entries()) {
    const json = line.slice(CHECKSUM_DIGITS + 1);
    if (!json || !line.startsWith(`${checksumOf(json)} `)) {
      throw fault('damaged journal', 'remove this line and all after it, which drops their changes', index + 2);
    }
    const record = JSON.parse(json);
    (Array.isArray(record) ? journal.changes : journal.marks).push(record as Mark & JournalChange);
  }
  return journal;
}

function readJournal(path: string): Buffer | null {
  try {
    return readUpTo(path, 2 * MAX_JOURNAL_BYTES);
  } catch (error) {
    if (errorCode(error) === 'ENOENT' || errorCode(error) === 'ENAMETOOLONG') return null;
    throw new Invalid(toBytes(`open() "${path}" failed (${describeError(error)})`), 'check its permissions');
  }
}

/** `read` gives the file itself. Throws `Invalid`. */
export function readJournaled(path: string, read: () => Buffer | null): Journaled {
  const journalPath = journalPathOf(path);
  // A running process may replace both between the two reads, as while `-t` checks them.
  for (let isLastTry = false; ; isLastTry = true) {
    const content = read();
    const bytes = readJournal(journalPath);
    if (bytes === null) return { content, changes: [], isOutdone: false };
    const { marks, changes } = parseJournal(journalPath, bytes);
    const digest = content && digestOf(content);
    const mark = marks.findLast(({ file }) => file === digest);
    if (mark) return { content, changes: changes.slice(mark.has), isOutdone: false };
    if (isLastTry) return { content, changes: [], isOutdone: changes.length > 0 };
  }
}

export function outdoneWarning(path: string): [message: string, advice: string] {
  return [
    toBytes(`"${path}" was changed from outside, so the changes in "${journalPathOf(path)}" are dropped`),
    'edit a state file only while it has no journal',
  ];
}
