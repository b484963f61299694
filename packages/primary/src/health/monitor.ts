/** All checks on one server, and the one verdict that they give. */
import { Health } from '@evenkeel/core/zone/layout';
import { type HealthChange, type Member, type MemberGroup, runStateOf } from '@evenkeel/core/zone/members';
import type { Check } from './checks.ts';
import type { ProbeResult } from './probe.ts';
import { type Pacer, Watch } from './watch.ts';

export interface MonitorHost {
  readonly pacer: Pacer;
  onChange(monitor: Monitor, change: HealthChange): void;
  /** A probe could not be made, for want of something on this machine. */
  onShortage(reason: string): void;
}

export class Monitor {
  private watches: Watch[] = [];

  constructor(
    readonly group: MemberGroup,
    readonly member: Member,
    private readonly host: MonitorHost,
    private health: Health,
  ) {}

  /** For a server that has had no traffic yet, which a check may therefore hold back. */
  admit(checks: readonly Check[]): void {
    this.pause();
    this.watches = checks.map((check) => this.watch(check, check.passesToEnter > 0 ? Health.Checking : Health.Passing));
    this.afterAssignment(checks.length > 0 ? 'not checked yet' : 'no check');
  }

  /** For a known server. A check that stays or was edited keeps its verdict, and an added one takes nothing out. */
  reassign(checks: readonly Check[]): void {
    const old = [...this.watches];
    // A server that fails without a check has that verdict from before an upgrade.
    const initial = this.health === Health.Failing && old.length > 0 ? Health.Passing : this.health;
    const take = (index: number): Watch | undefined => (index < 0 ? undefined : old.splice(index, 1)[0]);
    const same = checks.map(({ identity }) => take(old.findIndex(({ check }) => check.identity === identity)));
    this.watches = checks.map((check, index) => {
      const watch = same[index] ?? old.shift() ?? this.watch(check, initial);
      watch.follow(check);
      if (watch.health === Health.Checking && check.passesToEnter === 0) watch.health = Health.Passing;
      return watch;
    });
    for (const watch of old) watch.stop();
    this.afterAssignment('the check that kept it out is gone');
  }

  /** A server that is marked `down`, or whose program does not run, is left alone. */
  resume(): void {
    if (this.member.params.down || runStateOf(this.member) !== 'running') this.pause();
    else for (const watch of this.watches) watch.start();
  }

  pause(): void {
    for (const watch of this.watches) watch.stop();
  }

  private watch(check: Check, health: Health): Watch {
    return new Watch(check, health, this.member, this.host.pacer, (watch, outcome) => this.onOutcome(watch, outcome));
  }

  private afterAssignment(reason: string): void {
    if (this.watches.length === 0) Object.assign(this.member.checks, { lastPassed: null, reason: '' });
    this.settle(reason);
    this.resume();
  }

  private onOutcome(watch: Watch, { passed, reason }: ProbeResult): void {
    if (passed === null) return this.host.onShortage(reason);
    const record = this.member.checks;
    record.checks++;
    if (!passed) record.fails++;
    record.lastPassed = passed;
    // One check's pass must not hide why another fails.
    record.reason = (passed && this.watches.find(({ fails }) => fails > 0)?.reason) || watch.reason;
    this.settle(reason);
  }

  private settle(reason: string): void {
    const record = this.member.checks;
    const shown = this.watches.find(({ check }) => check.type !== null);
    record.streak = shown && {
      type: shown.check.type as string,
      port: shown.check.port,
      rise: shown.passes,
      fall: shown.fails,
    };

    const from = this.health;
    const any = (health: Health): boolean => this.watches.some((watch) => watch.health === health);
    const to = [Health.Failing, Health.Checking].find(any) ?? Health.Passing;
    if (to === from) return;
    this.health = to;
    if (from === Health.Failing) record.downtime += Math.max(0, Date.now() - record.downSince);
    record.downSince = to === Health.Failing ? Date.now() : 0;
    if (to === Health.Failing) record.unhealthy++;
    this.host.onChange(this, { from, to, reason });
  }
}
