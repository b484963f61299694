/** One cache as a worker sees it: the shared index, the files, and its own copies of the small ones. */

import { CacheIndex } from '@evenkeel/core/cache/cache-index';
import { CacheCount, type CacheStatus, cacheColumn } from '@evenkeel/core/cache/counts';
import { idOf, isGone, pathOf } from '@evenkeel/core/cache/directory';
import { KeyNotes } from '@evenkeel/core/cache/key-notes';
import type { CachePlan } from '@evenkeel/core/config/directives/cache';
import { describeError } from '@evenkeel/core/errors';
import { LogThrottle } from '@evenkeel/core/log/throttle';
import type { Tally } from '@evenkeel/core/zone/tally';
import { inSteps } from '../../io/chores.ts';
import { statSync } from '../../io/disk.ts';
import { clock } from '../../io/turn.ts';
import type { Runtime } from '../../thread/runtime.ts';
import { thread } from '../../thread/thread.ts';
import { CacheDisk } from './cache-disk.ts';
import { Copies } from './copies.ts';
import { removeIfPresent } from './remove.ts';
import { readStored, SMALL_FILE_BYTES, type Stored } from './stored.ts';

/** A proof keeps its file open, and goes on without its client. A request for one more waits, and looks again. */
const MAX_PROOFS = 16;

/** Operators purge by deleting files, which the index does not hear of. A copy outlives its file by this long. */
const RECHECK_MS = 2;
/** A full disk fails every write, and the log may be on it too. */
const COMPLAINT_INTERVAL_MS = 1000;

/** There is no reply to be had under a name. */
export class Gap {
  constructor(
    readonly id: string,
    /** Not 0 if there is a file that cannot be used. */
    readonly version = 0,
    /** The status of a failure that is remembered, or 0. */
    readonly failure = 0,
    /** Settles once a file has been checked. The name is then worth asking for again. */
    readonly proof: Promise<void> | null = null,
  ) {}
}

export class Shelf {
  readonly index: CacheIndex;
  readonly keys: KeyNotes | null;
  readonly disk: CacheDisk;
  private readonly tally: Tally;
  private readonly copies = new Copies();
  private readonly proofs = new Map<string, Promise<void>>();
  private loaded = false;
  private readonly complaints = new LogThrottle(COMPLAINT_INTERVAL_MS);

  constructor(
    readonly plan: CachePlan,
    readonly runtime: Runtime,
  ) {
    const onEvicted = (id: string): void => void this.deleteFile(id);
    this.index = new CacheIndex(runtime.regions[plan.name], {
      owner: thread.lockOwner,
      patienceMs: Infinity,
      onEvicted,
    });
    this.keys = KeyNotes.of(runtime.regions, plan.name, thread.lockOwner);
    this.tally = runtime.tally(plan.slot);
    this.disk = new CacheDisk(plan.directory, runtime.deployment.slots[plan.slot]);
  }

  /** The caller closes what it gets. With `asFile` the body is left in the file, however small. */
  find(name: string, asFile: boolean): Stored | Gap {
    const copy = asFile ? undefined : this.copies.get(name);
    const id = copy?.id ?? idOf(name);
    let sighting = this.index.look(id, clock.now);
    if (copy !== undefined) {
      if (copy.version === sighting?.version && this.isUnchanged(copy)) return copy;
      this.copies.drop(name);
    }
    if (!sighting?.version && this.adoptIfCold(id)) sighting = this.index.look(id, clock.now);
    if (!sighting?.version) return new Gap(id, 0, sighting?.failure);

    const found = this.read(id, sighting.version, asFile ? 0 : SMALL_FILE_BYTES);
    if (found instanceof Gap) return found;
    if (found.body !== null) this.copies.keep(name, found);
    else if (found.stats.mtimeMs !== sighting.provenAt) return new Gap(id, found.version, 0, this.prove(found));
    return found;
  }

  /** False if the file is still there. */
  remove(id: string): boolean {
    const deleted = this.deleteFile(id);
    this.index.forgetFile(id);
    return deleted;
  }

  count(status: CacheStatus, bytes: number, written: boolean): void {
    this.tally.add(cacheColumn(status, CacheCount.Responses), 1);
    this.tally.add(cacheColumn(status, CacheCount.Bytes), bytes);
    if (!written) return;
    this.tally.add(cacheColumn(status, CacheCount.ResponsesWritten), 1);
    this.tally.add(cacheColumn(status, CacheCount.BytesWritten), bytes);
  }

  complain(doing: string, path: string, error: unknown): void {
    if (!this.complaints.allows(clock.now)) return;
    this.runtime.log.write('crit', `${doing} the cache file "${path}" failed (${describeError(error)})`);
  }

  private isUnchanged(copy: Stored): boolean {
    if (clock.now - copy.checkedAt < RECHECK_MS || this.disk.isHung) return true;
    copy.checkedAt = clock.now;
    const stats = this.statOf(copy.path);
    return stats?.ino === copy.stats.ino && stats.mtimeMs === copy.stats.mtimeMs && stats.size === copy.stats.size;
  }

  /** Until the primary has been through the directory, the index is no proof that a file is absent. */
  private adoptIfCold(id: string): boolean {
    if (this.loaded) return false;
    this.loaded = this.index.summary().loaded;
    const stats = this.statOf(pathOf(this.plan, id));
    if (stats !== undefined) this.index.adoptFile(id, stats.size, clock.now);
    return stats !== undefined;
  }

  private read(id: string, version: number, wholeUpTo: number): Stored | Gap {
    const path = pathOf(this.plan, id);
    try {
      const stored = this.disk.use(() => readStored(id, path, wholeUpTo));
      if (stored !== null) return Object.assign(stored, { version, checkedAt: clock.now });
      this.discard(id, path);
    } catch (error) {
      // A file that cannot be read now, as when descriptors run out, stays in the index, which is what bounds it.
      if (!isGone(error)) {
        this.complain('reading', path, error);
        return new Gap(id, version);
      }
      this.index.forgetFile(id, version);
    }
    return new Gap(id);
  }

  /** A large body is read through once for each time that it was not this process that wrote it. */
  private prove(stored: Stored): Promise<void> {
    const { id, path, stats } = stored;
    const [oldest] = this.proofs.size >= MAX_PROOFS ? this.proofs.values() : [];
    const running = this.proofs.get(id) ?? oldest;
    if (running !== undefined) {
      stored.close();
      return running;
    }
    this.runtime.retain();
    const proof = inSteps(stored.hasWholeBody())
      .catch(() => false)
      .then((whole) => {
        stored.close();
        this.proofs.delete(id);
        if (whole) this.index.recordFile(id, { size: stats.size, provenAt: stats.mtimeMs }, clock.now);
        else this.discard(id, path);
        this.runtime.release();
      });
    this.proofs.set(id, proof);
    return proof;
  }

  private discard(id: string, path: string): void {
    this.runtime.log.write('warn', `the cache file "${path}" is damaged or in another format, and is removed`);
    this.remove(id);
  }

  private deleteFile(id: string): boolean {
    const path = pathOf(this.plan, id);
    try {
      this.disk.use(() => removeIfPresent(path));
      this.keys?.forget(id);
      return true;
    } catch (error) {
      this.complain('deleting', path, error);
      return false;
    }
  }

  private statOf(path: string): Stored['stats'] | undefined {
    try {
      return this.disk.use(() => statSync(path, { throwIfNoEntry: false }));
    } catch {
      return undefined;
    }
  }
}

export function openShelf(plan: CachePlan, runtime: Runtime): Shelf {
  return new Shelf(plan, runtime);
}
