/** Turns a directory into the rows of a listing, in steps small enough to be chores. */
import { lstatSync, opendirSync, type Stats, statSync } from 'node:fs';
import { systemPath } from '../../http/files/open-file.ts';
import type { ListingFormat } from './listing.ts';

/** The names are sorted in memory, so there is a limit. */
const MAX_ENTRIES = 200_000;
const NAMES_PER_STEP = 1024;
const STATS_PER_STEP = 64;
const MERGES_PER_STEP = 8192;
const PIECE_BYTES = 32_768;
const ASCII = /^[ -~]*$/;

/** Gives the names in sorted runs. */
function* readNames(directory: string): Generator<void, string[][]> {
  // As text, a name that is no UTF-8 could not be looked up where the file system leaves its type out.
  const handle = opendirSync(systemPath(directory), { encoding: 'buffer' as BufferEncoding, bufferSize: 256 });
  try {
    const runs: string[][] = [];
    let run: string[] = [];
    let count = 0;
    for (let entry = handle.readSync(), read = 1; entry !== null; entry = handle.readSync(), read++) {
      const name = (entry.name as unknown as Buffer).toString('latin1');
      if (!name.startsWith('.')) {
        if (++count > MAX_ENTRIES) throw new Error(`it has more than ${MAX_ENTRIES} entries`);
        run.push(name);
      }
      if (read % NAMES_PER_STEP !== 0) continue;
      runs.push(run.sort());
      run = [];
      yield;
    }
    return [...runs, run.sort()];
  } finally {
    handle.closeSync();
  }
}

function* merge(left: string[], right: string[]): Generator<void, string[]> {
  const merged: string[] = [];
  for (let l = 0, r = 0; l < left.length || r < right.length; ) {
    const fromLeft = r === right.length || (l < left.length && left[l] < right[r]);
    if (merged.push(fromLeft ? left[l++] : right[r++]) % MERGES_PER_STEP === 0) yield;
  }
  yield;
  return merged;
}

function* sortedNames(directory: string): Generator<void, string[]> {
  const runs = yield* readNames(directory);
  while (runs.length > 1) runs.push(yield* merge(runs.shift() ?? [], runs.shift() ?? []));
  return runs[0];
}

function attempt(stat: typeof statSync, path: string | Buffer): Stats | undefined {
  try {
    return stat(path, { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

/** Undefined if it is gone or out of reach. A link that leads nowhere is listed as itself. */
function statsOf(path: string): Stats | undefined {
  const system = ASCII.test(path) ? path : systemPath(path);
  return attempt(statSync, system) ?? attempt(lstatSync, system);
}

class Pieces {
  private readonly full: Buffer[] = [];
  private text = '';

  add(row: string): void {
    this.text += row;
    if (this.text.length >= PIECE_BYTES) this.close();
  }

  close(): Buffer[] {
    if (this.text !== '') this.full.push(Buffer.from(this.text, 'latin1'));
    this.text = '';
    return this.full;
  }
}

/** Directories come first. Throws the system's errors. */
export function* readRows(directory: string, format: ListingFormat): Generator<void, Buffer[]> {
  const names = yield* sortedNames(directory);
  const [directories, others] = [new Pieces(), new Pieces()];
  for (let at = 0; at < names.length; at++) {
    const stats = statsOf(`${directory}/${names[at]}`);
    if (stats) (stats.isDirectory() ? directories : others).add(format.separator + format.row(names[at], stats));
    if ((at + 1) % STATS_PER_STEP === 0) yield;
  }
  const pieces = [...directories.close(), ...others.close()];
  if (pieces.length > 0) pieces[0] = pieces[0].subarray(format.separator.length);
  return pieces;
}
