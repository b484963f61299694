/** The programs of one upstream, and when each is started or stopped. */
import type { ProgramCommand } from '@evenkeel/core/programs';
import { Column } from '@evenkeel/core/zone/layout';
import { type RunState, runStateOf } from '@evenkeel/core/zone/members';
import type { QueueBoard } from '@evenkeel/core/zone/queue-board';
import type { ServiceHost } from '../lifecycle/service.ts';
import type { Roster, RosterEntry } from '../membership/roster.ts';
import { judgeLoad } from './load.ts';
import { Program, type ProgramOwner } from './program.ts';
import { LoadMeter } from './readings.ts';
import type { Settings } from './settings.ts';
import type { Supervisor, Watcher } from './supervisor.ts';

/** Time for the workers to move waiting requests to a program that has just started. */
const SETTLE_MS = 500;
/** So long a first answer is waited for, before a request has a program started without it. */
const FIRST_POLL_PATIENCE_MS = 1000;
/** A request can learn of a death before supervisord does. */
const DOUBT_MS = 1000;
const BY_FILE = 'the configuration says so';

/** What an upstream with a real supervisord has. */
export interface Control {
  supervisor: Supervisor;
  queue: QueueBoard;
}

export class Fleet implements ProgramOwner, Watcher {
  /** By the position of the `server` line. */
  private programs: Program[] = [];
  private control: Control | null = null;
  private readonly requests: LoadMeter;
  private readonly failures: LoadMeter;
  private readonly createdAt = performance.now();
  private measuredAt = this.createdAt;
  private commandedAt = -Infinity;
  /** A new process has taken over. Only requests that still wait here are seen to. */
  private isLeaving = false;
  private stoppedAt = -Infinity;
  private lastStartingAt = -Infinity;
  /** supervisord may have news until then. */
  private doubtedUntil = -Infinity;

  constructor(
    readonly host: ServiceHost,
    readonly roster: Roster,
    public settings: Settings,
  ) {
    this.requests = new LoadMeter(host.zone, Column.Requests);
    this.failures = new LoadMeter(host.zone, Column.Fails);
    this.requests.take([...roster.members.values()]);
  }

  /** A program that stays keeps its state, and what is under way goes on. */
  configure(settings: Settings, control: Control | null): void {
    const [before, old] = [this.settings, new Map(this.programs.map((program) => [program.name, program]))];
    const supervisor = control?.supervisor ?? null;
    this.control?.supervisor.watchers.delete(this);
    supervisor?.watchers.add(this);
    this.settings = settings;
    this.control = control;
    const byLine = this.membersByLine();
    this.programs = settings.names.map((name, line) => {
      const members = byLine.get(line) ?? [];
      const runs = members.some((member) => runStateOf(member) === 'running');
      const kept = old.get(name)?.supervisor === supervisor ? old.get(name) : undefined;
      const program = kept ?? new Program(this, supervisor, name, runs ? 'running' : settings.restingState);
      if (kept) old.delete(name);
      program.members = members;
      const first = settings.firstState(line);
      const isFileNew = kept ? first !== before.firstState(line) : members.every(({ run }) => run === undefined);
      if (supervisor === null && isFileNew && program.state !== first) program.enter(first, BY_FILE);
      this.align(members, program.state);
      return program;
    });
    for (const program of old.values()) program.abandon();
    this.align(byLine.get(null) ?? [], 'running');
    this.doubtedUntil = Math.max(this.doubtedUntil, performance.now());
  }

  dissolve(): void {
    this.control?.supervisor.watchers.delete(this);
    for (const program of this.programs) program.abandon();
  }

  leave(): void {
    this.isLeaving = true;
    // The new process takes them for running, and this one cannot see its requests.
    for (const program of this.programs)
      if (program.state === 'draining') program.start('a new process has taken over');
  }

  /** For a server that arrives at run time. */
  enlist(member: RosterEntry): void {
    const program = this.programs[this.settings.lineOf(member) ?? -1];
    if (!program) return;
    member.run = program.state;
    program.members = [...program.members, member];
  }

  discharge(member: RosterEntry): void {
    for (const program of this.programs) program.members = program.members.filter((other) => other !== member);
  }

  onPoll(askedAt: number): void {
    for (const program of this.programs) program.onPoll(askedAt);
  }

  command(command: ProgramCommand, target: number | 'any'): string | null {
    if (target !== 'any' && target >= this.programs.length) return null;
    if (target === 'any' && this.isPaused(performance.now())) return 'ignored, too soon after the last command';
    const program = target === 'any' ? this.anyFor(command) : this.programs[target];
    return this.order(command, program, `asked by supervisord_${command}`) ? 'accepted' : 'nothing to do';
  }

  tick(now: number): void {
    if (this.control === null) return;
    const { supervisor, queue } = this.control;
    this.keepInformed(supervisor, now);
    if (supervisor.isReachable === null && now - this.createdAt < FIRST_POLL_PATIENCE_MS) return;
    const running = this.wanted('running');
    const isAwaited = queue.size > 0;
    // One start at a time. It lasts until the first checks have passed.
    if (this.wanted('starting').length > 0 || running.some(({ peers }) => peers.some((peer) => peer.isExpected))) {
      this.lastStartingAt = now;
      return;
    }
    // Requests that have waited through every failure must be let go before the next round begins.
    if (!isAwaited || running.length > 0) for (const program of this.programs) program.pardon(now);
    if (isAwaited && this.needsAnother(running, queue, now)) {
      this.order('start', this.nextToStart(), 'requests are waiting');
    } else if (!this.isLeaving) this.scale(running, isAwaited, now);
  }

