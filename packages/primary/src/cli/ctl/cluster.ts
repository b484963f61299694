/** The nodes of a cluster, as the API of one of them shows them. */
import type { UpstreamProgress } from '@evenkeel/core/sync/status';
import type { ApiClient } from './api-client.ts';
import type { ApiUpstream, ServerEntry } from './upstream.ts';

export interface ClusterNode {
  id: string;
  name: string;
  version: string;
  self: boolean;
  online: boolean;
  silent_for: number;
  records_pending: number;
  upstreams: UpstreamProgress[];
}

export interface ClusterReply {
  redis: { address: string; connected: boolean; error?: string };
  nodes: ClusterNode[];
}

/** Null for a single host, and for NGINX Plus, which does not list its nodes. */
export async function readCluster(api: ApiClient): Promise<ClusterReply | null> {
  const reply = await api.find<ClusterReply>('/stream/zone_sync');
  return reply?.nodes ? reply : null;
}

/** Follows the other nodes after servers of a `sync` upstream were taken out on this one. */
export class OtherNodes {
  /** A node that has reached this position has the change. Until then its counts mean nothing. */
  private target = 0;

  constructor(
    private readonly upstream: ApiUpstream,
    private readonly selected: readonly ServerEntry[],
  ) {}

  /** What is still awaited, in words, or null for nothing. */
  async outstanding(wasRemoved: () => Promise<boolean>): Promise<string | null> {
    const cluster = await readCluster(this.upstream.api);
    const own = this.progressOf(cluster?.nodes.find(({ self }) => self));
    if (!cluster || !own) return null;
    if (!cluster.redis.connected) return 'no connection to Redis, so the other nodes are unknown';
    this.target ||= own.position;
    if (this.target === 0) return 'telling the other nodes';
    const others = cluster.nodes.filter(({ self }) => !self);
    const hasZombies = others.some((node) => this.progressOf(node)?.zombies);
    const countsZombies = hasZombies && (await wasRemoved());
    return others.flatMap((node) => this.outstandingOn(node, countsZombies) ?? []).join('; ') || null;
  }

  private outstandingOn(node: ClusterNode, countsZombies: boolean): string | null {
    const progress = this.progressOf(node);
    if (!progress) return null;
    if (!node.online) return `${node.name} is offline, and may still be serving`;
    if (progress.position < this.target) return `${node.name} has yet to apply it`;
    const addresses = [...new Set(this.selected.map(({ server }) => server))];
    const active = addresses.reduce((sum, address) => sum + (progress.busy[address] ?? 0), 0);
    if (active > 0) return `${active} in flight on ${node.name}`;
    return countsZombies && progress.zombies > 0 ? `removed, with requests in flight on ${node.name}` : null;
  }

  private progressOf(node: ClusterNode | undefined): UpstreamProgress | undefined {
    const { section, name } = this.upstream;
    return node?.upstreams.find((one) => one.section === section && one.name.toLowerCase() === name.toLowerCase());
  }
}
