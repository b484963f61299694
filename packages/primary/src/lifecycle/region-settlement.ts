import type { RegionPlan } from '@evenkeel/core/config/plan';
import type { Deployment } from '@evenkeel/core/control';
import { ringAllAgain } from '@evenkeel/core/zone/bell';
import { isQueueRegion, QueueBoard } from '@evenkeel/core/zone/queue-board';
import { settleTable, tableFeatureOf } from '@evenkeel/core/zone/table-region';
import type { Service, ServiceHost } from './service.ts';

/** Takes back what a dead worker held in the regions: the locks of tables, and its places in queues. */
export class RegionSettlement implements Service {
  /** Weak, because a replaced plan's regions matter for as long as `Resources` keeps them, and no longer. */
  private known: { buffer: WeakRef<SharedArrayBuffer>; plan: RegionPlan }[] = [];

  constructor(private readonly host: ServiceHost) {}

  apply({ plan }: Deployment, regions: Record<string, SharedArrayBuffer>): void {
    const current = new Set(Object.values(regions));
    this.known = this.known.filter(({ buffer }) => {
      const alive = buffer.deref();
      return alive !== undefined && !current.has(alive);
    });
    for (const [name, buffer] of Object.entries(regions)) {
      this.known.push({ buffer: new WeakRef(buffer), plan: plan.regions[name] });
    }
  }

  passOver(worker: number): void {
    const boards = this.known.flatMap(({ buffer, plan }) => (isQueueRegion(plan) && buffer.deref()) || []);
    const passed = boards.filter((buffer) => new QueueBoard(buffer).passOver(worker));
    if (passed.length > 0) ringAllAgain(this.host.zone.lines);
  }

  /** No system call is made under a table's lock, so a stuck thread holds none. One that did could still write. */
  settleFor(worker: number, mayWake: boolean): void {
    for (const { buffer, plan } of this.known) {
      const alive = buffer.deref();
      if (alive === undefined) continue;
      if (isQueueRegion(plan)) new QueueBoard(alive).settleFor(worker);
      else if (!mayWake && tableFeatureOf(plan) !== null) settleTable(alive, worker);
    }
    // Its places on peers are free now, and the turn in a queue may have passed to another worker.
    ringAllAgain(this.host.zone.lines);
  }

  stop(): void {}
}
