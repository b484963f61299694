/** What the zone says about a program's servers. */
import { Peer } from '@evenkeel/core/balance/peer';
import { COLUMNS, type Column } from '@evenkeel/core/zone/layout';
import type { Member } from '@evenkeel/core/zone/members';
import type { Zone } from '@evenkeel/core/zone/zone';

/** The members as workers see them. Only for reading. */
export function peersOf(zone: Zone, members: readonly Member[]): Peer[] {
  return members.map((member) => new Peer(member, zone.lines, zone.stripeFor(0)));
}

/** Follows one count. It reads the stripes themselves, which a reset through the API leaves alone. */
export class LoadMeter {
  private readonly last = new WeakMap<Member, number>();

  constructor(
    private readonly zone: Zone,
    private readonly column: Column,
  ) {}

  /** By how much it has grown since the last call. */
  take(members: readonly Member[]): number {
    let growth = 0;
    for (const member of members) {
      const count = this.zone.stripes.reduce((sum, stripe) => sum + stripe[member.slot * COLUMNS + this.column], 0);
      growth += count - (this.last.get(member) ?? 0);
      this.last.set(member, count);
    }
    return growth;
  }
}
