import type { Front } from '../../http/contracts.ts';
import { Exchange } from '../../http/exchange.ts';
import { RequestLifetime } from '../../http/lifetime.ts';

/** Nobody is listening. */
class BackgroundFront implements Front {
  readonly bytesSent = 0;
  exchange!: Exchange;

  readBody(): void {}
  resumeBody(): void {}
  sendInterim(): void {}
  sendHead(): void {}

  write(): boolean {
    return true;
  }

  end(): void {
    this.exchange.finish();
  }

  abort(): void {
    this.exchange.finish();
  }
}

/**
 * A twin of a request that has been through its phases, to fetch for the cache alone. Unlike a subrequest it is not
 * routed again, so it is sure to come to the same key. Null if its body is not buffered: that can be sent only once.
 */
export function backgroundExchange(parent: Exchange): Exchange | null {
  if (parent.hasBody && parent.body === null) return null;
  const front = new BackgroundFront();
  const exchange = new Exchange(front, parent.client, parent.request, parent.server, parent);
  front.exchange = exchange;
  exchange.onFinish(RequestLifetime.of(parent).hold());
  const { method, uri, args, uriChanged, leftLocation, captures, remoteAddress, remotePort, location } = parent;
  Object.assign(exchange, {
    method,
    uri,
    args,
    uriChanged,
    leftLocation,
    captures,
    remoteAddress,
    remotePort,
    location,
    passedIn: location,
  });
  exchange.body = parent.body?.retain() ?? null;
  exchange.values = parent.values && new Map(parent.values);
  // A `*_pass` with variables keeps the address that it computed under its own options.
  const pass = location.content?.options as object;
  exchange.attach(pass, parent.attached(pass));
  return exchange;
}
