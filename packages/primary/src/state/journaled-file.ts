/**
 * A state file whose writes cost what they change. A small one is replaced at each write. A large one gets a journal,
 * which is folded into it in the background, and before another process may read it.
 */
import { createHash } from 'node:crypto';
import { existsSync, statSync } from 'node:fs';
import { digestOf, formatRecord, type JournalChange, journalPathOf, MAX_JOURNAL_BYTES } from '@evenkeel/core/journal';
import { Draft, type FileMode, removeFileSync, replaceFileSync } from '../durable-file.ts';
import { JournalWriter } from './journal-writer.ts';

/** Up to here, replacing a file costs little more than its syncs do. */
const SMALL_FILE_BYTES = 16_384;
/** A fold costs by the size of the file, so a file waits a second for each so many bytes. */
const FOLDED_BYTES_A_SECOND = 50_000;
const MIN_FOLDED_JOURNAL_BYTES = 1 << 20;

export interface JournaledState {
  /** All that the file should hold at this call, in pieces that are quick to make. */
  content(): Iterable<Uint8Array>;
  /** False while the file holds what must not be overwritten. */
  mayReplace(): boolean;
}

/** The file as this process wrote or read it, which a journal can build on. */
interface Base {
  digest: string;
  bytes: number;
  identity: string;
}

/** The files that have a journal or are being folded, by path. Like the files, this belongs to the whole process. */
const behind = new Map<string, JournaledFile>();
let journalsAreAllowed = true;

export const filesBehind = (): JournaledFile[] => [...behind.values()];

/** While they are not, each write replaces its file. */
export function allowJournals(allowed: boolean): void {
  journalsAreAllowed = allowed;
}

function identityOf(path: string): string {
  const stats = statSync(path, { throwIfNoEntry: false });
  return stats ? `${stats.ino} ${stats.size} ${stats.mtimeMs} ${stats.ctimeMs}` : '';
}

export class JournaledFile {
  /** Null if the next write must replace the file. */
  private base: Base | null = null;
  private journal: JournalWriter | null = null;
  private dueAt = 0;
  /** The records that have come since the running fold took its content. Null if none runs, or it is called off. */
  private sinceFold: string[] | null = null;
  private isFolding = false;
  /** Of the latest change in the journal. */
  private lastSync: Promise<void> | null = null;

  constructor(
    readonly path: string,
    private readonly mode: FileMode,
    private readonly owner: JournaledState,
  ) {
    behind.get(path)?.letGo();
    if (existsSync(journalPathOf(path))) behind.set(path, this);
  }

  get isDue(): boolean {
    const limit = Math.min(Math.max(this.base?.bytes ?? 0, MIN_FOLDED_JOURNAL_BYTES), MAX_JOURNAL_BYTES / 2);
    return !this.isFolding && (performance.now() >= this.dueAt || (this.journal?.bytes ?? 0) > limit);
  }

  /** Lets changes build on the content that was just read, unless an earlier journal does. */
  adopt(content: Uint8Array): void {
    if (!behind.has(this.path)) this.setBase(digestOf(content), content.length);
  }

  /** False if the caller must `replace` the file instead. If it throws, the change is not stored. */
  append(change: JournalChange): boolean {
    const { base, path } = this;
    if (!journalsAreAllowed || base === null || base.bytes <= SMALL_FILE_BYTES) return false;
    if (identityOf(path) !== base.identity || this.journal?.isInPlace() === false) return false;
    const record = formatRecord(change);
    const bytes = Buffer.byteLength(record);
    if (bytes > base.bytes || (this.journal?.bytes ?? 0) + bytes > MAX_JOURNAL_BYTES) return false;
    const journal = this.journal ?? this.startJournal(base, []);
    journal.append(record);
    this.sinceFold?.push(record);
    // After a failed sync nothing is known of the journal. Whoever waits for the change hears if the rewrite fails too.
    this.lastSync = journal.synced().catch(() => (this.journal === journal ? this.catchUp() : undefined));
    this.lastSync.catch(() => {});
    return true;
  }

  /** Settles once the changes so far would outlive a power cut. */
  synced(): Promise<void> | null {
    return this.lastSync;
  }

  /** On disk when it returns. */
  replace(pieces: Iterable<Uint8Array>): void {
    const content = Buffer.concat([...pieces]);
    const digest = digestOf(content);
    this.sinceFold = null;
    this.install(digest, content.length, [], () => replaceFileSync(this.path, content, this.mode));
  }

  /** Folds at once. */
  catchUp(): void {
    if (this.isStillOurs()) this.replace(this.owner.content());
  }

  /** Writes the file anew, a piece in each turn of the event loop. Changes go on meanwhile. False if it gave way. */
  async fold(): Promise<boolean> {
    if (this.isFolding || !this.isStillOurs()) return false;
    const draft = new Draft(this.path, this.mode, { suffix: 'fold' });
    const since: string[] = [];
    this.sinceFold = since;
    this.isFolding = true;
    behind.set(this.path, this);
    try {
      const hash = createHash('sha256');
      let bytes = 0;
      for (const piece of this.owner.content()) {
        hash.update(piece);
        bytes += piece.length;
        await draft.write(piece);
        if (this.sinceFold !== since) return false;
      }
      await draft.sync();
      if (this.sinceFold !== since || !this.isStillOurs()) return false;
      this.install(hash.digest('base64'), bytes, since, () => draft.installSync());
      return true;
    } finally {
      this.sinceFold = null;
      this.isFolding = false;
      draft.close();
    }
  }

  /** Leaves the file and its journal as they are, to whoever reads them next. */
  letGo(): void {
    this.closeJournal();
    this.base = this.sinceFold = null;
    if (behind.get(this.path) === this) behind.delete(this.path);
  }

  private isStillOurs(): boolean {
    if (this.owner.mayReplace()) return true;
    this.letGo();
    return false;
  }

  /** At each step, file and journal together hold every change. `lacking` are those that the new file does not. */
  private install(digest: string, bytes: number, lacking: readonly string[], rename: () => void): void {
    try {
      this.journal?.mark(digest, this.journal.changes - lacking.length);
      rename();
      const base = this.setBase(digest, bytes);
      this.closeJournal();
      if (lacking.length > 0) this.startJournal(base, lacking);
      else {
        removeFileSync(journalPathOf(this.path));
        behind.delete(this.path);
      }
    } catch (error) {
      // The failure may have come before the rename or after it.
      this.base = null;
      throw error;
    }
  }

  private setBase(digest: string, bytes: number): Base {
    this.base = { digest, bytes, identity: identityOf(this.path) };
    return this.base;
  }

  private startJournal({ digest, bytes }: Base, records: readonly string[]): JournalWriter {
    this.journal = new JournalWriter(journalPathOf(this.path), this.path, digest, records);
    this.dueAt = performance.now() + (1000 * bytes) / FOLDED_BYTES_A_SECOND;
    behind.set(this.path, this);
    return this.journal;
  }

  private closeJournal(): void {
    this.journal?.close();
    this.journal = this.lastSync = null;
  }
}
