/** A worker's view of one peer. All that decides admission is in the peer's line, so limits hold across threads. */
import { type Address, formatAddress } from '../address.ts';
import { invariant } from '../errors.ts';
import { Column, Health, lineOf, PeerWord, ProcessWord, TICK_MS, tickOf } from '../zone/layout.ts';
import { isWakeable, type PeerSpec, runStateOf, type ServerParams } from '../zone/members.ts';
import { Tally } from '../zone/tally.ts';

/** How an attempt ended, as far as the peer is concerned. */
export enum Verdict {
  Succeeded,
  Failed,
  /** Says nothing about the peer: the client left, or a pooled connection was stale. */
  Blameless,
}

export class Peer {
  readonly slot: number;
  readonly address: Address;
  /** `ip:port` or `unix:path`. */
  readonly label: string;
  readonly tally: Tally;
  spec!: PeerSpec;
  name!: string;
  params!: ServerParams;
  /** It is `down`, or its program does not run. */
  isOut = false;
  /** It is out until its program has been started, which a waiting request brings about. */
  isAsleep = false;
  hasFailedToStart = false;
  /** It has left its upstream. Attempts in flight finish; nothing else may touch its slot. */
  removed = false;
  /** For `least_time … inflight`: how many attempts this worker is timing on it, and the sum of their starts. */
  timed = 0;
  timedStarts = 0;
  /** The index of its first word in `lines`. */
  readonly line: number;

  constructor(
    spec: PeerSpec,
    readonly lines: Int32Array,
    stripe: Float64Array,
  ) {
    this.slot = spec.slot;
    this.address = spec.address;
    this.label = formatAddress(spec.address);
    this.tally = new Tally(stripe, spec.slot);
    this.line = lineOf(spec.slot);
    this.update(spec);
  }

  update(spec: PeerSpec): void {
    const { params } = spec;
    const run = runStateOf(spec);
    this.spec = spec;
    this.name = spec.name;
    this.params = params;
    this.isOut = params.down || run !== 'running';
    this.isAsleep = !params.down && !params.drain && isWakeable(run);
    this.hasFailedToStart = run === 'failed';
  }

  /** It cannot serve yet, but is asleep or waits for its first checks. */
  get isExpected(): boolean {
    if (this.isOut) return this.isAsleep;
    return Atomics.load(this.lines, this.line + PeerWord.Health) === Health.Checking;
  }

  get active(): number {
    return Atomics.load(this.lines, this.line + PeerWord.Active);
  }

  /** Whether it could take a request now, draining aside. Only `admit` makes that certain. */
  isAvailable(now: number): boolean {
    const { lines, line, params } = this;
    if (this.isOut || Atomics.load(lines, line + PeerWord.Health) !== Health.Passing) return false;
    if (params.maxConns > 0 && this.active >= params.maxConns) return false;
    return !this.hasFailedOut() || this.isPenaltyOver(Atomics.load(lines, line + PeerWord.CheckedAt), now);
  }

  /** The share of its weight that `slow_start` gives it now: above 0, and 1 once the ramp is over. */
  ramp(now: number): number {
    const { slowStart } = this.params;
    const mark = slowStart === 0 ? 0 : Atomics.load(this.lines, this.line + PeerWord.RecoveredAt);
    return mark === 0 ? 1 : Math.min(1, Math.max(1, now - (mark - 1) * TICK_MS) / slowStart);
  }

  /** When its penalty for failures ends, on the clock of `now`. Infinity if it is not serving one. */
  penaltyEnd(now: number): number {
    const checkedAt = Atomics.load(this.lines, this.line + PeerWord.CheckedAt);
    if (!this.hasFailedOut() || this.isPenaltyOver(checkedAt, now)) return Infinity;
    return (checkedAt + Math.floor(this.params.failTimeout / TICK_MS) + 1) * TICK_MS;
  }

