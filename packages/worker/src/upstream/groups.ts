import { type MessagePort, receiveMessageOnPort } from 'node:worker_threads';
import { Group } from '@evenkeel/core/balance/group';
import { unpack } from '@evenkeel/core/control';
import { FIRST_WORKER_SLOT, lineOf, ProcessWord, WorkerWord } from '@evenkeel/core/zone/layout';
import type { GroupUpdate } from '@evenkeel/core/zone/members';
import { QueueBoard, queueRegionName } from '@evenkeel/core/zone/queue-board';
import { inTurn, THREAD } from '../io/turn.ts';
import type { Runtime } from '../thread/runtime.ts';
import { thread } from '../thread/thread.ts';
import { closeIdleConnectionsTo } from './pool.ts';
import { Queue } from './queue.ts';

/** An upstream's peers, and its queue. Both outlive a reload, so all the plans that have the upstream share them. */
export class ServedGroup extends Group {
  queue: Queue | null = null;

  /** Gives it a queue for as long as `runtime` lives. */
  useQueue(runtime: Runtime, key: string): void {
    const board = new QueueBoard(runtime.regions[queueRegionName(key)]);
    const queue = this.queue?.board.id === board.id ? this.queue : new Queue(this, board);
    this.queue = queue;
    queue.users++;
    runtime.onDispose(() => {
      if (--queue.users === 0 && this.queue === queue) this.queue = null;
    });
  }
}

/** This worker's copy of all membership. It belongs to the thread, not to a plan. */
class Groups {
  private readonly bySlot = new Map<number, ServedGroup>();
  private epoch = -1;
  private port!: MessagePort;

  /** `port` carries the primary's changes. */
  follow(port: MessagePort): void {
    this.port = port;
    port.on('message', (packed: Uint8Array) => inTurn(THREAD, () => this.apply(packed)));
  }

  at(slot: number): ServedGroup {
    const group = this.bySlot.get(slot) ?? new ServedGroup(slot, thread.lines, thread.stripe);
    this.bySlot.set(slot, group);
    return group;
  }

  /** Called before every pick. One load tells whether the primary has acknowledged a change that is still in the port. */
  sync(): void {
    if (Atomics.load(thread.lines, ProcessWord.Epoch) !== this.epoch) this.drain();
  }

  drain(): void {
    for (let next = receiveMessageOnPort(this.port); next; next = receiveMessageOnPort(this.port))
      this.apply(next.message);
  }

  private apply(packed: Uint8Array): void {
    const update = unpack<GroupUpdate>(packed);
    const group = this.at(update.group);
    for (const peer of group.apply(update)) closeIdleConnectionsTo(peer);
    group.queue?.review();
    this.epoch = update.epoch;
    Atomics.store(thread.lines, lineOf(FIRST_WORKER_SLOT + thread.id) + WorkerWord.SeenEpoch, update.epoch);
  }
}

export const groups = new Groups();
