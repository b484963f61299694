import { type MessagePort, receiveMessageOnPort } from 'node:worker_threads';
import { Group } from '@evenkeel/core/balance/group';
import type { Peer } from '@evenkeel/core/balance/peer';
import { unpack } from '@evenkeel/core/control';
import type { Packed } from '@evenkeel/core/frozen/packing';
import { FIRST_WORKER_SLOT, lineOf, ProcessWord, WorkerWord } from '@evenkeel/core/zone/layout';
import { type GroupUpdate, NO_EDITION } from '@evenkeel/core/zone/members';
import { QueueBoard, queueRegionName } from '@evenkeel/core/zone/queue-board';
import { inTurn, THREAD } from '../io/turn.ts';
import type { Runtime } from '../thread/runtime.ts';
import { thread } from '../thread/thread.ts';
import { closeIdleConnectionsTo } from './pool.ts';
import { Queue } from './queue.ts';

/** What all the editions of an upstream share, whatever plans have them. */
class Family {
  readonly editions = new Map<number, ServedGroup>();
  /** The edition that new requests pick from. */
  current: ServedGroup | null = null;
  queue: Queue | null = null;
}

/** One edition of an upstream's peers. The plans between two reloads that change the servers share it. */
export class ServedGroup extends Group {
  constructor(
    slot: number,
    readonly family: Family,
  ) {
    super(slot, thread.lines, thread.stripe);
  }

  /** Gives the upstream a queue for as long as `runtime` lives. */
  useQueue(runtime: Runtime, key: string): void {
    const { family } = this;
    const board = new QueueBoard(runtime.regions[queueRegionName(key)]);
    const queue = family.queue?.board.id === board.id ? family.queue : new Queue(family, this.tally, board);
    family.queue = queue;
    queue.users++;
    runtime.onDispose(() => {
      if (--queue.users === 0 && family.queue === queue) family.queue = null;
    });
  }
}

/** This worker's copy of all membership. It belongs to the thread, not to a plan. */
class Groups {
  private readonly families = new Map<number, Family>();
  /** The slots of the peers that were last removed or set `down`, in whatever edition. */
  private readonly withdrawn = new Set<number>();
  private epoch = -1;
  private port!: MessagePort;

  /** `port` carries the primary's changes. */
  follow(port: MessagePort): void {
    this.port = port;
    port.on('message', (packed: Packed) => inTurn(THREAD, () => this.apply(packed)));
  }

  at(slot: number, edition: number): ServedGroup {
    const family = this.families.get(slot) ?? new Family();
    this.families.set(slot, family);
    const group = family.editions.get(edition) ?? new ServedGroup(slot, family);
    family.editions.set(edition, group);
    return group;
  }

  /** Whether the plan in force lacks the peer or has it `down`, though the peer's own edition may still use it. */
  isWithdrawn({ slot }: Peer): boolean {
    this.sync();
    return this.withdrawn.has(slot);
  }

  /** Called before every pick. One load tells whether the primary has acknowledged a change that is still in the port. */
  sync(): void {
    if (Atomics.load(thread.lines, ProcessWord.Epoch) !== this.epoch) this.drain();
  }

  drain(): void {
    for (let next = receiveMessageOnPort(this.port); next; next = receiveMessageOnPort(this.port))
      this.apply(next.message);
  }

  private apply(packed: Packed): void {
    const update = unpack<GroupUpdate>(packed);
    if (update.stage === 'current') this.noteCurrent(update);
    const family = this.families.get(update.group);
    const { basis } = update;
    if (basis) update.peers = this.at(update.group, basis.edition).complete(basis.slots, update.peers);
    // A worker that started after a reload lacks the editions from before it.
    const group = family?.editions.get(update.edition);
    if (update.stage === 'ended') family?.editions.delete(update.edition);
    else for (const peer of group?.apply(update) ?? []) closeIdleConnectionsTo(peer);
    if (family?.editions.size === 0) this.families.delete(update.group);
    family?.queue?.review();
    this.epoch = update.epoch;
    Atomics.store(thread.lines, lineOf(FIRST_WORKER_SLOT + thread.id) + WorkerWord.SeenEpoch, update.epoch);
  }

  private noteCurrent({ group: slot, edition, peers, removed }: GroupUpdate): void {
    for (const peer of peers) this.withdrawn[peer.params.down ? 'add' : 'delete'](peer.slot);
    for (const gone of removed) this.withdrawn.add(gone);
    if (edition === NO_EDITION) return;
    const group = this.at(slot, edition);
    group.family.current = group;
  }
}

export const groups = new Groups();
