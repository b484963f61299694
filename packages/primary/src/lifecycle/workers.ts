/** The set of worker threads: starts them, moves them from plan to plan, and stops them. */
import { main } from '@evenkeel/core/config/directives/main';
import { mainScope } from '@evenkeel/core/config/plan';
import { type Deployment, pack, type StopManner } from '@evenkeel/core/control';
import { describeError } from '@evenkeel/core/errors';
import { Column, MAX_WORKERS, PROCESS_SLOT, ProcessWord } from '@evenkeel/core/zone/layout';
import type { GroupUpdate } from '@evenkeel/core/zone/members';
import type { Zone } from '@evenkeel/core/zone/zone';
import type { Publisher } from '../membership/membership.ts';
import { Heartbeat } from './heartbeat.ts';
import { UdpReaders } from './udp-readers.ts';
import { guardWorkerFile } from './worker-file.ts';
import { type WorkerEvent, WorkerThread } from './worker-thread.ts';

const FAST_STOP_TIMEOUT_MS = 2000;
/** A worker that has answered the call to stop is hardly stuck, however slowly a busy machine ends its thread. */
const TEARDOWN_TIMEOUT_MS = 30_000;
const SURPLUS_POLL_MS = 100;

/** The cause of the end of a worker that stopped when it was told to. */
export const STOPPED = 'it was stopped';

export interface WorkerObserver {
  /** The whole membership, for a worker that has just started. */
  snapshot(): Omit<GroupUpdate, 'epoch'>[];
  onEvent(worker: WorkerThread, event: WorkerEvent): void;
  /** It has been silent for so long that others should not wait for its turn. */
  onSilence(worker: WorkerThread): void;
  /** It has been set aside, or has come back from that. */
  onAside(worker: WorkerThread): void;
  /** Its thread has ended, or is stuck. */
  onGone(worker: WorkerThread, cause: unknown): void;
  onStuckEnded(worker: WorkerThread): void;
}

/** A plan that every worker has compiled, but for those that are set aside. One of the two must be called. */
export interface Prepared {
  /** A worker that fails to switch is ended, since it is on neither plan. Returns the reasons. */
  commit(): Promise<unknown[]>;
  discard(): Promise<void>;
}

export class Workers implements Publisher {
  private readonly threads = new Map<number, WorkerThread>();
  private readonly heartbeat = new Heartbeat({
    list: () => this.all,
    passOver: (worker) => this.observer.onSilence(worker),
    setAside: (worker) => this.setAsideIfDue(worker),
    giveUp: (worker, reason) => {
      worker.kill(reason);
      this.setAside(worker);
    },
  });
  private readonly checkWorkerFile = guardWorkerFile();
  private surplusPoll: NodeJS.Timeout | undefined;
  private epoch = 0;
  private isInterrupted = false;
  private udpReaders = new UdpReaders();

  constructor(
    private readonly zone: Zone,
    private readonly observer: WorkerObserver,
  ) {}

  get all(): WorkerThread[] {
    return [...this.threads.values()].filter((worker) => !worker.isStuck);
  }

  /** Their ids are not given to others until they have ended. */
  get stuck(): WorkerThread[] {
    return [...this.threads.values()].filter((worker) => worker.isStuck);
  }

  get serving(): WorkerThread[] {
    return this.active.filter((worker) => !worker.surplus);
  }

  private get surplus(): WorkerThread[] {
    return this.active.filter((worker) => worker.surplus);
  }

  private get active(): WorkerThread[] {
    return this.all.filter((worker) => !worker.stopping && !worker.killed).sort((a, b) => a.id - b.id);
  }

  /** Whether `prepare` has anything to do for the deployment in force. */
  lagBehind({ generation, workers }: Deployment): boolean {
    return this.serving.length < workers || this.undecidedSurplus(generation).length > 0;
  }

