import { http } from '@evenkeel/core/config/directives/http';
import type { Endpoint } from '@evenkeel/core/config/plan';
import type { Scope } from '@evenkeel/core/config/scope';
import { Variables } from '@evenkeel/core/variables/variables';
import type { Client } from '../accept/client.ts';
import { ServerNames } from '../accept/server-names.ts';
import type { Runtime } from '../thread/runtime.ts';
import { Upstreams } from '../upstream/upstream.ts';
import type { HttpModules } from './contracts.ts';
import type { Exchange } from './exchange.ts';
import { type HeadBounds, headBoundsOf } from './http1/head-bounds.ts';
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
    const servers = scope.get(http.server).map((block) => new VirtualServer(this, scope.child(block)));
    for (const { section, endpoints } of runtime.plan.listeners) {
      for (const endpoint of section === 'http' ? endpoints : []) {
        const names = new ServerNames(endpoint, servers, this.variables);
        this.hostsByEndpoint.set(endpoint, { http: this, endpoint, names, headBounds: headBoundsOf(names.servers) });
      }
    }
  }

  /** Undefined if this plan does not serve HTTP where the client connected. */
  hostsFor(client: Client): VirtualHosts | undefined {
    const listener = this.runtime.listeners.get(client.listenerKey);
    return listener && this.hostsByEndpoint.get(client.endpointIn(listener));
  }
}
