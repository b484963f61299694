/** Internal redirects. Each returns what a step would: NEXT, after which `proceed` runs the new steps, or a status. */
import { NEXT } from './contracts.ts';
import type { Exchange } from './exchange.ts';
import { limitKeepAlive } from './keepalive.ts';

/** False once the request has gone round too often. */
export function countUriChange(exchange: Exchange, target: string, doing = 'internally redirecting to'): boolean {
  exchange.internal = true;
  if (exchange.location !== exchange.server.location) limitKeepAlive(exchange);
  if (exchange.uriChangesLeft-- > 0) return true;
  exchange.log('error', `rewrite or internal redirection cycle while ${doing} "${target}"`);
  return false;
}

/** Starts again at the server's rewrites with another URI. */
export function redirectTo(exchange: Exchange, uri: string, args: string): number {
  if (!countUriChange(exchange, uri)) return 500;
  exchange.passedIn = null;
  exchange.uri = uri;
  exchange.args = args;
  exchange.uriChanged = true;
  exchange.leftLocation = false;
  exchange.enter(exchange.server.location, exchange.server.routingSteps);
  limitKeepAlive(exchange);
  return NEXT;
}

/** `target` is `@name`, or a decoded path with an optional query. */
export function redirectToTarget(exchange: Exchange, target: string): number {
  if (!target.startsWith('@')) {
    const question = target.indexOf('?');
    return question < 0
      ? redirectTo(exchange, target, '')
      : redirectTo(exchange, target.slice(0, question), target.slice(question + 1));
  }
  if (!countUriChange(exchange, target, 'redirect to named location')) return 500;
  const named = exchange.server.named(target);
  if (named && exchange.uri !== '') {
    exchange.passedIn = null;
    return exchange.enter(named);
  }
  exchange.log(
    'error',
    named ? `empty URI in redirect to named location "${target}"` : `could not find named location "${target}"`,
  );
  return 500;
}
