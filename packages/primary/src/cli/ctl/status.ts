import type { Section } from '@evenkeel/core/config/directive';
import type { ApiClient } from './api-client.ts';
import { type ClusterNode, type ClusterReply, readCluster } from './cluster.ts';
import { Exit, Failure } from './failure.ts';
import { print, printJson, printTable } from './output.ts';
import { type ApiPeer, type UpstreamStatus, upstreamPath } from './upstream.ts';

type Upstreams = Record<string, UpstreamStatus>;

const HEADINGS = ['SECTION', 'UPSTREAM', 'ID', 'SERVER', 'STATE', 'WEIGHT', 'ACTIVE', 'TOTAL', 'FAILS', 'NOTE'];
const NODE_HEADINGS = ['NODE', 'ID', 'STATE', 'VERSION', 'PENDING', 'NOTE'];

/** Says why checks keep a server out. */
async function addReasons(api: ApiClient, path: string, { peers }: UpstreamStatus): Promise<void> {
  const out = peers.filter(({ state }) => state === 'unhealthy' || state === 'checking');
  if (out.length === 0) return;
  const health = (await api.find<Pick<ApiPeer, 'id' | 'reason'>[]>(`${path}/health`)) ?? [];
  const reasons = new Map(health.map(({ id, reason }) => [id, reason]));
  for (const peer of out) peer.reason = reasons.get(peer.id);
}

async function readSection(api: ApiClient, section: Section, only: string | undefined): Promise<Upstreams> {
  let upstreams: Upstreams = {};
  if (only === undefined) upstreams = (await api.find<Upstreams>(`/${section}/upstreams`)) ?? {};
  else if (only !== '') {
    const one = await api.find<UpstreamStatus>(upstreamPath(section, only));
    if (one) upstreams = { [only]: one };
  }
  for (const [name, upstream] of Object.entries(upstreams))
    await addReasons(api, upstreamPath(section, name), upstream);
  return upstreams;
}

function cellsOf(peer: ApiPeer): unknown[] {
  const active = peer.max_conns ? `${peer.active}/${peer.max_conns}` : peer.active;
  const note = [peer.backup && 'backup', peer.reason].filter(Boolean).join('; ');
  return [peer.id, peer.server, peer.state, peer.weight, active, peer.requests ?? peer.connections, peer.fails, note];
}

function rowsOf(section: string, upstreams: Upstreams): unknown[][] {
  return Object.entries(upstreams).flatMap(([name, { peers }]) => {
    const servers = peers.length > 0 ? peers.map(cellsOf) : [[...Array(7).fill('-'), 'no servers']];
    return servers.map((cells) => [section, name, ...cells]);
  });
}

function printNodes({ redis, nodes }: ClusterReply): void {
  const own = redis.connected ? 'this node' : `this node; no connection to Redis at ${redis.address}`;
  const noteOn = ({ self, online, silent_for }: ClusterNode): string => {
    if (self) return redis.error ? `${own} (${redis.error})` : own;
    return online ? '' : `last heard ${Math.round(silent_for / 1000)}s ago`;
  };
  const rows = nodes.map((node) => [
    node.name,
    node.id,
    node.online ? 'online' : 'offline',
    node.version,
    node.records_pending,
    noteOn(node),
  ]);
  print('');
  printTable([NODE_HEADINGS, ...rows]);
}

export async function status(
  api: ApiClient,
  sections: readonly Section[],
  only: string | undefined,
  json: boolean,
): Promise<void> {
  const report: Record<string, Upstreams> = {};
  for (const section of sections) report[section] = await readSection(api, section, only);
  const rows = Object.entries(report).flatMap(([section, upstreams]) => rowsOf(section, upstreams));
  if (only !== undefined && rows.length === 0) throw new Failure(Exit.NotFound, `there is no upstream "${only}"`);
  const cluster = await readCluster(api);
  if (json) return printJson({ ...report, redis: cluster?.redis, nodes: cluster?.nodes });
  printTable([HEADINGS, ...rows]);
  if (cluster) printNodes(cluster);
}
