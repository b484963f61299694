/** Every write that the primary itself originates in a keyval zone goes through here, and is told to listeners once it is made. */
import { EventEmitter } from 'node:events';
import { toText } from '@evenkeel/core/bytes';
import { type KeyvalZone, keyval } from '@evenkeel/core/config/directives/keyval';
import { zonesOf } from '@evenkeel/core/config/directives/zones';
import type { Deployment } from '@evenkeel/core/control';
import { describeError } from '@evenkeel/core/errors';
import type { Pair } from '@evenkeel/core/keyval/pairs';
import { type KeyvalChange, KeyvalError, type KeyvalEvent, type KeyvalService } from '@evenkeel/core/keyval/service';
import type { Service, ServiceHost } from '../lifecycle/service.ts';
import { KeyvalStore, keyExists } from './store.ts';

/** How often state files catch up with what the configuration has assigned. */
const FLUSH_INTERVAL_MS = 1000;
/** Large files do so less often, to leave the primary time for checks and the API. */
const REST_PER_FLUSH_MS = 10;

export class Keyvals extends EventEmitter<{ change: [KeyvalEvent] }> implements KeyvalService, Service {
  private stores = new Map<string, KeyvalStore>();
  /** Their last flush failed, and that has been logged. */
  private readonly failing = new WeakSet<KeyvalStore>();
  private flusher: NodeJS.Timeout | undefined;

  constructor(private readonly host: Pick<ServiceHost, 'zone' | 'log'>) {
    super();
  }

  all(zone: string): Pair[] {
    return this.storeOf(zone).all();
  }

  get(zone: string, key: string): Pair {
    const pair = this.storeOf(zone).get(key);
    if (pair === null) throw new KeyvalError('not found', 'keyval key not found');
    return pair;
  }

  add(zone: string, pairs: readonly Pair[], source: string): void {
    const store = this.storeOf(zone);
    if (pairs.length > 1 && !store.isEmpty()) throw new KeyvalError('not empty', 'only one key can be added');
    if (pairs.length === 1 && store.get(pairs[0].key) !== null) throw keyExists(pairs[0].key);
    this.change(zone, { op: 'put', pairs }, source);
  }

  change(zone: string, change: KeyvalChange, source: string): void {
    try {
      this.storeOf(zone).change(change);
    } catch (error) {
      if (error instanceof KeyvalError && error.fault === 'not saved') this.report(error);
      throw error;
    }
    this.emit('change', { zone, change, source });
  }

  /** For the pairs of the process that this one succeeds. Gives the number that the zone cannot hold. */
  merge(zone: string, pairs: readonly Pair[]): number {
    return this.storeOf(zone).merge(pairs);
  }

  apply({ plan, slots }: Deployment, regions: Record<string, SharedArrayBuffer>): void {
    this.stop();
    const zones = (['http', 'stream'] as const).flatMap((section) => zonesOf(plan, section, keyval.keyval_zone));
    this.stores = new Map(zones.map((zone) => [zone.name, this.open(zone, regions[zone.name], slots[zone.slot])]));
    if (zones.some(({ state }) => state !== null)) this.keepFlushing(FLUSH_INTERVAL_MS);
  }

  leave(): void {
    clearTimeout(this.flusher);
    this.flusher = undefined;
  }

  stop(): void {
    this.leave();
    for (const store of this.stores.values()) {
      try {
        store.flush();
      } catch (error) {
        this.reportOnce(store, error);
      }
    }
  }

  /** Pairs outlive a reload that keeps the zone's name, also where its size, type or file changes. */
  private open(zone: KeyvalZone, buffer: SharedArrayBuffer, slot: number): KeyvalStore {
    const old = this.stores.get(zone.name);
    if (old?.buffer === buffer && old.zone.state === zone.state && old.hasReadState)
      return Object.assign(old, { zone });
    const store = new KeyvalStore(zone, buffer, this.host.zone.lines, slot);
    try {
      const lost = old && old.buffer !== buffer ? store.inherit(old.all()) : 0;
      const message = `keyval zone "${toText(zone.name)}" drops ${lost} pairs that its new size or type cannot hold`;
      if (lost > 0) this.host.log.write('error', message);
    } catch (error) {
      this.report(error);
    }
    try {
      store.load();
    } catch (error) {
      this.report(error);
    }
    return store;
  }

  private keepFlushing(afterMs: number): void {
    const flusher = setTimeout(async () => {
      const start = performance.now();
      for (const store of this.stores.values()) {
        try {
          await store.flushInPieces();
          this.failing.delete(store);
        } catch (error) {
          this.reportOnce(store, error);
        }
        if (this.flusher !== flusher) return;
      }
      this.keepFlushing(Math.max(FLUSH_INTERVAL_MS, (performance.now() - start) * REST_PER_FLUSH_MS));
    }, afterMs);
    this.flusher = flusher;
  }

  private reportOnce(store: KeyvalStore, error: unknown): void {
    if (!this.failing.has(store)) this.report(error);
    this.failing.add(store);
  }

  private report(error: unknown): void {
    this.host.log.write('crit', describeError(error));
  }

  private storeOf(zone: string): KeyvalStore {
    return this.stores.get(zone) as KeyvalStore;
  }
}
