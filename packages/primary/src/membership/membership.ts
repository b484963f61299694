/** The one writer of membership. Each change is validated, saved, applied, published to the workers and announced. */
import { EventEmitter } from 'node:events';
import { isDeepStrictEqual } from 'node:util';
import { formatAddress } from '@evenkeel/core/address';
import { startAfresh } from '@evenkeel/core/balance/health';
import type { StoredServer } from '@evenkeel/core/config/directives/state-file';
import { type Plan, upstreamScope } from '@evenkeel/core/config/plan';
import { describeError } from '@evenkeel/core/errors';
import type { ErrorLog } from '@evenkeel/core/log/error-log';
import {
  type GroupUpdate,
  type HealthChange,
  type ListedServer,
  listOf,
  type Member,
  type MemberGroup,
  MembershipError,
  type MembershipService,
  type NewServer,
  NO_EDITION,
  type PeerSpec,
  type RunState,
  type Server,
} from '@evenkeel/core/zone/members';
import { type Zone, ZoneFullError } from '@evenkeel/core/zone/zone';
import { Kept } from '../lifecycle/kept.ts';
import { logDroppedChanges } from './dropped-changes.ts';
import { Editions, PastEdition } from './editions.ts';
import { restoreUpstream, type SavedUpstream } from './inheritance.ts';
import {
  changeName,
  type NameEntry,
  type ResolvedTarget,
  takesWeightFromRecords,
  wantedByName,
} from './named-servers.ts';
import { describeNews } from './news.ts';
import { type Basis, basisOf, comparePlan, keepsList, type PlanChange } from './plan-change.ts';
import { matchByAddress, Roster, type RosterEntry, UNNUMBERED, type Wanted } from './roster.ts';
import { renewRing, ringOf } from './shared-ring.ts';
import { StateFile } from './state-file.ts';
import { isName, validateAddress, validateListed, validateNameCount, validateParams } from './validate.ts';
import { compareList } from './whole-list.ts';
import { Zombies } from './zombies.ts';

export interface Publisher {
  /** Returns the update's epoch. From then on no worker starts a request without it. */
  publish(update: Omit<GroupUpdate, 'epoch'>): number;
  haveSeen(epoch: number): boolean;
}

export interface MembershipEvents {
  /** Emitted before workers learn of the peer, so that a listener can keep traffic from it. */
  adding: [group: MemberGroup, member: Member, source: string];
  changed: [group: MemberGroup, member: Member, source: string];
  removed: [group: MemberGroup, member: Member, source: string];
  /** From the check engine, once workers obey the verdict. */
  health: [group: MemberGroup, member: Member, change: HealthChange];
  /** `member.run` is new. Like `adding`, it comes before workers learn of it. */
  run: [group: MemberGroup, member: Member, reason: string];
  /** Once for each run-time write, after the events of its servers. An answer from DNS is no write. */
  written: [group: MemberGroup, source: string];
  /** Only for run-time changes. A plan's names are there when the services are given the plan. */
  'name added': [roster: Roster, server: NameEntry];
  'name removed': [roster: Roster, server: NameEntry];
}

/** The source of what a plan changes. Such a change leaves past editions alone. */
const BY_FILE = 'configuration';

function specOf({ slot, id, name, address, params, run }: Member): PeerSpec {
  return { slot, id, name, address, params, run };
}

export class Membership extends EventEmitter<MembershipEvents> implements MembershipService {
  groups = new Map<string, Roster>();
  /** Also those that only a replaced plan still uses. */
  private readonly rosters = new Kept<Roster>((roster) => this.dissolve(roster));
  private readonly editions = new Editions(({ slot }, edition) =>
    this.publisher.publish({ group: slot, edition, stage: 'ended', replace: false, peers: [], removed: [] }),
  );
  private readonly zombies: Zombies;

  constructor(
    private readonly zone: Zone,
    private readonly publisher: Publisher,
    private readonly host: { readonly log: ErrorLog },
  ) {
    super();
    this.zombies = new Zombies(zone, (epoch) => publisher.haveSeen(epoch));
  }

  /** Events are sent in the middle of a change, which a listener that throws must not leave half made. */
  override emit(event: unknown, ...details: unknown[]): boolean {
    const listeners = this.rawListeners(event as keyof MembershipEvents) as ((...details: unknown[]) => void)[];
    for (const listener of listeners) {
      try {
        listener(...details);
      } catch (error) {
        this.host.log.write('alert', `internal error: ${error instanceof Error ? error.stack : String(error)}`);
      }
    }
    return listeners.length > 0;
  }

