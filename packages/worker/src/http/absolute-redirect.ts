import { http } from '@evenkeel/core/config/directives/http';
import { LOCATION } from '@evenkeel/core/http1/names';
import type { Exchange } from './exchange.ts';

/** What `absolute_redirect` makes of a Location that Evenkeel itself sends. */
function absoluteUrl(exchange: Exchange, target: string): string {
  const { scope } = exchange.location;
  if (!target.startsWith('/') || !scope.get(http.absolute_redirect)) return target;
  const { secure, local } = exchange.client;
  const named = scope.get(http.server_name_in_redirect) ? exchange.server.name : exchange.request.host;
  const host = named || (local.address.includes(':') ? `[${local.address}]` : local.address);
  const showsPort = scope.get(http.port_in_redirect) && local.port !== 0 && local.port !== (secure ? 443 : 80);
  return `${secure ? 'https' : 'http'}://${host}${showsPort ? `:${local.port}` : ''}${target}`;
}

/** Sets the Location of a redirect of Evenkeel's own. */
export function setLocation(exchange: Exchange, target: string): void {
  exchange.reply.fields.set(LOCATION, target);
  // Read back, because `set` escapes what a field cannot hold.
  exchange.reply.ownLocation = exchange.reply.fields.get(LOCATION) ?? null;
}

/** Runs after the filters. An error page may have moved the request, and the last location's settings count. */
export function completeLocation(exchange: Exchange): void {
  const { reply } = exchange;
  const { ownLocation } = reply;
  const targets = reply.fields.getAll(LOCATION);
  const own = targets.indexOf(ownLocation as string);
  if (own < 0) return;
  reply.fields.set(LOCATION, absoluteUrl(exchange, targets[own]));
  for (const [index, target] of targets.entries()) if (index !== own) reply.fields.add(LOCATION, target);
}
