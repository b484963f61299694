import { MessageChannel, type MessagePort } from 'node:worker_threads';
import {
  type Deployment,
  type Envelope,
  pack,
  type ToPrimary,
  type ToWorker,
  unpack,
  type WorkerTask,
} from '@evenkeel/core/control';
import type { Packed } from '@evenkeel/core/frozen/packing';
import { ProcessWord, WorkerWord, workerWordOf } from '@evenkeel/core/zone/layout';
import type { Zone } from '@evenkeel/core/zone/zone';
import { Piscina } from 'piscina';
import { WORKER_FILE } from './worker-file.ts';

type Call = Extract<ToWorker, { call: number }>;
type WithoutCall<Message> = Message extends Call ? Omit<Message, 'call'> : never;

type Request = WithoutCall<Call>;

const PREPARE_TIMEOUT_MS = 60_000;
/** A thread that was told to end and has not after this long is taken to be in a system call. */
const STUCK_AFTER_MS = 1500;

export type WorkerEvent = Exclude<ToPrimary, { type: 'done' }>;

/** One worker as the primary sees it: a piscina task that never returns, and two ports. */
export class WorkerThread {
  /** Settles with the cause once the thread runs no more code. */
  readonly ended: Promise<unknown>;
  /** Settles with the cause once the thread has ended or is stuck. */
  readonly gone: Promise<unknown>;
  readonly startedAt = performance.now();
  /** The plans that it may have requests on. */
  readonly generations = new Set<number>();
  /** It is not one of the `worker_processes`. It follows reloads until its connections have ended. */
  surplus = false;
  /** It has listeners. A surplus worker does only if it was set aside, and until another has its place. */
  accepts = false;
  /** It became surplus by being set aside. */
  isReplaced = false;
  timesAside = 0;
  /** V8 will end the thread when its system call returns, which may be never. */
  isStuck = false;
  /** It has been told to stop. */
  stopping = false;
  /** Its end is expected. */
  dismissed = false;
  private readonly control: MessagePort;
  private readonly membership: MessagePort;
  private readonly abort = new AbortController();
  private readonly calls = new Map<number, (error: string | null) => void>();
  /** Each ends one `waitFor`. */
  private readonly waiters = new Set<() => void>();
  private giveUp!: (cause: unknown) => void;
  private lastCall = 0;
  private alive = true;

  constructor(
    readonly id: number,
    private readonly zone: Zone,
    onEvent: (worker: WorkerThread, event: WorkerEvent) => void,
  ) {
    for (const word of [WorkerWord.SeenEpoch, WorkerWord.Compiling, WorkerWord.Aside]) this.store(word, 0);
    const control = new MessageChannel();
    const membership = new MessageChannel();
    this.control = control.port1;
    this.membership = membership.port1;
    this.control.on('message', ({ packed }: Envelope) => {
      const message = unpack<ToPrimary>(packed);
      if (message.type === 'done') this.calls.get(message.call)?.(message.error);
      else if (!this.isStuck) onEvent(this, message);
    });

    const task: WorkerTask<MessagePort> = {
      id,
      lines: zone.lines,
      stripe: zone.stripeFor(id),
      control: control.port2,
      membership: membership.port2,
    };
    const transferList = [control.port2, membership.port2];
    // A thread that fails before it takes its task is an error of the pool. With a pool each, we know whose it was.
    const pool = new Piscina({
      filename: WORKER_FILE.href,
      minThreads: 0,
      maxThreads: 1,
      // By default a thread that has no task, as this one has none while it loads, may be ended at once.
      idleTimeout: Infinity,
      atomics: 'disabled',
      recordTiming: false,
    });
    const cause = new Promise((resolve) => {
      pool.on('error', resolve);
      const { signal } = this.abort;
      pool.run(task, { transferList, signal }).catch((error) => resolve(signal.aborted ? signal.reason : error));
    });
    // An aborted task rejects while its thread may still run. The port closes only when the thread is torn down.
    const portClosed = new Promise((resolve) => this.control.once('close', resolve));
    this.ended = cause.then(async (error) => {
      // If the task never reached a thread, its ports are still here.
      for (const port of transferList) port.close();
      await Promise.all([portClosed, pool.destroy()]);
      return error;
    });
    this.gone = new Promise((resolve) => {
      this.giveUp = resolve;
      void this.ended.then(resolve);
    }).then((error) => {
      this.alive = false;
      for (const settle of this.calls.values()) settle(`worker ${id} ended: ${String(error)}`);
      return error;
    });
  }

