/** Removed peers. The slot of one is reused once no edition lists it, every worker knows that, and none holds it. */
import { lineOf, PeerWord } from '@evenkeel/core/zone/layout';
import type { Zone } from '@evenkeel/core/zone/zone';
import type { Roster } from './roster.ts';

interface Zombie {
  roster: Roster;
  id: number;
  slot: number;
  /** Of the update that removed it. */
  epoch: number;
}

const SWEEP_MS = 250;

export class Zombies {
  private all: Zombie[] = [];
  /** By the id of a stuck worker: the peers that it knows, whose slots it could still write on waking. */
  readonly pinned = new Map<number, ReadonlySet<number>>();
  private sweeper: NodeJS.Timeout | null = null;

  constructor(
    private readonly zone: Zone,
    private readonly haveSeen: (epoch: number) => boolean,
  ) {}

  add(zombie: Zombie): void {
    this.all.push(zombie);
    this.sweeper ??= setInterval(() => this.sweep(), SWEEP_MS).unref();
  }

  slots(): number[] {
    return this.all.map(({ slot }) => slot);
  }

  /** Those of an upstream that have requests in flight. */
  countBusy(of: Roster): number {
    return this.all.filter(({ roster, slot }) => roster === of && this.activeOn(slot) > 0).length;
  }

  private activeOn(slot: number): number {
    return Atomics.load(this.zone.lines, lineOf(slot) + PeerWord.Active);
  }

  private sweep(): void {
    const pinned = [...this.pinned.values()];
    this.all = this.all.filter((zombie) => {
      const { roster, slot, epoch } = zombie;
      if (roster.pastEditions.some((past) => past.lists(zombie)) || pinned.some((slots) => slots.has(slot)))
        return true;
      // In this order: a worker that has seen the removal takes no new place.
      const unheld = this.haveSeen(epoch) && this.activeOn(slot) === 0;
      if (unheld) this.zone.free(slot);
      return !unheld;
    });
    if (this.all.length > 0 || !this.sweeper) return;
    clearInterval(this.sweeper);
    this.sweeper = null;
  }
}
