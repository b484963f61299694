/** The DNS service: follows the servers that are names, and answers the workers' lookups. */
import { setMaxListeners } from 'node:events';
import { resolver as directives, RESOLVER_ZONE, type ResolverPlan } from '@evenkeel/core/config/directives/resolver';
import { serviceName } from '@evenkeel/core/config/directives/upstream';
import type { Deployment, HostLookup, LookupAnswer } from '@evenkeel/core/control';
import { MembershipError } from '@evenkeel/core/zone/members';
import { emptyResolverCounts } from '@evenkeel/core/zone/resolver-counts';
import type { Service, ServiceHost } from '../lifecycle/service.ts';
import type { NameEntry, ResolvedTarget } from '../membership/named-servers.ts';
import type { Roster } from '../membership/roster.ts';
import { ComputedHosts } from './computed-hosts.ts';
import { canonicalName } from './dns-records.ts';
import { NameWatch, type Subject } from './name-watch.ts';
import { Resolver } from './resolver.ts';

/** A watch, and the servers that get its answers. */
interface Followed {
  watch: NameWatch;
  servers: Map<NameEntry, Roster>;
}

function subjectOf({ address, service }: NameEntry): Subject {
  if (service === null) return { name: canonicalName(address.host), type: 'host' };
  return { name: canonicalName(serviceName(service, address.host)), type: 'service' };
}

class Dns implements Service {
  private readonly stopping = new AbortController();
  private readonly resolvers = new Map<string, Resolver>();
  private readonly computedHosts = new ComputedHosts();
  private readonly followed = new Map<string, Followed>();
  private readonly keys = new WeakMap<NameEntry, string>();

  constructor(private readonly host: ServiceHost) {
    setMaxListeners(0, this.stopping.signal);
    host.membership.on('name added', (roster, server) => {
      this.follow(roster, server);
      this.shareKnown(this.followed.get(this.keys.get(server) ?? ''));
    });
    host.membership.on('name removed', (_roster, server) => this.unfollow(server));
  }

  /** As in nginx, a reload asks for every name anew. The known addresses serve meanwhile. */
  apply({ plan }: Deployment): void {
    const zones = plan.slots
      .filter((key) => key.startsWith(RESOLVER_ZONE))
      .map((key) => key.slice(RESOLVER_ZONE.length));
    const { resolverZones, membership } = this.host;
    for (const name of resolverZones.keys()) if (!zones.includes(name)) resolverZones.delete(name);
    for (const name of zones) if (!resolverZones.has(name)) resolverZones.set(name, emptyResolverCounts());

    this.unfollowAll();
    this.resolvers.clear();
    this.computedHosts.expireAll();
    for (const roster of membership.groups.values())
      for (const server of roster.names.values()) this.follow(roster, server);
    for (const followed of this.followed.values()) this.shareKnown(followed);
  }

  lookUp({ request, host, resolver, timeout }: HostLookup, reply: (answer: LookupAnswer) => void): void {
    void this.computedHosts
      .find(this.resolverFor(resolver, 'requests'), host, timeout)
      .then((answer) => reply({ type: 'lookup answer', to: request, ...answer }));
  }

  /** The last requests may still need a lookup. */
  leave(): void {
    this.unfollowAll();
  }

  stop(): void {
    this.unfollowAll();
    this.stopping.abort();
  }

  /** Each purpose has its own queue, so that clients who send many names cannot hold up an upstream's. */
  private resolverFor(plan: ResolverPlan, purpose: 'servers' | 'requests'): Resolver {
    const key = `${purpose} ${JSON.stringify(plan)}`;
    const counts = this.host.resolverZones.get(plan.zone ?? '') ?? emptyResolverCounts();
    const resolver = this.resolvers.get(key) ?? new Resolver(plan, counts, this.stopping.signal);
    this.resolvers.set(key, resolver);
    return resolver;
  }

  private follow(roster: Roster, server: NameEntry): void {
    const { log } = this.host;
    const plan = roster.scope.get(directives.resolver);
    // A server that was added at run time can outlive the `resolver` line.
    if (!plan)
      return log.write('warn', `upstream "${roster.name}" has no resolver, so "${server.name}" is not followed`);
    const timeout = roster.scope.get(directives.resolver_timeout);
    const subject = subjectOf(server);
    const key = JSON.stringify([subject, plan, timeout]);
    let followed = this.followed.get(key);
    if (!followed) {
      const servers = new Map<NameEntry, Roster>();
      const deliver = (targets: readonly ResolvedTarget[]): void => this.deliver(servers, targets);
      followed = { servers, watch: new NameWatch(subject, this.resolverFor(plan, 'servers'), timeout, log, deliver) };
      this.followed.set(key, followed);
    }
    followed.servers.set(server, roster);
    if (server.targets.length > 0) followed.watch.targets ??= server.targets;
    this.keys.set(server, key);
  }

  private unfollow(server: NameEntry): void {
    const key = this.keys.get(server) ?? '';
    const followed = this.followed.get(key);
    if (!followed?.servers.delete(server) || followed.servers.size > 0) return;
    followed.watch.stop();
    this.followed.delete(key);
  }

  private unfollowAll(): void {
    for (const { watch } of this.followed.values()) watch.stop();
    this.followed.clear();
  }

  /** A newcomer to a name that is already known need not wait for the next answer. */
  private shareKnown(followed: Followed | undefined): void {
    if (followed?.watch.targets) this.deliver(followed.servers, followed.watch.targets);
  }

  private deliver(servers: Followed['servers'], targets: readonly ResolvedTarget[]): void {
    for (const [server, roster] of servers) {
      try {
        this.host.membership.setTargets(roster, server, targets);
      } catch (error) {
        if (!(error instanceof MembershipError)) throw error;
        this.host.log.write('error', `upstream "${roster.name}": "${server.name}" is not updated: ${error.message}`);
      }
    }
  }
}

export function createDns(host: ServiceHost): Service {
  return new Dns(host);
}
