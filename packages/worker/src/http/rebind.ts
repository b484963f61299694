import { hostOf } from '@evenkeel/core/http1/uri';
import type { Client } from '../accept/client.ts';
import { sectionOf } from '../accept/sections.ts';
import { thread } from '../thread/thread.ts';
import { verificationOf } from '../tls/server.ts';
import type { HttpRuntime, Site } from './http-runtime.ts';

/** Where an open connection belongs in the plan now in force, if it still has a place. */
export function currentSiteFor(client: Client, before: Site): Site | undefined {
  const site = (sectionOf(thread.runtime, 'http') as HttpRuntime | undefined)?.siteFor(client);
  // A connection that was not made the way the address now demands must not go on being served there.
  if (site?.endpoint.ssl !== before.endpoint.ssl) return undefined;
  if (client.tls === null) return site;
  const { scope } = site.names.find(hostOf(client.tls.hello.serverName) ?? '', null);
  return verificationOf(scope)?.key === client.tls.verification?.key ? site : undefined;
}
