/** The primary's hold on the zone: it hands out slots, adds up the stripes and settles for dead workers. */
import {
  CODE_BASE,
  CODE_COLUMNS,
  COLUMNS,
  Column,
  createLines,
  createStripe,
  FIRST_FREE_SLOT,
  FIRST_WORKER_SLOT,
  GAUGES,
  LINE_WORDS,
  lineOf,
  MAX_SLOTS,
  PeerWord,
  WorkerWord,
} from './layout.ts';

/** A slot's tallies added up over the workers. */
export interface Totals {
  /** By `Column`, up to `FirstCode`. */
  columns: number[];
  /** Count by status code. */
  codes: Map<number, number>;
}

export class ZoneFullError extends Error {
  constructor() {
    super(`the zone is full: it holds ${MAX_SLOTS - FIRST_FREE_SLOT} servers, upstreams, status zones and logs`);
  }
}

export class Zone {
  readonly lines = new Int32Array(createLines());
  /** By worker id. A stripe outlives its worker, so counts survive a crash or a smaller `worker_processes`. */
  readonly stripes: Float64Array[] = [];
  private readonly freed: number[] = [];
  /** Workers never pause for a reset: the totals at that moment are subtracted from later readings. */
  private readonly baselines = new Map<number, Totals[]>();
  private highWater = FIRST_FREE_SLOT;

  get freeSlots(): number {
    return MAX_SLOTS - this.highWater + this.freed.length;
  }

  stripeFor(worker: number): Float64Array {
    while (this.stripes.length <= worker) this.stripes.push(new Float64Array(createStripe()));
    return this.stripes[worker];
  }

  /** The slot comes zeroed. */
  allocate(): number {
    if (this.freeSlots === 0) throw new ZoneFullError();
    return this.freed.pop() ?? this.highWater++;
  }

  /** Only for a slot that no worker can touch any more. */
  free(slot: number): void {
    this.lines.fill(0, lineOf(slot), lineOf(slot) + LINE_WORDS);
    for (const stripe of this.stripes) stripe.fill(0, slot * COLUMNS, (slot + 1) * COLUMNS);
    this.baselines.delete(slot);
    this.freed.push(slot);
  }

  /** The totals since the last reset, of all workers or of one. */
  read(slot: number, onlyWorker?: number): Totals {
    const totals = emptyTotals();
    const baselines = this.baselines.get(slot);
    this.stripes.forEach((stripe, worker) => {
      if (onlyWorker !== undefined && worker !== onlyWorker) return;
      addTally(totals, stripe, slot);
      if (baselines?.[worker]) subtract(totals, baselines[worker]);
    });
    return totals;
  }

  /** Restarts the counts of `columns` (by default all, with the status codes) from zero. Gauges stay true. */
  reset(slot: number, columns?: readonly Column[], onlyWorker?: number): void {
    const baselines = this.baselines.get(slot) ?? [];
    this.baselines.set(slot, baselines);
    this.stripes.forEach((stripe, worker) => {
      if (onlyWorker !== undefined && worker !== onlyWorker) return;
      const now = addTally(emptyTotals(), stripe, slot);
      if (!columns) baselines[worker] = now;
      baselines[worker] ??= emptyTotals();
      for (const column of columns ?? []) baselines[worker].columns[column] = now.columns[column];
    });
  }

  /**
   * Gives back the peers and `limit_conn` places that a dead worker held, and clears its gauges. For a thread that is
   * stuck, call it again at the thread's end. If that wakes, its cleared record keeps it from giving back a place
   * twice, and the second call gives back any that it took.
   */
  settleFor(worker: number, peerSlots: Iterable<number>): void {
    const stripe = this.stripeFor(worker);
    Atomics.add(this.lines, lineOf(FIRST_WORKER_SLOT + worker) + WorkerWord.Deaths, 1);
    for (const slot of peerSlots) {
      Atomics.sub(this.lines, lineOf(slot) + PeerWord.Active, stripe[slot * COLUMNS + Column.Held]);
    }
    for (let slot = 0; slot < this.highWater; slot++) {
      // Writing a zero over a zero would make an untouched page resident.
      for (let at = slot * COLUMNS; at < slot * COLUMNS + GAUGES; at++) if (stripe[at] !== 0) stripe[at] = 0;
    }
  }
}

function emptyTotals(): Totals {
  return { columns: new Array<number>(Column.FirstCode).fill(0), codes: new Map() };
}

function addTally(totals: Totals, stripe: Float64Array, slot: number): Totals {
  const { columns, codes } = totals;
  const base = slot * COLUMNS;
  for (let column = 0; column < Column.FirstCode; column++) {
    const value = stripe[base + column];
    columns[column] = column === Column.SelectedAt ? Math.max(columns[column], value) : columns[column] + value;
  }
  for (let at = base + Column.FirstCode, end = at + CODE_COLUMNS; at < end && stripe[at] !== 0; at++) {
    const cell = stripe[at];
    const status = cell % CODE_BASE;
    codes.set(status, (codes.get(status) ?? 0) + (cell - status) / CODE_BASE);
  }
  return totals;
}

function subtract({ columns, codes }: Totals, baseline: Totals): void {
  for (let column: number = GAUGES; column < Column.FirstCode; column++) {
    if (column !== Column.SelectedAt) columns[column] -= baseline.columns[column];
  }
  for (const [status, count] of baseline.codes) {
    const left = (codes.get(status) ?? 0) - count;
    if (left > 0) codes.set(status, left);
    else codes.delete(status);
  }
}
