import { type Expiry, headers, parseExpiry } from '@evenkeel/core/config/directives/headers';
import { Invalid } from '@evenkeel/core/config/problems';
import type { Fields } from '@evenkeel/core/http1/fields';
import { CACHE_CONTROL, EXPIRES } from '@evenkeel/core/http1/names';
import type { Filter } from '../../http/contracts.ts';
import type { Exchange } from '../../http/exchange.ts';
import { lastModifiedOf } from '../../http/files/static.ts';
import { formatHttpDate, parseHttpDate } from '../../http/http-date.ts';
import type { Location } from '../../http/location.ts';
import { SUCCESSFUL } from './headers.ts';

const END_OF_2037 = 2_145_916_555;
const TEN_YEARS = 315_360_000;

/** When the local clock next shows that many seconds after midnight. */
function nextTimeOfDay(now: number, seconds: number): number {
  const date = new Date(now * 1000);
  const onDay = (ahead: number): number =>
    new Date(date.getFullYear(), date.getMonth(), date.getDate() + ahead, 0, 0, seconds).getTime() / 1000;
  return onDay(0) > now ? onDay(0) : onDay(1);
}

/** A negative `maxAge` forbids caching. */
function setFields(reply: Fields, expiresAt: number, maxAge: number): void {
  reply.set(EXPIRES, formatHttpDate(expiresAt));
  reply.set(CACHE_CONTROL, maxAge < 0 ? 'no-cache' : `max-age=${maxAge}`);
}

function applyExpiry(exchange: Exchange, expiry: Expiry): void {
  const { fields } = exchange.reply;
  if (expiry.from === 'epoch') setFields(fields, 1, -1);
  if (expiry.from === 'max') setFields(fields, END_OF_2037, TEN_YEARS);
  if (!('seconds' in expiry)) return;
  const { from, seconds } = expiry;
  const now = Math.floor(Date.now() / 1000);
  const modified = from === 'modified' && seconds !== 0 ? parseHttpDate(lastModifiedOf(exchange)) : Number.NaN;
  const at = from === 'midnight' ? nextTimeOfDay(now, seconds) : (Number.isNaN(modified) ? now : modified) + seconds;
  setFields(fields, at, seconds < 0 ? -1 : at - now);
}

function compileExpiry({ scope, variables }: Location): ((exchange: Exchange) => Expiry) | null {
  const plan = scope.get(headers.expires);
  if ('from' in plan) return plan.from === 'off' ? null : () => plan;
  const evaluate = variables.compile(plan.value);
  return (exchange) => {
    try {
      return parseExpiry(evaluate(exchange) || 'off', plan.modified);
    } catch (error) {
      if (error instanceof Invalid) return { from: 'off' };
      throw error;
    }
  };
}

export function expiresFilter(location: Location): Filter | null {
  const expiryOf = compileExpiry(location);
  if (expiryOf === null) return null;
  return (exchange) => {
    if (exchange.parent === null && SUCCESSFUL.has(exchange.reply.status)) applyExpiry(exchange, expiryOf(exchange));
    return null;
  };
}
