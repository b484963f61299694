/** `open_file_cache`: one worker's memory of which file each path led to. */
import type { FileCachePlan } from '@evenkeel/core/config/directives/files';
import { errorCode } from '@evenkeel/core/errors';
import { clock } from '../../io/turn.ts';
import type { Runtime } from '../../thread/runtime.ts';
import { releaseDescriptor, retainDescriptor } from './descriptors.ts';

/** A location's `open_file_cache_*`. */
export interface CacheRules {
  valid: number;
  minUses: number;
  keepsErrors: boolean;
}

interface Entry {
  /** The descriptor, the system's error, or null while nothing is kept. */
  outcome: number | Error | null;
  uses: number;
  openedAt: number;
  usedAt: number;
}

/** For all caches of a worker. Workers share the process's descriptors with each other and with every connection. */
const MAX_KEPT_DESCRIPTORS = 1024;
/** These say something about the path. Any other, such as EMFILE, may be over by the next request. */
const LASTING_ERRORS: readonly unknown[] = ['ENOENT', 'ENOTDIR', 'ENAMETOOLONG', 'EACCES', 'ELOOP'];

let keptDescriptors = 0;

function forget(entry: Entry): void {
  if (typeof entry.outcome === 'number') {
    keptDescriptors--;
    releaseDescriptor(entry.outcome);
  }
  entry.outcome = null;
}

export class FileCache {
  /** The least recently used is first. */
  private readonly entries = new Map<string, Entry>();

  constructor(private readonly plan: FileCachePlan) {}

  /** Gives what `openAnew` gave for `key`, or throws what it threw. The caller releases the descriptor. */
  open(key: string, rules: CacheRules, openAnew: () => number): number {
    const entry = this.use(key);
    if (clock.now - entry.openedAt >= rules.valid) forget(entry);
    if (entry.outcome instanceof Error) throw entry.outcome;
    if (entry.outcome === null) {
      entry.openedAt = clock.now;
      let descriptor: number;
      try {
        descriptor = openAnew();
      } catch (error) {
        if (rules.keepsErrors && LASTING_ERRORS.includes(errorCode(error))) entry.outcome = error as Error;
        else this.entries.delete(key);
        throw error;
      }
      if (entry.uses < rules.minUses || keptDescriptors >= MAX_KEPT_DESCRIPTORS) return descriptor;
      keptDescriptors++;
      entry.outcome = descriptor;
    }
    retainDescriptor(entry.outcome);
    return entry.outcome;
  }

  clear(): void {
    this.entries.forEach(forget);
    this.entries.clear();
  }

  private use(key: string): Entry {
    const { entries, plan } = this;
    const entry = entries.get(key) ?? { outcome: null, uses: 0, openedAt: 0, usedAt: 0 };
    entries.delete(key);
    for (const [oldKey, old] of entries) {
      if (entries.size < plan.max && clock.now - old.usedAt <= plan.inactive) break;
      forget(old);
      entries.delete(oldKey);
    }
    entry.uses++;
    entry.usedAt = clock.now;
    entries.set(key, entry);
    return entry;
  }
}

export function createFileCache(plan: FileCachePlan, runtime: Runtime): FileCache {
  const cache = new FileCache(plan);
  runtime.onDispose(() => cache.clear());
  return cache;
}
