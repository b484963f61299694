/** A map in which the latest write to each key wins. What a zone holds follows from it. */
import { compareStamps, packRecord, type Stamp, unpackRecord } from '@evenkeel/core/sync/record';
import type { Clock } from './clock.ts';
import type { ReplicaChange } from './replica.ts';
import { BATCH_BYTES, BATCH_RECORDS } from './scripts.ts';

/** Times are those of `performance.now()`, or `Infinity`. */
export interface Write<V> {
  /** Null for a deletion. */
  value: V | null;
  expiry: number;
  /** Until then it keeps older writes out, also when it is a deletion or has expired. */
  keepUntil: number;
}

type Entry<V> = Write<V> & Stamp;
/** A `Write`, with times of Redis's clock. A later release may add to the list. */
type Payload<V> = [value: V | null, expiry: number, keepUntil: number];

/** The time of what a node had before it shared the zone. Every real write beats it. */
const INHERITED = 0;
const SWEEP_INTERVAL_MS = 10_000;
const RETRY_INTERVAL_MS = 1000;
/** Making room reads every entry, so it makes some to spare. */
const FILL_AFTER_PRUNING = 0.9;

export class Ledger<V> {
  /** Keys whose entry Redis may lack. Being keys of `entries`, they share its limit. */
  readonly pending = new Set<string>();
  /** From the least recently written on. */
  private readonly entries = new Map<string, Entry<V>>();
  /** Keys whose entry the zone does not show yet, and those for which that has been tried in vain. */
  private readonly unapplied = new Set<string>();
  private readonly refused = new Set<string>();
  private nextRetry = 0;
  private nextSweep = 0;

  constructor(
    private readonly clock: Clock,
    public limit: number,
    private readonly isValue: (value: unknown, key: string) => boolean,
  ) {}

  get isApplied(): boolean {
    return this.unapplied.size + this.refused.size === 0;
  }

  get(key: string): Entry<V> | undefined {
    const entry = this.entries.get(key);
    return entry && entry.keepUntil > performance.now() ? entry : undefined;
  }

  keys(): string[] {
    return [...this.entries.keys()];
  }

  /** A local write, which the zone shows already. */
  write(key: string, write: Write<V>, stamp = this.clock.next()): void {
    this.set(key, { ...write, ...stamp });
    this.pending.add(key);
  }

  inherit(key: string, write: Write<V>): void {
    if (!this.get(key)) this.write(key, write, { time: INHERITED, node: this.clock.node });
  }

  receive(key: string, record: Buffer): void {
    const isPayload = (payload: unknown): payload is Payload<V> =>
      Array.isArray(payload) &&
      [payload[1], payload[2]].every((time) => typeof time === 'number' && !Number.isNaN(time)) &&
      (payload[0] === null || this.isValue(payload[0], key));
    const { payload, ...stamp } = unpackRecord(record, isPayload);
    this.clock.observe(stamp);
    const own = this.get(key);
    const order = own ? compareStamps(stamp, own) : 1;
    if (order < 0) return void this.pending.add(key);
    this.pending.delete(key);
    if (order === 0) return;
    const [value, expiry, keepUntil] = payload;
    const { offset } = this.clock;
    this.set(key, { value, expiry: expiry - offset, keepUntil: keepUntil - offset, ...stamp });
    this.unapplied.add(key);
  }

  applyAgain(key: string): void {
    if (this.entries.has(key)) this.unapplied.add(key);
  }

  /** `apply` makes the zone show these keys' entries, and gives the keys for which it could not. */
  settle(apply: (keys: string[]) => string[]): void {
    const now = performance.now();
    if (now >= this.nextSweep) this.sweep(now);
    const keys = [...this.unapplied];
    this.unapplied.clear();
    if (now >= this.nextRetry) {
      this.nextRetry = now + RETRY_INTERVAL_MS;
      for (const key of firstOf(this.refused, BATCH_RECORDS)) if (this.refused.delete(key)) keys.push(key);
    }
    const current = keys.filter((key) => this.get(key));
    if (current.length > 0) for (const key of apply(current)) this.refused.add(key);
  }

  startOver(): void {
    for (const key of this.entries.keys()) this.pending.add(key);
  }

  outgoing(): { changes: ReplicaChange[]; sent(): void } {
    const { offset } = this.clock;
    const changes: ReplicaChange[] = [];
    const batch: Entry<V>[] = [];
    let bytes = 0;
    for (const key of this.pending) {
      const entry = this.entries.get(key) as Entry<V>;
      const payload: Payload<V> = [
        entry.value,
        Math.round(entry.expiry + offset),
        Math.round(entry.keepUntil + offset),
      ];
      const record = packRecord(entry, payload);
      changes.push([key, record, Math.min(payload[2] * 1000, Number.MAX_SAFE_INTEGER)]);
      batch.push(entry);
      bytes += key.length + record.length;
      if (changes.length === BATCH_RECORDS || bytes > BATCH_BYTES) break;
    }
    const sent = (): void => {
      for (const [index, [key]] of changes.entries()) {
        // A key that was written meanwhile goes last, so that busy keys cannot keep the others waiting.
        if (this.pending.delete(key) && this.entries.get(key) !== batch[index]) this.pending.add(key);
      }
    };
    return { changes, sent };
  }

  shiftStamps(microseconds: number): void {
    for (const entry of this.entries.values()) if (entry.time !== INHERITED) entry.time += microseconds;
  }

  private set(key: string, entry: Entry<V>): void {
    // Another node may hold the older write for as long as that one lasts.
    const older = this.entries.get(key)?.keepUntil ?? Infinity;
    if (older !== Infinity) entry.keepUntil = Math.max(entry.keepUntil, older);
    this.forget(key);
    if (this.entries.size >= this.limit) this.prune();
    this.entries.set(key, entry);
  }

  private sweep(now: number): void {
    this.nextSweep = now + SWEEP_INTERVAL_MS;
    for (const [key, { keepUntil }] of this.entries) if (keepUntil <= now) this.forget(key);
  }

  /** The oldest deletions go first, then the oldest of the rest. */
  private prune(): void {
    const now = performance.now();
    for (const sparesLive of [true, false]) {
      for (const [key, { value, expiry }] of this.entries) {
        if (this.entries.size <= this.limit * FILL_AFTER_PRUNING) return;
        if (!sparesLive || value === null || expiry <= now) this.forget(key);
      }
    }
  }

  private forget(key: string): void {
    for (const keys of [this.entries, this.pending, this.unapplied, this.refused]) keys.delete(key);
  }
}

function firstOf(keys: Iterable<string>, count: number): string[] {
  const first: string[] = [];
  for (const key of keys) if (first.push(key) === count) break;
  return first;
}

/** What the replicas that keep a ledger have in common. */
export abstract class LedgerReplica<V> {
  readonly merge = 'latest';

  constructor(protected readonly ledger: Ledger<V>) {}

  get limit(): number {
    return this.ledger.limit;
  }

  startOver(): void {
    this.ledger.startOver();
  }

  outgoing(): { changes: ReplicaChange[]; sent(): void } {
    return this.ledger.outgoing();
  }

  receive(key: string, record: Buffer): void {
    this.ledger.receive(key, record);
  }

  shiftStamps(microseconds: number): void {
    this.ledger.shiftStamps(microseconds);
  }
}
