import type { Peer } from '@evenkeel/core/balance/peer';
import { invariant } from '@evenkeel/core/errors';
import { Column } from '@evenkeel/core/zone/layout';
import { clock, wallClock } from '../io/turn.ts';
import type { Outcome } from './outcome.ts';

/** What happened on one try at one peer: the source of the `$upstream_*` variables and of the peer's statistics. */
export class Attempt {
  readonly startedAt = clock.now;
  /** The backend's, or the one that its failure stands for. 0 for neither. */
  status = 0;
  /** -1 until it has happened. */
  connectMs = -1;
  headerMs = -1;
  responseMs = -1;
  bodyBytes = 0;
  sent = 0;
  received = 0;
  /** The bytes have been added to the peer's statistics as they moved. */
  metered = false;
  /** Null until it has ended. */
  outcome: Outcome | null = null;

  constructor(
    /** Null if none could be picked. */
    readonly peer: Peer | null,
    readonly address: string,
    /** How long the request waited in the upstream's queue before it. */
    readonly queueMs = 0,
  ) {
    peer?.tally.add(Column.Requests, 1);
    peer?.tally.set(Column.SelectedAt, wallClock());
  }

  get elapsedMs(): number {
    return clock.now - this.startedAt;
  }

  /** Adds it to the peer's statistics. The peer must still be held. */
  close(outcome: Outcome): void {
    invariant(this.outcome === null, 'an attempt has ended twice');
    this.outcome = outcome;
    this.responseMs = this.elapsedMs;
    if (this.peer === null) return;
    const { tally } = this.peer;
    if (!this.metered) {
      tally.add(Column.Sent, this.sent);
      tally.add(Column.Received, this.received);
    }
    if (outcome.column !== null && this.headerMs < 0) tally.add(outcome.column, 1);
    if (this.connectMs >= 0) {
      tally.add(Column.ConnectTime, this.connectMs);
      tally.add(Column.ConnectSamples, 1);
    }
    if (this.headerMs < 0) return;
    tally.add(Column.HeaderTime, this.headerMs);
    tally.add(Column.HeaderSamples, 1);
    tally.countResponseTime(this.responseMs);
    tally.countStatus(this.status);
  }
}
