/** Where the cache meets `*_pass`: between finding a request's route and sending it there. */

import { cachesOf } from '@evenkeel/core/config/directives/cache';
import { builtinTemplate, constantOf } from '@evenkeel/core/variables/template';
import type { Cacheable, Send } from '../../http/gateway/cache.ts';
import type { Gateway } from '../../http/gateway/gateway.ts';
import type { Location } from '../../http/location.ts';
import { Lookup } from './lookup.ts';
import { Policy } from './policy.ts';
import { purge } from './purge.ts';
import { openShelf } from './shelf.ts';

const CLIENT_URL = builtinTemplate('$scheme://$host$request_uri $uri$is_args$args');

/** Puts the location's cache before `send`. Without one, it is `send` itself. */
export function withCache<Route>(
  location: Location,
  gateway: Gateway,
  { directives, setFields, urlOf }: Cacheable<Route>,
  send: Send<Route>,
): Send<Route> {
  const { scope, variables, runtime } = location;
  const name = scope.get(directives.cache);
  if (!name) return send;
  const policy = new Policy(location, gateway, directives, setFields);
  const shelves = new Map(cachesOf(runtime.plan).map((plan) => [plan.name, runtime.share(openShelf, plan, runtime)]));
  const fixedShelf = shelves.get(constantOf(name) ?? '');
  const nameOf = variables.compile(name);
  const key = scope.get(directives.cache_key);
  const keyOf = key === undefined && urlOf ? urlOf : variables.compile(key ?? CLIENT_URL);

  return (exchange, route) => {
    const { method } = exchange;
    const purging = policy.purges?.(exchange);
    const cached = method === 'GET' || method === 'HEAD' || (method === 'POST' && policy.cachesPost);
    if (!cached && !purging) return send(exchange, route, null);
    const shelf = fixedShelf ?? shelves.get(nameOf(exchange));
    if (shelf === undefined) {
      const unknown = nameOf(exchange);
      if (unknown === '' || unknown === 'off') return send(exchange, route, null);
      exchange.log('error', `cache "${unknown}" not found`);
      exchange.fail(500);
    } else if (purging) purge(exchange, shelf, keyOf(exchange, route));
    else new Lookup(exchange, policy, shelf, keyOf(exchange, route), route, send).start();
  };
}
