import { formatAddress } from '@evenkeel/core/address';
import { supervisord as rows, type SupervisordPlan } from '@evenkeel/core/config/directives/supervisord';
import type { RunState } from '@evenkeel/core/zone/members';
import type { Roster, RosterEntry } from '../membership/roster.ts';
import type { Timeouts } from './client.ts';

/** What the plan says about one upstream's programs. Times are in milliseconds. */
export class Settings {
  readonly plan: SupervisordPlan;
  /** By the position of the `server` line. */
  readonly names: string[];
  readonly threshold: number;
  readonly minimum: number;
  readonly loadInterval: number;
  readonly pause: number;
  readonly pollInterval: number;
  readonly startTimeout: number;
  readonly drainInterval: number;
  readonly drainTimeout: number;
  readonly timeouts: Timeouts;
  private readonly lineByAddress = new Map<string, number>();

  constructor({ scope, plan, name }: Roster) {
    this.plan = scope.get(rows.supervisord) as SupervisordPlan;
    this.names = plan.servers.map((_, line) => `${scope.get(rows.supervisord_name) ?? name}${line}`);
    this.threshold = scope.get(rows.fair_load_threshold);
    this.minimum = scope.get(rows.fair_min_servers);
    this.loadInterval = scope.get(rows.supervisord_load_interval);
    this.pause = scope.get(rows.supervisord_command_pause);
    this.pollInterval = scope.get(rows.supervisord_poll_interval);
    this.startTimeout = scope.get(rows.supervisord_start_timeout);
    this.drainInterval = scope.get(rows.supervisord_drain_interval);
    this.drainTimeout = scope.get(rows.supervisord_drain_timeout);
    this.timeouts = { connect: scope.get(rows.supervisord_connect_timeout), call: scope.get(rows.supervisord_timeout) };
    for (const [line, { address, ips }] of [...plan.servers.entries()].reverse()) {
      for (const host of ips) this.lineByAddress.set(formatAddress({ ...address, host }), line);
    }
  }

  /** Of a program that does not run. */
  get restingState(): RunState {
    return this.plan.server === null ? 'off' : 'stopped';
  }

  /** Until more is known. */
  firstState(line: number): RunState {
    return this.plan.presumedRunning.includes(line) ? 'running' : this.restingState;
  }

  /** By address, so that a server keeps its program when it is removed and added again. Null if it has none. */
  lineOf({ address, parent }: RosterEntry): number | null {
    return parent ? parent.line : (this.lineByAddress.get(formatAddress(address)) ?? null);
  }
}

const compiled = new WeakMap<SupervisordPlan, Settings>();

/** Null for an upstream without `supervisord`. */
export function settingsOf(roster: Roster): Settings | null {
  const plan = roster.scope.get(rows.supervisord);
  if (!plan) return null;
  const settings = compiled.get(plan) ?? new Settings(roster);
  compiled.set(plan, settings);
  return settings;
}
