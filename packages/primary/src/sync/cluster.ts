/** This process as a node of a cluster. Requests never come here: workers read and write their zones as they always do. */
import { hostname } from 'node:os';
import { isDeepStrictEqual } from 'node:util';
import { sync } from '@evenkeel/core/config/directives/sync';
import { mainScope } from '@evenkeel/core/config/plan';
import type { Deployment } from '@evenkeel/core/control';
import type { Level } from '@evenkeel/core/log/error-log';
import type { ClusterService, ClusterStatus, NodeReport, Traffic } from '@evenkeel/core/sync/status';
import { VERSION } from '@evenkeel/core/version';
import type { Service, ServiceHost } from '../lifecycle/service.ts';
import { Clock } from './clock.ts';
import type { LinkSettings } from './connection.ts';
import { ClusterLink } from './link.ts';
import type { Replica } from './replica.ts';
import { Replicas } from './replicas.ts';
import { Roll } from './roll.ts';
import type { LocalNode } from './session.ts';

/** A change needs one round to leave and one to arrive. The third is the margin that keeps it within the interval. */
const ROUNDS_PER_INTERVAL = 3;
const REPEAT_COMPLAINT_MS = 60_000;
const MAX_COMPLAINTS = 100;

export class Cluster implements Service, ClusterService, LocalNode {
  readonly clock = new Clock();
  readonly roll = new Roll(this.clock.node);
  private readonly replicas: Replicas;
  private readonly traffic: Traffic = { messagesIn: 0, messagesOut: 0, bytesIn: 0, bytesOut: 0 };
  private link: ClusterLink | null = null;
  /** Of the links that reloads have replaced. */
  private farewell = Promise.resolve();
  private ticker: NodeJS.Timeout | undefined;
  private interval = 0;
  private readonly complaints = new Set<string>();
  private complaintsUntil = 0;

  constructor(private readonly host: ServiceHost) {
    this.replicas = new Replicas(host, this.clock, this.complain.bind(this), () => this.link?.wake());
  }

  get zones(): ReadonlyMap<string, Replica> {
    return this.replicas.all;
  }

  apply(deployment: Deployment, regions: Record<string, SharedArrayBuffer>): void {
    const scope = mainScope(deployment.plan);
    const redis = scope.get(sync.zone_sync_redis);
    const settings: LinkSettings | undefined = redis && {
      redis,
      timeout: scope.get(sync.zone_sync_timeout),
      connectTimeout: scope.get(sync.zone_sync_connect_timeout),
      retryInterval: scope.get(sync.zone_sync_connect_retry_interval),
    };
    clearInterval(this.ticker);
    if (!isDeepStrictEqual(settings, this.link?.settings)) void this.stop();
    if (!settings) {
      this.replicas.clear();
      return;
    }
    this.replicas.apply(deployment, regions);
    this.link ??= new ClusterLink(settings, this, this.traffic, this.log.bind(this), this.farewell);
    this.interval = scope.get(sync.zone_sync_interval);
    this.ticker = setInterval(() => this.tick(), this.interval / ROUNDS_PER_INTERVAL);
    this.link.wake();
  }

  stop(): Promise<void> {
    clearInterval(this.ticker);
    if (this.link) this.farewell = this.link.stop();
    this.link = null;
    return this.farewell;
  }

  /** An older process has handed over pairs, which other nodes may have changed or deleted since. */
  tablesInherited(): void {
    this.replicas.reconcileTables();
  }

  status(): ClusterStatus | null {
    const { link, traffic } = this;
    if (!link) return null;
    const zones: ClusterStatus['zones'] = new Map();
    // Upstreams may have one zone between them.
    for (const { zoneName, total, pending } of this.zones.values()) {
      const others = zones.get(zoneName) ?? { total: 0, pending: 0 };
      zones.set(zoneName, { total: others.total + total, pending: others.pending + pending });
    }
    const connected = link.session !== null;
    const redis = { address: link.address, connected, error: link.error };
    return { redis, traffic, zones, nodes: this.roll.list(this.report(), connected) };
  }

  report(): NodeReport {
    const { settings, session } = this.link ?? {};
    const replicas = [...this.zones.values()];
    return {
      name: settings?.redis.node ?? hostname(),
      version: VERSION,
      patienceMs: this.interval + (settings?.timeout ?? 0),
      pending: replicas.reduce((sum, { pending }) => sum + pending, 0),
      upstreams: replicas.flatMap((replica) => replica.progress?.(session?.positionOf(replica) ?? 0) ?? []),
    };
  }

  /** A fault that lasts is logged once a minute. */
  complain(message: string): void {
    if (performance.now() >= this.complaintsUntil) {
      this.complaints.clear();
      this.complaintsUntil = performance.now() + REPEAT_COMPLAINT_MS;
    }
    if (this.complaints.has(message) || this.complaints.size >= MAX_COMPLAINTS) return;
    this.complaints.add(message);
    this.log('error', message);
  }

  private log(level: Level, message: string): void {
    this.host.log.write(level, `zone_sync: ${message}`);
  }

  private tick(): void {
    for (const replica of this.zones.values()) replica.tend(Boolean(this.link?.session));
    this.link?.wake();
  }
}
