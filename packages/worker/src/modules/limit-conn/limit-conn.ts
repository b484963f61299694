/** `limit_conn`, for requests and sessions alike. */
import { type ConnectionZone, limitConn } from '@evenkeel/core/config/directives/limit-conn';
import type { Scope } from '@evenkeel/core/config/scope';
import type { Level } from '@evenkeel/core/log/error-log';
import type { Evaluator, VariableHolder, Variables } from '@evenkeel/core/variables/variables';
import { HeldCounts } from '@evenkeel/core/zone/held-counts';
import { Column } from '@evenkeel/core/zone/layout';
import type { Tally } from '@evenkeel/core/zone/tally';
import { usableKey } from '../../thread/limiter-key.ts';
import type { Runtime } from '../../thread/runtime.ts';
import { thread } from '../../thread/thread.ts';

export type LimitConnStatus = 'PASSED' | 'REJECTED' | 'REJECTED_DRY_RUN';

export interface Limited extends VariableHolder {
  log(level: Level, message: string): void;
}

interface Limit<H> {
  zone: string;
  max: number;
  keyOf: Evaluator<H>;
  counts: HeldCounts;
  tally: Tally;
}

/** What one request or session holds under the limits. */
export class Places {
  status: LimitConnStatus | undefined = undefined;
  readonly held: { counts: HeldCounts; tally: Tally; key: string }[] = [];

  /** Gives back all but the first `keep`. */
  release(keep = 0): void {
    for (const { counts, key } of this.held.splice(keep)) counts.giveBack(key);
  }
}

const MAX_KEY_BYTES = 255;

function openCounts(zone: ConnectionZone, { regions }: Runtime): HeldCounts {
  const counts = new HeldCounts(regions[zone.name], thread.lines, thread.id);
  counts.dropDeadShares();
  return counts;
}

/** The function takes a place under every limit or under none, and sets the status. No zone is taken twice. */
export function compileLimitConn<H extends Limited>(
  scope: Scope,
  runtime: Runtime,
  variables: Variables<H>,
): ((holder: H, places: Places) => void) | null {
  const limits = scope.get(limitConn.limit_conn).map((plan): Limit<H> => {
    const zone = scope.get(limitConn.limit_conn_zone).find(({ name }) => name === plan.zone) as ConnectionZone;
    const counts = runtime.share(openCounts, zone, runtime);
    return { ...plan, keyOf: variables.compile(zone.key), counts, tally: runtime.tally(zone.slot) };
  });
  if (limits.length === 0) return null;
  const level = scope.get(limitConn.limit_conn_log_level);
  const dryRun = scope.get(limitConn.limit_conn_dry_run);

  const refuse = (holder: H, { zone, tally }: Limit<H>, full: boolean): LimitConnStatus => {
    if (full) holder.log('error', `could not allocate node in limit_conn zone "${zone}"`);
    else holder.log(level, `limiting connections${dryRun ? ', dry run,' : ''} by zone "${zone}"`);
    tally.add(dryRun ? Column.RejectedDryRun : Column.Rejected, 1);
    return dryRun ? 'REJECTED_DRY_RUN' : 'REJECTED';
  };

  return (holder, places) => {
    const { held } = places;
    const before = held.length;
    for (const limit of limits) {
      const { counts, tally } = limit;
      const key = usableKey(holder, limit.keyOf(holder), MAX_KEY_BYTES, limit.zone);
      if (key === '' || held.some((place) => place.counts === counts)) continue;
      const taking = counts.take(key, limit.max);
      if (taking !== 'taken') {
        places.release(before);
        places.status = refuse(holder, limit, taking === 'no room');
        return;
      }
      held.push({ counts, tally, key });
    }
    for (let i = before; i < held.length; i++) held[i].tally.add(Column.Passed, 1);
    if (held.length > before) places.status ??= 'PASSED';
  };
}
