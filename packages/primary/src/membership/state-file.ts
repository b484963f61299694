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

/** The lines of the file, in columns. A server's `address` and `params` are replaced when they change, never edited. */
interface Lines {
  addresses: StoredServer['address'][];
  params: StoredServer['params'][];
  texts: string[];
}

const bytesOf = (texts: readonly string[]): Buffer => Buffer.from(texts.map((text) => `${text}\n`).join(''), 'latin1');

export class StateFile {
  readonly path: string;
  private readonly file: JournaledFile;
  /** What the last save stored. */
  private saved: Lines | null = null;
  /** Of other content that is ours: what was loaded, or what a failed save may have left. Null stands for no file. */
  private digests: (string | null)[];

  constructor({ path, digest }: StatePlan) {
    this.path = path;
    this.digests = [digest];
    this.file = new JournaledFile(path, FileMode.Public, {
      content: () => [this.saved ? bytesOf(this.saved.texts) : (this.read() ?? bytesOf([]))],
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
    const { addresses, params, texts } = this.saved ?? { addresses: [], params: [], texts: [] };
    const isLineOf = (line: number, server: StoredServer): boolean =>
      params[line] === server.params && addresses[line] === server.address;
    const shared = Math.min(texts.length, servers.length);
    let [head, tail] = [0, 0];
    while (head < shared && isLineOf(head, servers[head])) head++;
    while (head + tail < shared && isLineOf(texts.length - 1 - tail, servers[servers.length - 1 - tail])) tail++;
    const added = servers.slice(head, servers.length - tail).map(formatServer);
    const next = texts.slice(0, head).concat(added, texts.slice(texts.length - tail));
    this.store([head, texts.length - head - tail, added], () => next);
    this.saved = {
      addresses: servers.map(({ address }) => address),
      params: servers.map((server) => server.params),
      texts: next,
    };
  }

  /** The same for one server that is added, changed or removed, with no pass over the others. False if `save` must do. */
  saveOne(before: StoredServer | null, after: StoredServer | null): boolean {
    if (this.saved === null) return false;
    const { addresses, params, texts } = this.saved;
    const line = before ? addresses.indexOf(before.address) : texts.length;
    if (line < 0 || (before && addresses.includes(before.address, line + 1))) return false;
    const count = before ? 1 : 0;
    const servers = after ? [after] : [];
    const added = servers.map(formatServer);
    this.store([line, count, added], () => texts.toSpliced(line, count, ...added));
    addresses.splice(line, count, ...servers.map(({ address }) => address));
    params.splice(line, count, ...servers.map((server) => server.params));
    texts.splice(line, count, ...added);
    return true;
  }

  private store(change: LineChange, texts: () => string[]): void {
    try {
      if (this.saved === null || !this.file.append(change)) this.replace(bytesOf(texts()));
    } catch (error) {
      throw new MembershipError('not saved', `the state file cannot be written (${describeError(error)})`);
    }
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
    if (content !== null && this.saved !== null && bytesOf(this.saved.texts).equals(content)) return true;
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
