import { ConnectionFault, ErrorCode } from '@evenkeel/core/http2/frames';
import { clock } from '../io/turn.ts';

export interface AllowanceTerms {
  /** What a connection starts with, and the most that time alone gives back. */
  initial: number;
  perSecond: number;
  /** For the log, after the word "client" or "upstream". */
  complaint: string;
}

/** Bounds the useless work that a peer can cause. Useful traffic earns more, so no busy peer runs out. */
export class Allowance {
  private left: number;
  private refilledAt = clock.now;

  constructor(private readonly terms: AllowanceTerms) {
    this.left = terms.initial;
  }

  earn(amount: number): void {
    this.left += amount;
  }

  spend(): void {
    const { initial, perSecond, complaint } = this.terms;
    const refilled = this.left + ((clock.now - this.refilledAt) * perSecond) / 1000;
    this.left = Math.max(this.left, Math.min(refilled, initial)) - 1;
    this.refilledAt = clock.now;
    if (this.left < 0) throw new ConnectionFault(ErrorCode.EnhanceYourCalm, complaint);
  }
}
