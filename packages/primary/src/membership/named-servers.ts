/** Servers that are names, and the peers that an answer gives them. */
import type { UpstreamPlan } from '@evenkeel/core/config/plan';
import type { NamedServer, ServerParams } from '@evenkeel/core/zone/members';
import { matchByAddress, type Roster, type RosterEntry, UNNUMBERED, type Wanted } from './roster.ts';

/** One address in the answer for a name. Without a SRV record the three numbers are 0. */
export interface ResolvedTarget {
  host: string;
  ip: string;
  port: number;
  priority: number;
  weight: number;
}

export interface NameEntry extends NamedServer {
  /** The position of its `server` line, or null if it was added at run time. */
  line: number | null;
  /** The last answer. */
  targets: readonly ResolvedTarget[];
}

/** SRV records give the weight, unless the server has one of its own. */
export function takesWeightFromRecords({ service, params }: NamedServer): boolean {
  return service !== null && params.weight === 1;
}

/** The peers for a name's targets. The SRV records of the best priority give the primaries, the others backups. */
export function wantedByName(parent: NameEntry, targets: readonly ResolvedTarget[]): Wanted[] {
  const best = Math.min(...targets.map(({ priority }) => priority));
  return targets
    .filter(({ priority }) => priority === best || !parent.params.backup)
    .map(({ host, ip, port, priority, weight }) => ({
      name: parent.service === null ? parent.name : host,
      address: { host: ip, port: port || parent.address.port, unix: false },
      params: {
        ...parent.params,
        weight: takesWeightFromRecords(parent) ? Math.max(1, weight) : parent.params.weight,
        backup: parent.params.backup || priority !== best,
      },
      line: null,
      parent,
    }));
}

/** `params` with what differs between `before` and `after`. So a peer keeps what was set on it alone. */
function withChanges(params: ServerParams, before: ServerParams, after: ServerParams): ServerParams {
  const changes = Object.entries(after).filter(([key, value]) => value !== before[key as keyof ServerParams]);
  return { ...params, ...Object.fromEntries(changes) };
}

/** Gives a name new parameters. What changes on it changes on each of its addresses, which are returned. */
export function changeName(roster: Roster, named: NameEntry, params: ServerParams): RosterEntry[] {
  const children = roster.childrenOf(named);
  const before = wantedByName(named, named.targets);
  named.params = params;
  const after = wantedByName(named, named.targets);
  matchByAddress(children, after).forEach((child, index) => {
    if (child) child.params = withChanges(child.params, before[index].params, after[index].params);
  });
  return children;
}

/** The file's names. Each keeps the answer of a present one that asks the same question, whatever its port. */
export function namesByFile(plan: UpstreamPlan, present: Iterable<NameEntry>): NameEntry[] {
  const unclaimed = new Set(present);
  const all = [...unclaimed];
  return plan.servers.flatMap(({ name, address, resolve, service, params }, line) => {
    if (!resolve) return [];
    const alike = all.filter((old) => old.address.host === address.host && old.service === service);
    const same = alike.find((old) => old.address.port === address.port && unclaimed.delete(old));
    return { id: same?.id ?? UNNUMBERED, name, address, service, params, line, targets: alike[0]?.targets ?? [] };
  });
}
