import type { Stored } from './stored.ts';

/** For one cache in one worker. */
const MAX_BYTES = 16 * 2 ** 20;
/** The parsed head, and the objects around it. */
const OVERHEAD_BYTES = 2048;

/** Small replies that were used lately. Two generations stand in for an LRU list, so that a hit moves nothing. */
export class Copies {
  private young = new Map<string, Stored>();
  private old = new Map<string, Stored>();
  private youngBytes = 0;

  get(name: string): Stored | undefined {
    const recent = this.young.get(name);
    if (recent !== undefined) return recent;
    const copy = this.old.get(name);
    if (copy !== undefined) this.keep(name, copy);
    return copy;
  }

  keep(name: string, copy: Stored): void {
    const bytes = copy.stats.size + 2 * copy.bodyStart + OVERHEAD_BYTES;
    if (this.youngBytes + bytes > MAX_BYTES / 2) {
      this.old = this.young;
      this.young = new Map();
      this.youngBytes = 0;
    }
    // A name is made of slices of a request's head, all of which it would keep alive.
    this.young.set(Buffer.from(name, 'latin1').toString('latin1'), copy);
    this.youngBytes += bytes;
  }

  drop(name: string): void {
    this.young.delete(name);
    this.old.delete(name);
  }
}
