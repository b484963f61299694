import { Timer, type TimerOwner } from '../io/timer.ts';
import type { TokenBucket } from '../io/token-bucket.ts';
import { BodyFilter } from './contracts.ts';
import type { Exchange } from './exchange.ts';

/** Paces a body. It holds what it was given after saying "wait". */
export class Throttle extends BodyFilter implements TimerOwner {
  private readonly timer = new Timer(this);
  private readonly held: Buffer[] = [];
  private clientReady = true;
  private ending = false;

  constructor(
    private readonly bucket: TokenBucket,
    /** The reply whose head counts towards the rate, until it has been counted. */
    private uncounted: Exchange | null = null,
  ) {
    super();
  }

  write(bytes: Buffer, start: number, end: number): boolean {
    this.bucket.charge(this.uncounted?.reply.headBytes ?? 0);
    this.uncounted = null;
    const sentTo = this.held.length === 0 ? this.spend(bytes, start, end) : start;
    if (sentTo < end) this.held.push(Buffer.from(bytes.subarray(sentTo, end)));
    this.awaitCredit();
    return this.held.length === 0 && this.clientReady;
  }

  override end(): void {
    this.ending = this.held.length > 0;
    if (!this.ending) this.next.end();
  }

  override resume(): void {
    this.clientReady = true;
    this.onTimeout();
  }

  override abort(): void {
    this.timer.dispose();
    this.held.length = 0;
    this.ending = false;
  }

  onTimeout(): void {
    const { held } = this;
    while (held.length > 0 && this.clientReady) {
      const [first] = held;
      const sentTo = this.spend(first, 0, first.length);
      if (sentTo < first.length) {
        held[0] = first.subarray(sentTo);
        return this.awaitCredit();
      }
      held.shift();
    }
    if (held.length > 0) return;
    if (this.ending) this.end();
    else if (this.clientReady) this.previous.resume();
  }

  /** Sends what the credit allows, and returns where it stopped. */
  private spend(bytes: Buffer, start: number, end: number): number {
    const length = this.bucket.take(end - start);
    if (length > 0) this.clientReady = this.next.write(bytes, start, start + length);
    return start + length;
  }

  private awaitCredit(): void {
    if (this.held.length === 0 || this.timer.running) return;
    this.timer.start(this.bucket.delayFor(this.held[0].length));
  }
}
