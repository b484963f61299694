/**
 * Keeps threads away from a disk that hangs. A system call cannot be taken back, and one through the thread pool costs
 * more than the call and would use that pool up. So a worker notes which disk it is calling, and once a call has lasted
 * too long no thread makes another to that disk until it has returned.
 */
import { MAX_WORKERS, tickOf, WorkerWord, workerWordOf } from './layout.ts';

const HUNG_AFTER_TICKS = tickOf(1000);
const DEVICE_KEYS = 2 ** 31 - 1;

export class DiskHungError extends Error {
  constructor() {
    super('its disk does not answer');
  }
}

/** Files on one device hang together. */
export function diskOfDevice(device: number): number {
  return (device % DEVICE_KEYS) + 1;
}

/** For what shares its fate with nothing else, such as a pipe. */
export function diskOfSlot(slot: number): number {
  return -slot;
}

/** One thread's view. Times are those of `performance.now()`. */
export class DiskWatch {
  private readonly hung: number[] = [];
  private surveyedAt = -1;

  constructor(
    private readonly lines: Int32Array,
    /** Null for the primary, whose own hang nobody could make up for. */
    private readonly worker: number | null,
  ) {}

  isHung(disk: number, now: number): boolean {
    if (tickOf(now) !== this.surveyedAt) this.survey(tickOf(now));
    return this.hung.length > 0 && this.hung.includes(disk);
  }

  /** Before a call to the disk. `leave` must follow. */
  enter(disk: number, now: number): void {
    if (this.worker === null) return;
    Atomics.store(this.lines, workerWordOf(this.worker, WorkerWord.DiskSince), tickOf(now));
    Atomics.store(this.lines, workerWordOf(this.worker, WorkerWord.Disk), disk);
  }

  leave(): void {
    if (this.worker !== null) Atomics.store(this.lines, workerWordOf(this.worker, WorkerWord.Disk), 0);
  }

  private survey(tick: number): void {
    const { lines, hung } = this;
    this.surveyedAt = tick;
    hung.length = 0;
    for (let worker = 0; worker < MAX_WORKERS; worker++) {
      const disk = Atomics.load(lines, workerWordOf(worker, WorkerWord.Disk));
      if (disk === 0 || worker === this.worker) continue;
      if (tick - Atomics.load(lines, workerWordOf(worker, WorkerWord.DiskSince)) >= HUNG_AFTER_TICKS) hung.push(disk);
    }
  }
}
