/** Looks after one cache: loads its index from the disk, and keeps it within `inactive`, `max_size` and `min_free`. */
import { readdir, rm, stat, statfs } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { CacheIndex, IndexBusy } from '@evenkeel/core/cache/cache-index';
import {
  isGone,
  PARTIAL_NAME,
  partialDirectory,
  partialPrefix,
  pathOf,
  storedIds,
} from '@evenkeel/core/cache/directory';
import type { KeyNotes } from '@evenkeel/core/cache/key-notes';
import type { BatchPlan, CachePlan } from '@evenkeel/core/config/directives/cache';
import { describeError } from '@evenkeel/core/errors';
import { PRIMARY_OWNER } from '@evenkeel/core/zone/lock';
import { MAX_TIMER_MS } from '../health/deadline.ts';
import type { ServiceHost } from '../lifecycle/service.ts';
import { readKey } from './read-key.ts';

const ROUND_MS = 500;
const AFTER_ERROR_MS = 10_000;
/** Files that share their trips to the thread pool, each of which costs more than its system call. */
const LOADED_TOGETHER = 32;
const LOCK_PATIENCE_MS = 50;

function unlessGone(error: unknown): null {
  if (isGone(error)) return null;
  throw error;
}

export class Keeper {
  /** A reload may add or remove the purge that needs them. */
  keys: KeyNotes | null = null;
  private readonly index: CacheIndex;
  private readonly stopping = new AbortController();
  /** Ids that have left the index, and whose files have yet to follow. */
  private readonly evicted: string[] = [];
  private readonly deadWorkers = new Set<number>();

  constructor(
    /** A reload that keeps the index may change the limits. */
    public plan: CachePlan,
    region: SharedArrayBuffer,
    private readonly host: ServiceHost,
  ) {
    const onEvicted = (id: string): void => void this.evicted.push(id);
    this.index = new CacheIndex(region, { owner: PRIMARY_OWNER, patienceMs: LOCK_PATIENCE_MS, onEvicted });
    void this.repeat('loading', () => this.load());
    void this.repeat('trimming', () => this.trim());
  }

  settleFor(worker: number): void {
    this.deadWorkers.add(worker);
    const diedAt = Date.now();
    void this.repeat('tidying', async () => {
      if (this.deadWorkers.has(worker)) this.index.settleFor(worker + 1);
      this.deadWorkers.delete(worker);
      await this.removePartials(partialPrefix(worker), diedAt + 1);
      return true;
    });
  }

  stop(): void {
    this.stopping.abort();
  }

  /** Until `task` says that it is done. */
  private async repeat(doing: string, task: () => Promise<boolean>): Promise<void> {
    const { signal } = this.stopping;
    while (!signal.aborted) {
      let pause = ROUND_MS;
      try {
        if (await task()) return;
      } catch (error) {
        if (!signal.aborted && !(error instanceof IndexBusy)) {
          this.host.log.write('crit', `${doing} the cache "${this.plan.directory}" failed (${describeError(error)})`);
          pause = AFTER_ERROR_MS;
        }
      }
      await sleep(pause, undefined, { ref: false });
    }
  }

  /** Gives a function to await after each file. It throws once the keeper has been stopped. */
  private pacer({ files, threshold, sleep: pause }: BatchPlan): () => Promise<void> {
    let done = 0;
    let since = performance.now();
    return async () => {
      this.stopping.signal.throwIfAborted();
      if (++done < files && performance.now() - since < threshold) return;
      await sleep(Math.min(pause, MAX_TIMER_MS), undefined, { ref: false });
      done = 0;
      since = performance.now();
    };
  }

  /** A file's content is checked when it is first asked for, not here. */
  private async load(): Promise<boolean> {
    const { plan, index } = this;
    await this.removePartials('', performance.timeOrigin);
    const pace = this.pacer(plan.loader);
    for await (const ids of storedIds(plan)) {
      while (ids.length > 0) {
        const some = ids.splice(0, Math.min(plan.loader.files, LOADED_TOGETHER) || 1);
        await Promise.all(some.map((id) => this.adopt(id)));
        await this.removeEvicted();
        for (const _id of some) await pace();
      }
    }
    index.markLoaded();
    return true;
  }

  private async adopt(id: string): Promise<void> {
    const path = pathOf(this.plan, id);
    const stats = await stat(path).catch(unlessGone);
    if (stats === null) return;
    this.index.adoptFile(id, stats.size, performance.now());
    const key = this.keys && (await readKey(path, stats.size));
    if (key !== null) this.keys?.note(id, key);
  }

  private async trim(): Promise<boolean> {
    const { plan, index } = this;
    const pace = this.pacer(plan.manager);
    while (index.evictUnusedSince((await this.isTooLarge()) ? Infinity : performance.now() - plan.inactive)) {
      await this.removeEvicted();
      await pace();
    }
    return false;
  }

  private async isTooLarge(): Promise<boolean> {
    const { directory, maxBytes, minFreeBytes } = this.plan;
    const { bytes } = this.index.summary();
    if (bytes > (maxBytes ?? Infinity)) return true;
    const disk = minFreeBytes > 0 && bytes > 0 ? await statfs(directory).catch(unlessGone) : null;
    return disk !== null && disk.bavail * disk.bsize < minFreeBytes;
  }

  private async removeEvicted(): Promise<void> {
    for (const id of this.evicted.splice(0)) {
      await rm(pathOf(this.plan, id), { force: true });
      this.keys?.forget(id);
    }
  }

  /** Files whose writers have ended. */
  private async removePartials(prefix: string, writtenBefore: number): Promise<void> {
    const directory = partialDirectory(this.plan);
    for (const name of (await readdir(directory).catch(unlessGone)) ?? []) {
      if (!PARTIAL_NAME.test(name) || !name.startsWith(prefix)) continue;
      const stats = await stat(`${directory}/${name}`).catch(unlessGone);
      if (stats !== null && stats.mtimeMs < writtenBefore) await rm(`${directory}/${name}`, { force: true });
    }
  }
}
