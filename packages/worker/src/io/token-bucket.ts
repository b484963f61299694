import { clock } from './turn.ts';

/** The longest that bytes wait for more credit, unless a single byte takes longer. */
const STEP_MS = 100;

/** Paces bytes. As in nginx, it starts with a second's worth, and `free` bytes more. */
export class TokenBucket {
  private credit: number;
  private creditedAt = clock.now;

  constructor(
    private readonly rate: number,
    free = 0,
  ) {
    this.credit = rate + free;
  }

  /** How many of `wanted` bytes may go now. */
  take(wanted: number): number {
    const earned = ((clock.now - this.creditedAt) * this.rate) / 1000;
    this.credit = Math.max(this.credit, Math.min(this.credit + earned, this.rate));
    this.creditedAt = clock.now;
    const length = Math.max(0, Math.min(wanted, Math.floor(this.credit)));
    this.credit -= length;
    return length;
  }

  /** For bytes that have gone without asking. The credit may fall below zero. */
  charge(bytes: number): void {
    this.credit -= bytes;
  }

  /** Milliseconds until it is worth asking for `wanted` bytes again. */
  delayFor(wanted: number): number {
    const step = Math.min(wanted, Math.ceil((this.rate * STEP_MS) / 1000));
    return (Math.max(0, step - this.credit) * 1000) / this.rate;
  }
}
