/** `memcached_pass`: answers with the value of `$memcached_key`. */
import { MEMCACHED_KEY, memcachedGateway } from '@evenkeel/core/config/directives/memcached';
import { escapeKey, memcachedRules } from '@evenkeel/core/gateways/memcached';
import { CONTENT_TYPE } from '@evenkeel/core/http1/names';
import { compileContentType } from '../../http/content-type.ts';
import type { Step } from '../../http/contracts.ts';
import { compileAddressRoute } from '../../http/gateway/address-route.ts';
import { Gateway } from '../../http/gateway/gateway.ts';
import { compilePass } from '../../http/gateway/pass.ts';
import type { Location } from '../../http/location.ts';
import { MemcachedRequest } from './request.ts';

/** memcached holds no longer key. It would answer with an error, which a client could use to have it marked as failed. */
const MAX_KEY_BYTES = 250;

export function memcachedContent(location: Location): Step {
  const gateway = new Gateway(location, memcachedGateway.all);
  const rules = memcachedRules(location.scope);
  const getKey = location.variables.getter(MEMCACHED_KEY);
  const typeOf = compileContentType(location);
  gateway.hasErrorPages = false;

  const pass = compilePass(location, gateway, {
    route: compileAddressRoute(location, gateway, null),
    ignoresBody: true,
    canStream: () => false,
    outbound: (exchange, _route, dial) =>
      new MemcachedRequest(dial, exchange, rules, escapeKey(getKey(exchange) ?? '')),
  });
  return (exchange) => {
    if (exchange.method !== 'GET' && exchange.method !== 'HEAD') return 405;
    // A type that came with X-Accel-Redirect is kept.
    const type = exchange.reply.fields.has(CONTENT_TYPE) ? '' : typeOf(exchange);
    if (type !== '') exchange.reply.fields.add(CONTENT_TYPE, type);
    const key = getKey(exchange);
    if (key) return escapeKey(key).length > MAX_KEY_BYTES ? 404 : pass(exchange);
    exchange.log('error', `the "$${MEMCACHED_KEY}" variable is not set`);
    return 500;
  };
}
