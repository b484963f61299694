/** Who is in an upstream. The primary decides; workers and admin get these records. */
import type { Address } from '../address.ts';
import type { FrozenRing } from '../balance/ring.ts';
import type { Section } from '../config/directive.ts';
import type { UpstreamPlan } from '../config/plan.ts';
import type { Health } from './layout.ts';

export const MAX_WEIGHT = 1_000_000;

/** Times are in milliseconds. */
export interface ServerParams {
  weight: number;
  maxConns: number;
  maxFails: number;
  failTimeout: number;
  slowStart: number;
  route: string;
  backup: boolean;
  down: boolean;
  drain: boolean;
}

export const DEFAULT_PARAMS: Readonly<ServerParams> = {
  weight: 1,
  maxConns: 0,
  maxFails: 1,
  failTimeout: 10_000,
  slowStart: 0,
  route: '',
  backup: false,
  down: false,
  drain: false,
};

/**
 * Of the program behind a peer. Only a running one gets requests, and a peer without a program always runs.
 * It is a fact about this moment and no parameter, so it is never saved or synced.
 */
export type RunState =
  | 'running'
  /** It is started when it is needed. */
  | 'stopped'
  | 'starting'
  /** It finishes its requests, and is then stopped. */
  | 'draining'
  | 'stopping'
  /** Its start failed, and is not tried again yet. */
  | 'failed'
  /** Nothing but a command starts it. */
  | 'off';

/** Whether a request could have it by waiting. */
export function isWakeable(run: RunState): boolean {
  return run !== 'running' && run !== 'failed' && run !== 'off';
}

/** One address of an upstream. */
export interface PeerSpec {
  slot: number;
  /** The API's id: counted per upstream and never used twice. */
  id: number;
  /** The address as its `server` line has it, or the target of its SRV record. */
  name: string;
  address: Address;
  params: ServerParams;
  /** Absent for a peer that has never had a program. */
  run?: RunState;
}

export function runStateOf({ run }: PeerSpec): RunState {
  return run ?? 'running';
}

/** Stands for the edition of an upstream that no plan in use has. */
export const NO_EDITION = 0;

/** A change to one upstream, as workers receive it. */
export interface GroupUpdate {
  epoch: number;
  /** The upstream's slot. */
  group: number;
  /** Which of the upstream's lists changes. A reload that changes the servers begins a new edition. */
  edition: number;
  /** Only requests of replaced plans pick from a `past` edition, and none from one that has `ended`. */
  stage: 'current' | 'past' | 'ended';
  /** `peers` is the whole new list, in order. Otherwise they replace their older selves or go last. */
  replace: boolean;
  peers: PeerSpec[];
  /** Slots. */
  removed: number[];
  /** With `replace`: the new list is `slots`, and those of them that `peers` lacks are as this edition has them. */
  basis?: { edition: number; slots: number[] };
  /** The ring of the primaries, or null if workers are to make their own. Absent where it stays as it was. */
  ring?: FrozenRing | null;
}

/** What active checks have found about a peer. Times are wall-clock milliseconds, 0 for never. */
export interface CheckRecord {
  checks: number;
  fails: number;
  /** How often it became unhealthy. */
  unhealthy: number;
  lastPassed: boolean | null;
  /** Why the last check ended as it did. */
  reason: string;
  /** When checks took it out of service; 0 while it is in. */
  downSince: number;
  /** Milliseconds out of service, not counting the present spell. */
  downtime: number;
  /** Only under a `check` directive: its type and `port=`, and its results in a row. */
  streak?: { type: string; port: number; rise: number; fall: number };
}

/** A new verdict of active checks. */
export interface HealthChange {
  from: Health;
  to: Health;
  reason: string;
}

/** A server that is a name: a `resolve` line, or a host given at run time. It is no peer; its addresses are. */
export interface NamedServer {
  /** From the same count as the peers' ids. */
  id: number;
  /** As written. */
  name: string;
  /** The port is 0 for a service. */
  address: Address;
  service: string | null;
  params: ServerParams;
}

export interface Member extends PeerSpec {
  checks: CheckRecord;
  /** The name that it is an address of. It comes and goes with the answers for that name. */
  parent: NamedServer | null;
}

/** What has an id in an upstream. */
export type Server = Member | NamedServer;

export function isMember(server: Server): server is Member {
  return 'slot' in server;
}

export interface MemberGroup {
  readonly key: string;
  readonly section: Section;
  readonly name: string;
  readonly slot: number;
  readonly plan: UpstreamPlan;
  /** By id, in balancing order. */
  readonly members: ReadonlyMap<number, Member>;
  /** By id. */
  readonly names: ReadonlyMap<number, NamedServer>;
  /** Removed peers that still have requests in flight. */
  readonly zombies: number;
  /** Slots that were asked for on its behalf, its own included, and those among them that the zone did not have. */
  readonly allocations: { readonly requests: number; readonly failures: number };
}

/** Peers in balancing order, each name before the first peer that was added after it. */
export function serversOf({ members, names }: MemberGroup): Server[] {
  if (names.size === 0) return [...members.values()];
  const waiting = [...names.values()].sort((a, b) => b.id - a.id);
  const servers: Server[] = [];
  for (const member of members.values()) {
    while ((waiting.at(-1)?.id ?? Infinity) < member.id) servers.push(waiting.pop() as NamedServer);
    servers.push(member);
  }
  return [...servers, ...waiting.reverse()];
}

/** The list as it was written: without the peers that are addresses of a name. */
export function listOf(group: MemberGroup): Server[] {
  const servers = serversOf(group);
  return group.names.size === 0 ? servers : servers.filter((server) => !isMember(server) || server.parent === null);
}

export function serviceOf(server: Server): string | null {
  return isMember(server) ? (server.parent?.service ?? null) : server.service;
}

export interface NewServer {
  /** `host[:port]` or `unix:path`. */
  name: string;
  /** Only when adding: the host's SRV records for this service give the peers. */
  service?: string | null;
  params: ServerParams;
}

export interface ListedServer extends NewServer {
  /** What the source itself resolved the host to. Without them, a host name is followed through `resolver`. */
  ips?: readonly string[];
}

export type MembershipFault =
  | 'bad address'
  | 'no resolver'
  | 'no backup'
  | 'bad slow start'
  | 'immutable'
  | 'immutable weight'
  | 'full'
  | 'not saved';

/** A change that was refused. Nothing has changed. */
export class MembershipError extends Error {
  constructor(
    readonly fault: MembershipFault,
    message: string,
  ) {
    super(message);
  }
}

/** Every write to membership. When a call returns, the `state` file has it and no worker starts a request on the old state. */
export interface MembershipService {
  /** The upstreams of the current plan, by `upstreamKey`. */
  readonly groups: ReadonlyMap<string, MemberGroup>;
  /** `source` names who asked, for the log: "api", say. Each throws `MembershipError`. */
  add(group: MemberGroup, server: NewServer, source: string): Server;
  update(group: MemberGroup, id: number, server: NewServer, source: string): Server;
  remove(group: MemberGroup, id: number, source: string): void;
  /**
   * Makes these the upstream's servers, in this order and in one update, or fails as a whole. A server whose address
   * stays keeps its id, counters, health and connections. Returns whether anything changed.
   */
  replace(group: MemberGroup, servers: readonly ListedServer[], source: string): boolean;
  /** Throws what `replace` would for this server, so that a source can skip a bad line. */
  validate(group: MemberGroup, server: ListedServer): void;
}
