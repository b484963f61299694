/** `grpc_pass`: makes the HTTP/2 request that goes to the backend. */
import { passHostOf } from '@evenkeel/core/config/directives/gateway-pass';
import { GRPC_SCHEMES, grpc, grpcGateway } from '@evenkeel/core/config/directives/grpc';
import { FieldName, FieldSet } from '@evenkeel/core/http1/fields';
import { Framing } from '@evenkeel/core/http1/framing';
import { CONTENT_LENGTH, HOST } from '@evenkeel/core/http1/names';
import { escapePath, escapeTarget } from '@evenkeel/core/http1/uri';
import type { Step } from '../../http/contracts.ts';
import type { Exchange } from '../../http/exchange.ts';
import { compileAddressRoute } from '../../http/gateway/address-route.ts';
import { Gateway } from '../../http/gateway/gateway.ts';
import { compilePass } from '../../http/gateway/pass.ts';
import type { Location } from '../../http/location.ts';
import { addFields, emptyHeaders } from './http2-headers.ts';
import { GrpcRequest } from './request.ts';

const TE = new FieldName('TE');
const ASKS_FOR_TRAILERS = /(?:^|,)[ \t]*trailers[ \t]*(?:,|$)/i;

function targetOf({ uri, args, uriChanged, request }: Exchange): string {
  return uriChanged ? escapeTarget(args === '' ? escapePath(uri) : `${escapePath(uri)}?${args}`) : request.rawUri;
}

export function grpcContent(location: Location): Step {
  const { scope, variables } = location;
  const gateway = new Gateway(location, grpcGateway.all);
  gateway.passesTrailers = true;
  const set = scope.get(grpc.grpc_set_header).map(({ name, value }) => ({
    name,
    isHost: name.toLowerCase() === HOST.lower,
    evaluate: variables.compile(value),
  }));
  const setsTe = set.some(({ name }) => name.toLowerCase() === TE.lower);
  const omitted = new FieldSet(['host', 'te', 'expect', ...set.map(({ name }) => name)]);

  return compilePass(location, gateway, {
    route: compileAddressRoute(location, gateway, GRPC_SCHEMES, ['h2']),
    canStream: () => true,
    outbound(exchange, route, dial) {
      const { request, body, method } = exchange;
      const fields = request.fields.clone();
      fields.removeAll(omitted);
      for (const { name, isHost, evaluate } of set) {
        const value = evaluate(exchange);
        // As in nginx, the last Host counts.
        if (isHost) fields.remove(HOST);
        if (value !== '') fields.add(name, value);
      }
      if (!setsTe && ASKS_FOR_TRAILERS.test(request.fields.join(TE) ?? '')) fields.add(TE, 'trailers');
      const length = body?.length ?? request.bodyLength;
      fields.remove(CONTENT_LENGTH);
      if (length >= 0) fields.add(CONTENT_LENGTH, String(length));

      const target = targetOf(exchange);
      const headers = emptyHeaders();
      headers[':method'] = method;
      headers[':scheme'] = route.secure ? 'https' : 'http';
      headers[':path'] = target;
      headers[':authority'] = fields.get(HOST) ?? passHostOf(route);
      fields.remove(HOST);
      const headBytes = target.length + addFields(headers, fields);
      return new GrpcRequest(dial, method, target, headers, headBytes, length > 0 || length === Framing.Chunked);
    },
  });
}
