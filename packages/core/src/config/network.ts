import { type Cidr, parseCidr, unmappedCidr } from '../address.ts';
import type { Site } from './site.ts';

/** A network that clients are compared with. A mapped one looks as if it held IPv4 clients, so it gets a warning. */
export function parseNetwork(text: string, site: Site): Cidr {
  const network = parseCidr(text);
  const meant = unmappedCidr(network);
  if (meant !== null) {
    site.warn(
      `the IPv6 network "${text}" does not stand for IPv4 clients`,
      `write ${meant.bytes.join('.')}/${meant.bits}`,
    );
  }
  return network;
}
