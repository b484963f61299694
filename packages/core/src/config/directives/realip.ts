/** Who the client is when a balancer stands in front: the PROXY protocol and realip. */
import { type Cidr, parseCidr } from '../../address.ts';
import { defineModule, HTTP, list, STREAM, setting } from '../directive.ts';
import { parseNetwork } from '../network.ts';
import type { Site } from '../site.ts';
import { flag, one, time, word } from '../values.ts';

export type TrustedSender = Cidr[] | 'unix:';

function parseTrusted(text: string, site: Site): TrustedSender {
  if (text === 'unix:') return text;
  if (/^[\d.]+$|[:/]/.test(text)) return [parseNetwork(text, site)];
  const ips = site.resolve(text);
  const networks: Cidr[] = [];
  site.later(() => networks.push(...ips.map(parseCidr)));
  return networks;
}

const VARIABLES = {
  proxy_protocol_addr: 'The client’s address in the PROXY header.',
  proxy_protocol_port: 'The client’s port there.',
  proxy_protocol_server_addr: 'The server’s address there.',
  proxy_protocol_server_port: 'The server’s port there.',
  proxy_protocol_tlv_:
    'A record of the header, by name (`alpn`, `ssl_cn`, `aws_vpce_id`) or type (`0x01`, `ssl_0x22`).',
  realip_remote_addr: 'The address that the connection came from.',
  realip_remote_port: 'The port that it came from.',
};

export const realip = defineModule(
  { title: 'The client behind a balancer', variables: { http: VARIABLES, stream: VARIABLES } },
  {
    set_real_ip_from: list(
      [...HTTP, ...STREAM],
      one('ADDRESS | CIDR | HOST | unix:', parseTrusted),
      'Believes these senders about who their client is.',
    ),
    real_ip_header: setting(HTTP, word, 'X-Real-IP', 'The field that names the client, or `proxy_protocol`.'),
    real_ip_recursive: setting(HTTP, flag, 'off', 'Takes the last address that is not trusted, not just the last.'),
    proxy_protocol_timeout: setting(STREAM, time, '30s', 'Longest time for the PROXY header.'),
  },
);
