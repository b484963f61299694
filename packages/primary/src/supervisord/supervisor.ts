/** One supervisord. All upstreams that name it share its polls. */
import { setMaxListeners } from 'node:events';
import { formatAddress } from '@evenkeel/core/address';
import type { SupervisordServer } from '@evenkeel/core/config/directives/supervisord';
import { describeError } from '@evenkeel/core/errors';
import { ServiceFault } from '../events/service-fault.ts';
import type { ServiceHost } from '../lifecycle/service.ts';
import type { Timeouts } from './client.ts';
import { ALREADY_STARTED, NOT_RUNNING, SupervisordFault } from './fault.ts';
import type { Value } from './xml-rpc.ts';

/** However many requests fail, supervisord is not asked about it more often than this. */
const URGENT_POLL_GAP_MS = 250;

export interface ProcessInfo {
  group: string;
  name: string;
  statename: string;
  pid: number;
}

export interface Watcher {
  /** `askedAt` is when the question left: what has changed since then is not in the answer. */
  onPoll(askedAt: number): void;
}

/** A name without a group means the program of that name, or else the only process of any group that has it. */
function byName(answer: Value): Map<string, ProcessInfo | null> {
  if (!Array.isArray(answer)) throw new Error('the reply is not a list of processes');
  const processes = answer as unknown as ProcessInfo[];
  const table = new Map<string, ProcessInfo | null>();
  for (const info of processes) table.set(info.name, table.has(info.name) ? null : info);
  for (const info of processes) {
    table.set(`${info.group}:${info.name}`, info);
    if (info.group === info.name) table.set(info.name, info);
  }
  return table;
}

export class Supervisor {
  readonly watchers = new Set<Watcher>();
  readonly fault: ServiceFault;
  /** Of the last poll. Null before the first has ended. */
  isReachable: boolean | null = null;
  private processes = new Map<string, ProcessInfo | null>();
  private readonly closing = new AbortController();
  private isPolling = false;
  private askedAt = -Infinity;

  constructor(
    private readonly server: SupervisordServer,
    private readonly host: Pick<ServiceHost, 'log' | 'events'>,
  ) {
    this.fault = new ServiceFault(host, this.label, 'supervisord');
    setMaxListeners(0, this.closing.signal);
  }

  find(name: string): ProcessInfo | null {
    return this.processes.get(name) ?? null;
  }

  /** Polls unless the last question left after `time`. */
  pollIfOlderThan(time: number, timeouts: Timeouts): void {
    if (!this.isPolling && this.askedAt < time) void this.poll(timeouts);
  }

  /** For as long as the last question left before `time`. */
  pollOftenUntil(time: number, timeouts: Timeouts): void {
    this.pollIfOlderThan(Math.min(time, performance.now() - URGENT_POLL_GAP_MS), timeouts);
  }

  /** Resolves once it is RUNNING, or with false if somebody had started it already. */
  start(name: string, timeouts: Timeouts): Promise<boolean> {
    return this.command('startProcess', name, ALREADY_STARTED, timeouts);
  }

  stop(name: string, timeouts: Timeouts): Promise<boolean> {
    return this.command('stopProcess', name, NOT_RUNNING, timeouts);
  }

  /** 0 if it cannot be told now. */
  async pidOf(name: string, timeouts: Timeouts): Promise<number> {
    const info = await this.call('getProcessInfo', [this.fullName(name)], timeouts).catch(() => null);
    return (info as ProcessInfo | null)?.pid ?? 0;
  }

  close(): void {
    this.closing.abort();
  }

  private async command(method: string, name: string, needless: number, timeouts: Timeouts): Promise<boolean> {
    try {
      await this.call(method, [this.fullName(name)], timeouts);
      return true;
    } catch (error) {
      if (error instanceof SupervisordFault && error.code === needless) return false;
      throw new Error(this.describe(error));
    }
  }

  private async poll(timeouts: Timeouts): Promise<void> {
    this.isPolling = true;
    this.askedAt = performance.now();
    let problem = '';
    try {
      this.processes = byName(await this.call('getAllProcessInfo', [], timeouts));
    } catch (error) {
      problem = `${describeError(error)}; servers keep their state`;
    }
    this.isPolling = false;
    if (this.closing.signal.aborted) return;
    if (this.fault.set(problem)) {
      if (problem) this.host.log.write('error', `${this.label}: ${problem}`);
      else this.host.log.write('notice', `${this.label} answers again`);
    }
    this.isReachable = problem === '';
    for (const watcher of this.watchers) watcher.onPoll(this.askedAt);
  }

  private async call(method: string, args: string[], timeouts: Timeouts): Promise<Value> {
    const { call } = await import('./client.ts');
    return call(this.server, timeouts, this.closing.signal, `supervisor.${method}`, args);
  }

  private fullName(name: string): string {
    const info = this.find(name);
    return info ? `${info.group}:${info.name}` : name;
  }

  private get label(): string {
    return `supervisord at ${formatAddress(this.server.address)}`;
  }

  private describe(error: unknown): string {
    return `${this.label}: ${describeError(error)}`;
  }
}
