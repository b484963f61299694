/** `*_cache_purge`. The 204 is sent when the files are gone, so a purge holds across a restart. */
import { idOf, isGone, pathOf, storedIds } from '@evenkeel/core/cache/directory';
import type { Exchange } from '../../http/exchange.ts';
import { inSteps } from '../../io/chores.ts';
import { inTurn } from '../../io/turn.ts';
import type { Shelf } from './shelf.ts';
import { readStored } from './stored.ts';

/** A worker searches for one prefix at a time. */
let searches: Promise<unknown> = Promise.resolve();
let pendingSearches = 0;
const MAX_PENDING_SEARCHES = 1024;
const FILES_A_STEP = 32;

function hasPrefix(shelf: Shelf, id: string, prefix: string): boolean {
  const noted = shelf.keys?.startsWith(id, prefix) ?? null;
  if (noted !== null) return noted;
  try {
    const stored = shelf.disk.use(() => readStored(id, pathOf(shelf.plan, id), 0));
    if (stored === null) return false;
    stored.close();
    const { key } = stored.file.description;
    shelf.keys?.note(id, key);
    return key.startsWith(prefix);
  } catch (error) {
    if (isGone(error)) return false;
    throw error;
  }
}

/** The directory is listed, because the index may lack files that the next start would find. */
async function purgePrefix(shelf: Shelf, prefix: string): Promise<boolean> {
  let allGone = true;
  function* purgeAmong(ids: readonly string[]): Generator<void, void> {
    for (const [index, id] of ids.entries()) {
      if (hasPrefix(shelf, id, prefix) && !shelf.remove(id)) allGone = false;
      if (index % FILES_A_STEP === FILES_A_STEP - 1) yield;
    }
  }
  for await (const ids of storedIds(shelf.plan)) await inSteps(purgeAmong(ids));
  return allGone;
}

function answer(exchange: Exchange, purged: boolean): void {
  if (purged) exchange.respond(204, '');
  else exchange.fail(500);
}

/** The other variants of a key cannot be found without its first, and leave the disk once they are inactive. */
export function purge(exchange: Exchange, shelf: Shelf, key: string): void {
  if (!key.endsWith('*')) return answer(exchange, shelf.remove(idOf(key)));
  if (pendingSearches === MAX_PENDING_SEARCHES) {
    exchange.log('error', `${MAX_PENDING_SEARCHES} wildcard purges are waiting already`);
    return exchange.fail(503);
  }
  pendingSearches++;
  shelf.runtime.retain();
  searches = searches
    .then(() => purgePrefix(shelf, key.slice(0, -1)))
    .catch((error) => {
      shelf.complain('looking for', key, error);
      return false;
    })
    .then((purged) => {
      pendingSearches--;
      inTurn(exchange, () => answer(exchange, purged));
      shelf.runtime.release();
    });
}
