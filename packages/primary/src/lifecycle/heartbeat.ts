/** Finds workers that no longer come back to their event loop. The longer one is silent, the more is taken from it. */
import type { WorkerThread } from './worker-thread.ts';

const MAX_BEAT_MS = 250;
const MIN_BEATS_PER_TIMEOUT = 10;
/** From then on, requests in a queue no longer wait for those of this worker. */
const PASS_OVER_MS = 750;
/** From then on, another worker takes its place and no reload waits for it. */
export const SET_ASIDE_MS = 3000;

export interface Patients {
  list(): WorkerThread[];
  /** This and `setAside` are called at each beat for as long as the silence lasts. */
  passOver(worker: WorkerThread): void;
  setAside(worker: WorkerThread): void;
  giveUp(worker: WorkerThread, reason: string): void;
}

/** It adds up beats, and reads no clock: after the whole process has been paused, every worker would look late. */
interface Silence {
  totalMs: number;
  /** Since it last compiled. Compiling a large plan is long work, with a limit of its own. */
  unexcusedMs: number;
}

export class Heartbeat {
  /** For each worker that owes an answer. */
  private readonly silences = new WeakMap<WorkerThread, Silence>();
  private timer: NodeJS.Timeout | undefined;
  private beatMs = 0;
  /** `worker_hang_timeout`. With 0, no worker is ended. */
  timeoutMs = 0;

  constructor(private readonly patients: Patients) {}

  start(timeoutMs: number): void {
    this.timeoutMs = timeoutMs;
    const beatMs = Math.min(MAX_BEAT_MS, (timeoutMs || Infinity) / MIN_BEATS_PER_TIMEOUT);
    if (beatMs === this.beatMs) return;
    this.stop();
    this.beatMs = beatMs;
    this.timer = setInterval(() => this.beat(), beatMs).unref();
  }

  stop(): void {
    clearInterval(this.timer);
    this.beatMs = 0;
  }

  private beat(): void {
    const { patients, beatMs, timeoutMs } = this;
    let hung: WorkerThread | undefined;
    for (const worker of patients.list()) {
      if (worker.killed) continue;
      const silence = this.silences.get(worker);
      if (silence === undefined) {
        this.ask(worker);
        continue;
      }
      silence.totalMs += beatMs;
      silence.unexcusedMs = worker.isExcused ? 0 : silence.unexcusedMs + beatMs;
      if (silence.totalMs >= PASS_OVER_MS) patients.passOver(worker);
      if (timeoutMs > 0 && silence.unexcusedMs >= timeoutMs) hung ??= worker;
      else if (silence.unexcusedMs >= SET_ASIDE_MS) patients.setAside(worker);
    }
    // One a beat: the others may only be waiting for a lock that this one holds.
    if (hung) patients.giveUp(hung, `it hung: no heartbeat for ${timeoutMs / 1000}s`);
  }

  private ask(worker: WorkerThread): void {
    const forget = (): void => void this.silences.delete(worker);
    this.silences.set(worker, { totalMs: 0, unexcusedMs: 0 });
    worker.call({ type: 'ping' }).then(forget, forget);
  }
}
