/** Password files, read again whenever they change. */
import { readFileSync, type Stats, statSync } from 'node:fs';
import { MAX_PASSWORD_FILE_BYTES, type PasswordHash, parsePasswordFile } from '@evenkeel/core/password-file';

const MAX_CACHED_USER_FILES = 256;
const MAX_CACHED_BYTES = 2 * MAX_PASSWORD_FILE_BYTES;
/** File times are coarse: an edit this soon after the last one may leave them as they were. */
const SETTLE_MS = 20;

interface Cached {
  stats: Stats;
  settled: boolean;
  users: ReadonlyMap<string, PasswordHash>;
}

const cache = new Map<string, Cached>();

function isSameVersion(a: Stats, b: Stats): boolean {
  return a.ctimeMs === b.ctimeMs && a.mtimeMs === b.mtimeMs && a.size === b.size && a.ino === b.ino;
}

function contentOf(path: string, stats: Stats): Buffer {
  // `/dev/null` is a way to admit nobody.
  if (stats.isCharacterDevice()) return Buffer.alloc(0);
  if (!stats.isFile()) throw new Error('it is not a regular file');
  if (stats.size > MAX_PASSWORD_FILE_BYTES) throw new Error(`it is larger than ${MAX_PASSWORD_FILE_BYTES >> 20} MiB`);
  return readFileSync(path);
}

/** Costs one `stat` while the file stays as it is. Throws if it cannot be read. */
export function usersIn(path: string): ReadonlyMap<string, PasswordHash> {
  const stats = statSync(path);
  const cached = cache.get(path);
  if (cached?.settled && isSameVersion(cached.stats, stats)) return cached.users;
  const settled = Math.abs(Date.now() - stats.ctimeMs) > SETTLE_MS;
  const { users } = parsePasswordFile(contentOf(path, stats));
  cache.delete(path);
  cache.set(path, { stats, settled, users });
  dropOldest();
  return users;
}

function dropOldest(): void {
  let bytes = 0;
  for (const { stats } of cache.values()) bytes += stats.size;
  for (const [path, { stats }] of cache) {
    if (cache.size <= MAX_CACHED_USER_FILES && bytes <= MAX_CACHED_BYTES) return;
    cache.delete(path);
    bytes -= stats.size;
  }
}
