import { compileMethod } from '@evenkeel/core/balance/methods';
import type { Method } from '@evenkeel/core/balance/search';
import type { Section } from '@evenkeel/core/config/directive';
import { balancing, methodOf, type Timing } from '@evenkeel/core/config/directives/balancing';
import type { QueuePlan } from '@evenkeel/core/config/directives/queue';
import { type UpstreamPlan, upstreamKey, upstreamScope } from '@evenkeel/core/config/plan';
import type { Scope } from '@evenkeel/core/config/scope';
import type { Work } from '@evenkeel/core/slices';
import type { VariableHolder, Variables } from '@evenkeel/core/variables/variables';
import { ProcessWord } from '@evenkeel/core/zone/layout';
import { queueRegionName } from '@evenkeel/core/zone/queue-board';
import { OnDemand } from '../thread/on-demand.ts';
import type { Runtime } from '../thread/runtime.ts';
import type { ServedGroup } from './groups.ts';
import { groups } from './groups.ts';
import { Pool } from './pool.ts';
import { type Selection, UpstreamSelection } from './selection.ts';
import { compileSticky, type Sticky } from './sticky.ts';

/** Whatever can give a request its peers: an upstream, or an address computed from variables. */
export interface Destination<H> {
  readonly name: string;
  /** Null where connections are not kept. */
  readonly pool: Pool | null;
  select(holder: H): Selection;
}

/** An `upstream` block of one plan, for requests or for sessions. */
export class Upstream<H extends VariableHolder> implements Destination<H> {
  readonly name: string;
  readonly section: Section;
  readonly scope: Scope;
  readonly group: ServedGroup;
  readonly method: Method<H>;
  /** What the method wants timed. */
  readonly timing: Timing | null;
  readonly sticky: Sticky<H> | null;
  readonly queue: QueuePlan | null;
  readonly pool: Pool | null;
  private readonly generation: number;

  constructor(runtime: Runtime, plan: UpstreamPlan, variables: Variables<H>) {
    this.name = plan.name;
    this.section = plan.section;
    this.scope = upstreamScope(runtime.plan, plan);
    const { generation, slots, editions } = runtime.deployment;
    this.generation = generation;
    this.group = groups.at(slots[plan.key], editions[plan.key]);
    this.method = compileMethod(this.scope, variables);
    const method = methodOf(this.scope);
    this.timing = 'timing' in method ? method.timing : null;
    const sticky = this.scope.get(balancing.sticky);
    this.sticky = sticky ? compileSticky(sticky, variables, runtime) : null;
    this.queue = this.scope.get(balancing.queue) ?? null;
    this.pool = plan.section === 'http' && !plan.implicit ? Pool.forUpstream(this.scope, this.group.tally) : null;
    if (this.pool) runtime.onDispose(this.pool.close.bind(this.pool));
  }

  /** A reload has replaced the plan that this block belongs to. */
  get isReplaced(): boolean {
    return Atomics.load(this.group.lines, ProcessWord.Generation) > this.generation;
  }

  select(holder: H): Selection {
    return new UpstreamSelection(this, holder);
  }
}

/** The upstreams of one section. */
export class Upstreams<H extends VariableHolder> {
  private readonly byKey: OnDemand<string, Upstream<H>>;

  constructor(
    private readonly runtime: Runtime,
    readonly section: Section,
    variables: Variables<H>,
  ) {
    this.byKey = new OnDemand(runtime, (key) => new Upstream(runtime, runtime.plan.upstreams[key], variables));
  }

  /** A queue is there from the start of a plan, since requests of earlier plans have to tell it of free places. */
  *prepare(): Work {
    const { plan, deployment, regions } = this.runtime;
    for (const key of Object.keys(plan.upstreams)) {
      if (key.startsWith(upstreamKey(this.section, '')) && queueRegionName(key) in regions) {
        groups.at(deployment.slots[key], deployment.editions[key]).useQueue(this.runtime, key);
      }
      yield;
    }
  }

  /** `key` is that of an `UpstreamReference`. */
  get(key: string): Upstream<H> {
    return this.byKey.get(key);
  }

  named(name: string): Upstream<H> | undefined {
    return this.find(upstreamKey(this.section, name));
  }

  find(key: string): Upstream<H> | undefined {
    return key in this.runtime.plan.upstreams ? this.get(key) : undefined;
  }
}
