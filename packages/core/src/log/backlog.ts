/** For one log in one thread. A single write may be larger. */
const MAX_BYTES = 1 << 20;
const OVERHEAD_BYTES = 64;

interface Entry {
  /** What is left to write. */
  bytes: Buffer;
  lines: number;
  cost: number;
  next: Entry | null;
}

/** Writes that a log could not take yet, oldest first. */
export class Backlog {
  first: Entry | null = null;
  droppedLines = 0;
  private last: Entry | null = null;
  private cost = 0;

  /** Copies the bytes. False if there is no room, and they are dropped. */
  add(bytes: Buffer, lines: number): boolean {
    const cost = bytes.length + OVERHEAD_BYTES;
    if (this.last !== null && this.cost + cost > MAX_BYTES) {
      this.droppedLines += lines;
      return false;
    }
    // A slice of Node's pool would keep all of its slab alive.
    const entry = { bytes: Buffer.allocUnsafeSlow(bytes.length), lines, cost, next: null };
    bytes.copy(entry.bytes);
    if (this.last === null) this.first = entry;
    else this.last.next = entry;
    this.last = entry;
    this.cost += cost;
    return true;
  }

  /** Takes the first one off, as written or as dropped. */
  shift(wasWritten: boolean): void {
    const { lines, cost, next } = this.first as Entry;
    if (!wasWritten) this.droppedLines += lines;
    this.cost -= cost;
    this.first = next;
    if (next === null) this.last = null;
  }
}
