/** Replaces the client's address with the one that a trusted sender names. */
import { cidrContains, ipBytes, readIp } from '@evenkeel/core/address';
import { realip } from '@evenkeel/core/config/directives/realip';
import type { Scope } from '@evenkeel/core/config/scope';
import type { IpEndpoint } from '@evenkeel/core/proxy-protocol';
import { recordReader } from '@evenkeel/core/proxy-records';
import type { VariableTable } from '@evenkeel/core/variables/variables';
import { type Connected, portText } from '../../accept/variables.ts';

export type Trust = (address: string) => boolean;

/** Null where nobody is trusted. */
export function compileTrust(scope: Scope): Trust | null {
  const senders = scope.get(realip.set_real_ip_from);
  if (senders.length === 0) return null;
  const unix = senders.includes('unix:');
  const networks = senders.flatMap((sender) => (sender === 'unix:' ? [] : sender));
  // A few balancers send everything, and parsing an address is slow.
  let lastTrusted: string | null = null;
  return (address) => {
    if (address === lastTrusted) return true;
    const bytes = ipBytes(address);
    const trusted = bytes === null ? unix : networks.some((network) => cidrContains(network, bytes));
    if (trusted) lastTrusted = address;
    return trusted;
  };
}

export function adoptProxySource(holder: Connected, trusts: Trust): void {
  const source = holder.client.proxyHeader?.source;
  if (!source || !trusts(holder.remoteAddress)) return;
  holder.remoteAddress = readIp(source.address) ?? source.address;
  holder.remotePort = source.port;
}

const portOf = (endpoint?: IpEndpoint | null): string | undefined => (endpoint ? portText(endpoint.port) : undefined);

export const realipVariables: VariableTable<Connected> = {
  getters: {
    proxy_protocol_addr: ({ client }) => client.proxyHeader?.source?.address,
    proxy_protocol_port: ({ client }) => portOf(client.proxyHeader?.source),
    proxy_protocol_server_addr: ({ client }) => client.proxyHeader?.destination?.address,
    proxy_protocol_server_port: ({ client }) => portOf(client.proxyHeader?.destination),
    realip_remote_addr: ({ client }) => client.address,
    realip_remote_port: ({ client }) => portText(client.port),
  },
  prefixes: {
    proxy_protocol_tlv_(name) {
      const read = recordReader(name);
      return ({ client }) => read?.(client.proxyHeader?.records ?? '');
    },
  },
};
