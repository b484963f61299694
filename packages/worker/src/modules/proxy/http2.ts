/** `proxy_http_version 2`. */
import { proxy } from '@evenkeel/core/config/directives/proxy';
import { Framing } from '@evenkeel/core/http1/framing';
import type { Exchange } from '../../http/exchange.ts';
import type { Fetch } from '../../http/gateway/cache.ts';
import type { Outbound } from '../../http/gateway/call.ts';
import type { Dial } from '../../http/gateway/dial.ts';
import { compileRequestFields, type Http2Message, Http2Request } from '../../http/gateway/http2/request.ts';
import type { Location } from '../../http/location.ts';

export type Http2Outbound = (
  exchange: Exchange,
  dial: Dial,
  fetch: Fetch | null,
  line: Pick<Http2Message, 'method' | 'target' | 'host'>,
  ownBody: string | undefined,
) => Outbound;

export function compileHttp2Outbound({ scope, variables }: Location): Http2Outbound {
  const fieldsOf = compileRequestFields(scope.get(proxy.proxy_set_header), variables);
  return (exchange, dial, fetch, line, ownBody) => {
    const { passesFields, passesBody } = dial.gateway;
    const passed = passesFields ? exchange.request.fields : null;
    const fields = fieldsOf(exchange, fetch === null ? passed : fetch.fieldsToPass(passed));
    const body = ownBody ?? (passesBody ? (exchange.body?.length ?? exchange.request.bodyLength) : Framing.Unstated);
    const isArriving = passesBody && exchange.body === null && exchange.hasBody;
    return new Http2Request(dial, { protocol: 'http', ...line, fields, body, isArriving });
  };
}
