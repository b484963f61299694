/**
 * Shares a `limit_req_zone`. Redis keeps one bucket a key, as the time at which it will be empty. Each node adds what it
 * has admitted, and fills its own bucket up to the common one.
 */

import type { Journal } from '@evenkeel/core/sync/journal';
import { unpackRecord } from '@evenkeel/core/sync/record';
import { type LeakyBuckets, REQUEST } from '@evenkeel/core/zone/leaky-buckets';
import type { Clock } from './clock.ts';
import { countEntries, locked, type Replica, type ReplicaChange, recordLimitOf } from './replica.ts';
import { BATCH_RECORDS } from './scripts.ts';

export interface SharedBuckets {
  name: string;
  buckets: LeakyBuckets;
  journal: Journal;
}

const isEmpty = (payload: unknown): payload is null => payload === null;

export class BucketReplica implements Replica {
  readonly merge = 'sum';
  /** No request in the journal is older. Redis lets them leak from then on, as they have done here. */
  private since = performance.now();

  constructor(
    private zone: SharedBuckets,
    private readonly clock: Clock,
  ) {}

  get zoneName(): string {
    return this.zone.name;
  }

  get limit(): number {
    return recordLimitOf(this.zone.buckets.table);
  }

  get total(): number {
    return countEntries(this.zone.buckets.table);
  }

  get pending(): number {
    return this.zone.journal.size;
  }

  rebind(zone: SharedBuckets): void {
    this.zone = zone;
  }

  tend(isConnected: boolean): void {
    if (!isConnected) this.startOver();
    else if (this.pending === 0) this.since = performance.now();
  }

  /** What was admitted during an outage is not charged afterwards: that would lock clients out for longer than it lasted. */
  startOver(): void {
    for (let left = this.pending; left > 0; left -= BATCH_RECORDS) if (!this.take()) return;
    this.since = performance.now();
  }

  outgoing(): { changes: ReplicaChange[]; sent(): void } {
    const since = Math.round((this.since + this.clock.offset) * 1000);
    const microsecondsEach = (REQUEST * 1e6) / this.zone.buckets.rate;
    const notes = this.take() ?? [];
    return { changes: notes.map(([key, requests]) => [key, requests * microsecondsEach, since]), sent() {} };
  }

  receive(key: string, record: Buffer): void {
    const { buckets, journal } = this.zone;
    const emptyAt = unpackRecord(record, isEmpty).time / 1000 - this.clock.offset;
    locked(buckets.table, (now) => {
      if (emptyAt <= now) return;
      const level = Math.floor(((emptyAt - now) * buckets.rate) / 1000) + journal.writesOf(key) * REQUEST;
      buckets.fillTo(key, level, Math.floor(now));
    });
  }

  private take(): [key: string, requests: number][] | undefined {
    const { buckets, journal } = this.zone;
    return locked(buckets.table, (now) => {
      if (journal.size <= BATCH_RECORDS) this.since = now;
      return journal.take(BATCH_RECORDS);
    });
  }
}
