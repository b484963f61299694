import { DiskHungError, DiskWatch, diskOfDevice, diskOfSlot } from '@evenkeel/core/zone/disk-watch';
import { CacheWord, lineOf } from '@evenkeel/core/zone/layout';
import { statSync } from '../../io/disk.ts';
import { performance } from '../../io/event-loop.ts';
import { thread } from '../../thread/thread.ts';

/** The disk under one cache. While it hangs, the cache is as one that can be neither read nor written. */
export class CacheDisk {
  private readonly watch = new DiskWatch(thread.lines, thread.id);
  private readonly word: number;
  private isInUse = false;

  constructor(
    private readonly directory: string,
    private readonly slot: number,
  ) {
    this.word = lineOf(slot) + CacheWord.Disk;
  }

  get isHung(): boolean {
    return this.watch.isHung(this.disk, performance.now());
  }

  /** Throws `DiskHungError` in place of calls that would hang. */
  use<T>(calls: () => T): T {
    if (this.isInUse) return calls();
    if (this.isHung) throw new DiskHungError();
    this.isInUse = true;
    try {
      if (this.disk < 0) this.identify();
      this.watch.enter(this.disk, performance.now());
      return calls();
    } finally {
      this.isInUse = false;
      this.watch.leave();
    }
  }

  private get disk(): number {
    return Atomics.load(thread.lines, this.word) || diskOfSlot(this.slot);
  }

  /** The answer is shared, since a worker that starts during a hang could not ask. */
  private identify(): void {
    this.watch.enter(this.disk, performance.now());
    const stats = statSync(this.directory, { throwIfNoEntry: false });
    if (stats !== undefined) Atomics.store(thread.lines, this.word, diskOfDevice(stats.dev));
  }
}
