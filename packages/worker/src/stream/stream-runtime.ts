import { stream } from '@evenkeel/core/config/directives/stream';
import type { Endpoint, ListenerPlan } from '@evenkeel/core/config/plan';
import type { Scope } from '@evenkeel/core/config/scope';
import type { Work } from '@evenkeel/core/slices';
import { Variables } from '@evenkeel/core/variables/variables';
import type { Client } from '../accept/client.ts';
import type { SectionRuntime } from '../accept/sections.ts';
import { ServerNames, serversKeyOf } from '../accept/server-names.ts';
import { OnDemand } from '../thread/on-demand.ts';
import type { Runtime } from '../thread/runtime.ts';
import { Upstreams } from '../upstream/upstream.ts';
import type { Step, StreamModules } from './contracts.ts';
import { compileEntry } from './entry.ts';
import { StreamServer } from './server.ts';
import { Session } from './session.ts';

/** The compiled `stream` block. */
export class StreamRuntime implements SectionRuntime {
  readonly variables: Variables<Session>;
  readonly upstreams: Upstreams<Session>;
  private readonly entries = new Map<Endpoint, { server: StreamServer; steps: readonly Step[] }>();

  constructor(
    readonly runtime: Runtime,
    readonly scope: Scope,
    readonly modules: StreamModules,
  ) {
    this.variables = new Variables(modules.VARIABLE_TABLES, runtime.plan.assigned.stream);
    for (const define of modules.DEFINITIONS) define(this);
    this.upstreams = new Upstreams(runtime, 'stream', this.variables);
  }

  *prepare(): Work {
    yield* this.upstreams.prepare();
    const blocks = this.scope.get(stream.server);
    const servers = new OnDemand(this.runtime, (at: number) => new StreamServer(this, this.scope.child(blocks[at])));
    const byServers = new Map<string, ServerNames<StreamServer, Session>>();
    for (const { section, endpoints, udp } of this.runtime.plan.listeners) {
      for (const endpoint of section === 'stream' ? endpoints : []) {
        const known = byServers.get(serversKeyOf(endpoint));
        const names = known ?? new ServerNames(endpoint, servers, this.variables);
        for (const index of known ? [] : endpoint.servers) yield names.add(index, this.scope.child(blocks[index]));
        byServers.set(serversKeyOf(endpoint), names);
        this.entries.set(endpoint, { server: names.defaultServer, steps: compileEntry(endpoint, names, udp) });
      }
    }
  }

  accept(client: Client): void {
    const listener = this.runtime.listeners.get(client.listenerKey) as ListenerPlan;
    const entry = this.entries.get(client.endpointIn(listener));
    if (entry) new Session(client, entry.server, listener.udp).run(entry.steps);
  }
}
