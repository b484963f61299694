/**
 * An edition is an upstream's list of servers from one reload that changes the list to the next. A request picks from
 * the edition of the plan that it began on, so it never speaks an old plan's protocol to a new plan's servers.
 */
import { formatAddress } from '@evenkeel/core/address';
import { NO_EDITION } from '@evenkeel/core/zone/members';
import { Kept } from '../lifecycle/kept.ts';
import type { NameEntry } from './named-servers.ts';
import type { Roster, RosterEntry } from './roster.ts';

/** An edition that a reload has replaced, and that requests may still pick from. */
export class PastEdition {
  /** By server id, which stays when the API gives a server another address. */
  private readonly slots: Map<number, number>;
  private readonly names: Set<string>;

  constructor(
    readonly id: number,
    roster: Roster,
  ) {
    this.slots = new Map([...roster.members.values()].map(({ id, slot }) => [id, slot]));
    this.names = new Set([...roster.names.values()].map(keyOf));
  }

  lists({ id, slot }: Pick<RosterEntry, 'id' | 'slot'>): boolean {
    return this.slots.get(id) === slot;
  }

  /** Takes in a run-time change, and returns the part of it that concerns this edition's own servers and names. */
  follow(
    changed: readonly RosterEntry[],
    gone: readonly RosterEntry[],
  ): { changed: RosterEntry[]; gone: RosterEntry[] } {
    const own = {
      changed: changed.filter(({ id, parent }) => this.slots.has(id) || (parent && this.names.has(keyOf(parent)))),
      gone: gone.filter((entry) => this.lists(entry)),
    };
    for (const { id } of own.gone) this.slots.delete(id);
    for (const { id, slot } of own.changed) this.slots.set(id, slot);
    return own;
  }
}

function keyOf({ address, service }: NameEntry): string {
  return `${formatAddress(address)} ${service}`;
}

/** Numbers the editions, and keeps each for as long as a plan has it. */
export class Editions {
  private lastId = NO_EDITION;
  private readonly chosen = new WeakMap<Roster, { generation: number; id: number }>();
  private readonly kept: Kept<{ roster: Roster; id: number }>;

  constructor(onEnded: (roster: Roster, id: number) => void) {
    this.kept = new Kept(({ roster, id }) => {
      if (roster.edition === id) roster.edition = NO_EDITION;
      roster.pastEditions = roster.pastEditions.filter((past) => past.id !== id);
      onEnded(roster, id);
    });
  }

  /** The edition of a plan that is not in force yet. Workers compile with the first answer, so it stands. */
  choose(roster: Roster, generation: number, keepsList: () => boolean): number {
    const known = this.chosen.get(roster);
    if (known?.generation === generation) return known.id;
    const id = roster.edition !== NO_EDITION && keepsList() ? roster.edition : ++this.lastId;
    this.chosen.set(roster, { generation, id });
    return this.kept.use(String(id), generation, () => ({ roster, id })).id;
  }

  release(generation: number): void {
    this.kept.release(generation);
  }
}
