/** `fastcgi_pass`, `scgi_pass` and `uwsgi_pass`: makes the parameters that go to the backend. */

import { CGI_CACHES } from '@evenkeel/core/config/directives/cache';
import { type CgiDialect, fastcgiDialect, scgiDialect, uwsgiDialect } from '@evenkeel/core/gateways/cgi-dialects';
import { compileParams } from '@evenkeel/core/gateways/cgi-params';
import type { Step } from '../../http/contracts.ts';
import { compileAddressRoute } from '../../http/gateway/address-route.ts';
import type { WithCache } from '../../http/gateway/cache.ts';
import { Gateway } from '../../http/gateway/gateway.ts';
import { compilePass, type Protocol, type Route } from '../../http/gateway/pass.ts';
import type { Location } from '../../http/location.ts';
import { CgiRequest } from './request.ts';

function cgiContent(location: Location, dialect: CgiDialect, withCache: WithCache): Step {
  const gateway = new Gateway(location, dialect.rows, dialect.name === 'uwsgi' ? [] : ['Status']);
  const lines = location.scope.get(dialect.rows.param);
  const paramsOf = compileParams(lines, location.variables);
  const setFields = lines
    .filter(({ name }) => name.startsWith('HTTP_'))
    .map(({ name, value }) => ({ name: name.slice('HTTP_'.length), value }));
  const protocol: Protocol<Route> = {
    route: compileAddressRoute(location, gateway, dialect.schemes),
    cache: { directives: CGI_CACHES[dialect.name], setFields },
    canStream: ({ request }) => dialect.framesBody || request.bodyLength >= 0,
    outbound(exchange, _route, dial, _pooled, fetch) {
      const { request, body } = exchange;
      const length = gateway.passesBody ? (body?.length ?? request.bodyLength) : 0;
      const fields = gateway.passesFields ? request.fields : null;
      const params = paramsOf(exchange, fetch === null ? fields : fetch.fieldsToPass(fields));
      const head = dialect.encodeHead(params, Math.max(length, 0));
      const sendsBody = gateway.passesBody && (body === null ? exchange.hasBody : length > 0);
      if (typeof head === 'string') return new CgiRequest(dial, exchange, dialect, head, sendsBody);
      exchange.log('error', head.fault);
      return null;
    },
  };
  return compilePass(location, gateway, protocol, withCache);
}

export const fastcgiContent = (location: Location, withCache: WithCache): Step =>
  cgiContent(location, fastcgiDialect(location.scope), withCache);
export const scgiContent = (location: Location, withCache: WithCache): Step =>
  cgiContent(location, scgiDialect(location.scope), withCache);
export const uwsgiContent = (location: Location, withCache: WithCache): Step =>
  cgiContent(location, uwsgiDialect(location.scope), withCache);
