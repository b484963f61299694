/** Backends on demand: gives each upstream with `supervisord` its fleet, and keeps the fleets going. */
import type { SupervisordServer } from '@evenkeel/core/config/directives/supervisord';
import type { Deployment } from '@evenkeel/core/control';
import type { ProgramCommand, ProgramService } from '@evenkeel/core/programs';
import { type RunState, runStateOf } from '@evenkeel/core/zone/members';
import { QueueBoard, queueRegionName } from '@evenkeel/core/zone/queue-board';
import type { Service, ServiceHost } from '../lifecycle/service.ts';
import type { Roster, RosterEntry } from '../membership/roster.ts';
import { Fleet } from './fleet.ts';
import { settingsOf } from './settings.ts';
import { Supervisor } from './supervisor.ts';

/** Workers queue requests and count failures and tell nobody, so those are looked at this often. */
const TICK_MS = 50;

export class OnDemand implements Service, ProgramService {
  private readonly fleets = new Map<Roster, Fleet>();
  private supervisors = new Map<string, Supervisor>();
  private ticker: NodeJS.Timeout | undefined;

  constructor(private readonly host: ServiceHost) {
    host.membership
      .on('adding', (group, member) => this.onAdding(group as Roster, member as RosterEntry))
      .on('removed', (group, member) => this.fleets.get(group as Roster)?.discharge(member as RosterEntry));
  }

  apply(_: Deployment, regions: Record<string, SharedArrayBuffer>): void {
    const { groups } = this.host.membership;
    for (const [roster, fleet] of this.fleets) {
      const isInForce = groups.get(roster.key) === roster;
      if (isInForce && settingsOf(roster)) continue;
      fleet.dissolve();
      // Requests that wait on an upstream that has left the plan would wait in vain.
      if (!isInForce) this.release(roster, 'off');
      this.fleets.delete(roster);
    }

    const before = this.supervisors;
    this.supervisors = new Map();
    for (const roster of groups.values()) {
      const settings = settingsOf(roster);
      if (!settings) {
        this.release(roster, 'running');
        continue;
      }
      const { server } = settings.plan;
      const fleet = this.fleets.get(roster) ?? new Fleet(this.host, roster, settings);
      this.fleets.set(roster, fleet);
      fleet.configure(
        settings,
        server && {
          supervisor: this.supervisorAt(server, before),
          queue: new QueueBoard(regions[queueRegionName(roster.key)]),
        },
      );
    }
    for (const [key, supervisor] of before) {
      if (this.supervisors.has(key)) continue;
      supervisor.close();
      supervisor.fault.dismiss();
    }

    clearInterval(this.ticker);
    if (this.supervisors.size === 0) return;
    this.ticker = setInterval(() => this.tick(), TICK_MS).unref();
    this.tick();
  }

  command(upstreamKey: string, command: ProgramCommand, target: number | 'any'): string | null {
    const roster = this.host.membership.groups.get(upstreamKey);
    return (roster && this.fleets.get(roster)?.command(command, target)) ?? null;
  }

  leave(): void {
    for (const fleet of this.fleets.values()) fleet.leave();
  }

  /** Programs stay as they are, for the next Evenkeel to find. */
  stop(): void {
    clearInterval(this.ticker);
    for (const fleet of this.fleets.values()) fleet.dissolve();
    for (const supervisor of this.supervisors.values()) supervisor.close();
  }

  /** For an upstream that has no programs any more, whether this process managed them or the one before it. */
  private release(roster: Roster, state: RunState): void {
    const resting = [...roster.members.values()].filter((member) => runStateOf(member) !== 'running');
    if (resting.length > 0) this.host.membership.setRunState(roster, resting, state, 'it has no program any more');
  }

  private tick(): void {
    const now = performance.now();
    for (const fleet of this.fleets.values()) fleet.tick(now);
  }

  private supervisorAt(server: SupervisordServer, known: Map<string, Supervisor>): Supervisor {
    const key = JSON.stringify(server);
    const supervisor = this.supervisors.get(key) ?? known.get(key) ?? new Supervisor(server, this.host);
    this.supervisors.set(key, supervisor);
    return supervisor;
  }

  private onAdding(roster: Roster, member: RosterEntry): void {
    const settings = settingsOf(roster);
    if (!settings) return;
    const fleet = this.fleets.get(roster);
    if (fleet?.settings === settings) return fleet.enlist(member);
    // It comes with a plan that `apply` has yet to see.
    const line = settings.lineOf(member);
    if (line !== null) member.run = settings.firstState(line);
  }
}