  add(group: MemberGroup, server: NewServer, source: string): Server {
    const roster = group as Roster;
    const { params, service = null } = server;
    const address = validateListed(roster, server);
    const name = formatAddress(address);
    if (isName(address)) {
      validateNameCount(roster.names.size + 1);
      this.saveOne(roster, null, { address, service, params });
      const named: NameEntry = { id: roster.nextId++, name, address, service, params, line: null, targets: [] };
      roster.names.set(named.id, named);
      this.emit('name added', roster, named);
      this.record(roster, `server ${name} added`, source);
      return named;
    }
    this.requireSlots(roster, 1);
    this.saveOne(roster, null, { address, params });
    const entry = this.createEntry(roster, { name, address, params, line: null, parent: null }, roster.nextId, source);
    roster.members.set(roster.nextId++, entry);
    this.publish(roster, [entry], [], source);
    this.record(roster, `server ${name} added`, source);
    return entry;
  }

  update(group: MemberGroup, id: number, server: NewServer, source: string): Server {
    const roster = group as Roster;
    const { params } = server;
    const named = roster.names.get(id);
    if (named) return this.updateName(roster, named, server, source);
    const before = roster.members.get(id) as RosterEntry;
    validateParams(roster, params, before.params);
    const label = formatAddress(before.address);
    const address = server.name === before.name ? before.address : validateAddress(roster, server);
    const name = formatAddress(address);
    if (before.parent && takesWeightFromRecords(before.parent) && params.weight !== before.params.weight) {
      throw new MembershipError('immutable weight', `server "${id}" weight is immutable: its SRV record gives it`);
    }
    if (name !== label) {
      if (before.parent) throw new MembershipError('immutable', `server "${id}" address is immutable`);
      if (isName(address)) throw new MembershipError('bad address', 'an address cannot become a name: add a server');
      this.requireSlots(roster, 1);
    }
    if (!before.parent) this.saveOne(roster, before, { address, params });
    if (name === label) {
      before.params = params;
      this.publish(roster, [before], [], source);
      this.emit('changed', roster, before, source);
    } else {
      // Another address is another peer, with its own counters and health, in the same place of the list.
      roster.members.set(id, this.createEntry(roster, { name, address, params, line: null, parent: null }, id, source));
      this.publish(roster, null, [before], source);
    }
    this.record(roster, `server ${label} changed`, source);
    return roster.members.get(id) as RosterEntry;
  }

  remove(group: MemberGroup, id: number, source: string): void {
    const roster = group as Roster;
    const named = roster.names.get(id);
    const server = named ?? (roster.members.get(id) as RosterEntry);
    const parent = roster.members.get(id)?.parent;
    if (parent) {
      throw new MembershipError('immutable', `server "${id}" not removable: it is an address of server "${parent.id}"`);
    }
    this.saveOne(roster, server, null);
    const gone = named ? roster.childrenOf(named) : [server as RosterEntry];
    roster.names.delete(id);
    for (const entry of gone) roster.members.delete(entry.id);
    this.publish(roster, [], gone, source);
    if (named) this.emit('name removed', roster, named);
    this.record(roster, `server ${formatAddress(server.address)} removed`, source);
  }

  validate(group: MemberGroup, server: ListedServer): void {
    validateListed(group as Roster, server);
  }

  replace(group: MemberGroup, servers: readonly ListedServer[], source: string): boolean {
    const roster = group as Roster;
    const change = compareList(roster, servers);
    if (!change) return false;
    const { wanted, matches, names } = change;
    this.requireSlots(roster, matches.filter((match) => !match).length);
    this.save(roster, (file) => file.save([...wanted, ...[...names].map(([named, params]) => ({ ...named, params }))]));

    const before = new Map([...roster.members.values()].map((entry) => [entry, entry.params]));
    const children = [...before.keys()].filter(({ parent }) => parent !== null && names.has(parent));
    const goneNames = [...roster.names.values()].filter((named) => !names.has(named));
    const newNames = [...names.keys()].filter(({ id }) => id === UNNUMBERED);
    for (const [named, params] of names)
      if (!isDeepStrictEqual(named.params, params)) changeName(roster, named, params);
    this.replaceMembers(roster, [...wanted, ...children], [...matches, ...children], source);
    roster.setNames([...names.keys()]);

    const now = [...roster.members.values()];
    const changed = now.filter((entry) => before.has(entry) && !isDeepStrictEqual(before.get(entry), entry.params));
    const news = describeNews(
      now.filter((entry) => !before.has(entry)),
      changed,
      [...before.keys()].filter(({ id }) => !roster.members.has(id)),
    );
    for (const entry of changed) this.emit('changed', roster, entry, source);
    for (const named of goneNames) this.emit('name removed', roster, named);
    for (const named of newNames) this.emit('name added', roster, named);
    this.record(roster, `list replaced${news && ` (${news})`}`, source);
    return true;
  }

