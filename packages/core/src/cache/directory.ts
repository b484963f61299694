/** Where a cache's files are. As in nginx, a file is named by the MD5 of its key, so scripts that delete one work. */
import { hash } from 'node:crypto';
import type { Dir } from 'node:fs';
import { opendir } from 'node:fs/promises';
import type { CachePlan } from '../config/directives/cache.ts';
import { errorCode } from '../errors.ts';

type Place = Pick<CachePlan, 'directory' | 'levels'>;

const FILE_NAME = /^[0-9a-f]{32}$/;
const LEVEL_NAME = /^[0-9a-f]{1,2}$/;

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

/** The ids of the files on disk. Whatever else the directory holds is not the cache's, and is passed over. */
export async function* storedIds(place: Place, directory = place.directory, depth = 0): AsyncGenerator<string> {
  let listing: Dir;
  try {
    listing = await opendir(directory, { bufferSize: 256 });
  } catch (error) {
    if (isGone(error)) return;
    throw error;
  }
  for await (const item of listing) {
    const path = `${directory}/${item.name}`;
    if (depth < place.levels.length) {
      if (LEVEL_NAME.test(item.name)) yield* storedIds(place, path, depth + 1);
    } else if (item.isFile() && FILE_NAME.test(item.name)) {
      const id = Buffer.from(item.name, 'hex').toString('latin1');
      if (pathOf(place, id) === path) yield id;
    }
  }
}
