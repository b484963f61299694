/** Carries out what the primary asks of a worker. */

import { main } from '@evenkeel/core/config/directives/main';
import { type Deployment, type Envelope, type StopManner, type ToWorker, unpack } from '@evenkeel/core/control';
import { describeError } from '@evenkeel/core/errors';
import { finishLogs } from '@evenkeel/core/log/log-file';
import { inSlices } from '@evenkeel/core/slices';
import { ProcessWord, WorkerWord, workerWordOf } from '@evenkeel/core/zone/layout';
import { Listeners } from './accept/listeners.ts';
import { compileSections, type SectionCompilers } from './accept/sections.ts';
import { HttpSection } from './http/accept.ts';
import * as httpModules from './http-modules.ts';
import { setImmediate } from './io/event-loop.ts';
import { Timer } from './io/timer.ts';
import { inTurn, THREAD } from './io/turn.ts';
import { receiveFromAdmin } from './modules/admin/admin.ts';
import { StreamRuntime } from './stream/stream-runtime.ts';
import * as streamModules from './stream-modules.ts';
import { Runtime } from './thread/runtime.ts';
import { thread } from './thread/thread.ts';
import { groups } from './upstream/groups.ts';
import { receiveLookupAnswer } from './upstream/host-cache.ts';

const SECTIONS: SectionCompilers = {
  http: (runtime, scope) => new HttpSection(runtime, scope, httpModules),
  stream: (runtime, scope) => new StreamRuntime(runtime, scope, streamModules),
};

type Call = Extract<ToWorker, { call: number }>;

/** Tells the primary that the worker's silence is no hang. */
function compiling<T>(work: () => T): T {
  const word = workerWordOf(thread.id, WorkerWord.Compiling);
  Atomics.store(thread.lines, word, 1);
  try {
    return work();
  } finally {
    Atomics.store(thread.lines, word, 0);
  }
}

export class Controller {
  private readonly listeners = new Listeners();
  private prepared: Runtime | null = null;
  /** The primary does not wait for a worker that it has set aside, so calls can arrive while one is being prepared. */
  private preparing: Promise<void> | null = null;

  constructor(private readonly fallbackReason: string | null) {}

  receive({ packed, regions, stripes }: Envelope): void {
    if (stripes) thread.stripes = stripes;
    const message = regions ? compiling(() => unpack<ToWorker>(packed)) : unpack<ToWorker>(packed);
    if (message.type === 'lookup answer') return inTurn(THREAD, () => receiveLookupAnswer(message));
    if (!('call' in message)) return inTurn(THREAD, () => receiveFromAdmin(message));
    this.obey(message, regions ?? {});
  }

  private obey(message: Call, regions: Record<string, SharedArrayBuffer>): void {
    if (this.preparing && message.type !== 'ping') return void this.preparing.then(() => this.obey(message, regions));
    const answer = (error: string | null): void => thread.send({ type: 'done', call: message.call, error });
    if (message.type === 'prepare') {
      this.preparing = this.prepare(message.deployment, regions)
        .then(() => null, describeError)
        .then((error) => {
          this.preparing = null;
          answer(error);
        });
    } else if (message.type === 'stop') {
      inTurn(THREAD, () =>
        this.stop(message.manner, () => {
          finishLogs();
          answer(null);
        }),
      );
    } else if (message.type === 'commit') {
      let failure: string | null = null;
      inTurn(THREAD, () => {
        try {
          this.commit(message.surplus);
        } catch (error) {
          failure = describeError(error);
        }
      });
      answer(failure);
      Atomics.wait(thread.lines, ProcessWord.Gate, 1);
    } else if (message.type === 'stand down') {
      inTurn(THREAD, () => this.standDown());
      answer(null);
    } else {
      const { type } = message;
      if (type !== 'ping') inTurn(THREAD, () => this[type]());
      answer(null);
    }
  }

  private async prepare(deployment: Deployment, regions: Record<string, SharedArrayBuffer>): Promise<void> {
    // The descriptors of a plan that is out of date may belong to other files by now.
    if (Atomics.load(thread.lines, workerWordOf(thread.id, WorkerWord.Aside)) === 1) return;
    await this.listeners.prepare(deployment);
    const runtime = new Runtime(deployment, regions);
    try {
      await inSlices(compileSections(runtime, SECTIONS), setImmediate);
    } catch (error) {
      runtime.dispose();
      throw error;
    }
    this.prepared = runtime;
  }

  private commit(surplus: boolean): void {
    const previous: Runtime | undefined = thread.runtime;
    thread.runtime = this.prepared as Runtime;
    this.prepared = null;
    groups.drain();
    thread.connections.limit = thread.runtime.scope.get(main.worker_connections);
    this.listeners.commit(thread.runtime.deployment);
    thread.connections.rebind();
    if (surplus) thread.connections.drainAll(true);
    previous?.replace();
    if (!previous && thread.id === 0 && this.fallbackReason !== null) {
      thread.runtime.log.write('warn', `using Node's public streams, which are slower: ${this.fallbackReason}`);
    }
  }

  private standDown(): void {
    this.listeners.close();
    thread.connections.drainAll(true);
  }

  private discard(): void {
    this.listeners.discard();
    this.prepared?.dispose();
    this.prepared = null;
  }

  private flush(): void {
    for (const runtime of Runtime.live) runtime.logWriters.flush();
  }

  private stop(manner: StopManner, done: () => void): void {
    const finish = (): void => {
      thread.connections.closeAll();
      this.flush();
      done();
    };
    const first = !thread.stopping;
    thread.stopping = true;
    this.listeners.close();
    if (manner === 'fast' || !thread.runtime) return finish();
    const timeout = thread.runtime.scope.get(main.worker_shutdown_timeout);
    if (timeout) new Timer({ ...THREAD, onTimeout: finish }).start(timeout);
    // Connections and requests hold their plans, so when no plan is held there is nothing left to do.
    Runtime.whenNoneLive(done);
    thread.connections.drainAll(manner === 'succeeded');
    if (first) thread.runtime.release();
  }
}