  /** Takes one place on the peer, unless `cap` (0 for none) are taken. Each true result needs exactly one `vacate`. */
  admit(now: number, cap = this.params.maxConns): boolean {
    const { lines, line } = this;
    const { stripe, base } = this.tally;
    // V8 ends a thread only on the way into a call (of `Atomics` too) or at a loop's back edge. So here and in `vacate`
    // the worker's own record comes straight after the shared count, and the primary can always settle for it.
    if (cap === 0) Atomics.add(lines, line + PeerWord.Active, 1);
    else {
      let active: number;
      do {
        active = Atomics.load(lines, line + PeerWord.Active);
        if (active >= cap) return false;
      } while (Atomics.compareExchange(lines, line + PeerWord.Active, active, active + 1) !== active);
    }
    stripe[base + Column.Held]++;
    if (Atomics.load(lines, line + PeerWord.Fails) === 0 || this.claimTrial(now)) return true;
    this.vacate();
    return false;
  }

  /**
   * Counts a failure. A peer that is `exempt` is never taken out for it.
   * Returns true when this failure reaches `max_fails`.
   */
  markFailed(now: number, exempt: boolean): boolean {
    const { lines, line, params } = this;
    this.tally.add(Column.Fails, 1);
    const tick = tickOf(now);
    Atomics.store(lines, line + PeerWord.FailedAt, tick);
    if (exempt || params.maxFails === 0) return false;
    Atomics.store(lines, line + PeerWord.CheckedAt, tick);
    if (Atomics.add(lines, line + PeerWord.Fails, 1) + 1 < params.maxFails) return false;
    if (Atomics.compareExchange(lines, line + PeerWord.UnavailableSince, 0, tick + 1) === 0) {
      Atomics.add(lines, ProcessWord.Outages, 1);
      this.tally.add(Column.Unavailable, 1);
    }
    return true;
  }

  /** As in nginx, only a success after a quiet `fail_timeout` clears the failures. Returns true if it is back. */
  markSucceeded(now: number): boolean {
    const { lines, line } = this;
    if (Atomics.load(lines, line + PeerWord.Fails) === 0) return false;
    if (Atomics.load(lines, line + PeerWord.FailedAt) >= Atomics.load(lines, line + PeerWord.CheckedAt)) return false;
    if (this.hasFailedOut()) Atomics.store(lines, line + PeerWord.RecoveredAt, tickOf(now) + 1);
    Atomics.store(lines, line + PeerWord.Fails, 0);
    const since = Atomics.exchange(lines, line + PeerWord.UnavailableSince, 0);
    if (since !== 0) this.tally.add(Column.Downtime, (tickOf(now) - since + 1) * TICK_MS);
    return since !== 0;
  }

  /** Gives the place back. Last of all, since a removed peer's slot may be reused as soon as nothing holds it. */
  vacate(): void {
    const { stripe, base } = this.tally;
    const held = stripe[base + Column.Held] - 1;
    invariant(held >= 0, 'a place on a peer is given back twice');
    Atomics.sub(this.lines, this.line + PeerWord.Active, 1);
    // The slot may have been cleared for reuse by now, but then this stores a zero.
    stripe[base + Column.Held] = held;
  }

  private hasFailedOut(): boolean {
    const { maxFails } = this.params;
    return maxFails > 0 && Atomics.load(this.lines, this.line + PeerWord.Fails) >= maxFails;
  }

  private isPenaltyOver(checkedAt: number, now: number): boolean {
    return (tickOf(now) - checkedAt) * TICK_MS > this.params.failTimeout;
  }

  /** After the penalty exactly one request gets through: the one that renews `CheckedAt`. */
  private claimTrial(now: number): boolean {
    const at = this.line + PeerWord.CheckedAt;
    const checkedAt = Atomics.load(this.lines, at);
    const renewed =
      this.isPenaltyOver(checkedAt, now) &&
      Atomics.compareExchange(this.lines, at, checkedAt, tickOf(now)) === checkedAt;
    return renewed || !this.hasFailedOut();
  }
}
