import { access } from '@evenkeel/core/config/directives/access';
import { needsAccessChecks } from '../../http/access-check.ts';
import { NEXT, type Step } from '../../http/contracts.ts';
import type { Location } from '../../http/location.ts';

/** A phase of its own, so that it can judge what `auth_request_set` has found, and `satisfy any` cannot skip it. */
export function authRequirePhase({ scope, variables }: Location): Step | null {
  const required = scope
    .get(access.auth_require)
    .flatMap(({ values, status }) => values.map((value) => ({ evaluate: variables.compile(value), status })));
  if (required.length === 0) return null;
  return (exchange) => {
    if (!needsAccessChecks(exchange)) return NEXT;
    for (const { evaluate, status } of required) {
      const value = evaluate(exchange);
      if (value !== '' && value !== '0') continue;
      exchange.log('error', 'access forbidden by auth_require');
      return status;
    }
    return NEXT;
  };
}
