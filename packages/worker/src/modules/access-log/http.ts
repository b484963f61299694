import { accessLog } from '@evenkeel/core/config/directives/access-log';
import type { Exchange } from '../../http/exchange.ts';
import type { Location } from '../../http/location.ts';
import { compileAccessLog } from './access-log.ts';

export function accessLogger({ scope, http }: Location): ((exchange: Exchange) => void) | null {
  const write = compileAccessLog(scope, http);
  if (write === null || scope.get(accessLog.log_subrequest)) return write;
  return (exchange) => {
    if (exchange.parent === null) write(exchange);
  };
}
