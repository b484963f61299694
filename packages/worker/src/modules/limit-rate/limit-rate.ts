import { limitRate } from '@evenkeel/core/config/directives/limit-rate';
import { Invalid } from '@evenkeel/core/config/problems';
import { parseSize } from '@evenkeel/core/config/values';
import type { Template } from '@evenkeel/core/variables/template';
import type { VariableTable } from '@evenkeel/core/variables/variables';
import type { Filter } from '../../http/contracts.ts';
import type { Exchange } from '../../http/exchange.ts';
import type { Location } from '../../http/location.ts';
import { Throttle } from '../../http/throttle.ts';
import { TokenBucket } from '../../io/token-bucket.ts';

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
    if (exchange.reply.limitRate < 0) exchange.reply.limitRate = rateOf(exchange);
    if (exchange.reply.limitRate === 0 || exchange.parent !== null) return null;
    return new Throttle(new TokenBucket(exchange.reply.limitRate, freeBytesOf(exchange)), exchange);
  };
  return configured ? throttle : (exchange) => (exchange.reply.limitRate > 0 ? throttle(exchange) : null);
}

export const limitRateVariables: VariableTable<Exchange> = {
  getters: { limit_rate: (exchange) => String(Math.max(0, exchange.reply.limitRate)) },
  setters: {
    limit_rate(exchange, value) {
      // As in nginx, an empty value does not lift `limit_rate`.
      if (value !== '') exchange.reply.limitRate = sizeOf(exchange, value) ?? exchange.reply.limitRate;
    },
  },
};
