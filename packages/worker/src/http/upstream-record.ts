/** What an exchange keeps of its trips to upstreams and caches, for the `$upstream_*` variables and the log. */
import type { CacheStatus } from '@evenkeel/core/cache/counts';
import type { ReplyHead } from '@evenkeel/core/gateways/reply';
import type { Fields } from '@evenkeel/core/http1/fields';
import type { Level } from '@evenkeel/core/log/error-log';
import type { Attempt } from '../upstream/attempt.ts';

/** One `*_pass` of a request, with all its attempts. */
export interface Trip {
  readonly attempts: readonly Attempt[];
  /** The trip before an internal redirect. */
  readonly previous: Trip | null;
  /** Of the last reply, as the backend sent them. */
  readonly head: ReplyHead | null;
  readonly trailers: Fields | null;
  /** The trip is under way, and the backend was sent the client's conditions and ranges. */
  readonly passedConditions: boolean;
  /** It waits in the upstream's queue, and would leave it with its client. */
  readonly isQueued?: boolean;
  /** Logs with the backend's URL. */
  log(level: Level, message: string): void;
}

/** What is left of a trip once the next `*_pass` begins: its attempts stay, and `$upstream_http_*` are empty again. */
export function withoutReply(trip: Trip): Trip {
  const { attempts, previous } = trip;
  return { attempts, previous, head: null, trailers: null, passedConditions: false, log: trip.log.bind(trip) };
}

/** What the cache made of a request. */
export interface CacheOutcome {
  readonly status: CacheStatus;
  /** Of the stored reply that answers. */
  readonly head: ReplyHead | null;
  readonly validators?: Fields | null;
}
