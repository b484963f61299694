import { type Address, AddressError, isIp, parseAddress } from '../../address.ts';
import { constantOf, parseTemplate, type Template } from '../../variables/template.ts';
import type { Arguments } from '../directive.ts';
import { Invalid } from '../problems.ts';
import type { Site } from '../site.ts';
import { words } from '../values.ts';

/** An IP address with an optional port. Throws `AddressError`. */
export function parseLocalAddress(text: string): Address {
  const address = isIp(text) ? { host: text, port: 0, unix: false } : parseAddress(text);
  if (address.unix || !isIp(address.host)) throw new AddressError(`invalid local address "${text}"`);
  return address;
}

/** The argument of `proxy_bind` and its like. `off` is an empty template. */
const portWarning = (): { given: boolean } => ({ given: false });

/** nginx sets IP_BIND_ADDRESS_NO_PORT, with which the kernel uses a port once for each backend. Node.js cannot. */
function warnOfPorts(site: Site): void {
  const warning = site.state(portWarning);
  if (warning.given) return;
  warning.given = true;
  site.warn(
    `with "${site.name}", the connections to all backends share one range of local ports`,
    'if they run out, requests get 500: use "keepalive", or widen net.ipv4.ip_local_port_range',
  );
}

export const localAddress: Arguments<Template> = words('ADDRESS | off', 1, 2, ([text, mode], site) => {
  if (mode === 'transparent') {
    throw new Invalid('"transparent" is not supported', 'Node cannot set IP_TRANSPARENT; send the address in a header');
  }
  if (mode !== undefined) throw new Invalid(`invalid parameter "${mode}"`);
  const template = text === 'off' ? [] : parseTemplate(text, site);
  if (constantOf(template)) parseLocalAddress(text);
  if (constantOf(template) !== '') warnOfPorts(site);
  return template;
});
