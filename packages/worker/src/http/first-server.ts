import { hostOf } from '@evenkeel/core/http1/uri';
import type { Client } from '../accept/client.ts';
import type { VirtualHosts } from './http-runtime.ts';
import type { VirtualServer } from './virtual-server.ts';

/** The server that SNI names, or the default one. It sets a connection's limits, and has a request until its Host. */
export function firstServerOf({ tls }: Client, { names }: VirtualHosts): VirtualServer {
  const host = tls === null ? null : hostOf(tls.hello.serverName);
  return host === null ? names.defaultServer : names.find(host, null);
}
