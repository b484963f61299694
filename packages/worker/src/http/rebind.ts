import { hostOf } from '@evenkeel/core/http1/uri';
import type { Client } from '../accept/client.ts';
import { sectionOf } from '../accept/sections.ts';
import { thread } from '../thread/thread.ts';
import { verificationOf } from '../tls/server.ts';
import { firstServerOf } from './first-server.ts';
import type { HttpRuntime, VirtualHosts } from './http-runtime.ts';
import { offersHttp2 } from './http2/read-request.ts';

/** Where an open connection belongs in the plan now in force, if it still has a place. */
export function currentHostsFor(client: Client, before: VirtualHosts): VirtualHosts | undefined {
  const hosts = (sectionOf(thread.runtime, 'http') as HttpRuntime | undefined)?.hostsFor(client);
  // A connection that was not made the way the address now demands must not go on being served there.
  if (hosts?.endpoint.ssl !== before.endpoint.ssl) return undefined;
  if (client.tls === null) return hosts;
  const { scope } = hosts.names.find(hostOf(client.tls.hello.serverName) ?? '', null);
  return verificationOf(scope)?.key === client.tls.verification?.key ? hosts : undefined;
}

/** An HTTP/2 connection has no place where HTTP/2 is now off. It ends on its old plan, which still answers it. */
export function currentHttp2HostsFor(client: Client, before: VirtualHosts): VirtualHosts | undefined {
  const hosts = currentHostsFor(client, before);
  return hosts && offersHttp2(hosts, firstServerOf(client, hosts)) ? hosts : undefined;
}