  private scale(running: Program[], isAwaited: boolean, now: number): void {
    if (running.length < this.settings.minimum && this.nextToStart() && !this.isPausedByStop(now)) {
      this.nextToStart()?.start(`fair_min_servers is ${this.settings.minimum}`);
    } else this.followLoad(running, isAwaited, now);
  }

  private keepInformed(supervisor: Supervisor, now: number): void {
    const { pollInterval, timeouts } = this.settings;
    for (const { members, state } of this.programs) {
      const hasFailed = state === 'running' && this.failures.take(members) > 0;
      if (hasFailed || state === 'stopping') this.doubtedUntil = now + DOUBT_MS;
    }
    supervisor.pollOftenUntil(this.doubtedUntil, timeouts);
    supervisor.pollIfOlderThan(now - pollInterval, timeouts);
  }

  /** Whether the waiting requests have no use for the programs that run. */
  private needsAnother(running: Program[], queue: QueueBoard, now: number): boolean {
    if (running.length === 0) return true;
    if (now - this.lastStartingAt < SETTLE_MS) return false;
    const hasRetries = Array.from({ length: queue.desks }, (_, worker) => queue.hasAside(worker)).includes(true);
    return hasRetries || !running.some((program) => canServe(program, now));
  }

  private followLoad(running: Program[], isAwaited: boolean, now: number): void {
    const { loadInterval } = this.settings;
    if (loadInterval === 0 || now - this.measuredAt < loadInterval) return;
    const rate = (this.requests.take(this.programs.flatMap(({ members }) => members)) * 1000) / (now - this.measuredAt);
    this.measuredAt = now;
    if (this.isPaused(now) || now - this.lastStartingAt < Math.min(loadInterval, SETTLE_MS)) return;
    const mayStop = !isAwaited && this.control?.supervisor.isReachable;
    const isBusy = running.some((program) => program.isBusy);
    const verdict = judgeLoad({ rate, running: running.length, isBusy }, this.settings);
    const reason = `the load is ${Number(rate.toPrecision(3))} requests a second on ${running.length} running`;
    const next = this.nextToStart();
    // Load never starts a backup, which would get none of it, and a backup must not keep the others from starting.
    const isOnBackups = rate > 0 && running.length > 0 && running.every((program) => program.isBackup);
    if ((verdict === 'start' || isOnBackups) && next?.isBackup === false) this.order('start', next, reason);
    else if (verdict === 'stop' && mayStop) this.order('stop', leastNeeded(running, now), reason);
  }

  private order(command: ProgramCommand, program: Program | undefined, reason: string): boolean {
    if (!program?.[command](reason)) return false;
    this.commandedAt = performance.now();
    if (command === 'stop') this.stoppedAt = this.commandedAt;
    return true;
  }

  private isPaused(now: number): boolean {
    return now - this.commandedAt < this.settings.pause;
  }

  /** The minimum does not undo a stop at once. */
  private isPausedByStop(now: number): boolean {
    return now - this.stoppedAt < this.settings.pause;
  }

  private anyFor(command: ProgramCommand): Program | undefined {
    if (command === 'stop') return this.wanted('draining').length > 0 ? undefined : this.wanted('running')[0];
    return this.wanted('starting').length > 0 ? undefined : (this.nextToStart() ?? this.wanted('failed')[0]);
  }

  /** One that is draining is there at once. Backups come last. */
  private nextToStart(): Program | undefined {
    const candidates = [...this.wanted('draining'), ...this.wanted(this.settings.restingState)];
    return candidates.find((program) => !program.isBackup) ?? candidates[0];
  }

  private wanted(state: RunState): Program[] {
    return this.programs.filter((program) => program.state === state && program.isWanted);
  }

  private membersByLine(): Map<number | null, RosterEntry[]> {
    const byLine = new Map<number | null, RosterEntry[]>();
    for (const member of this.roster.members.values()) {
      const line = this.settings.lineOf(member);
      byLine.set(line, [...(byLine.get(line) ?? []), member]);
    }
    return byLine;
  }

  private align(members: RosterEntry[], state: RunState): void {
    const others = members.filter((member) => runStateOf(member) !== state);
    if (others.length > 0) this.host.membership.setRunState(this.roster, others, state, BY_FILE);
  }
}

function canServe({ peers }: Program, now: number): boolean {
  return peers.some((peer) => peer.isAvailable(now));
}

/** Never the only one that works. Otherwise the last, so that the first stay warm. */
function leastNeeded(running: Program[], now: number): Program | undefined {
  const isBroken = (program: Program): boolean => !canServe(program, now) && !program.isBusy;
  return running.findLast(isBroken) ?? running.findLast((program) => program.isBackup) ?? running.at(-1);
}
