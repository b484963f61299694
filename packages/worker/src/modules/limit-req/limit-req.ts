import { limitReq, type RequestLimit, type RequestZone } from '@evenkeel/core/config/directives/limit-req';
import { LEVELS, type Level } from '@evenkeel/core/log/error-log';
import { Journal } from '@evenkeel/core/sync/journal';
import type { Evaluator, VariableTable } from '@evenkeel/core/variables/variables';
import { Column } from '@evenkeel/core/zone/layout';
import { LeakyBuckets, REQUEST } from '@evenkeel/core/zone/leaky-buckets';
import { NO_ENTRY } from '@evenkeel/core/zone/table';
import type { Tally } from '@evenkeel/core/zone/tally';
import { NEXT, type Source, type Step, TAKEN } from '../../http/contracts.ts';
import { type Exchange, OnClientClose } from '../../http/exchange.ts';
import type { HttpRuntime } from '../../http/http-runtime.ts';
import type { Location } from '../../http/location.ts';
import { Timer, type TimerOwner } from '../../io/timer.ts';
import { clock } from '../../io/turn.ts';
import { usableKey } from '../../thread/limiter-key.ts';
import { thread } from '../../thread/thread.ts';

const MAX_KEY_BYTES = 65_535;

/** The key of the verdict, on the client's own request. It is judged only once. */
const STATUS = {};

export const limitReqVariables: VariableTable<Exchange> = {
  getters: { limit_req_status: (exchange) => exchange.main.attached<string>(STATUS) },
};

/** One `limit_req` line. */
class Limit {
  readonly keyOf: Evaluator<Exchange>;
  readonly buckets: LeakyBuckets;
  readonly journal: Journal | null;
  readonly tally: Tally;
  // Of the request being judged. An empty key is not limited.
  key = '';
  entry = NO_ENTRY;
  excess = 0;

  constructor(
    readonly plan: RequestLimit,
    { scope, runtime, variables }: HttpRuntime,
  ) {
    const zone = scope.get(limitReq.limit_req_zone).find(({ name }) => name === plan.zone) as RequestZone;
    this.keyOf = variables.compile(zone.key);
    this.buckets = new LeakyBuckets(runtime.regions[zone.name], zone.rate, thread.lockOwner);
    this.journal = Journal.of(runtime.regions, zone.name, thread.lockOwner);
    this.tally = runtime.tally(zone.slot);
  }

  get waitMs(): number {
    return this.excess > this.plan.delay ? this.buckets.msToLeak(this.excess - this.plan.delay) : 0;
  }

  get excessText(): string {
    return (this.excess / REQUEST).toFixed(3);
  }
}

/** The limits of one block. */
class Limits {
  readonly all: readonly Limit[];
  /** Every thread locks in the order of the zones' names, so none waits for another in a circle. */
  private readonly lockOrder: readonly Limit[];

  constructor(plans: readonly RequestLimit[], http: HttpRuntime) {
    this.all = plans.map((plan) => new Limit(plan, http));
    this.lockOrder = this.all.toSorted((a, b) => (a.plan.zone < b.plan.zone ? -1 : 1));
  }

  /** False if no limit applies. Keys are read before any lock is taken, since a keyval takes one of its own. */
  readKeys(exchange: Exchange): boolean {
    let any = false;
    for (const limit of this.all) {
      limit.key = usableKey(exchange, limit.keyOf(exchange), MAX_KEY_BYTES, limit.plan.zone);
      any ||= limit.key !== '';
    }
    return any;
  }

  /** Charges every bucket in one step, or gives the limit that refuses. */
  charge(now: number): Limit | null {
    for (const { buckets } of this.lockOrder) buckets.table.lock();
    try {
      for (const limit of this.all) {
        limit.entry = limit.key === '' ? NO_ENTRY : limit.buckets.find(limit.key, now);
        limit.excess = limit.buckets.excessAfterRequest(limit.entry, now);
        if (limit.excess > limit.plan.burst) return limit;
      }
      for (const limit of this.all) {
        if (limit.key === '') continue;
        if (!limit.buckets.charge(limit.entry, limit.key, limit.excess, now)) return limit;
        limit.journal?.note(limit.key);
      }
      return null;
    } finally {
      for (const { buckets } of this.lockOrder) buckets.table.unlock();
    }
  }

  /** Counts a charged request in each zone, and gives the limit that holds it back the longest. */
  count(delayed: Column): Limit | null {
    let slowest: Limit | null = null;
    for (const limit of this.all) {
      if (limit.key === '') continue;
      limit.tally.add(limit.waitMs > 0 ? delayed : Column.Passed, 1);
      if (limit.waitMs > (slowest?.waitMs ?? 0)) slowest = limit;
    }
    return slowest;
  }
}

/** Stands in as the exchange's source, so that a client that leaves ends the wait. */
class Delay implements Source, TimerOwner {
  private readonly timer = new Timer(this);

  constructor(
    private readonly exchange: Exchange,
    ms: number,
  ) {
    this.timer.start(ms);
  }

  onFault(): void {
    this.exchange.onFault();
  }

  onTimeout(): void {
    this.exchange.carryOn();
  }

  abort(): void {
    this.timer.dispose();
  }
}

function compileLimits(plans: readonly RequestLimit[], http: HttpRuntime): Limits {
  return new Limits(plans, http);
}

export function limitReqPhase({ scope, runtime, http }: Location): Step | null {
  const plans = scope.get(limitReq.limit_req);
  if (plans.length === 0) return null;
  const limits = runtime.share(compileLimits, plans, http);
  const status = scope.get(limitReq.limit_req_status);
  const level = scope.get(limitReq.limit_req_log_level);
  const delayLevel: Level = level === 'info' ? level : LEVELS[LEVELS.indexOf(level) - 1];
  const dryRun = scope.get(limitReq.limit_req_dry_run);
  const mode = dryRun ? ', dry run' : '';

  const refuse = (exchange: Exchange, { tally, plan, entry, excessText }: Limit): number => {
    if (entry === NO_ENTRY) exchange.log('error', `could not allocate node in limit_req zone "${plan.zone}"`);
    else exchange.log(level, `limiting requests${mode}, excess: ${excessText} by zone "${plan.zone}"`);
    tally.add(dryRun ? Column.RejectedDryRun : Column.Rejected, 1);
    exchange.main.attach(STATUS, dryRun ? 'REJECTED_DRY_RUN' : 'REJECTED');
    return dryRun ? NEXT : status;
  };

  const delay = (exchange: Exchange, { plan, waitMs, excessText }: Limit): number => {
    exchange.log(delayLevel, `delaying request${mode}, excess: ${excessText}, by zone "${plan.zone}"`);
    exchange.main.attach(STATUS, dryRun ? 'DELAYED_DRY_RUN' : 'DELAYED');
    if (dryRun) return NEXT;
    exchange.waitFor(new Delay(exchange, waitMs), OnClientClose.Cancel);
    return TAKEN;
  };

  return (exchange) => {
    if (exchange.main.attached<string>(STATUS) !== undefined || !limits.readKeys(exchange)) return NEXT;
    const refusing = limits.charge(Math.floor(clock.now));
    if (refusing !== null) return refuse(exchange, refusing);
    const slowest = limits.count(dryRun ? Column.DelayedDryRun : Column.Delayed);
    if (slowest !== null) return delay(exchange, slowest);
    exchange.main.attach(STATUS, 'PASSED');
    return NEXT;
  };
}
