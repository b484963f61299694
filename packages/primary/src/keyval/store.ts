/** The primary's hold on one keyval zone: its pairs, and the state file that follows them. */
import { toText } from '@evenkeel/core/bytes';
import type { KeyvalZone } from '@evenkeel/core/config/directives/keyval';
import { describeError } from '@evenkeel/core/errors';
import { bytesToJson } from '@evenkeel/core/keyval/json';
import { identityOf, type Pair, Pairs } from '@evenkeel/core/keyval/pairs';
import { type KeyvalChange, KeyvalError } from '@evenkeel/core/keyval/service';
import { formatBatches, formatChange, readState } from '@evenkeel/core/keyval/state-file';
import { PRIMARY_OWNER } from '@evenkeel/core/zone/lock';
import { FileMode } from '../durable-file.ts';
import { JournaledFile } from '../state/journaled-file.ts';

/** While the primary waits, nobody settles for a holder that has died. */
const LOCK_TIMEOUT_MS = 2000;
/** Copying this many bytes takes about as long as reading one entry. */
const BYTES_PER_ENTRY_READ = 2000;
/** A few milliseconds of formatting. */
const PAIRS_A_PIECE = 1000;

export class KeyvalStore {
  private readonly file: JournaledFile | null;
  /** Cells that the journal's pairs may still take, if the file's pairs and theirs are sure to fit the zone. */
  private journalRoom = 0;
  private readonly pairs: Pairs;
  /** The count of assignments that the file has; null if it lacks something else. */
  private savedAssignments: number | null;
  private merges = 0;
  /** Why the file must not be written: it has pairs that the zone lacks. */
  private unread: string | null = null;

  constructor(
    public zone: KeyvalZone,
    readonly buffer: SharedArrayBuffer,
    lines: Int32Array,
    slot: number,
  ) {
    this.pairs = new Pairs(buffer, zone.type, lines, slot, PRIMARY_OWNER);
    this.savedAssignments = this.pairs.assignments;
    const owner = { content: () => formatBatches(this.batches()), mayReplace: () => this.hasReadState };
    this.file = zone.state === null ? null : new JournaledFile(zone.state, FileMode.Private, owner);
  }

  get hasReadState(): boolean {
    return this.unread === null;
  }

  private get name(): string {
    return toText(this.zone.name);
  }

  all(): Pair[] {
    return [...this.batches()].flat();
  }

  get(key: string): Pair | null {
    return identityOf(this.zone.type, key) === null ? null : this.locked((now) => this.pairs.get(key, now));
  }

  isEmpty(): boolean {
    return this.locked((now) => this.pairs.isEmpty(now));
  }

  /** The file comes first: no worker acts on a change that a crash could take back. */
  change(change: KeyvalChange): void {
    const written = change.op === 'put' ? change.pairs : [];
    const keys = change.op === 'remove' ? [change.key] : written.map(({ key }) => key);
    this.checkKeys(keys);
    if (!this.locked((now) => this.pairs.hasRoomFor(written, now))) throw this.full();
    if (change.op === 'clear') this.save(() => []);
    else if (!this.append(written, change.op === 'remove' ? keys : []))
      this.save(() => [...this.allBut(keys), ...written]);
    try {
      this.locked((now) => this.apply(change, now));
    } catch (error) {
      // Workers took the room, or one died with the lock, while the file was being written.
      this.savedAssignments = null;
      this.flush();
      throw error;
    }
  }

  /** Writes the file if it is behind. */
  flush(): void {
    if (this.savedAssignments !== this.pairs.assignments) this.save(() => this.all());
  }

  /** The same, without holding up the primary. */
  async flushInPieces(): Promise<void> {
    const { assignments } = this.pairs;
    if (this.file === null || this.savedAssignments === assignments) return;
    if (this.unread !== null) throw this.notSaved(this.unread);
    const { merges } = this;
    const [room, roomBefore] = [this.pairs.table.usage().freeCells, this.journalRoom];
    try {
      if (!(await this.file.fold())) return;
      this.journalRoom = room - (roomBefore - this.journalRoom);
      if (merges === this.merges) this.savedAssignments = assignments;
    } catch (error) {
      throw this.notSaved(describeError(error));
    }
  }

  /** Takes over the pairs of the table that this one replaces. Gives the number that it cannot hold. */
  inherit(pairs: readonly Pair[]): number {
    // A request may have kept this memory alive, with its pairs, since an earlier plan.
    this.locked(() => this.pairs.table.clear());
    return this.restore(pairs);
  }

