/**
 * The program of one `server` line.
 *
 *   stopped ─▶ starting ─▶ running ◀─▶ draining ─▶ stopping ─▶ stopped
 *                 └─▶ failed ─▶ stopped
 *
 * Each change of state ends whatever was under way before it: work that wakes up checks that its turn still lasts.
 */
import { setTimeout } from 'node:timers/promises';
import type { Peer } from '@evenkeel/core/balance/peer';
import { describeError } from '@evenkeel/core/errors';
import type { Level } from '@evenkeel/core/log/error-log';
import type { RunState } from '@evenkeel/core/zone/members';
import type { ServiceHost } from '../lifecycle/service.ts';
import type { Roster, RosterEntry } from '../membership/roster.ts';
import { anyAccepts } from './accepts.ts';
import { peersOf } from './readings.ts';
import type { Settings } from './settings.ts';
import type { Supervisor } from './supervisor.ts';

const ACCEPT_RETRY_MS = 50;
/** Even with `fail_timeout=0`, a broken program is not started in a tight loop. */
const LEAST_PENALTY_MS = 1000;
const ALIVE = ['STARTING', 'RUNNING'];

export interface ProgramOwner {
  readonly host: ServiceHost;
  readonly roster: Roster;
  readonly settings: Settings;
}

function sleep(ms: number): Promise<void> {
  return setTimeout(ms, undefined, { ref: false });
}

export class Program {
  /** The addresses of its line. The owner keeps this current. */
  members: RosterEntry[] = [];
  private changedAt = performance.now();
  private turn = 0;
  /** Set while a start or stop of ours is under way. A command that comes meanwhile waits here. */
  private call: { next: (() => void) | null } | null = null;
  /** Why the process that is being waited for will never accept. */
  private death = '';
  /** Of the process that runs; 0 while it is not known. */
  private pid = 0;
  private isKnown = false;

  constructor(
    private readonly owner: ProgramOwner,
    /** Null for `none`. */
    readonly supervisor: Supervisor | null,
    readonly name: string,
    public state: RunState,
  ) {}

  get peers(): Peer[] {
    return peersOf(this.owner.host.zone, this.members);
  }

  get isBusy(): boolean {
    return this.peers.some((peer) => peer.active > 0);
  }

  get isBackup(): boolean {
    return this.members[0]?.params.backup === true;
  }

  /** The user has not taken it out. Otherwise only a command with its number touches it. */
  get isWanted(): boolean {
    return this.members.some(({ params }) => !params.down && !params.drain);
  }

  /** Returns false if it runs or is starting already. */
  start(reason: string): boolean {
    if (this.call) return this.follow('stopping', () => this.start(reason));
    if (this.state === 'running') return false;
    if (this.supervisor === null || this.state === 'draining') this.enter('running', reason);
    else void this.launch(this.supervisor, reason);
    return true;
  }

  /** Returns false if it does not run, or is on its way out already. */
  stop(reason: string): boolean {
    if (this.call) return this.follow('starting', () => this.stop(reason));
    if (this.state !== 'running') return false;
    if (this.supervisor === null) this.enter('off', reason);
    else void this.retire(this.supervisor, reason);
    return true;
  }

  /** Lets a failed one be tried again, once its `fail_timeout` is over. */
  pardon(now: number): void {
    const penalty = Math.max(LEAST_PENALTY_MS, this.members[0]?.params.failTimeout ?? 0);
    if (this.state === 'failed' && now - this.changedAt >= penalty) this.enter('stopped', 'it may be tried again');
  }

  onPoll(askedAt: number): void {
    const { supervisor, state } = this;
    if (supervisor === null || askedAt < this.changedAt) return;
    const wasKnown = this.isKnown;
    this.isKnown = true;
    if (!supervisor.isReachable) {
      // A stop by somebody else cannot be waited for without news of its end.
      if (state === 'stopping' && !this.call) this.enter('stopped', 'supervisord does not answer');
      if (!wasKnown && state === 'stopped') void this.adopt('its port accepts connections');
      return;
    }
    const { statename, pid } = supervisor.find(this.name) ?? { statename: 'no such program', pid: 0 };
    const report = `supervisord reports ${statename}`;
    if (this.call) {
      if (!ALIVE.includes(statename)) this.death = report;
    } else if (statename === 'RUNNING') this.onRunning(pid, report);
    else if (statename === 'STOPPING') {
      if (state !== 'stopping' && state !== 'failed') this.enter('stopping', report);
    } else if (state !== 'stopped' && state !== 'failed') {
      this.enter('stopped', report, state === 'stopping' ? 'notice' : 'warn');
    }
  }

