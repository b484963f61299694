/** Where a `*_pass` goes whose argument is an address with no path. */
import {
  type GatewayPass,
  type PassAddress,
  parsePassAddress,
  passHostOf,
  type Schemes,
} from '@evenkeel/core/config/directives/gateway-pass';
import { compileBackendTls } from '../../tls/backend.ts';
import type { Exchange } from '../exchange.ts';
import type { Location } from '../location.ts';
import type { Gateway } from './gateway.ts';
import type { Protocol, Route } from './pass.ts';

/** Also gives the gateway its TLS, if the address may ask for that. `protocols` are offered by ALPN. */
export function compileAddressRoute(
  location: Location,
  gateway: Gateway,
  schemes: Schemes | null,
  protocols?: string[],
): Protocol<Route>['route'] {
  const pass = location.content?.options as GatewayPass;
  if (schemes !== null && pass.address?.secure !== false) {
    const defaultName = (exchange: Exchange): string =>
      passHostOf(pass.address ?? (exchange.attached(pass) as PassAddress));
    const { connectTimeout } = gateway;
    gateway.tls = compileBackendTls(location, schemes.tls, { defaultName, connectTimeout, protocols });
  }
  if (pass.address !== null) return { ...pass.address, defaultPort: 0, upstream: pass.upstream.key };

  const evaluate = location.variables.compile(pass.computed);
  return (exchange) => {
    const text = evaluate(exchange);
    const address = parsePassAddress(text, schemes);
    if (address !== null) return { ...exchange.attach(pass, address), defaultPort: 0, upstream: null };
    exchange.log('error', `invalid address "${text}" in "${location.content?.handler}"`);
    return null;
  };
}
