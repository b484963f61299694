/**
 * How the key of each file begins, so that a wildcard purge need not read the files. An id is a hash over its key, so
 * a note is never out of date, and one that is missing only costs a read.
 */
import { MAX_TABLE_BYTES, NO_ENTRY, Table, type TableShape } from '../zone/table.ts';

export const NOTES_SHAPE: TableShape = { fields: 0, whenFull: 'evict' };

const NOTED_BYTES = 256;
/** A note takes up to three times the room of the index's entry. Memory that no note has touched costs nothing. */
const NOTE_BYTES_PER_INDEX_BYTE = 3;
const LOCK_PATIENCE_MS = 50;
/** No note expires. */
const ANY_TIME = 0;

export const notesRegionName = (cache: string): string => `keys of ${cache}`;

export const notesBytesFor = (indexBytes: number): number =>
  Math.min(indexBytes * NOTE_BYTES_PER_INDEX_BYTE, MAX_TABLE_BYTES);

export class KeyNotes {
  private constructor(private readonly table: Table) {}

  /** Null if the plan has no purge. */
  static of(regions: Record<string, SharedArrayBuffer>, cache: string, owner: number): KeyNotes | null {
    const region = regions[notesRegionName(cache)];
    return region ? new KeyNotes(new Table(region, NOTES_SHAPE, owner)) : null;
  }

  note(id: string, key: string): void {
    this.locked(() => this.table.put(id, key.slice(0, NOTED_BYTES), Infinity, ANY_TIME));
  }

  forget(id: string): void {
    this.locked(() => {
      const entry = this.table.find(id, ANY_TIME);
      if (entry !== NO_ENTRY) this.table.remove(entry);
    });
  }

  /** Null if only the file can tell. */
  startsWith(id: string, prefix: string): boolean | null {
    return this.locked(() => {
      const entry = this.table.find(id, ANY_TIME);
      if (entry === NO_ENTRY) return null;
      if (!this.table.valueAt(entry).startsWith(prefix.slice(0, NOTED_BYTES))) return false;
      return prefix.length <= NOTED_BYTES ? true : null;
    });
  }

  private locked<T>(action: () => T): T | null {
    if (!this.table.lock(LOCK_PATIENCE_MS)) return null;
    try {
      return action();
    } finally {
      this.table.unlock();
    }
  }
}
