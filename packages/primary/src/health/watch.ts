/** One check on one server: when it is probed, and what the results in a row add up to. */
import { Health } from '@evenkeel/core/zone/layout';
import type { Member } from '@evenkeel/core/zone/members';
import type { Check } from './checks.ts';
import { MAX_TIMER_MS } from './deadline.ts';
import { outcomeOf, type Probe, type ProbeResult } from './probe.ts';

const FIRST_PROBE_GAP_MS = 1;
/** Multiples of it fill an interval evenly, however many there are. */
const GOLDEN_RATIO = 0.618033988749895;

/** Keeps the probes of many servers from leaving together. */
export class Pacer {
  private nextFree = 0;
  private phase = 0;

  /** First probes leave as soon as they can do so one after another, and always within the interval. */
  firstDelay(interval: number): number {
    const now = performance.now();
    this.nextFree = Math.max(now, this.nextFree + FIRST_PROBE_GAP_MS);
    return (this.nextFree - now) % interval;
  }

  /** How far the later ones are brought forward. */
  lead(interval: number): number {
    const lead = this.phase * interval;
    this.phase = (this.phase + GOLDEN_RATIO) % 1;
    return lead;
  }
}

export class Watch {
  /** Results in a row. One of the two is 0. */
  passes = 0;
  fails = 0;
  /** Of the last result. */
  reason = '';
  private probe: Probe | null = null;
  /** The check was compiled anew, and `probe` is still that of the older one. */
  private outdated = false;
  /** Null while it is stopped. */
  private timer: NodeJS.Timeout | null = null;
  private dueAt = 0;
  private lead = 0;

  constructor(
    public check: Check,
    public health: Health,
    private readonly member: Member,
    private readonly pacer: Pacer,
    private readonly onOutcome: (watch: Watch, outcome: ProbeResult) => void,
  ) {}

  /** The same check keeps its rhythm and its probe in flight, so that reloads can neither starve nor flood it. */
  follow(check: Check): void {
    if (check.identity !== this.check.identity) this.stop();
    this.check = check;
    this.outdated = true;
  }

  /** Does nothing if it is running. */
  start(): void {
    if (this.timer) return;
    this.dueAt = performance.now() + this.pacer.firstDelay(this.check.interval);
    this.lead = this.pacer.lead(this.check.interval);
    this.schedule();
  }

  stop(): void {
    clearTimeout(this.timer ?? undefined);
    this.timer = null;
    this.probe?.close();
    this.probe = null;
  }

  private schedule(): void {
    const delay = Math.max(0, this.dueAt - performance.now()) + Math.random() * this.check.jitter;
    this.timer = setTimeout(() => void this.run(), Math.min(Math.ceil(delay), MAX_TIMER_MS));
  }

  private async run(): Promise<void> {
    this.advance();
    const probe = this.currentProbe();
    const outcome = await probe.run().catch(outcomeOf);
    if (this.probe !== probe) return;
    this.schedule();
    if (outcome.passed !== null) this.count(outcome);
    this.onOutcome(this, outcome);
  }

  /** Turns that were missed are dropped and the phase is kept, so a stall does not leave the servers in step. */
  private advance(): void {
    const { interval } = this.check;
    const early = Math.min(this.lead, interval / 2);
    this.lead -= early;
    const missed = Math.max(0, Math.floor((performance.now() - this.dueAt) / interval));
    this.dueAt += (missed + 1) * interval - early;
  }

  private currentProbe(): Probe {
    if (this.probe && !this.outdated) return this.probe;
    this.probe?.close();
    this.outdated = false;
    const { address, name } = this.member;
    const port = address.unix ? 0 : this.check.port || address.port;
    this.probe = this.check.prober({ address: { ...address, port }, name });
    return this.probe;
  }

  private count({ passed, reason }: ProbeResult): void {
    const { check } = this;
    const isNew = this.health === Health.Checking;
    this.reason = reason;
    this.passes = passed ? this.passes + 1 : 0;
    this.fails = passed ? 0 : this.fails + 1;
    if (passed && this.passes >= (isNew ? check.passesToEnter : check.passes)) this.health = Health.Passing;
    if (!passed && (isNew || this.fails >= check.fails)) this.health = Health.Failing;
  }
}
