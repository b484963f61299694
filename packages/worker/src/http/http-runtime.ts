import { http } from '@evenkeel/core/config/directives/http';
import type { Endpoint } from '@evenkeel/core/config/plan';
import type { Scope } from '@evenkeel/core/config/scope';
import { atOnce, type Work } from '@evenkeel/core/slices';
import { Variables } from '@evenkeel/core/variables/variables';
import type { Client } from '../accept/client.ts';
import { ServerNames, serversKeyOf } from '../accept/server-names.ts';
import { OnDemand } from '../thread/on-demand.ts';
import type { Runtime } from '../thread/runtime.ts';
import { Upstreams } from '../upstream/upstream.ts';
import type { HttpModules } from './contracts.ts';
import type { Exchange } from './exchange.ts';
import { type HeadBounds, HeadSurvey } from './http1/head-bounds.ts';
import { isLarge, LocationTree } from './location-tree.ts';
import { VirtualServer } from './virtual-server.ts';

/** The servers behind one address. */
export interface VirtualHosts {
  http: HttpRuntime;
  endpoint: Endpoint;
  names: ServerNames<VirtualServer, Exchange>;
  headBounds: HeadBounds;
}

/** The compiled `http` block. */
export class HttpRuntime {
  readonly variables: Variables<Exchange>;
  readonly upstreams: Upstreams<Exchange>;
  private readonly hostsByEndpoint = new Map<Endpoint, VirtualHosts>();

  constructor(
    readonly runtime: Runtime,
    readonly scope: Scope,
    readonly modules: HttpModules,
  ) {
    this.variables = new Variables(modules.VARIABLE_TABLES, runtime.plan.assigned.http);
    for (const define of modules.DEFINITIONS) define(this);
    this.upstreams = new Upstreams(runtime, 'http', this.variables);
  }

  *prepare(): Work {
    yield* this.upstreams.prepare();
    const blocks = this.scope.get(http.server);
    const scopeAt = (index: number): Scope => this.scope.child(blocks[index]);
    const servers = new OnDemand(this.runtime, (index: number) => atOnce(this.compile(scopeAt(index))));
    for (const index of blocks.keys()) {
      const scope = scopeAt(index);
      if (isLarge(scope)) servers.set(index, yield* this.compile(scope));
      yield;
    }
    const byServers = new Map<string, VirtualHosts>();
    for (const { section, endpoints } of this.runtime.plan.listeners) {
      for (const endpoint of section === 'http' ? endpoints : []) {
        const key = serversKeyOf(endpoint);
        const { names, headBounds } = byServers.get(key) ?? (yield* this.survey(endpoint, servers, scopeAt));
        const hosts = { http: this, endpoint, names, headBounds };
        byServers.set(key, hosts);
        this.hostsByEndpoint.set(endpoint, hosts);
      }
    }
  }

  /** Undefined if this plan does not serve HTTP where the client connected. */
  hostsFor(client: Client): VirtualHosts | undefined {
    const listener = this.runtime.listeners.get(client.listenerKey);
    return listener && this.hostsByEndpoint.get(client.endpointIn(listener));
  }

  private *compile(scope: Scope): Work<VirtualServer> {
    return new VirtualServer(this, scope, yield* LocationTree.of(this, scope));
  }

  private *survey(
    endpoint: Endpoint,
    servers: OnDemand<number, VirtualServer>,
    scopeAt: (index: number) => Scope,
  ): Work<Pick<VirtualHosts, 'names' | 'headBounds'>> {
    const names = new ServerNames(endpoint, servers, this.variables);
    const heads = new HeadSurvey();
    for (const index of endpoint.servers) {
      const scope = scopeAt(index);
      names.add(index, scope);
      yield heads.add(scope);
    }
    return { names, headBounds: heads.bounds };
  }
}
