import { requestBody } from '@evenkeel/core/config/directives/request-body';
import { NEXT, type Step, TAKEN } from '../../http/contracts.ts';
import type { Exchange } from '../../http/exchange.ts';
import type { Location } from '../../http/location.ts';
import { bufferBody, forgetBody, isKnownBodyTooLarge } from '../../http/request-body.ts';

const proceed = (exchange: Exchange): void => exchange.proceed();

/** `client_body_early_read`. No location has been picked yet, so the server's limits hold for the body. */
export function earlyBodyPhase({ scope, variables }: Location): Step | null {
  const conditions = scope.get(requestBody.client_body_early_read)?.map((value) => variables.compile(value));
  if (!conditions) return null;
  return (exchange) => {
    if (conditions.every((value) => ['', '0'].includes(value(exchange)))) return NEXT;
    if (isKnownBodyTooLarge(exchange)) {
      forgetBody(exchange);
      return 413;
    }
    bufferBody(exchange, proceed);
    return TAKEN;
  };
}