  /** `replace` for the list that the upstream's `serverlist` names. Reloads then leave its servers alone. */
  follow(group: MemberGroup, servers: readonly ListedServer[], source: string): void {
    this.replace(group, servers, source);
    (group as Roster).followsList = true;
  }

  /** Puts the peers that are no addresses of a name in this order. `ids` has each of them once. */
  reorder(roster: Roster, ids: readonly number[]): void {
    const present = [...roster.members.values()];
    const own = ids.map((id) => roster.members.get(id) as RosterEntry);
    let next = 0;
    const entries = present.map((entry) => (entry.parent ? entry : own[next++]));
    if (entries.every((entry, at) => entry === present[at])) return;
    this.save(roster, (file) => file.save([...own, ...roster.names.values()]));
    roster.members = new Map(entries.map((entry) => [entry.id, entry]));
    this.publish(roster, null, [], 'order');
  }

  /** Gives a name the peers of a new answer, in one update. An address that stays keeps its id and its state. */
  setTargets(roster: Roster, parent: NameEntry, targets: readonly ResolvedTarget[]): void {
    if (isDeepStrictEqual(targets, parent.targets)) return;
    const source = 'DNS';
    const present = roster.childrenOf(parent);
    const wanted = wantedByName(parent, targets);
    const matches = matchByAddress(present, wanted);
    this.requireSlots(roster, matches.filter((match) => !match).length);
    parent.targets = targets;
    const kept = new Set(matches);
    const gone = present.filter((entry) => !kept.has(entry));
    const added: RosterEntry[] = [];
    const changed: RosterEntry[] = [];
    for (const [index, peer] of wanted.entries()) {
      const match = matches[index];
      if (!match) {
        added.push(this.createEntry(roster, peer, roster.nextId++, source));
        continue;
      }
      const { weight } = takesWeightFromRecords(parent) ? peer.params : match.params;
      const next = { name: peer.name, params: { ...match.params, weight, backup: peer.params.backup } };
      if (next.name !== match.name || !isDeepStrictEqual(next.params, match.params))
        changed.push(Object.assign(match, next));
    }
    for (const entry of gone) roster.members.delete(entry.id);
    for (const entry of added) roster.members.set(entry.id, entry);
    const news = describeNews(added, changed, gone);
    if (news === '') return;
    this.publish(roster, [...changed, ...added], gone, source);
    for (const entry of changed) this.emit('changed', roster, entry, source);
    this.host.log.write('notice', `upstream "${roster.name}": ${parent.name} has a new answer: ${news}`);
  }

  /** No write: the list stays as it is, and nothing is saved. Returns a test for whether every worker knows of it. */
  setRunState(roster: Roster, entries: RosterEntry[], run: RunState, reason: string): () => boolean {
    for (const entry of entries) {
      entry.run = run;
      if (run === 'running') entry.checks.downtime += startAfresh(this.zone.lines, entry.slot);
      this.emit('run', roster, entry, reason);
    }
    const epoch = this.publish(roster, entries, [], 'supervisord');
    return () => this.publisher.haveSeen(epoch);
  }

  /** Gives each upstream of a plan its slot and its edition. No worker sees a change yet. */
  reserve(plan: Plan, generation: number): Record<'slots' | 'editions', Record<string, number>> {
    const rosters = this.rostersOf(plan, generation);
    return {
      slots: Object.fromEntries(rosters.map(({ key, slot }) => [key, slot])),
      editions: Object.fromEntries(rosters.map((roster) => [roster.key, this.editionOf(roster, plan, generation)])),
    };
  }

