/** `hash … consistent`: a key goes to the owner of the next point on a ring. */
import type { Evaluator } from '../variables/variables.ts';
import { PeerWord } from '../zone/layout.ts';
import { crc32 } from './crc32.ts';
import { Tier } from './group.ts';
import { keyFor } from './hash.ts';
import type { Peer } from './peer.ts';
import { membersOf, Ring, RingPlan } from './ring.ts';
import { roundRobin } from './round-robin.ts';
import type { Method, Search } from './search.ts';

/** The addresses of one name take its requests in turn. */
function layOut({ peers, lines, rings }: Tier): { ring: Ring; members: (Peer | Tier)[] } {
  const named = membersOf(peers);
  const plan = new RingPlan(named);
  const kept = rings.last?.plan.digest === plan.digest ? rings.last : null;
  rings.last = Ring.thaw(plan, rings.shared) ?? kept ?? Ring.build(plan, rings.last);
  const members = named.map((own) =>
    own.length === 1 ? own[0] : new Tier(own, lines, own[0].line + PeerWord.NamePosition),
  );
  return { ring: rings.last, members };
}

function admitTo(member: Peer | Tier, search: Search): Peer | null {
  if (member instanceof Tier) return roundRobin(member, search);
  return search.allows(member) && member.admit(search.now) ? member : null;
}

export function consistentMethod<H>(evaluate: Evaluator<H>): Method<H> {
  return (tier, search) => {
    const key = keyFor(tier, search, evaluate);
    if (key === '') return roundRobin(tier, search);
    const { ring, members } = tier.derive(layOut);
    for (const hash = crc32(key); search.mayDraw; search.misses++) {
      const peer = admitTo(members[ring.memberAt(hash, search.misses)], search);
      if (peer !== null) return peer;
    }
    return roundRobin(tier, search);
  };
}
