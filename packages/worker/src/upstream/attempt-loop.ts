/**
 * The one attempt loop, for every protocol of http and for stream. It takes a request or session to one peer after
 * another, and gives each peer back exactly once. A subclass speaks to the peer, and says how each attempt ended.
 *
 *   start ─▶ a peer ─▶ connect ─┬─▶ fail, passOver ─▶ the next peer, or giveUp
 *                               └─▶ answered ─▶ end
 */
import { type Peer, Verdict } from '@evenkeel/core/balance/peer';
import type { RetryCause } from '@evenkeel/core/config/directives/gateway';
import { invariant } from '@evenkeel/core/errors';
import type { Level } from '@evenkeel/core/log/error-log';
import { clock } from '../io/turn.ts';
import { Attempt } from './attempt.ts';
import { type Event, Outcome } from './outcome.ts';
import type { PeerWaiter, Selection } from './selection.ts';

/** `*_next_upstream`, with its `_tries` and `_timeout`. */
export interface RetryPolicy {
  readonly retryOn: ReadonlySet<RetryCause>;
  readonly maxTries: number;
  readonly retryWindow: number;
}

export abstract class AttemptLoop implements PeerWaiter {
  readonly attempts: Attempt[] = [];
  /** Not null while a peer is held. */
  protected attempt: Attempt | null = null;
  /** The peer that is held has been settled on, so there is no other attempt. */
  protected isAnswered = false;
  private readonly startedAt = clock.now;
  private tries = 0;

  constructor(
    protected readonly selection: Selection,
    /** Stands for the address where no peer could be picked. */
    protected readonly upstreamName: string,
    private readonly policy: RetryPolicy,
  ) {}

  abstract log(level: Level, message: string): void;
  abstract onFault(): void;
  /** A `fresh` attempt must not use an idle connection. */
  protected abstract connect(peer: Peer, fresh: boolean): void;
  /** Lets go of the connection, and notes its bytes in `attempt`. */
  protected abstract disconnect(attempt: Attempt, outcome: Outcome): void;
  /** There will be no reply. The peer has been given back. */
  protected abstract giveUp(outcome: Outcome): void;
  /** False once a part of the request is gone for good. */
  protected abstract get isReplayable(): boolean;
  protected abstract get isIdempotent(): boolean;

  /** Nobody waits for the reply any more. */
  protected get isAbandoned(): boolean {
    return false;
  }

  onPeer(peer: Peer): void {
    this.tries++;
    this.begin(peer, false);
  }

  onNoPeer(why: string): void {
    const attempt = new Attempt(null, this.upstreamName, this.selection.queueMs);
    const outcome = new Outcome('no_server', false);
    attempt.status = outcome.status;
    attempt.close(outcome);
    this.attempts.push(attempt);
    this.log('error', `${why} while connecting to upstream`);
    this.giveUp(outcome);
  }

  /** The attempt has failed before it was answered. */
  protected fail(outcome: Outcome, message: string): void {
    const { cause, fault } = outcome;
    const mayRepeat = cause !== null && this.mayRepeat(cause, outcome);
    if (mayRepeat && fault === 'none') {
      this.log('info', message);
      return this.begin(this.closeAttempt(outcome).peer as Peer, true);
    }
    this.log(fault === 'evenkeel' ? 'crit' : 'error', message);
    if (mayRepeat && this.hasTriesLeft) return this.tryNext(outcome);
    this.giveBack(outcome, false);
    this.giveUp(outcome);
  }

  /** True if `*_next_upstream` names the reply's status, and the next peer is being tried. */
  protected passOver(status: number): boolean {
    const outcome = this.outcomeOf(status === 403 || status === 404 ? 'declined' : 'error_status');
    if (!this.hasTriesLeft || !this.mayRepeat(`http_${status}` as RetryCause, outcome)) return false;
    this.tryNext(outcome);
    return true;
  }

  /** Ends the attempt, or the wait for a peer, with no other to follow. It may be called again. */
  protected end(event: Event): void {
    if (this.attempt === null) this.selection.cancel();
    else this.giveBack(this.outcomeOf(event), false);
  }

  /** `unprocessed`: the backend has said that it did not act on the request. */
  protected outcomeOf(event: Event, unprocessed = false): Outcome {
    return new Outcome(event, (this.attempt as Attempt).connectMs >= 0 && !unprocessed);
  }

  private begin(peer: Peer, fresh: boolean): void {
    invariant(this.attempt === null, 'a request holds two peers');
    this.attempt = new Attempt(peer, peer.label, fresh ? 0 : this.selection.queueMs);
    this.attempts.push(this.attempt);
    this.connect(peer, fresh);
  }

  private get hasTriesLeft(): boolean {
    return this.tries < this.policy.maxTries && this.selection.hasMore;
  }

  /** Whether the request may be sent again at all. */
  private mayRepeat(cause: RetryCause, { mayHaveActed }: Outcome): boolean {
    const { retryOn, retryWindow } = this.policy;
    if (this.isAnswered || !retryOn.has(cause) || clock.now - this.startedAt >= retryWindow) return false;
    return this.isReplayable && (!mayHaveActed || this.isIdempotent || retryOn.has('non_idempotent'));
  }

  private tryNext(outcome: Outcome): void {
    const retry = !this.isAbandoned;
    this.giveBack(outcome, retry);
    if (retry) this.selection.acquire(this);
    else this.giveUp(outcome);
  }

  private closeAttempt(outcome: Outcome): Attempt {
    const attempt = this.attempt as Attempt;
    this.disconnect(attempt, outcome);
    attempt.close(outcome);
    this.attempt = null;
    return attempt;
  }

  /** The peer's place comes back even if letting go of the connection throws. */
  private giveBack(outcome: Outcome, retry: boolean): void {
    const attempt = this.attempt as Attempt;
    try {
      this.closeAttempt(outcome);
    } finally {
      this.attempt = null;
      this.selection.release(attempt, this.verdictOf(outcome, retry), retry);
    }
  }

  /** What counts towards `max_fails`, as in nginx: a reply that reaches the client does not, however bad it is. */
  private verdictOf({ event, fault, cause }: Outcome, retry: boolean): Verdict {
    if (fault === 'backend' && (cause !== null || retry)) return Verdict.Failed;
    const served = event === 'completed' || event === 'declined' || (this.isAnswered && event !== 'dropped');
    return served ? Verdict.Succeeded : Verdict.Blameless;
  }
}
