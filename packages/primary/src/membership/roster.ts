import { isDeepStrictEqual } from 'node:util';
import { type Address, formatAddress } from '@evenkeel/core/address';
import type { Section } from '@evenkeel/core/config/directive';
import type { StatePlan } from '@evenkeel/core/config/directives/state-file';
import type { ServerLine, UpstreamPlan } from '@evenkeel/core/config/plan';
import type { Scope } from '@evenkeel/core/config/scope';
import { type Member, type MemberGroup, NO_EDITION, type ServerParams } from '@evenkeel/core/zone/members';
import type { PastEdition } from './editions.ts';
import type { NameEntry } from './named-servers.ts';
import type { StateFile } from './state-file.ts';

/** The id of a name that is not in a roster yet. */
export const UNNUMBERED = -1;

/** A peer as a source wants it. */
export interface Wanted {
  name: string;
  address: Address;
  params: ServerParams;
  /** The position of the `server` line that it comes from, or null if it was added at run time. */
  line: number | null;
  parent: NameEntry | null;
}

export interface RosterEntry extends Member {
  line: number | null;
  parent: NameEntry | null;
}

/** The primary's record of one upstream. Only `Membership` changes it. */
export class Roster implements MemberGroup {
  readonly key: string;
  readonly section: Section;
  members = new Map<number, RosterEntry>();
  names = new Map<number, NameEntry>();
  nextId = 0;
  /** The edition that `members` is. */
  edition = NO_EDITION;
  pastEditions: PastEdition[] = [];
  /** Whether `plan`'s servers have been put in. */
  populated = false;
  /** Run-time changes since the file last had its way, for the log when it next does. */
  changes = 0;
  stateFile: StateFile | null = null;
  /** Its `serverlist` has given it servers, so the file's lines no longer count. */
  followsList = false;
  readonly allocations = { requests: 1, failures: 0 };

  constructor(
    public plan: UpstreamPlan,
    /** Of `plan`'s block. */
    public scope: Scope,
    readonly slot: number,
    private readonly countZombies: (roster: Roster) => number,
  ) {
    this.key = plan.key;
    this.section = plan.section;
  }

  get name(): string {
    return this.plan.name;
  }

  get zombies(): number {
    return this.countZombies(this);
  }

  /** A name that is new gets its id here. */
  setNames(names: readonly NameEntry[]): void {
    for (const named of names) if (named.id === UNNUMBERED) named.id = this.nextId++;
    this.names = new Map(names.map((named) => [named.id, named]));
  }

  childrenOf(parent: NameEntry): RosterEntry[] {
    return [...this.members.values()].filter((entry) => entry.parent === parent);
  }
}

function wantedOf(server: ServerLine, line: number, ips: readonly string[]): Wanted[] {
  const { name, address, params } = server;
  return ips.map((host) => ({ name, address: { ...address, host }, params, line, parent: null }));
}

function haveSameLines(a: UpstreamPlan, b: UpstreamPlan): boolean {
  const written = (plan: UpstreamPlan): object => plan.servers.map((line) => ({ ...line, ips: null }));
  return isDeepStrictEqual(written(a), written(b));
}

/** Whether the servers of a new plan replace those that the upstream has now, with their run-time changes. */
export function planWins(roster: Roster, next: UpstreamPlan, state: StatePlan | undefined): boolean {
  if (!roster.populated || roster.stateFile?.path !== state?.path) return true;
  // A change that was acknowledged while the plan was loading is in the state file, but not in the plan.
  return roster.stateFile ? !roster.stateFile.isUntouched() : !haveSameLines(roster.plan, next);
}

/** The file's servers, except for the names that are followed at run time. */
export function wantedByFile(plan: UpstreamPlan): Wanted[] {
  return plan.servers.flatMap((server, line) => wantedOf(server, line, server.ips));
}

/** The present peers, run-time changes included, after the names of unchanged lines were resolved anew. */
export function wantedAfterResolving(roster: Roster, plan: UpstreamPlan): Wanted[] {
  // A state file's lines move with each change, and it stores addresses in place of such names.
  if (roster.stateFile || roster.followsList) return [...roster.members.values()];
  const before = roster.plan.servers;
  const hasVanished = ({ line, address }: RosterEntry): boolean =>
    line !== null && before[line].ips.includes(address.host) && !plan.servers[line].ips.includes(address.host);
  const appeared = plan.servers.flatMap((server, line) =>
    wantedOf(
      server,
      line,
      server.ips.filter((ip) => !before[line].ips.includes(ip)),
    ),
  );
  return [...[...roster.members.values()].filter((entry) => !hasVanished(entry)), ...appeared];
}

/** Pairs each wanted peer with a present one of the same address, whose state it will keep. */
export function matchByAddress(entries: Iterable<RosterEntry>, wanted: readonly Wanted[]): (RosterEntry | undefined)[] {
  const present = new Map<string, RosterEntry[]>();
  for (const entry of entries) {
    const label = formatAddress(entry.address);
    if (present.get(label)?.push(entry) === undefined) present.set(label, [entry]);
  }
  for (const alike of present.values()) alike.reverse();
  return wanted.map(({ address }) => present.get(formatAddress(address))?.pop());
}
