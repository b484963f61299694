import { clock } from '../io/turn.ts';
import type { Exchange } from './exchange.ts';

/** As in nginx, each location that a request passes through may end the connection, and none can undo that. */
export function limitKeepAlive(exchange: Exchange): void {
  const { location, client } = exchange;
  exchange.keepAlive &&=
    location.keepaliveTimeout > 0 &&
    client.requests < location.keepaliveRequests &&
    clock.now - client.acceptedAt <= location.keepaliveTime;
}
