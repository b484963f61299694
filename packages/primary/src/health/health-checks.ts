/** The check engine: follows the plan and membership, and publishes each verdict to the workers. */

import { formatAddress } from '@evenkeel/core/address';
import { setHealth } from '@evenkeel/core/balance/health';
import type { Deployment } from '@evenkeel/core/control';
import { LogThrottle } from '@evenkeel/core/log/throttle';
import { Health, lineOf, PeerWord } from '@evenkeel/core/zone/layout';
import type { HealthChange, Member, MemberGroup } from '@evenkeel/core/zone/members';
import type { Service, ServiceHost } from '../lifecycle/service.ts';
import { type Check, compileChecks } from './checks.ts';
import { Monitor, type MonitorHost } from './monitor.ts';
import { Pacer } from './watch.ts';

const COMPLAINT_INTERVAL_MS = 10_000;

const REPORTS = {
  [Health.Passing]: { level: 'notice', state: 'healthy' },
  [Health.Checking]: { level: 'info', state: 'waiting for its checks' },
  [Health.Failing]: { level: 'error', state: 'unhealthy' },
} as const;

export class HealthChecks implements Service<Map<string, Check[]>>, MonitorHost {
  readonly pacer = new Pacer();
  /** By upstream key. */
  private checks = new Map<string, Check[]>();
  private readonly monitors = new Map<Member, Monitor>();
  /** Servers added in this turn of the event loop. A plan adds its own just before `apply` brings their checks. */
  private readonly arrivals = new Set<Member>();
  private readonly complaints = new LogThrottle(COMPLAINT_INTERVAL_MS);

  constructor(private readonly host: ServiceHost) {
    host.membership
      .on('adding', (group, member) => this.onAdding(group, member))
      .on('changed', (_, member) => this.monitors.get(member)?.resume())
      .on('run', (group, member) => this.onRunState(group, member))
      .on('removed', (_, member) => {
        this.monitors.get(member)?.pause();
        this.monitors.delete(member);
      });
  }

  prepare({ plan }: Deployment): Map<string, Check[]> {
    return compileChecks(plan);
  }

  apply(_deployment: Deployment, _regions: unknown, prepared: Map<string, Check[]>): void {
    this.checks = prepared;
    const { groups } = this.host.membership;
    // An upstream that has left the plan keeps its verdicts for the requests that are still on it.
    for (const monitor of this.monitors.values()) if (!groups.has(monitor.group.key)) monitor.pause();
    for (const group of groups.values()) {
      const checks = this.checks.get(group.key) ?? [];
      for (const member of group.members.values()) {
        if (checks.length === 0 && !this.monitors.has(member) && this.healthOf(member) === Health.Passing) continue;
        const monitor = this.monitorOf(group, member);
        if (this.arrivals.has(member)) monitor.admit(checks);
        else monitor.reassign(checks);
      }
    }
  }

  stop(): void {
    for (const monitor of this.monitors.values()) monitor.pause();
    this.monitors.clear();
    this.checks.clear();
  }

  onChange({ group, member }: Monitor, change: HealthChange): void {
    const { zone, log, membership } = this.host;
    setHealth(zone.lines, member.slot, change.to);
    const { level, state } = REPORTS[change.to];
    log.write(level, `upstream "${group.name}": server ${formatAddress(member.address)} is ${state}: ${change.reason}`);
    membership.emit('health', group, member, change);
  }

  onShortage(reason: string): void {
    if (!this.complaints.allows(performance.now())) return;
    this.host.log.write('crit', `health checks cannot run (${reason}), servers keep their state`);
  }

  private onAdding(group: MemberGroup, member: Member): void {
    if (this.arrivals.size === 0) queueMicrotask(() => this.arrivals.clear());
    this.arrivals.add(member);
    const checks = this.checks.get(group.key);
    if (checks) this.monitorOf(group, member).admit(checks);
  }

  private healthOf({ slot }: Member): Health {
    return Atomics.load(this.host.zone.lines, lineOf(slot) + PeerWord.Health);
  }

  /** What checks found about the last process says nothing about a new one. */
  private onRunState(group: MemberGroup, member: Member): void {
    const monitor = this.monitors.get(member);
    if (member.run === 'running') monitor?.admit(this.checks.get(group.key) ?? []);
    else monitor?.pause();
  }

  private monitorOf(group: MemberGroup, member: Member): Monitor {
    const monitor = this.monitors.get(member) ?? new Monitor(group, member, this, this.healthOf(member));
    this.monitors.set(member, monitor);
    return monitor;
  }
}
