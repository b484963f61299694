import { limitRate } from '@evenkeel/core/config/directives/limit-rate';
import { Invalid } from '@evenkeel/core/config/problems';
import { parseSize } from '@evenkeel/core/config/values';
import type { Template } from '@evenkeel/core/variables/template';
import type { VariableTable } from '@evenkeel/core/variables/variables';
import { BodyFilter, type Filter } from '../../http/contracts.ts';
import type { Exchange } from '../../http/exchange.ts';
import type { Location } from '../../http/location.ts';
import { Timer, type TimerOwner } from '../../io/timer.ts';
import { TokenBucket } from '../../io/token-bucket.ts';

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
    this.bucket.charge(this.uncounted?.headBytes ?? 0);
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

/** Undefined, with a line in the log, for what is not a size. */
function sizeOf(exchange: Exchange, text: string): number | undefined {
  try {
    return text === '' ? 0 : parseSize(text);
  } catch (error) {
    if (!(error instanceof Invalid)) throw error;
    exchange.log('error', error.message);
    return undefined;
  }
}

function compileSize({ variables }: Location, size: number | Template = 0): (exchange: Exchange) => number {
  if (typeof size === 'number') return () => size;
  const evaluate = variables.compile(size);
  return (exchange) => sizeOf(exchange, evaluate(exchange)) ?? 0;
}

export function limitRateFilter(location: Location): Filter {
  const configured = location.scope.get(limitRate.limit_rate);
  const rateOf = compileSize(location, configured);
  const freeBytesOf = compileSize(location, location.scope.get(limitRate.limit_rate_after));
  const throttle: Filter = (exchange) => {
    if (exchange.limitRate < 0) exchange.limitRate = rateOf(exchange);
    if (exchange.limitRate === 0 || exchange.parent !== null) return null;
    return new Throttle(new TokenBucket(exchange.limitRate, freeBytesOf(exchange)), exchange);
  };
  return configured ? throttle : (exchange) => (exchange.limitRate > 0 ? throttle(exchange) : null);
}

export const limitRateVariables: VariableTable<Exchange> = {
  getters: { limit_rate: (exchange) => String(Math.max(0, exchange.limitRate)) },
  setters: {
    limit_rate(exchange, value) {
      exchange.limitRate = sizeOf(exchange, value) ?? exchange.limitRate;
    },
  },
};
