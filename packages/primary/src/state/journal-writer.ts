/** An open journal. A change outlives the process once it is appended, and the machine once it is synced. */
import * as fs from 'node:fs';
import { promisify } from 'node:util';
import { formatRecord, JOURNAL_HEADING } from '@evenkeel/core/journal';
import { FileMode, replaceFileSync } from '../durable-file.ts';

const fdatasync = promisify(fs.fdatasync);

export class JournalWriter {
  bytes: number;
  changes: number;
  private readonly descriptor: number;
  private readonly inode: number;
  /** The last sync to be asked for. */
  private sync: Promise<void> = Promise.resolve();
  private hasSyncBegun = true;

  /** Replaces any journal at `path`. `records` are the changes that the state file, which has `digest`, lacks. */
  constructor(
    private readonly path: string,
    statePath: string,
    digest: string,
    records: readonly string[],
  ) {
    const content = Buffer.from(JOURNAL_HEADING + formatRecord({ file: digest, has: 0 }) + records.join(''));
    replaceFileSync(path, content, FileMode.Private, fs.statSync(statePath));
    this.descriptor = fs.openSync(path, 'r+');
    this.inode = fs.fstatSync(this.descriptor).ino;
    this.bytes = content.length;
    this.changes = records.length;
  }

  isInPlace(): boolean {
    const stats = fs.statSync(this.path, { throwIfNoEntry: false });
    return stats?.ino === this.inode && stats.size >= this.bytes;
  }

  append(record: string): void {
    this.write(record);
    this.changes++;
  }

  /** Must precede the rename of a new state file, so that the journal fits both it and the old one. */
  mark(digest: string, has: number): void {
    this.write(formatRecord({ file: digest, has }));
    fs.fdatasyncSync(this.descriptor);
  }

  /** The changes that come while one sync runs share the next. Once one has failed, all later ones do. */
  synced(): Promise<void> {
    if (!this.hasSyncBegun) return this.sync;
    this.hasSyncBegun = false;
    this.sync = this.sync.then(() => {
      this.hasSyncBegun = true;
      return fdatasync(this.descriptor);
    });
    return this.sync;
  }

  close(): void {
    const close = (): void => fs.close(this.descriptor, () => {});
    this.sync.then(close, close);
  }

  /** What a failed write leaves has no line feed, so readers pass over it, and the next write covers it. */
  private write(record: string): void {
    const bytes = Buffer.from(record);
    for (let at = 0; at < bytes.length; ) {
      at += fs.writeSync(this.descriptor, bytes, at, bytes.length - at, this.bytes + at);
    }
    this.bytes += bytes.length;
  }
}
