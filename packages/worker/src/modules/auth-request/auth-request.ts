import { authRequest } from '@evenkeel/core/config/directives/auth-request';
import { WWW_AUTHENTICATE } from '@evenkeel/core/http1/names';
import { OwnStatus } from '@evenkeel/core/http1/status';
import { GRANTED, type Settle } from '../../http/access-check.ts';
import { type Step, TAKEN } from '../../http/contracts.ts';
import type { Exchange } from '../../http/exchange.ts';
import { OnClientClose } from '../../http/exchange.ts';
import type { Location } from '../../http/location.ts';
import { startSubrequest } from '../../http/subrequest.ts';

/** A `return` of one of these closes the connection, in a subrequest too. */
const SILENT = [408, OwnStatus.CloseSilently, OwnStatus.ClientClosed];

function verdictOf({ reply, forward }: Exchange, exchange: Exchange): number {
  const { status } = reply;
  if (status >= 200 && status < 300) return GRANTED;
  if (status === 403) return 403;
  if (status !== 401) {
    exchange.log('error', `auth request unexpected status: ${status}`);
    return 500;
  }
  const challenger = reply.fields.has(WWW_AUTHENTICATE) ? reply.fields : forward?.head?.fields;
  for (const challenge of challenger?.getAll(WWW_AUTHENTICATE) ?? [])
    exchange.reply.fields.add(WWW_AUTHENTICATE, challenge);
  return 401;
}

export function subrequestCheck({ scope, variables }: Location, settle: Settle): Step | null {
  const uri = scope.get(authRequest.auth_request);
  if (uri === null) return null;
  const assignments = scope
    .get(authRequest.auth_request_set)
    .map(({ variable, value }) => ({ set: variables.setter(variable), evaluate: variables.compile(value) }));
  return (exchange) => {
    let wanted = true;
    const onDone = (answered: Exchange): void => {
      if (!wanted) return;
      if (!answered.reply.headSent && SILENT.includes(answered.reply.status))
        return exchange.abort(answered.reply.status);
      for (const { set, evaluate } of assignments) set(exchange, evaluate(answered));
      settle(exchange, verdictOf(answered, exchange));
    };
    const subrequest = startSubrequest(exchange, { uri, args: '', method: 'GET', withBody: false, onDone });
    if (subrequest === null) return 500;
    const abort = (): void => {
      wanted = false;
      subrequest.abort(OwnStatus.ClientClosed);
    };
    exchange.waitFor({ abort }, OnClientClose.Cancel);
    return TAKEN;
  };
}
