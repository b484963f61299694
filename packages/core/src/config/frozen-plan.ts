/** The form in which a plan travels: what grows with the configuration lies in shared memory, item by item. */
import { Freezer } from '../frozen/packing.ts';
import { http } from './directives/http.ts';
import { type LocationPlan, location } from './directives/location.ts';
import { ssl } from './directives/ssl.ts';
import { stream } from './directives/stream.ts';
import type { Plan } from './plan.ts';
import type { Block } from './scope.ts';

/** A shorter list is unpacked with the item that it is part of. */
const MIN_INNER_ITEMS = 64;

const frozen = new WeakMap<Plan, { plan: Plan; freezer: Freezer }>();

function freezeInner<T>(items: T[], freezer: Freezer): T[] {
  return items.length < MIN_INNER_ITEMS ? items : freezer.list(items);
}

function freezeLocations(block: Block, freezer: Freezer): Block {
  const locations = block[location.location.key] as LocationPlan[] | undefined;
  if (!locations) return block;
  const items = locations.map((plan) => ({ ...plan, block: freezeLocations(plan.block, freezer) }));
  return { ...block, [location.location.key]: freezeInner(items, freezer) };
}

function freezeServer(server: Block, freezer: Freezer): Block {
  const block = { ...freezeLocations(server, freezer) };
  for (const { key } of [ssl.ssl_certificate, ssl.ssl_certificate_key]) {
    if (block[key]) block[key] = freezer.apart(block[key] as unknown[]);
  }
  return block;
}

function freeze(plan: Plan, freezer: Freezer): Plan {
  const main = { ...plan.main };
  for (const [section, { key }] of Object.entries({ http: http.server, stream: stream.server })) {
    const block = main[section] as Block | undefined;
    const servers = (block?.[key] as Block[] | undefined)?.map((server) => freezeServer(server, freezer));
    if (servers) main[section] = { ...block, [key]: freezer.list(servers) };
  }
  const upstreams = Object.values(plan.upstreams).map(
    (upstream) => [upstream.key, { ...upstream, servers: freezeInner(upstream.servers, freezer) }] as const,
  );
  return {
    ...plan,
    main,
    upstreams: freezer.record(upstreams),
    slots: freezer.list(plan.slots),
    logFiles: freezer.record(Object.entries(plan.logFiles)),
    regexes: freezer.list(plan.regexes),
  };
}

/** Made once for all workers. */
export function frozenPlanOf(plan: Plan): { plan: Plan; freezer: Freezer } {
  let known = frozen.get(plan);
  if (known === undefined) {
    const freezer = new Freezer();
    known = { plan: freeze(plan, freezer), freezer };
    frozen.set(plan, known);
  }
  return known;
}
