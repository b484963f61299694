/** Where a cache's files are. As in nginx, a file is named by the MD5 of its key, so scripts that delete one work. */
import { hash } from 'node:crypto';
import type { Dirent } from 'node:fs';
import { opendir, readdir } from 'node:fs/promises';
import type { CachePlan } from '../config/directives/cache.ts';
import { errorCode } from '../errors.ts';

type Place = Pick<CachePlan, 'directory' | 'levels'>;

const FILE_NAME = /^[0-9a-f]{32}$/;
const LEVEL_NAME = /^[0-9a-f]{1,2}$/;
const BATCH = 256;

/** Of a file that is being written: `PID.WORKER.SERIAL`. */
export const PARTIAL_NAME = /^\d+\.\d+\.\d+$/;

export function partialDirectory({ directory }: Place): string {
  return `${directory}/partial`;
}

export function partialPrefix(worker: number): string {
  return `${process.pid}.${worker}.`;
}

/** 16 bytes. */
export function idOf(name: string): string {
  return hash('md5', Buffer.from(name, 'latin1'), 'binary');
}

export function pathOf({ directory, levels }: Place, id: string): string {
  const name = Buffer.from(id, 'latin1').toString('hex');
  let path = directory;
  let end = name.length;
  for (const width of levels) {
    path += `/${name.slice(end - width, end)}`;
    end -= width;
  }
  return `${path}/${name}`;
}

export function isGone(error: unknown): boolean {
  return errorCode(error) === 'ENOENT' || errorCode(error) === 'ENOTDIR';
}

/** The ids of the files on disk, in batches. Whatever else the directory holds is not the cache's, and is passed over. */
export async function* storedIds(place: Place, levels: readonly string[] = []): AsyncGenerator<string[]> {
  const width: number | undefined = place.levels[levels.length];
  const directory = [place.directory, ...levels].join('/');
  const ending = levels.toReversed().join('');
  for await (const items of listingOf(directory, levels.length > 0)) {
    if (width === undefined) {
      const files = items.filter((item) => item.isFile() && FILE_NAME.test(item.name) && item.name.endsWith(ending));
      yield files.map(({ name }) => Buffer.from(name, 'hex').toString('latin1'));
      continue;
    }
    for (const { name } of items) {
      if (name.length === width && LEVEL_NAME.test(name)) yield* storedIds(place, [...levels, name]);
    }
  }
}

/** A level has a small share of the files, and is listed in one call. */
async function* listingOf(directory: string, isLevel: boolean): AsyncGenerator<Dirent[]> {
  try {
    if (isLevel) {
      const items = await readdir(directory, { withFileTypes: true });
      for (let at = 0; at < items.length; at += BATCH) yield items.slice(at, at + BATCH);
      return;
    }
    let items: Dirent[] = [];
    for await (const item of await opendir(directory, { bufferSize: BATCH })) {
      if (items.push(item) < BATCH) continue;
      yield items;
      items = [];
    }
    yield items;
  } catch (error) {
    if (!isGone(error)) throw error;
  }
}
