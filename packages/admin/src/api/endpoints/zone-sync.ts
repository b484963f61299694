/** The state of the cluster. `redis` and `nodes` are ours; they stand beside what clients of NGINX Plus read. */
import { sync } from '@evenkeel/core/config/directives/sync';
import { mainScope, type Plan } from '@evenkeel/core/config/plan';
import type { ClusterStatus, NodeStatus } from '@evenkeel/core/sync/status';
import type { ApiRoute } from '../route.ts';
import { arrayOf, boolean, integer, integers, mapOf, object, since, string } from '../schema.ts';

const node = object({
  id: string,
  name: string,
  version: string,
  self: boolean,
  online: boolean,
  ...integers('silent_for', 'records_pending'),
  upstreams: arrayOf(
    object({ section: string, name: string, ...integers('position', 'zombies'), busy: mapOf(integer) }),
  ),
});

const schema = object({
  status: object(integers('nodes_online', 'msgs_in', 'msgs_out', 'bytes_in', 'bytes_out')),
  zones: mapOf(object(integers('records_total', 'records_pending'))),
  redis: since(9, object({ address: string, connected: boolean, error: string })),
  nodes: since(9, arrayOf(node)),
});

function showNode({ silentMs, pending, upstreams, ...rest }: NodeStatus): object {
  return {
    ...rest,
    silent_for: silentMs,
    records_pending: pending,
    upstreams: upstreams.map((one) => ({ ...one, busy: Object.entries(one.busy) })),
  };
}

function show({ redis, traffic, zones, nodes }: ClusterStatus): object {
  return {
    status: {
      nodes_online: nodes.filter(({ self, online }) => online && !self).length,
      msgs_in: traffic.messagesIn,
      msgs_out: traffic.messagesOut,
      bytes_in: traffic.bytesIn,
      bytes_out: traffic.bytesOut,
    },
    zones: new Map(
      [...zones].map(([name, zone]) => [name, { records_total: zone.total, records_pending: zone.pending }]),
    ),
    redis: { ...redis, error: redis.error ?? undefined },
    nodes: nodes.map(showNode),
  };
}

export function isClustered(plan: Plan): boolean {
  return mainScope(plan).has(sync.zone_sync_redis);
}

export const zoneSync: ApiRoute = {
  path: '/stream/zone_sync',
  since: 3,
  when: isClustered,
  GET: {
    summary: 'Read the state of the cluster',
    reply: schema,
    fields: true,
    run: ({ host }) => show(host.cluster.status() as ClusterStatus),
  },
};
