import { realip } from '@evenkeel/core/config/directives/realip';
import { forwardedClient } from '@evenkeel/core/forwarded';
import { FieldName } from '@evenkeel/core/http1/fields';
import { NEXT, type Step } from '../../http/contracts.ts';
import type { Exchange } from '../../http/exchange.ts';
import type { Location } from '../../http/location.ts';
import { adoptProxySource, compileTrust, type Trust } from './realip.ts';

function adoptForwarded(exchange: Exchange, list: string, trusts: Trust, recursive: boolean): void {
  const client = forwardedClient(exchange.remoteAddress, list, trusts, recursive);
  if (client === null) return;
  exchange.remoteAddress = client.address;
  exchange.remotePort = client.port;
}

/** Runs with the server's settings and again with the location's, until it has replaced the address once. */
export function realipPhase({ scope }: Location): Step | null {
  const trusts = compileTrust(scope);
  if (trusts === null) return null;
  const header = scope.get(realip.real_ip_header);
  const field = header === 'proxy_protocol' ? null : new FieldName(header);
  const isList = field?.lower === 'x-forwarded-for';
  const recursive = scope.get(realip.real_ip_recursive);
  return (exchange) => {
    const { client, request } = exchange;
    if (exchange.remoteAddress !== client.address || exchange.remotePort !== client.port) return NEXT;
    if (field === null) adoptProxySource(exchange, trusts);
    else {
      const value = isList ? request.fields.join(field, '\n') : request.fields.get(field);
      if (value !== undefined) adoptForwarded(exchange, value, trusts, recursive);
    }
    return NEXT;
  };
}
