import { location } from '@evenkeel/core/config/directives/location';
import { NEXT, type Step } from '../../http/contracts.ts';
import type { Location } from '../../http/location.ts';
import { redirectToTarget } from '../../http/redirect.ts';

export function internalRedirectPhase({ scope, variables, base }: Location): Step | null {
  const template = (base?.scope ?? scope).get(location.internal_redirect);
  if (template === undefined) return null;
  const evaluate = variables.compile(template);
  return (exchange) => {
    const target = evaluate(exchange);
    return target === '' ? NEXT : redirectToTarget(exchange, target);
  };
}
