/** What every `*_pass` does before the attempt loop: gets the body, and finds where the request goes. */

import { compileDestinationFinder } from '../../upstream/computed-destination.ts';
import type { Destination } from '../../upstream/upstream.ts';
import { type Step, TAKEN } from '../contracts.ts';
import { type Exchange, OnClientClose } from '../exchange.ts';
import type { Location } from '../location.ts';
import { bufferBody } from '../request-body.ts';
import { withoutReply } from '../upstream-record.ts';
import type { Cacheable, Fetch, Send, WithCache } from './cache.ts';
import type { Outbound } from './call.ts';
import { Dial } from './dial.ts';
import { Forward } from './forward.ts';
import type { Gateway } from './gateway.ts';

export interface Route {
  /** `host[:port]`, `unix:path` or an upstream's name. */
  authority: string;
  defaultPort: number;
  secure: boolean;
  /** The key of the upstream, where it is known at load. */
  upstream: string | null;
}

/** A backend protocol, compiled for one location. */
export interface Protocol<R extends Route> {
  /** The same for every request, or computed from variables. Null is an error that it has logged. */
  readonly route: R | ((exchange: Exchange) => R | null);
  /** The protocol has no place for a body, so none is read. */
  readonly ignoresBody?: boolean;
  /** Whether this request's body can be sent before all of it is known. */
  canStream(exchange: Exchange): boolean;
  /** Null is an error that it has logged. A `fetch` has a say in the method and the fields. */
  outbound(exchange: Exchange, route: R, dial: Dial, pooled: boolean, fetch: Fetch | null): Outbound | null;
  /** For a protocol whose replies can be cached. */
  readonly cache?: Cacheable<R>;
}

export function compilePass<R extends Route>(
  location: Location,
  gateway: Gateway,
  protocol: Protocol<R>,
  withCache?: WithCache,
): Step {
  const { route } = protocol;
  const { upstreams } = location.http;

  const forward = (exchange: Exchange, to: R, destination: Destination<Exchange>, fetch: Fetch | null): void => {
    exchange.cache = fetch;
    const options = gateway.connectOptions(exchange);
    const dial = new Dial(gateway, options, to.secure ? gateway.tls : null, exchange);
    const outbound = protocol.outbound(exchange, to, dial, destination.pool !== null, fetch);
    if (outbound === null) exchange.fail(500);
    else new Forward(exchange, gateway, destination, outbound, fetch).start();
  };

  const toFixed = (fixed: R): Send<R> => {
    const destination = upstreams.get(fixed.upstream as string);
    return (exchange, to, fetch) => forward(exchange, to, destination, fetch);
  };

  const toComputed = (): Send<R> => {
    const find = compileDestinationFinder(location.scope, upstreams, location.runtime);
    return (exchange, to, fetch) => {
      exchange.cache = fetch;
      const cancel = find(exchange, to.authority, to.defaultPort, (found) => {
        if (typeof found !== 'string') return forward(exchange, to, found, fetch);
        exchange.log('error', found);
        if (!fetch?.onFailure('error', 502)) exchange.fail(502);
        fetch?.close();
      });
      if (cancel === null) return;
      exchange.waitFor({ abort: cancel }, gateway.ignoreClientAbort ? OnClientClose.CarryOn : OnClientClose.Cancel);
    };
  };

  const toBackend = typeof route === 'function' ? toComputed() : toFixed(route);
  const sendTo = withCache && protocol.cache ? withCache(location, gateway, protocol.cache, toBackend) : toBackend;
  const sendFixed = typeof route === 'function' ? null : (exchange: Exchange): void => sendTo(exchange, route, null);
  /** As in nginx, a computed address is settled before the body is read. Null if it is not valid. */
  const senderFor = (exchange: Exchange): ((exchange: Exchange) => void) | null => {
    if (typeof route !== 'function') return sendFixed;
    const to = route(exchange);
    return to === null ? null : () => sendTo(exchange, to, null);
  };
  return (exchange) => {
    exchange.passedIn = location;
    if (exchange.forward !== null) exchange.forward = withoutReply(exchange.forward);
    const send = senderFor(exchange);
    if (send === null) return 500;
    const streams = !gateway.buffersRequest && gateway.passesBody && !exchange.request.bodyArrived;
    if (protocol.ignoresBody || (streams && protocol.canStream(exchange))) send(exchange);
    else bufferBody(exchange, send);
    return TAKEN;
  };
}
