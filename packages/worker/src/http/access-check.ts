/** What the access phase asks of each way to admit a client. */
import type { Step } from './contracts.ts';
import type { Exchange } from './exchange.ts';
import type { Location } from './location.ts';

export const GRANTED = 200;

export type Settle = (exchange: Exchange, verdict: number) => void;

/**
 * The step returns GRANTED, a status, or NEXT if it has no opinion. After TAKEN, it gives its verdict to `settle` in a
 * later call.
 */
export type AccessCheck = (location: Location, settle: Settle) => Step | null;

const CHECKED_SUBREQUEST = {};

/** Subrequests pass the access checks unasked, unless they are marked with this. */
export function subjectToAccessChecks(subrequest: Exchange): void {
  subrequest.attach(CHECKED_SUBREQUEST, true);
}

export function needsAccessChecks(exchange: Exchange): boolean {
  return exchange.parent === null || exchange.attached(CHECKED_SUBREQUEST) === true;
}
