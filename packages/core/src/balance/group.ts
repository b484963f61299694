/** A worker's copy of one upstream's membership. */
import { GroupWord, lineOf } from '../zone/layout.ts';
import type { GroupUpdate, PeerSpec } from '../zone/members.ts';
import { Tally } from '../zone/tally.ts';
import { Peer } from './peer.ts';
import type { FrozenRing, Ring } from './ring.ts';
import { buildSchedule } from './schedule.ts';

/** What a tier's consistent hash can start from. Each tier passes it on to the one that replaces it. */
interface Rings {
  shared: FrozenRing | null;
  last: Ring | null;
}

/**
 * The primaries or the backups. A new tier is made when its peers, or their weights, names or routes change, so what
 * a method derives from those can be cached by it. All else is read from the peer at each pick.
 */
export class Tier {
  /** How many turns past the shared position this worker's next retry starts to look. */
  retryLead = 0;
  private turns: Uint32Array | null = null;
  private derived: Map<unknown, unknown> | null = null;

  constructor(
    readonly peers: readonly Peer[],
    readonly lines: Int32Array,
    /** The index of the shared word that holds the place in the schedule. */
    readonly positionWord: number,
    readonly rings: Rings = { shared: null, last: null },
  ) {}

  get isBackup(): boolean {
    return this.peers[0]?.params.backup === true;
  }

  get schedule(): Uint32Array {
    this.turns ??= buildSchedule(this.peers.map((peer) => peer.params.weight));
    return this.turns;
  }

  /** A table made from the peers on first use. `build` is also its key, so it must be the same function each time. */
  derive<T extends object>(build: (tier: Tier) => T): T {
    this.derived ??= new Map();
    let table = this.derived.get(build) as T | undefined;
    if (table === undefined) {
      table = build(this);
      this.derived.set(build, table);
    }
    return table;
  }
}

function derivesAlike({ name, params }: Peer, next: PeerSpec): boolean {
  return name === next.name && params.weight === next.params.weight && params.route === next.params.route;
}

export class Group {
  readonly tally: Tally;
  primaries: Tier;
  backups: Tier;
  /** How many peers a request may try. */
  tries = 0;
  /** nginx never takes the only server out for its failures. */
  single = false;
  private failedToStart = 0;
  private bySlot = new Map<number, Peer>();

  constructor(
    readonly slot: number,
    readonly lines: Int32Array,
    private readonly stripe: Float64Array,
  ) {
    this.tally = new Tally(stripe, slot);
    this.primaries = this.tier([], GroupWord.Position);
    this.backups = this.tier([], GroupWord.BackupPosition);
  }

  /** Nothing runs, and whatever could be started has failed to. */
  get isStranded(): boolean {
    return this.tries === 0 && this.failedToStart > 0;
  }

  /** Returns the peers that left, or whose program is being stopped. Unless peers come or go, it visits no others. */
  apply(update: GroupUpdate): Peer[] {
    const before = this.bySlot;
    const after = update.replace ? new Map<number, Peer>() : before;
    let regroups = update.replace || update.removed.length > 0;
    let rederives = false;
    for (const spec of update.peers) {
      const known = before.get(spec.slot);
      regroups ||= known?.params.backup !== spec.params.backup;
      after.set(spec.slot, known ?? new Peer(spec, this.lines, this.stripe));
      if (!known) continue;
      rederives ||= !derivesAlike(known, spec);
      this.count(known, -1);
      known.update(spec);
      this.count(known, 1);
    }
    const gone = update.removed.flatMap((slot) => before.get(slot) ?? []);
    for (const peer of gone) {
      peer.removed = true;
      after.delete(peer.slot);
    }
    this.bySlot = after;

    if (regroups) this.regroup();
    else if (rederives) this.setTiers(this.primaries.peers, this.backups.peers);
    if (update.ring !== undefined) this.primaries.rings.shared = update.ring;
    const stopping = update.peers.filter(({ run }) => run === 'stopping');
    return [...gone, ...stopping.map(({ slot }) => after.get(slot) as Peer)];
  }

  /** The whole list of an update whose `basis` is this edition. */
  complete(slots: readonly number[], changed: readonly PeerSpec[]): PeerSpec[] {
    const specs = new Map(changed.map((spec) => [spec.slot, spec]));
    return slots.map((slot) => specs.get(slot) ?? (this.bySlot.get(slot) as Peer).spec);
  }

  /** Among the primaries and the backups. */
  some(test: (peer: Peer) => boolean): boolean {
    return this.primaries.peers.some(test) || this.backups.peers.some(test);
  }

  private count(peer: Peer, step: 1 | -1): void {
    if (peer.isAsleep || (!peer.isOut && !peer.params.drain)) this.tries += step;
    if (peer.hasFailedToStart) this.failedToStart += step;
  }

  private regroup(): void {
    const primaries: Peer[] = [];
    const backups: Peer[] = [];
    this.tries = 0;
    this.failedToStart = 0;
    for (const peer of this.bySlot.values()) {
      (peer.params.backup ? backups : primaries).push(peer);
      this.count(peer, 1);
    }
    this.setTiers(primaries, backups);
  }

  private setTiers(primaries: readonly Peer[], backups: readonly Peer[]): void {
    this.primaries = this.tier(primaries, GroupWord.Position, this.primaries.rings);
    this.backups = this.tier(backups, GroupWord.BackupPosition, this.backups.rings);
    this.single = primaries.length === 1 && backups.length === 0;
  }

  private tier(peers: readonly Peer[], word: GroupWord, rings?: Rings): Tier {
    return new Tier(peers, this.lines, lineOf(this.slot) + word, rings);
  }
}
