/** Starts the real worker in this thread, and deploys plans to it as the primary does, with the real membership. */
import { MessageChannel } from 'node:worker_threads';
import { loadConfig } from '../../packages/core/src/config/load.ts';
import { pack, unpack } from '../../packages/core/src/control.ts';
import { ErrorLog } from '../../packages/core/src/log/error-log.ts';
import { FIRST_WORKER_SLOT, lineOf, ProcessWord, WorkerWord } from '../../packages/core/src/zone/layout.ts';
import { Zone } from '../../packages/core/src/zone/zone.ts';
import { Kept } from '../../packages/primary/src/lifecycle/kept.ts';
import { Membership } from '../../packages/primary/src/membership/membership.ts';
import { inTurn, THREAD } from '../../packages/worker/src/io/turn.ts';
import serve from '../../packages/worker/src/main.ts';
import { groups } from '../../packages/worker/src/upstream/groups.ts';
import { after } from './machine/event-loop.js';
import { random } from './random.js';
import { note } from './run.js';

const SILENT = new ErrorLog([], 0);

export async function planOf(text) {
  const lookup = (host) => Promise.reject(new Error(`the simulation has no name "${host}"`));
  return (await loadConfig({ file: '/simulation/nginx.conf', prefix: '/simulation', text, offline: false, lookup }))
    .plan;
}

export class Primary {
  zone = new Zone();
  membership = new Membership(this.zone, this, { log: SILENT });
  /** Those of the plan in force. */
  regions = {};
  #slots = new Kept((slot) => this.zone.free(slot));
  #regions = new Kept(() => {});
  #updates = new MessageChannel();
  #epoch = 0;
  #generation = 0;
  #toWorker = null;
  #onDone = null;

  start() {
    const { zone } = this;
    return new Promise((resolve) => {
      const control = {
        postMessage: ({ packed }) => this.#receive(unpack(packed)),
        on: (_, listener) => {
          this.#toWorker = listener;
          resolve();
        },
      };
      serve({ id: 0, lines: zone.lines, stripe: zone.stripeFor(0), control, membership: this.#updates.port2 });
    });
  }

  /** Node's own loop never turns during a run, so the port is read when the virtual clock says. */
  publish(update) {
    this.#updates.port1.postMessage(pack({ ...update, epoch: ++this.#epoch }));
    Atomics.store(this.zone.lines, ProcessWord.Epoch, this.#epoch);
    after(random.between(0, 2), () => inTurn(THREAD, () => groups.drain()));
    return this.#epoch;
  }

  haveSeen(epoch) {
    return Atomics.load(this.zone.lines, lineOf(FIRST_WORKER_SLOT) + WorkerWord.SeenEpoch) >= epoch;
  }

  /** Traffic goes on between the two phases. Unless it `commits`, it ends like a reload that another worker failed. */
  async deploy(plan, commits = true) {
    const generation = ++this.#generation;
    const { slots, editions } = this.membership.reserve(plan, generation);
    const regions = {};
    for (const key of plan.slots) slots[key] = this.#slots.use(key, generation, () => this.zone.allocate());
    for (const [name, { owner, bytes }] of Object.entries(plan.regions)) {
      regions[name] = this.#regions.use(`${owner} ${bytes} ${name}`, generation, () => new SharedArrayBuffer(bytes));
    }
    const descriptors = Object.fromEntries(plan.listeners.map(({ key, address }) => [key, address.port]));
    await this.#call(
      { type: 'prepare', deployment: { generation, plan, slots, editions, descriptors, workers: 1 } },
      regions,
    );
    after(random.between(0, 5), async () => {
      if (!commits) {
        await this.#call({ type: 'discard' });
        return this.#release(generation);
      }
      Atomics.store(this.zone.lines, ProcessWord.Generation, generation);
      this.membership.prepare(plan, generation)(SILENT);
      this.regions = regions;
      after(random.between(0, 2), () => this.#call({ type: 'commit', surplus: false }));
    });
  }

  #call(message, regions) {
    note('primary', `says ${message.type}`);
    return new Promise((resolve, reject) => {
      this.#onDone = (error) => (error === null ? resolve() : reject(new Error(error)));
      this.#toWorker({ packed: pack({ ...message, call: 0 }), regions, stripes: this.zone.stripes });
    });
  }

  #receive(message) {
    if (message.type === 'done') this.#onDone(message.error);
    else if (message.type === 'retired') after(1, () => this.#release(message.generation));
    else throw new Error(`the simulation's primary does not know "${message.type}"`);
  }

  #release(generation) {
    note('primary', 'releases a plan');
    for (const kept of [this.membership, this.#regions, this.#slots]) kept.release(generation);
  }
}
