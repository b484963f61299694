/** An upstream as an upgrade hands it over. The records are part of that format: see `lifecycle/upgrade/format.ts`. */
import type { Address } from '@evenkeel/core/address';
import { upstream } from '@evenkeel/core/config/directives/upstream';
import { Health, lineOf, PeerWord, TICK_MS, tickOf } from '@evenkeel/core/zone/layout';
import { type CheckRecord, DEFAULT_PARAMS, type ServerParams } from '@evenkeel/core/zone/members';
import type { Zone } from '@evenkeel/core/zone/zone';
import type { ResolvedTarget } from './named-servers.ts';
import type { Roster, RosterEntry } from './roster.ts';
import { StateFile } from './state-file.ts';

const HEALTH = { passing: Health.Passing, checking: Health.Checking, failing: Health.Failing } as const;
type HealthName = keyof typeof HEALTH;

interface SavedServer {
  name: string;
  address: Address;
  /** One that is absent has its default. */
  params: Partial<ServerParams>;
}

interface SavedPeer extends SavedServer {
  id: number;
  line: number | null;
  /** The id of the name that it is an address of. */
  parent: number | null;
  health: HealthName;
  /** Only for a peer with a program. */
  running?: boolean;
  checks: CheckRecord;
  /** Towards `max_fails`. Null if there are none. */
  failures: { count: number; msAgo: number; unavailable: boolean } | null;
}

export interface SavedUpstream {
  /** `http NAME` or `stream NAME`. */
  key: string;
  /** The `server` lines that the old process had loaded, to tell whether the file has changed since. */
  lines: (SavedServer & { ips: string[]; resolve: boolean; service: string | null })[];
  names: (SavedServer & {
    id: number;
    line: number | null;
    service: string | null;
    targets: readonly ResolvedTarget[];
  })[];
  peers: SavedPeer[];
  nextId: number;
  changes: number;
  /** The `state` file, if it holds these very servers. */
  stateFile: string | null;
}

function savePeer({ id, name, address, params, line, parent, checks, slot, run }: RosterEntry, zone: Zone): SavedPeer {
  const word = (which: PeerWord): number => Atomics.load(zone.lines, lineOf(slot) + which);
  const health = (Object.keys(HEALTH) as HealthName[]).find((key) => HEALTH[key] === word(PeerWord.Health));
  const count = word(PeerWord.Fails);
  const msAgo = (tickOf(performance.now()) - word(PeerWord.FailedAt)) * TICK_MS;
  const failures = count === 0 ? null : { count, msAgo, unavailable: word(PeerWord.UnavailableSince) !== 0 };
  const running = run && run === 'running';
  return {
    id,
    name,
    address,
    params,
    line,
    parent: parent?.id ?? null,
    health: health ?? 'passing',
    running,
    checks,
    failures,
  };
}

export function saveUpstream(roster: Roster, zone: Zone): SavedUpstream {
  const { key, plan, names, members, nextId, changes, stateFile } = roster;
  return {
    key,
    lines: plan.servers,
    names: [...names.values()],
    peers: [...members.values()].map((entry) => savePeer(entry, zone)),
    nextId,
    changes,
    stateFile: stateFile?.isUntouched() ? stateFile.path : null,
  };
}

function withDefaults<Server extends SavedServer>(server: Server): Omit<Server, 'params'> & { params: ServerParams } {
  return { ...server, params: { ...DEFAULT_PARAMS, ...server.params } };
}

function restorePeer(
  roster: Roster,
  { health, running, failures, parent, ...peer }: SavedPeer,
  zone: Zone,
): RosterEntry {
  const slot = zone.allocate();
  const store = (which: PeerWord, value: number): number => Atomics.store(zone.lines, lineOf(slot) + which, value);
  roster.allocations.requests++;
  store(PeerWord.Health, HEALTH[health]);
  if (failures) {
    const now = performance.now();
    store(PeerWord.Fails, failures.count);
    store(PeerWord.FailedAt, tickOf(now - failures.msAgo));
    store(PeerWord.CheckedAt, tickOf(now - failures.msAgo));
    if (failures.unavailable) store(PeerWord.UnavailableSince, tickOf(now) + 1);
  }
  const run = running === undefined ? undefined : running ? 'running' : 'stopped';
  return { ...withDefaults(peer), slot, run, parent: parent === null ? null : (roster.names.get(parent) ?? null) };
}

/** Makes an empty roster what it was in the old process. The first plan is then applied to it as a reload would be. */
export function restoreUpstream(roster: Roster, saved: SavedUpstream, zone: Zone): void {
  const state = roster.scope.get(upstream.state);
  roster.plan = { ...roster.plan, servers: saved.lines.map(withDefaults) };
  roster.setNames(saved.names.map(withDefaults));
  roster.members = new Map(saved.peers.map((peer) => [peer.id, restorePeer(roster, peer, zone)]));
  roster.nextId = saved.nextId;
  roster.changes = saved.changes;
  roster.stateFile = state && state.path === saved.stateFile ? new StateFile(state) : null;
  roster.populated = true;
}
