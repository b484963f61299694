import { Timer, type TimerOwner } from '../../io/timer.ts';
import { clock, type Owner } from '../../io/turn.ts';
import type { Call } from './call.ts';

/** `*_limit_rate` for a reply that is read for the cache alone, with no client to set the pace. */
export class ReadThrottle implements TimerOwner {
  private readonly timer = new Timer(this);
  /** When the bytes read so far are paid for. */
  private dueAt = clock.now;

  constructor(
    private readonly owner: Owner,
    private readonly call: Call,
    private readonly rate: number,
  ) {}

  count(bytes: number): void {
    this.dueAt = Math.max(this.dueAt, clock.now) + (bytes * 1000) / this.rate;
    this.call.pause();
    this.timer.start(this.dueAt - clock.now);
  }

  onFault(): void {
    this.owner.onFault();
  }

  onTimeout(): void {
    this.call.resume();
  }

  dispose(): void {
    this.timer.dispose();
  }
}
