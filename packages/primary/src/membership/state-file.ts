/** Keeps an upstream's `state` file equal to its list of servers. */
import { readFileSync } from 'node:fs';
import {
  formatServer,
  type LineChange,
  type StatePlan,
  type StoredServer,
  withChangedLines,
} from '@evenkeel/core/config/directives/state-file';
import { describeError, errorCode } from '@evenkeel/core/errors';
import { digestOf, readJournaled } from '@evenkeel/core/journal';
import { MembershipError } from '@evenkeel/core/zone/members';
import { FileMode } from '../durable-file.ts';
import { JournaledFile } from '../state/journaled-file.ts';

/** A server's `address` and `params` are replaced when they change, never edited, so they identify its line. */
interface Line extends Pick<StoredServer, 'address' | 'params'> {
  text: string;
}

const bytesOf = (lines: readonly Line[]): Buffer =>
  Buffer.from(lines.map(({ text }) => `${text}\n`).join(''), 'latin1');

/** Most writes change one line, so the lines before and after the changes are kept. */
function compare(lines: readonly Line[], servers: readonly StoredServer[]): { next: Line[]; change: LineChange } {
  const isLineOf = (line: Line, { address, params }: StoredServer): boolean =>
    line.params === params && line.address === address;
  const shared = Math.min(lines.length, servers.length);
  let [head, tail] = [0, 0];
  while (head < shared && isLineOf(lines[head], servers[head])) head++;
  while (head + tail < shared && isLineOf(lines[lines.length - 1 - tail], servers[servers.length - 1 - tail])) tail++;
  const added = servers
    .slice(head, servers.length - tail)
    .map((server) => ({ address: server.address, params: server.params, text: formatServer(server) }));
  return {
    next: lines.slice(0, head).concat(added, lines.slice(lines.length - tail)),
    change: [head, lines.length - head - tail, added.map(({ text }) => text)],
  };
}

export class StateFile {
  readonly path: string;
  private readonly file: JournaledFile;
  /** What the last save stored. */
  private saved: Line[] | null = null;
  /** Of other content that is ours: what was loaded, or what a failed save may have left. Null stands for no file. */
  private digests: (string | null)[];

  constructor({ path, digest }: StatePlan) {
    this.path = path;
    this.digests = [digest];
    this.file = new JournaledFile(path, FileMode.Public, {
      content: () => [this.saved ? bytesOf(this.saved) : (this.read() ?? bytesOf([]))],
      mayReplace: () => this.isOurs(this.read()),
    });
  }

  /** Whether nobody else has written or removed the file. It is then no newer than the list in memory. */
  isUntouched(): boolean {
    try {
      return this.isOurs(this.read());
    } catch {
      return false;
    }
  }

  /** Stored when it returns. Somebody else's content, whether an edit or damage, is never overwritten. */
  save(servers: readonly StoredServer[]): void {
    const { next, change } = compare(this.saved ?? [], servers);
    try {
      if (this.saved === null || !this.file.append(change)) this.replace(bytesOf(next));
    } catch (error) {
      throw new MembershipError('not saved', `the state file cannot be written (${describeError(error)})`);
    }
    this.saved = next;
    this.digests = [];
  }

  private replace(content: Buffer): void {
    const found = this.read();
    if (found !== null && !this.isOurs(found)) throw new Error('it was changed from outside: reload first');
    try {
      this.file.replace([content]);
    } catch (error) {
      // The failure may have come after the rename.
      this.digests = [...this.digests.slice(0, 1), found && digestOf(found), digestOf(content)];
      throw error;
    }
  }

  private isOurs(content: Buffer | null): boolean {
    if (content !== null && this.saved !== null && bytesOf(this.saved).equals(content)) return true;
    return this.digests.includes(content && digestOf(content));
  }

  /** With the changes of its journal. */
  private read(): Buffer | null {
    const readFile = (): Buffer | null => {
      try {
        return readFileSync(this.path);
      } catch (error) {
        if (errorCode(error) === 'ENOENT') return null;
        throw error;
      }
    };
    return withChangedLines(readJournaled(this.path, readFile));
  }
}
