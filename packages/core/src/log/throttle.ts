/** Keeps a fault that every request meets from flooding the log. */
export class LogThrottle {
  private passedAt = -Infinity;

  constructor(private readonly intervalMs: number) {}

  /** True at most once an interval. */
  allows(now: number): boolean {
    if (now - this.passedAt < this.intervalMs) return false;
    this.passedAt = now;
    return true;
  }
}
