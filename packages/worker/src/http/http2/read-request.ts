/** From an HTTP/2 head to an exchange that may run. */
import { http2 } from '@evenkeel/core/config/directives/http2';
import { Fields } from '@evenkeel/core/http1/fields';
import { Framing } from '@evenkeel/core/http1/framing';
import { HOST } from '@evenkeel/core/http1/names';
import type { RequestHead } from '@evenkeel/core/http2/request-head';
import type { VariableTable } from '@evenkeel/core/variables/variables';
import { clock } from '../../io/turn.ts';
import { admit, admitHost, admitTarget, dropOddFields, refuse } from '../admit.ts';
import type { Exchange } from '../exchange.ts';
import type { VirtualHosts } from '../http-runtime.ts';
import type { Request } from '../request.ts';
import type { VirtualServer } from '../virtual-server.ts';

export function offersHttp2({ endpoint }: VirtualHosts, { scope }: VirtualServer): boolean {
  return endpoint.http2 || scope.get(http2.http2);
}

export function requestOf(
  { method, path, fields, bodyLength, hasLine }: RequestHead,
  endsStream: boolean,
  length: number,
): Request {
  return {
    line: hasLine ? `${method} ${path} HTTP/2.0` : '',
    method: method === '' ? 'GET' : method,
    rawUri: '',
    version: 20,
    fields,
    authority: '',
    host: '',
    bodyLength,
    bodyArrived: endsStream,
    length,
    pipelined: false,
    startedAt: clock.now,
  };
}

/** Even a refused request belongs to the server that it names, whose error pages and logs apply. */
function admitParts(exchange: Exchange, hosts: VirtualHosts, { path, fields }: RequestHead): number {
  const host = fields.get(HOST);
  const refusal = path === '' ? 0 : admitTarget(exchange, hosts, path);
  return refusal || (host === undefined ? 0 : admitHost(exchange, hosts, host));
}

/** Returns 0, or the status that refuses the request. */
export function inspect(exchange: Exchange, hosts: VirtualHosts, head: RequestHead): number {
  const refusal =
    head.refusal === null
      ? admit(exchange, hosts, head.path)
      : admitParts(exchange, hosts, head) || refuse(exchange, ...head.refusal);
  // nginx judges the path and the host as it reads them, which is before any other field.
  const { request } = exchange;
  if (refusal !== 0 && request.host === '' && request.fields.has(HOST)) {
    request.fields = new Fields();
    request.line = '';
  }
  // An error page may pass even a refused request on.
  if (head.oddNames) dropOddFields(exchange);
  if (refusal === 0 && offersHttp2(hosts, exchange.server)) return 0;
  request.bodyLength = Framing.Unstated;
  return refusal || refuse(exchange, 421, 'an HTTP/2 request for a server that has it off');
}

export const http2Variables: VariableTable<Exchange> = {
  getters: {
    http2: ({ request, client }) => (request.version !== 20 ? '' : client.secure ? 'h2' : 'h2c'),
    http3: () => '',
  },
};
