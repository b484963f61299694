/** The primary makes a large hash ring once, in shared memory, so that no worker stands still to make its own. */
import { membersOf, Ring, RingPlan } from '@evenkeel/core/balance/ring';
import { methodOf } from '@evenkeel/core/config/directives/balancing';
import type { GroupUpdate } from '@evenkeel/core/zone/members';
import type { Roster } from './roster.ts';

/** A worker makes a smaller ring in a few milliseconds, and only if the upstream is used. */
const MIN_SHARED_POINTS = 16_000;

const rings = new WeakMap<Roster, Ring>();

function planOf({ scope, members }: Roster): RingPlan | null {
  const method = methodOf(scope);
  if (method.name !== 'hash' || !method.consistent) return null;
  const plan = new RingPlan(membersOf([...members.values()].filter(({ params }) => !params.backup)));
  return plan.total >= MIN_SHARED_POINTS ? plan : null;
}

/** Brings the ring in line with the roster. Returns whether it has changed. */
export function renewRing(roster: Roster): boolean {
  const plan = planOf(roster);
  const before = rings.get(roster);
  if (plan?.digest === before?.plan.digest) return false;
  if (plan) rings.set(roster, Ring.build(plan, before ?? null));
  else rings.delete(roster);
  return true;
}

export function ringOf(roster: Roster): GroupUpdate['ring'] {
  return rings.get(roster)?.freeze() ?? null;
}
