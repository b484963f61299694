import { KeyNotes } from '@evenkeel/core/cache/key-notes';
import { cachesOf } from '@evenkeel/core/config/directives/cache';
import type { Deployment } from '@evenkeel/core/control';
import { PRIMARY_OWNER } from '@evenkeel/core/zone/lock';
import type { Service, ServiceHost } from '../lifecycle/service.ts';
import { Keeper } from './keeper.ts';

/** Gives each cache a keeper, for as long as reloads keep its index. It must settle after the tables' own locks. */
export class Caches implements Service {
  private keepers = new Map<SharedArrayBuffer, Keeper>();

  constructor(private readonly host: ServiceHost) {}

  apply({ plan }: Deployment, regions: Record<string, SharedArrayBuffer>): void {
    const before = this.keepers;
    this.keepers = new Map();
    for (const cache of cachesOf(plan)) {
      const region = regions[cache.name];
      const keeper = before.get(region) ?? new Keeper(cache, region, this.host);
      keeper.plan = cache;
      keeper.keys = KeyNotes.of(regions, cache.name, PRIMARY_OWNER);
      this.keepers.set(region, keeper);
    }
    for (const [region, keeper] of before) if (!this.keepers.has(region)) keeper.stop();
  }

  settleFor(worker: number): void {
    for (const keeper of this.keepers.values()) keeper.settleFor(worker);
  }

  stop(): void {
    for (const keeper of this.keepers.values()) keeper.stop();
  }
}