  /** Writes over what the zone has, and leaves the file to the next flush. Gives the number that it cannot hold. */
  merge(pairs: readonly Pair[]): number {
    this.savedAssignments = null;
    this.merges++;
    const takes = (pair: Pair, now: number): boolean =>
      identityOf(this.zone.type, pair.key) !== null && this.pairs.put(pair, now, false);
    return this.locked((now) => pairs.filter((pair) => !takes(pair, now)).length);
  }

  /** Adds the pairs of the file, where the zone has no such key. If that fails, the file is never written. */
  load(): void {
    const { state, type, timeout } = this.zone;
    if (state === null) return;
    try {
      if (!this.isEmpty()) this.savedAssignments = null;
      const { pairs, content } = readState(state, type, timeout);
      if (this.restore(pairs) > 0) throw this.full();
      this.journalRoom = this.pairs.table.usage().freeCells;
      if (content !== null) this.file?.adopt(content);
    } catch (error) {
      this.unread = toText(describeError(error));
      throw this.notSaved(this.unread);
    }
  }

  private restore(pairs: readonly Pair[]): number {
    const takes = (pair: Pair, now: number): boolean =>
      identityOf(this.zone.type, pair.key) !== null &&
      (this.pairs.get(pair.key, now) !== null || this.pairs.put(pair, now, false));
    return this.locked((now) => pairs.filter((pair) => !takes(pair, now)).length);
  }

  private apply(change: KeyvalChange, now: number): void {
    const { pairs } = this;
    if (change.op === 'clear') pairs.table.clear();
    else if (change.op === 'remove') pairs.remove(change.key, now);
    else if (!pairs.hasRoomFor(change.pairs, now)) throw this.full();
    else for (const pair of change.pairs) pairs.put(pair, now);
  }

  /** Workers wait for the lock, so a well-filled table is read from a copy. */
  private batches(): Iterable<Pair[]> {
    const { pairs, buffer } = this;
    if (pairs.table.usage().entries * BYTES_PER_ENTRY_READ < buffer.byteLength) {
      return [this.locked((now) => pairs.all(now))];
    }
    return this.locked(() => pairs.copy()).batches(performance.now(), PAIRS_A_PIECE);
  }

  /** False if the file must be written whole. */
  private append(written: readonly Pair[], removed: readonly string[]): boolean {
    const { cellBytes } = this.pairs.table.usage();
    for (const { key, value } of written) this.journalRoom -= 2 + (2 * (key.length + value.length)) / cellBytes;
    // The room for these pairs may come from assignments that the file lacks. With both, a start could not load it.
    if (this.journalRoom < 0 && this.savedAssignments !== this.pairs.assignments) return false;
    try {
      return this.file?.append(formatChange(written, removed)) ?? true;
    } catch (error) {
      throw this.notSaved(describeError(error));
    }
  }

  private save(content: () => Pair[]): void {
    if (this.file === null) return;
    if (this.unread !== null) throw this.notSaved(this.unread);
    const { assignments } = this.pairs;
    const pieces = formatBatches([content()]);
    try {
      this.file.replace(pieces);
    } catch (error) {
      // It may have failed after the new content was in place.
      this.savedAssignments = null;
      throw this.notSaved(describeError(error));
    }
    this.savedAssignments = assignments;
    this.journalRoom = this.pairs.table.usage().freeCells;
  }

  private allBut(keys: readonly string[]): Pair[] {
    // The zone may have a network under another spelling.
    const spellings = new Set(keys.flatMap((key) => [key, this.get(key)?.key]));
    return this.all().filter(({ key }) => !spellings.has(key));
  }

  private checkKeys(keys: readonly string[]): void {
    const identities = new Set<string>();
    for (const key of keys) {
      const identity = identityOf(this.zone.type, key);
      if (identity === null) throw new KeyvalError('bad key', key === '' ? 'key required' : 'invalid key format');
      if (identities.has(identity)) throw keyExists(key);
      identities.add(identity);
    }
  }

  private locked<T>(action: (now: number) => T): T {
    const { table } = this.pairs;
    if (!table.lock(LOCK_TIMEOUT_MS)) throw new KeyvalError('busy', `keyval zone "${this.name}" is locked, try again`);
    try {
      return action(performance.now());
    } finally {
      table.unlock();
    }
  }

  private full(): KeyvalError {
    return new KeyvalError('full', 'keyval memory exhausted');
  }

  private notSaved(cause: string): KeyvalError {
    return new KeyvalError('not saved', `the state file of keyval zone "${this.name}" cannot be written (${cause})`);
  }
}

export function keyExists(key: string): KeyvalError {
  return new KeyvalError('exists', `key "${bytesToJson(key)}" already exists`);
}