  /** The update is in every port before the epoch moves, and a worker reads its port dry whenever it has moved. */
  publish(update: Omit<GroupUpdate, 'epoch'>): number {
    const packed = pack({ ...update, epoch: ++this.epoch });
    for (const worker of this.all) worker.publish(packed);
    Atomics.store(this.zone.lines, ProcessWord.Epoch, this.epoch);
    return this.epoch;
  }

  haveSeen(epoch: number): boolean {
    return this.all.every(({ seenEpoch }) => seenEpoch >= epoch);
  }

  /** Brings `deployment.workers` threads to the plan. Those that already run it are left alone. */
  async prepare(deployment: Deployment, regions: Record<string, SharedArrayBuffer>): Promise<Prepared> {
    const { generation, workers: wanted } = deployment;
    this.requireUninterrupted();
    const isBehind = (worker: WorkerThread): boolean => !worker.generations.has(generation);
    const before = [...this.serving, ...this.undecidedSurplus(generation)];
    const [staying, surplus] = [before.slice(0, wanted), before.slice(wanted)];
    const started = this.startMore(wanted - staying.length);
    const accepting = [...staying, ...started].filter(isBehind);
    const moving = [...accepting, ...surplus.filter(isBehind)];
    const timesAside = new Map([...before, ...started].map((worker) => [worker, worker.timesAside]));
    const takesPart = (worker: WorkerThread): boolean => worker.timesAside === timesAside.get(worker);
    const udpReaders = this.udpReaders.reassign(deployment, staying, accepting);
    const viewOf = (worker: WorkerThread): Deployment =>
      surplus.includes(worker) ? { ...deployment, descriptors: {} } : udpReaders.viewOf(deployment, worker);
    const discard = async (): Promise<void> => {
      await Promise.allSettled(moving.map((worker) => worker.waitFor(worker.call({ type: 'discard' }))));
      await Promise.all(started.map((worker) => this.stop(worker, 'fast')));
      this.stopEmptySurplus();
    };

    clearTimeout(this.surplusPoll);
    const results = await Promise.allSettled(moving.map((worker) => worker.prepare(viewOf(worker), regions)));
    this.requireUninterrupted();
    const failure = results.find((result) => result.status === 'rejected');
    if (failure) {
      await discard();
      throw failure.reason;
    }
    if (accepting.length > 0 && !accepting.some(takesPart)) {
      // No worker has shown that the plan compiles. New ones will, since those are never set aside.
      await discard();
      return this.prepare(deployment, regions);
    }
    const commit = async (): Promise<unknown[]> => {
      this.udpReaders = udpReaders;
      for (const worker of [...staying, ...started].filter(takesPart)) {
        Object.assign(worker, { surplus: false, accepts: true, isReplaced: false });
      }
      for (const worker of surplus) worker.surplus = true;
      const commits = moving.filter(takesPart).map((worker) => this.commit(worker, generation));
      for (const worker of this.surplus) this.standDown(worker);
      const results = await Promise.allSettled(commits);
      this.heartbeat.start(mainScope(deployment.plan).get(main.worker_hang_timeout));
      this.stopEmptySurplus();
      return results.flatMap((result) => (result.status === 'rejected' ? [result.reason] : []));
    };
    return { commit, discard };
  }

  /** Resolves without the workers that are set aside. `then` is called once those too have been back to their loop. */
  async flush(then?: () => void): Promise<void> {
    const { all } = this;
    const answers = all.map((worker) => worker.call({ type: 'flush' }));
    void Promise.allSettled(answers).then(then);
    await Promise.allSettled(all.map((worker, at) => worker.waitFor(answers[at])));
  }

  /** For a fast stop, which does not wait for a reload: one that is being prepared fails, and so does any later one. */
  interrupt(): void {
    this.isInterrupted = true;
    for (const worker of this.all) worker.stopWaiting();
  }

  async stopAll(manner: StopManner): Promise<void> {
    clearTimeout(this.surplusPoll);
    await Promise.all(this.all.map((worker) => this.stop(worker, manner)));
    this.heartbeat.stop();
  }