  get killed(): boolean {
    return this.abort.signal.aborted;
  }

  /** It is silent, and nothing waits for it. */
  get isAside(): boolean {
    return this.load(WorkerWord.Aside) === 1;
  }

  /** It is loading, compiling, or held at the gate of the start. */
  get isExcused(): boolean {
    if (this.generations.size === 0 || this.load(WorkerWord.Compiling) === 1) return true;
    return Atomics.load(this.zone.lines, ProcessWord.Gate) === 1;
  }

  get isWaitedFor(): boolean {
    return this.waiters.size > 0;
  }

  get seenEpoch(): number {
    return this.load(WorkerWord.SeenEpoch);
  }

  send(message: ToWorker, regions?: Envelope['regions']): void {
    const packed = pack(message);
    const stripes = regions && this.zone.stripes;
    this.control.postMessage({ packed, regions, stripes } satisfies Envelope, [packed.bytes.buffer as ArrayBuffer]);
  }

  /** Settles with the worker's answer, or when it is gone. */
  call(message: Request, regions?: Envelope['regions']): Promise<void> {
    if (!this.alive) return Promise.reject(new Error(`worker ${this.id} has ended`));
    const call = ++this.lastCall;
    return new Promise((resolve, reject) => {
      this.calls.set(call, (error) => {
        this.calls.delete(call);
        if (error === null) resolve();
        else reject(new Error(error));
      });
      this.send({ ...message, call }, regions);
    });
  }

  /** Waits for the answer to a call, but only until the worker is set aside. */
  waitFor(answer: Promise<void>): Promise<void> {
    return new Promise((resolve, reject) => {
      void answer.then(resolve, reject).finally(() => this.waiters.delete(resolve));
      if (this.isAside) resolve();
      else this.waiters.add(resolve);
    });
  }

  /** The heartbeat excuses a worker that compiles, so this has a limit of its own. */
  prepare(deployment: Deployment, regions: Envelope['regions']): Promise<void> {
    const reason = `it hung: it has not compiled the configuration in ${PREPARE_TIMEOUT_MS / 1000}s`;
    const timer = setTimeout(() => this.kill(reason), PREPARE_TIMEOUT_MS).unref();
    return this.waitFor(this.call({ type: 'prepare', deployment }, regions)).finally(() => clearTimeout(timer));
  }

  stopWaiting(): void {
    for (const resolve of this.waiters) resolve();
    this.waiters.clear();
  }

  /** Takes it out of any reload that is under way. Resolves when it has read all that was sent to it before. */
  async setAside(): Promise<void> {
    this.timesAside++;
    this.store(WorkerWord.Aside, 1);
    this.stopWaiting();
    await this.call({ type: 'discard' });
    this.store(WorkerWord.Aside, 0);
  }

  publish(packedUpdate: Packed): void {
    this.membership.postMessage(packedUpdate);
  }

  kill(reason: string, stuckAfterMs = STUCK_AFTER_MS): void {
    if (this.killed) return;
    this.abort.abort(reason);
    const timer = setTimeout(() => {
      this.isStuck = true;
      this.giveUp(reason);
    }, stuckAfterMs);
    void this.ended.then(() => clearTimeout(timer));
  }

  private load(word: WorkerWord): number {
    return Atomics.load(this.zone.lines, workerWordOf(this.id, word));
  }

  private store(word: WorkerWord, value: number): void {
    Atomics.store(this.zone.lines, workerWordOf(this.id, word), value);
  }
}