  /** Before the first `prepare`: the plan's upstreams start out as the process that this one succeeds had them. */
  inherit(plan: Plan, generation: number, upstreams: readonly SavedUpstream[]): void {
    const byKey = new Map(upstreams.map((saved) => [saved.key, saved]));
    for (const roster of this.rostersOf(plan, generation).filter(({ key }) => byKey.has(key))) {
      restoreUpstream(roster, byKey.get(roster.key) as SavedUpstream, this.zone);
      this.groups.set(roster.key, roster);
    }
  }

  /** Checks that a plan's upstreams fit. Returns what puts them in force, to be called before any other write. */
  prepare(plan: Plan, generation: number): (log: ErrorLog) => void {
    const steps = this.rostersOf(plan, generation).map((roster) => ({
      ...this.compare(roster, plan),
      edition: this.editionOf(roster, plan, generation),
      scope: upstreamScope(plan, plan.upstreams[roster.key]),
    }));
    const needed = steps.reduce((sum, { matches }) => sum + matches.filter((match) => !match).length, 0);
    if (needed > this.zone.freeSlots) throw new ZoneFullError();

    return (log) => {
      this.groups = new Map(steps.map(({ roster }) => [roster.key, roster]));
      for (const { roster, next, scope, edition, state, fileWins, names, wanted, matches } of steps) {
        if (fileWins && roster.changes > 0) logDroppedChanges(roster, names, wanted, matches, log);
        if (fileWins) {
          roster.changes = 0;
          roster.followsList = false;
          roster.stateFile = state ? new StateFile(state) : null;
        }
        if (roster.edition !== edition && roster.edition !== NO_EDITION) {
          roster.pastEditions.push(new PastEdition(roster.edition, roster));
        }
        const basis = basisOf(roster, wanted, matches);
        const workersHaveIt = basis?.edition === edition && basis.isWhole;
        Object.assign(roster, { plan: next, scope, edition, populated: true });
        const gone = this.setMembers(roster, wanted, matches, BY_FILE);
        if (!workersHaveIt || renewRing(roster)) this.publish(roster, null, gone, BY_FILE, basis);
        roster.setNames(names);
      }
    };
  }

  release(generation: number): void {
    this.rosters.release(generation);
    this.editions.release(generation);
  }

  snapshot(): Omit<GroupUpdate, 'epoch'>[] {
    return this.rosters.values().map((roster) => {
      const { slot, edition, members } = roster;
      const peers = [...members.values()].map(specOf);
      return { group: slot, edition, stage: 'current', replace: true, peers, removed: [], ring: ringOf(roster) };
    });
  }

  /** Every slot that a worker may hold a place on. */
  peerSlots(): number[] {
    const members = this.rosters.values().flatMap((roster) => [...roster.members.values()]);
    return [...members.map(({ slot }) => slot), ...this.zombies.slots()];
  }

  /** Until `unpinSlots`, no slot that a peer has now is given to another. */
  pinSlots(worker: number): void {
    this.zombies.pinned.set(worker, new Set(this.peerSlots()));
  }

  unpinSlots(worker: number): void {
    this.zombies.pinned.delete(worker);
  }

  private compare(roster: Roster, plan: Plan): PlanChange {
    return comparePlan(roster, plan, this.groups.has(roster.key));
  }

  private editionOf(roster: Roster, plan: Plan, generation: number): number {
    return this.editions.choose(roster, generation, () => keepsList(this.compare(roster, plan)));
  }

  private rostersOf(plan: Plan, generation: number): Roster[] {
    const countZombies = (of: Roster): number => this.zombies.countBusy(of);
    return Object.values(plan.upstreams).map((next) =>
      this.rosters.use(
        next.key,
        generation,
        () => new Roster(next, upstreamScope(plan, next), this.zone.allocate(), countZombies),
      ),
    );
  }

  private updateName(roster: Roster, named: NameEntry, server: NewServer, source: string): NameEntry {
    validateParams(roster, server.params, named.params);
    const label = formatAddress(named.address);
    if (server.name !== named.name && server.name !== label) {
      throw new MembershipError('immutable', `server "${named.id}" address is immutable`);
    }
    this.saveOne(roster, named, { ...named, params: server.params });
    const children = changeName(roster, named, server.params);
    this.publish(roster, children, [], source);
    for (const child of children) this.emit('changed', roster, child, source);
    this.record(roster, `server ${label} changed`, source);
    return named;
  }

