/**
 * A worker's listings. Requests that wait for the same directory share one reading of it, and clients that are sent the
 * same rows share their memory. No request gets a reading that began before it came, so a listing is never stale.
 */

import { inSteps } from '../../io/chores.ts';
import { inTurn, type Owner } from '../../io/turn.ts';
import type { ListingFormat } from './listing.ts';
import { readRows } from './read-directory.ts';

/** With two, one large directory does not hold up all the others. */
const MAX_READINGS = 2;
/** For the rows that clients have yet to take. One listing of any size is let through. */
export const MAX_HELD_BYTES = 64 * 1024 * 1024;
/** No more than any reply may have waiting, so it is not counted. */
const SMALL_BYTES = 65_536;

export interface ListingReader extends Owner {
  /** `release` must follow. */
  onRows(rows: Rows): void;
  onNoRoom(): void;
  onError(error: unknown): void;
}

interface Reading {
  key: string;
  directory: string;
  format: ListingFormat;
  readers: Set<ListingReader>;
}

/** In the order of arrival. */
const waiting = new Map<string, Reading>();
const running = new Map<string, Reading>();
/** The latest of each key, while it is being sent. */
const held = new Map<string, Rows>();
let heldBytes = 0;

export class Rows {
  readonly length: number;
  private users = 0;

  constructor(
    private readonly key: string,
    readonly pieces: readonly Buffer[],
  ) {
    this.length = pieces.reduce((sum, piece) => sum + piece.length, 0);
  }

  equals(pieces: readonly Buffer[]): boolean {
    return pieces.length === this.pieces.length && pieces.every((piece, at) => piece.equals(this.pieces[at]));
  }

  /** False if there is no room for it. */
  retain(): boolean {
    if (this.users === 0 && this.length > SMALL_BYTES) {
      if (heldBytes > 0 && heldBytes + this.length > MAX_HELD_BYTES) return false;
      heldBytes += this.length;
      held.set(this.key, this);
    }
    this.users++;
    return true;
  }

  release(): void {
    if (--this.users > 0 || this.length <= SMALL_BYTES) return;
    heldBytes -= this.length;
    if (held.get(this.key) === this) held.delete(this.key);
  }
}

/** `reader` is told later. Returns what cancels that. */
export function requestListing(directory: string, format: ListingFormat, reader: ListingReader): () => void {
  const key = `${format.key} ${directory.replace(/\/+/g, '/')}`;
  const reading = waiting.get(key) ?? { key, directory, format, readers: new Set() };
  waiting.set(key, reading);
  reading.readers.add(reader);
  startReadings();
  return () => {
    reading.readers.delete(reader);
    if (reading.readers.size === 0 && waiting.get(key) === reading) waiting.delete(key);
  };
}

function startReadings(): void {
  for (const reading of waiting.values()) {
    if (running.size >= MAX_READINGS) return;
    if (running.has(reading.key)) continue;
    running.set(reading.key, reading);
    void run(reading);
  }
}

async function run(reading: Reading): Promise<void> {
  const { key, readers } = reading;
  try {
    const pieces = await inSteps(whileWanted(reading));
    const earlier = held.get(key);
    const rows = earlier?.equals(pieces) ? earlier : new Rows(key, pieces);
    for (const reader of readers) inTurn(reader, () => (rows.retain() ? reader.onRows(rows) : reader.onNoRoom()));
  } catch (error) {
    for (const reader of readers) inTurn(reader, () => reader.onError(error));
  }
  running.delete(key);
  startReadings();
}

/** More readers may join until its first step. It stops when the last has left. */
function* whileWanted(reading: Reading): Generator<void, Buffer[]> {
  if (waiting.get(reading.key) === reading) waiting.delete(reading.key);
  const steps = readRows(reading.directory, reading.format);
  while (reading.readers.size > 0) {
    const step = steps.next();
    if (step.done) return step.value;
    yield;
  }
  steps.return([]);
  return [];
}