  /** Leaves the process as it is, and says no more about it. */
  abandon(): void {
    this.turn++;
    this.call = null;
  }

  /** Tells the workers. Returns a test for whether they all know. */
  enter(state: RunState, reason: string, level: Level = 'notice'): () => boolean {
    const { host, roster } = this.owner;
    this.turn++;
    this.state = state;
    this.changedAt = performance.now();
    if (state !== 'running' && state !== 'draining') this.pid = 0;
    const news = state === 'failed' ? 'failed to start' : `is ${state}`;
    host.log.write(level, `upstream "${roster.name}": program "${this.name}" ${news}: ${reason}`);
    return host.membership.setRunState(roster, this.members, state, reason);
  }

  /** The last command counts: one against the call that is under way follows it, and one with it cancels that. */
  private follow(opposite: RunState, command: () => void): boolean {
    const isAgainst = this.state === opposite;
    if (this.call) this.call.next = isAgainst ? command : null;
    return isAgainst;
  }

  private onRunning(pid: number, report: string): void {
    const isAnother = this.pid !== 0 && this.pid !== pid;
    if (isAnother && this.state === 'running') this.enter('stopped', 'supervisord has restarted it', 'warn');
    else if (this.state === 'stopping') this.enter('stopped', 'supervisord has restarted it');
    this.pid = pid;
    if (this.state !== 'running' && this.state !== 'draining') void this.adopt(report);
  }

  /** Takes a process that somebody else has started into service, if it is ready. */
  private async adopt(reason: string): Promise<void> {
    const { turn } = this;
    if ((await anyAccepts(this.members)) && turn === this.turn) this.enter('running', reason);
  }

  private endCall(state: RunState, reason: string, level?: Level): void {
    const next = this.call?.next;
    this.call = null;
    this.enter(state, reason, level);
    next?.();
  }

  private async launch(supervisor: Supervisor, reason: string): Promise<void> {
    this.call = { next: null };
    this.enter('starting', reason);
    const { turn } = this;
    const { timeouts } = this.owner.settings;
    let isOurs = true;
    try {
      isOurs = await supervisor.start(this.name, timeouts);
      // Without it, a restart before the next poll would go unnoticed.
      this.pid = await supervisor.pidOf(this.name, timeouts);
      await this.untilAccepting(turn);
      if (turn === this.turn) this.endCall('running', 'it accepts connections');
    } catch (error) {
      if (turn !== this.turn) return;
      // Or it would idle for ever, or supervisord would go on retrying it. The cause that matters is logged below.
      if (isOurs) supervisor.stop(this.name, timeouts).catch(() => {});
      this.endCall('failed', describeError(error), 'error');
    }
  }

  private async untilAccepting(turn: number): Promise<void> {
    const { startTimeout } = this.owner.settings;
    // Polls from before this moment may have been answered before the start.
    this.changedAt = performance.now();
    this.death = '';
    while (turn === this.turn && !(await anyAccepts(this.members))) {
      if (this.death) throw new Error(this.death);
      if (performance.now() - this.changedAt >= startTimeout) {
        throw new Error(`${this.members[0]?.name ?? 'it'} accepts no connection after ${startTimeout} ms`);
      }
      await sleep(ACCEPT_RETRY_MS);
    }
  }

  private async retire(supervisor: Supervisor, reason: string): Promise<void> {
    // A worker that does not know yet may be about to take a place on it.
    const isKnownToWorkers = this.enter('draining', reason);
    let { turn } = this;
    const { drainInterval, drainTimeout, timeouts } = this.owner.settings;
    const deadline = drainTimeout === 0 ? Infinity : this.changedAt + drainTimeout;
    let isIdle = false;
    while (!isIdle && performance.now() < deadline) {
      await sleep(Math.min(drainInterval, deadline - performance.now()));
      if (turn !== this.turn) return;
      isIdle = isKnownToWorkers() && !this.isBusy;
    }
    this.call = { next: null };
    if (isIdle) this.enter('stopping', 'it has no request left');
    else this.enter('stopping', `it still has requests after ${drainTimeout} ms`, 'warn');
    turn = this.turn;
    try {
      await supervisor.stop(this.name, timeouts);
      if (turn === this.turn) this.endCall('stopped', reason);
    } catch (error) {
      const state = (await anyAccepts(this.members)) ? 'running' : 'stopped';
      if (turn === this.turn) this.endCall(state, `the stop failed: ${describeError(error)}`, 'error');
    }
  }
}
