/** Works out what a source's whole list changes in an upstream, and changes nothing itself. */
import { isDeepStrictEqual } from 'node:util';
import { formatAddress } from '@evenkeel/core/address';
import type { ListedServer, ServerParams } from '@evenkeel/core/zone/members';
import type { NameEntry } from './named-servers.ts';
import { matchByAddress, type Roster, type RosterEntry, UNNUMBERED, type Wanted } from './roster.ts';
import { isName, validateListed, validateNameCount } from './validate.ts';

export interface ListChange {
  /** The peers that are not addresses of a name, in order, and the present one that each continues. */
  wanted: Wanted[];
  matches: (RosterEntry | undefined)[];
  /** Present names and new, unnumbered ones, each with the parameters that it is to have. */
  names: Map<NameEntry, ServerParams>;
}

/** Null if the upstream has this list already. */
export function compareList(roster: Roster, servers: readonly ListedServer[]): ListChange | null {
  const peers: Wanted[] = [];
  const names = new Map<NameEntry, ServerParams>();
  const unclaimed = new Set(roster.names.values());
  for (const server of servers) {
    const { params, ips, service = null } = server;
    const address = validateListed(roster, server);
    const name = formatAddress(address);
    if (ips || !isName(address)) {
      for (const host of ips ?? [address.host]) {
        peers.push({ name, address: { ...address, host }, params, line: null, parent: null });
      }
      continue;
    }
    const same = [...unclaimed].find(
      (old) =>
        old.service === service && old.params.backup === params.backup && isDeepStrictEqual(old.address, address),
    );
    const named = same ?? { id: UNNUMBERED, name, address, service, params, line: null, targets: [] };
    unclaimed.delete(named);
    names.set(named, params);
    validateNameCount(names.size);
  }
  const present = [...roster.members.values()].filter(({ parent }) => parent === null);
  const matches = matchByAddress(present, peers);
  const isSame =
    present.length === peers.length &&
    present.every((entry, at) => entry === matches[at] && isDeepStrictEqual(entry.params, peers[at].params)) &&
    unclaimed.size === 0 &&
    [...names].every(([named, params]) => named.id !== UNNUMBERED && isDeepStrictEqual(named.params, params));
  if (isSame) return null;
  return { wanted: peers.map((peer, at) => ({ ...peer, line: matches[at]?.line ?? null })), matches, names };
}
