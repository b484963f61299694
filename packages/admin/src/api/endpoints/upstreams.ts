/** The statistics of upstreams and their peers. */

import { formatAddress } from '@evenkeel/core/address';
import { toBytes } from '@evenkeel/core/bytes';
import type { Section } from '@evenkeel/core/config/directive';
import { balancing } from '@evenkeel/core/config/directives/balancing';
import { upstream } from '@evenkeel/core/config/directives/upstream';
import { upstreamKey, upstreamScope } from '@evenkeel/core/config/plan';
import { Column, TIME_BUCKETS } from '@evenkeel/core/zone/layout';
import type { Member, MemberGroup } from '@evenkeel/core/zone/members';
import { QueueBoard, queueRegionName } from '@evenkeel/core/zone/queue-board';
import type { AdminContext } from '../../handler.ts';
import { PEER_STATES, type PeerReading, type Statistics, timeBuckets } from '../../statistics.ts';
import { collection } from '../collection.ts';
import { responsesSchema, showResponses, showSslIfUsed, sslSchema } from '../counts.ts';
import type { ApiCall, ApiRoute } from '../route.ts';
import { arrayOf, boolean, integer, integers, object, type Schema, since, string } from '../schema.ts';

export const bucketsSchema = object(integers(...TIME_BUCKETS.map(String), 'inf'));

function peerSchema(traffic: Record<string, Schema>): Schema {
  return object({
    id: integer,
    server: string,
    service: string,
    name: string,
    backup: boolean,
    weight: integer,
    state: { ...string, enum: PEER_STATES },
    active: integer,
    ssl: since(8, sslSchema('no_common_cipher', 'no_cert')),
    max_conns: integer,
    ...traffic,
    ...integers('sent', 'received', 'fails', 'unavail'),
    health_checks: object({ ...integers('checks', 'fails', 'unhealthy'), last_passed: boolean }),
    downtime: integer,
    downstart: string,
    selected: string,
  });
}

const httpPeer = peerSchema({
  ...integers('requests', 'header_time', 'response_time'),
  response_time_hist: since(9, object({ count: integer, sum: integer, buckets: bucketsSchema })),
  responses: responsesSchema,
});

const streamPeer = peerSchema(integers('connections', 'connect_time', 'first_byte_time', 'response_time'));

const SCHEMAS: Record<Section, Schema> = {
  http: object({
    peers: arrayOf(httpPeer),
    keepalive: integer,
    zombies: integer,
    zone: string,
    queue: object(integers('size', 'max_size', 'overflows')),
  }),
  stream: object({ peers: arrayOf(streamPeer), zombies: integer, zone: string }),
};

/** Unlike the other timestamps, `selected` has whole seconds. Busy peers share them, and a date is slow to format. */
let lastSelected = { second: 0, text: '' };

function formatSelected(ms: number): string {
  const second = Math.floor(ms / 1000);
  if (second !== lastSelected.second) lastSelected = { second, text: `${new Date(ms).toISOString().slice(0, 19)}Z` };
  return lastSelected.text;
}

function mean(sum: number, samples: number): number | undefined {
  return samples === 0 ? undefined : sum / samples;
}

/** Under the names of both sections. Each one's schema takes its own. */
function showPeer({ id, address, name, params, checks, parent }: Member, reading: PeerReading): object {
  const { totals, downSince } = reading;
  const { columns } = totals;
  const buckets = timeBuckets(totals);
  const timed = buckets.reduce((sum, count) => sum + count);
  const headerTime = mean(columns[Column.HeaderTime], columns[Column.HeaderSamples]);
  const selectedAt = columns[Column.SelectedAt];
  return {
    id,
    server: formatAddress(address),
    service: parent?.service ?? undefined,
    name,
    backup: params.backup,
    weight: params.weight,
    state: reading.state,
    active: reading.active,
    ssl: showSslIfUsed(totals),
    max_conns: params.maxConns || undefined,
    requests: columns[Column.Requests],
    connections: columns[Column.Requests],
    connect_time: mean(columns[Column.ConnectTime], columns[Column.ConnectSamples]),
    header_time: headerTime,
    first_byte_time: headerTime,
    response_time: mean(columns[Column.ResponseTime], timed),
    response_time_hist: { count: timed, sum: columns[Column.ResponseTime], buckets },
    responses: showResponses(totals),
    sent: columns[Column.Sent],
    received: columns[Column.Received],
    fails: columns[Column.Fails],
    unavail: columns[Column.Unavailable],
    health_checks: {
      checks: reading.checks,
      fails: reading.failedChecks,
      unhealthy: reading.unhealthy,
      last_passed: checks.lastPassed ?? undefined,
    },
    downtime: reading.downtime,
    downstart: downSince === 0 ? undefined : new Date(downSince).toISOString(),
    selected: selectedAt === 0 ? undefined : formatSelected(selectedAt),
  };
}

function* showPeers(group: MemberGroup, statistics: Statistics): Iterable<object> {
  for (const member of group.members.values()) yield showPeer(member, statistics.peer(member));
}

function showQueue(group: MemberGroup, host: ApiCall['host']): object | undefined {
  const queue = upstreamScope(host.deployment.plan, group.plan).get(balancing.queue);
  if (!queue) return undefined;
  const { size } = new QueueBoard(host.regions[queueRegionName(group.key)]);
  return { size, max_size: queue.limit, overflows: host.zone.read(group.slot).columns[Column.Overflows] };
}

export function zoneNameOf(group: MemberGroup, host: ApiCall['host']): string {
  return upstreamScope(host.deployment.plan, group.plan).get(upstream.zone)?.name ?? group.name;
}

function showUpstream(group: MemberGroup, { host, statistics }: ApiCall): object {
  return {
    peers: showPeers(group, statistics),
    keepalive: host.zone.read(group.slot).columns[Column.Idle],
    zombies: group.zombies,
    zone: zoneNameOf(group, host),
    queue: showQueue(group, host),
  };
}

/** Names match without regard to case, as in `proxy_pass`. */
export function findUpstream(section: Section, name: string, { host }: AdminContext): MemberGroup | undefined {
  const group = host.membership.groups.get(upstreamKey(section, toBytes(name)));
  return group?.plan.implicit ? undefined : group;
}

export function upstreams(section: Section): ApiRoute[] {
  return collection<MemberGroup>({
    path: `/${section}/upstreams`,
    since: 1,
    noun: `${section} upstream`,
    notFound: 'UpstreamNotFound',
    schema: SCHEMAS[section],
    items: ({ statistics }) => new Map(statistics.upstreams(section).map((group) => [group.name, group])),
    find: (name, call) => findUpstream(section, name, call),
    show: showUpstream,
    reset: (group, { statistics }) => statistics.resetUpstream(group),
  });
}