  private requireUninterrupted(): void {
    if (this.isInterrupted) throw new Error('Evenkeel is stopping');
  }

  /** Those that lack the plan, or are back from being set aside and still accept. Either may be put back to work. */
  private undecidedSurplus(generation: number): WorkerThread[] {
    return this.surplus.filter((worker) => !worker.isAside && (worker.accepts || !worker.generations.has(generation)));
  }

  private commit(worker: WorkerThread, generation: number): Promise<void> {
    worker.generations.add(generation);
    const answer = worker.call({ type: 'commit', surplus: worker.surplus });
    answer.catch((error) => worker.kill(`it could not switch to the new configuration: ${describeError(error)}`));
    return worker.waitFor(answer);
  }

  private standDown(worker: WorkerThread): void {
    if (worker.accepts) worker.call({ type: 'stand down' }).catch(() => {});
    worker.accepts = false;
  }

  /** Where all workers are merely overloaded, more threads would not help, so at most as many again are started. */
  private setAsideIfDue(worker: WorkerThread): void {
    const hasRoom = this.surplus.filter(({ isReplaced }) => isReplaced).length < this.serving.length;
    if (worker.isWaitedFor || (this.heartbeat.timeoutMs > 0 && hasRoom)) this.setAside(worker);
  }

  /** The worker keeps its connections, and serves them on if it comes back. */
  private setAside(worker: WorkerThread): void {
    if (worker.isAside) return;
    worker.isReplaced ||= !worker.surplus;
    worker.surplus = true;
    const tell = (): void => this.observer.onAside(worker);
    worker.setAside().then(tell, () => {});
    tell();
  }

  /** Paused while a plan is being prepared, which may put one of them back to work. */
  private stopEmptySurplus(): void {
    clearTimeout(this.surplusPoll);
    for (const worker of this.surplus) {
      if (worker.isAside || worker.accepts) continue;
      // Patiently, since it may accept one more connection before it has read that it must stand down.
      if (this.zone.read(PROCESS_SLOT, worker.id).columns[Column.Open] === 0) void this.stop(worker, 'succeeded');
    }
    if (this.surplus.length > 0) this.surplusPoll = setTimeout(() => this.stopEmptySurplus(), SURPLUS_POLL_MS);
  }

  private startMore(count: number): WorkerThread[] {
    if (count === 0) return [];
    if (this.threads.size + count > MAX_WORKERS) {
      throw new Error(`with those that are finishing or stuck there would be over ${MAX_WORKERS} workers`);
    }
    this.checkWorkerFile();
    return Array.from({ length: count }, () => this.start());
  }

  private start(): WorkerThread {
    let id = 0;
    while (this.threads.has(id)) id++;
    const worker = new WorkerThread(id, this.zone, (from, event) => this.observer.onEvent(from, event));
    this.threads.set(id, worker);
    for (const update of this.observer.snapshot()) worker.publish(pack({ ...update, epoch: this.epoch }));
    void worker.gone.then(async (cause) => {
      if (!worker.isStuck) this.threads.delete(id);
      this.observer.onGone(worker, cause);
      if (!worker.isStuck) return;
      await worker.ended;
      this.threads.delete(id);
      this.observer.onStuckEnded(worker);
    });
    return worker;
  }

  private async stop(worker: WorkerThread, manner: StopManner): Promise<void> {
    worker.stopping = true;
    worker.dismissed ||= manner === 'fast';
    const giveUp = (): void => worker.kill(`it hung: no answer to "stop" for ${FAST_STOP_TIMEOUT_MS / 1000}s`);
    const timer = manner === 'fast' ? setTimeout(giveUp, FAST_STOP_TIMEOUT_MS) : undefined;
    await worker.call({ type: 'stop', manner }).catch(() => {});
    clearTimeout(timer);
    worker.dismissed = true;
    worker.kill(STOPPED, TEARDOWN_TIMEOUT_MS);
    await worker.gone;
  }
}
