/** `grpc_pass`: makes the HTTP/2 request that goes to the backend. */
import { passHostOf } from '@evenkeel/core/config/directives/gateway-pass';
import { GRPC_SCHEMES, grpc, grpcGateway } from '@evenkeel/core/config/directives/grpc';
import { FieldName } from '@evenkeel/core/http1/fields';
import { escapePath, escapeTarget } from '@evenkeel/core/http1/uri';
import type { Step } from '../../http/contracts.ts';
import type { Exchange } from '../../http/exchange.ts';
import { compileAddressRoute } from '../../http/gateway/address-route.ts';
import { Gateway } from '../../http/gateway/gateway.ts';
import { compileRequestFields, Http2Request } from '../../http/gateway/http2/request.ts';
import { compilePass } from '../../http/gateway/pass.ts';
import type { Location } from '../../http/location.ts';

const TE = new FieldName('TE');
const ASKS_FOR_TRAILERS = /(?:^|,)[ \t]*trailers[ \t]*(?:,|$)/i;

function targetOf({ uri, args, uriChanged, request }: Exchange): string {
  return uriChanged ? escapeTarget(args === '' ? escapePath(uri) : `${escapePath(uri)}?${args}`) : request.rawUri;
}

export function grpcContent(location: Location): Step {
  const { scope, variables } = location;
  const gateway = new Gateway(location, grpcGateway.all, ['Date', 'Server']);
  gateway.passesTrailers = true;
  const set = scope.get(grpc.grpc_set_header);
  const setsTe = set.some(({ name }) => name.toLowerCase() === TE.lower);
  const fieldsOf = compileRequestFields(set, variables);

  return compilePass(location, gateway, {
    route: compileAddressRoute(location, gateway, GRPC_SCHEMES, ['h2']),
    canStream: () => true,
    outbound(exchange, route, dial) {
      const { request, body, method } = exchange;
      const fields = fieldsOf(exchange, request.fields);
      if (!setsTe && ASKS_FOR_TRAILERS.test(request.fields.join(TE) ?? '')) fields.add(TE, 'trailers');
      const line = { method, target: targetOf(exchange), host: passHostOf(route) };
      const isArriving = body === null && exchange.hasBody;
      return new Http2Request(dial, {
        protocol: 'grpc',
        ...line,
        fields,
        body: body?.length ?? request.bodyLength,
        isArriving,
      });
    },
  });
}
