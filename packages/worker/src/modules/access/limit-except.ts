import { location as rows } from '@evenkeel/core/config/directives/location';
import { NEXT, type Step } from '../../http/contracts.ts';
import { Location } from '../../http/location.ts';

/** Other methods get the block's settings. As in nginx, they skip the location's `rewrite`, `set`, `if` and `return`. */
export function limitExceptPhase(location: Location): Step | null {
  const limit = location.scope.get(rows.limit_except);
  if (limit === undefined) return null;
  const exempt = new Set<string>(limit.methods);
  const variant = new Location(location.http, location.scope.child(limit.block), location.plan, location);
  return (exchange) => (exempt.has(exchange.method) ? NEXT : exchange.enter(variant));
}