  private requireSlots(roster: Roster, count: number): void {
    if (count <= this.zone.freeSlots) return;
    roster.allocations.requests += count;
    roster.allocations.failures += count;
    throw new MembershipError('full', new ZoneFullError().message);
  }

  /** `before` is null for a server that is added, and `after` for one that is removed. */
  private saveOne(roster: Roster, before: StoredServer | null, after: StoredServer | null): void {
    this.save(roster, (file) => {
      if (file.saveOne(before, after)) return;
      const list: StoredServer[] = listOf(roster);
      file.save(list.toSpliced(before ? list.indexOf(before) : list.length, 1, ...(after ? [after] : [])));
    });
  }

  /** The last step of a write that can fail: it stores the list as it is going to be. */
  private save(roster: Roster, write: (file: StateFile) => void): void {
    const { stateFile } = roster;
    try {
      if (stateFile) write(stateFile);
    } catch (error) {
      this.host.log.write(
        'error',
        `upstream "${roster.name}" is not changed: "${stateFile?.path}": ${describeError(error)}`,
      );
      throw error;
    }
  }

  private createEntry(roster: Roster, wanted: Wanted, id: number, source: string): RosterEntry {
    roster.allocations.requests++;
    const checks = { checks: 0, fails: 0, unhealthy: 0, lastPassed: null, reason: '', downSince: 0, downtime: 0 };
    // Not spread: V8 would give each entry a shape of its own, and every pass over them would be slow.
    const { name, address, params, line, parent } = wanted;
    const entry: RosterEntry = { name, address, params, line, parent, id, slot: this.zone.allocate(), checks };
    this.emit('adding', roster, entry, source);
    return entry;
  }

  private replaceMembers(roster: Roster, wanted: Wanted[], matches: (RosterEntry | undefined)[], source: string): void {
    this.publish(roster, null, this.setMembers(roster, wanted, matches, source), source);
  }

  /** Returns those that have gone. */
  private setMembers(
    roster: Roster,
    wanted: Wanted[],
    matches: (RosterEntry | undefined)[],
    source: string,
  ): RosterEntry[] {
    const kept = new Set(matches);
    const gone = [...roster.members.values()].filter((entry) => !kept.has(entry));
    const entries = wanted.map(({ name, params, line, parent }, index) => {
      const match = matches[index];
      return match
        ? Object.assign(match, { name, params, line, parent })
        : this.createEntry(roster, wanted[index], roster.nextId++, source);
    });
    roster.members = new Map(entries.map((entry) => [entry.id, entry]));
    return gone;
  }

  /** `changed` is null to send the whole list. Returns the update's epoch. */
  private publish(
    roster: Roster,
    changed: RosterEntry[] | null,
    gone: RosterEntry[],
    source: string,
    basis?: Basis,
  ): number {
    const sendsRing = renewRing(roster) || changed === null;
    const send = (edition: number, stage: GroupUpdate['stage'], peers: RosterEntry[], removed: RosterEntry[]): number =>
      this.publisher.publish({
        group: roster.slot,
        edition,
        stage,
        replace: changed === null && stage === 'current',
        peers: peers.filter((entry) => !basis?.unchanged.has(entry)).map(specOf),
        basis: basis && { edition: basis.edition, slots: peers.map(({ slot }) => slot) },
        removed: removed.map(({ slot }) => slot),
        ring: sendsRing && stage === 'current' ? ringOf(roster) : undefined,
      });
    const peers = changed ?? [...roster.members.values()];
    for (const past of source === BY_FILE ? [] : roster.pastEditions) {
      const own = past.follow(peers, gone);
      if (own.changed.length + own.gone.length > 0) send(past.id, 'past', own.changed, own.gone);
    }
    const epoch = send(roster.edition, 'current', peers, gone);
    for (const entry of gone) {
      this.zombies.add({ roster, id: entry.id, slot: entry.slot, epoch });
      this.emit('removed', roster, entry, source);
    }
    return epoch;
  }

  private record(roster: Roster, what: string, source: string): void {
    if (!roster.stateFile) roster.changes++;
    this.host.log.write('notice', `upstream "${roster.name}": ${what} by ${source}`);
    this.emit('written', roster, source);
  }

  private dissolve(roster: Roster): void {
    this.replaceMembers(roster, [], [], BY_FILE);
    this.zone.free(roster.slot);
  }
}
