/** Works out what a new plan changes in an upstream, and changes nothing itself. */
import { isDeepStrictEqual } from 'node:util';
import { serverlist } from '@evenkeel/core/config/directives/serverlist';
import type { StatePlan } from '@evenkeel/core/config/directives/state-file';
import { upstream } from '@evenkeel/core/config/directives/upstream';
import { type Plan, type UpstreamPlan, upstreamScope } from '@evenkeel/core/config/plan';
import { NO_EDITION } from '@evenkeel/core/zone/members';
import { type NameEntry, namesByFile, wantedByName } from './named-servers.ts';
import {
  matchByAddress,
  planWins,
  type Roster,
  type RosterEntry,
  type Wanted,
  wantedAfterResolving,
  wantedByFile,
} from './roster.ts';

export interface PlanChange {
  roster: Roster;
  next: UpstreamPlan;
  state: StatePlan | undefined;
  /** The plan's servers replace the present ones, with their run-time changes. */
  fileWins: boolean;
  names: NameEntry[];
  /** The peers, in order, and the present one that each continues. */
  wanted: Wanted[];
  matches: (RosterEntry | undefined)[];
}

/** Whether the upstream keeps its peers, their order and their parameters, and the names that it follows. */
export function keepsList({ roster, names, wanted, matches }: PlanChange): boolean {
  if (names.length !== roster.names.size || names.some(({ id }) => !roster.names.has(id))) return false;
  const present = [...roster.members.values()];
  return (
    wanted.length === present.length &&
    present.every((entry, at) => entry === matches[at] && isDeepStrictEqual(entry.params, wanted[at].params))
  );
}

/** What workers have of a plan's peers already, and need not be sent again. */
export interface Basis {
  edition: number;
  unchanged: ReadonlySet<RosterEntry>;
  /** They are all of the old list and all of the new, in the same order. */
  isWhole: boolean;
}

export function basisOf(roster: Roster, wanted: Wanted[], matches: (RosterEntry | undefined)[]): Basis | undefined {
  if (roster.edition === NO_EDITION) return undefined;
  const kept = matches.filter(
    (entry, at): entry is RosterEntry =>
      entry?.name === wanted[at].name && isDeepStrictEqual(entry.params, wanted[at].params),
  );
  const present = [...roster.members.values()];
  const isWhole = present.length === wanted.length && present.every((entry, at) => entry === kept[at]);
  return { edition: roster.edition, unchanged: new Set(kept), isWhole };
}

/** `isInForce` says that the plan being replaced has this upstream too. */
export function comparePlan(roster: Roster, plan: Plan, isInForce: boolean): PlanChange {
  const next = plan.upstreams[roster.key];
  const scope = upstreamScope(plan, next);
  const state = scope.get(upstream.state);
  const fileWins =
    !isInForce || (roster.followsList ? !scope.has(serverlist.serverlist) : planWins(roster, next, state));
  const names = fileWins ? namesByFile(next, roster.names.values()) : [...roster.names.values()];
  const wanted = fileWins
    ? [...wantedByFile(next), ...names.flatMap((named) => wantedByName(named, named.targets))]
    : wantedAfterResolving(roster, next);
  return { roster, next, state, fileWins, names, wanted, matches: matchByAddress(roster.members.values(), wanted) };
}
