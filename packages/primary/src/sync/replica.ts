import type { UpstreamProgress } from '@evenkeel/core/sync/status';
import type { Table } from '@evenkeel/core/zone/table';

/** A key, as a byte string, and the two arguments that its merge takes in `EXCHANGE`. */
export type ReplicaChange = [key: string, first: Buffer | number, second: number];

/** This node's copy of one `sync` zone. */
export interface Replica {
  /** The zone's name in the API, as text. */
  readonly zoneName: string;
  /** Whether Redis keeps the latest write to a key, or adds all up. */
  readonly merge: 'latest' | 'sum';
  /** Most records that Redis keeps. */
  readonly limit: number;
  readonly total: number;
  readonly pending: number;

  /** Takes note of local writes, and applies what has been received. It is called often, with Redis or without. */
  tend(isConnected: boolean): void;
  /** Redis may have lost anything. */
  startOver(): void;
  /** The next batch. `sent` is called once Redis has it. */
  outgoing(): { changes: ReplicaChange[]; sent(): void };
  /** Throws `UnreadableRecord`. */
  receive(key: string, record: Buffer): void;
  /** Corrects the stamps that were made before Redis's clock was known. */
  shiftStamps?(microseconds: number): void;
  /** Of an upstream whose changes have been received up to `position`. */
  progress?(position: number): UpstreamProgress;
}

/** While the primary waits, nobody settles for a holder that has died. */
const LOCK_TIMEOUT_MS = 200;
/** A sweep of more entries would keep workers waiting for over a millisecond or so. */
const MAX_SWEPT_ENTRIES = 20_000;

/** Undefined if the lock is not to be had. Workers wait meanwhile, so `action` must be short. */
export function locked<T>(table: Table, action: (now: number) => T): T | undefined {
  if (!table.lock(LOCK_TIMEOUT_MS)) return undefined;
  try {
    return action(performance.now());
  } finally {
    table.unlock();
  }
}

/** In a large table it includes expired entries that are yet to be dropped. */
export function countEntries(table: Table): number {
  if (table.usage().entries <= MAX_SWEPT_ENTRIES) locked(table, (now) => table.sweep(now));
  return table.usage().entries;
}

/** Room for as many deletions as the table can hold entries, and for the same again. */
export function recordLimitOf(table: Table): number {
  const { usedCells, freeCells } = table.usage();
  return Math.min(3 * (usedCells + freeCells), 2 ** 23);
}
