/** Keeps asking for one name, on behalf of every server that has it. */
import type { ErrorLog } from '@evenkeel/core/log/error-log';
import type { ResolvedTarget } from '../membership/named-servers.ts';
import type { LookupError } from './dns-records.ts';
import type { Resolver, ServiceRecord } from './resolver.ts';

/** Of one name. The rest are left out, with a warning. */
const MAX_TARGETS = 4096;
/** After a failure the pause doubles from the first to the last, or to `valid=` if that is shorter. */
const FIRST_RETRY_MS = 1000;
const LAST_RETRY_MS = 10_000;

export interface Subject {
  name: string;
  type: 'host' | 'service';
}

/** What one round of lookups found. */
interface Finding {
  targets: ResolvedTarget[];
  lifetime: number;
  /** The first thing that went wrong, for the log. */
  trouble: string | null;
}

export class NameWatch {
  /** The last answer. Null until there has been one. */
  targets: readonly ResolvedTarget[] | null = null;
  private timer: NodeJS.Timeout | undefined;
  private stopped = false;
  private failures = 0;
  private trouble: string | null = null;

  constructor(
    private readonly subject: Subject,
    private readonly resolver: Resolver,
    private readonly timeout: number,
    private readonly log: ErrorLog,
    private readonly onAnswer: (targets: readonly ResolvedTarget[]) => void,
  ) {
    void this.refresh();
  }

  stop(): void {
    this.stopped = true;
    clearTimeout(this.timer);
  }

  private async refresh(): Promise<void> {
    const { name, type } = this.subject;
    const { targets, lifetime, trouble } = await (type === 'service' ? this.findService(name) : this.findHost(name));
    if (this.stopped) return;
    const tooMany = `${name} has ${targets.length} addresses, of which the first ${MAX_TARGETS} are used`;
    this.report(trouble ?? (targets.length > MAX_TARGETS ? tooMany : null));
    this.failures = trouble === null ? 0 : this.failures + 1;
    this.timer = setTimeout(() => void this.refresh(), lifetime);
    this.targets = targets.slice(0, MAX_TARGETS);
    this.onAnswer(this.targets);
  }

  /** `record` is the SRV record that names the host. */
  private async findHost(host: string, record?: ServiceRecord): Promise<Finding> {
    const { port = 0, priority = 0, weight = 0 } = record ?? {};
    const targetOf = (ip: string): ResolvedTarget => ({ host, ip, port, priority, weight });
    try {
      const { items, lifetime } = await this.resolver.findHost(host, this.timeout);
      return { targets: [...new Set(items)].sort().map(targetOf), lifetime, trouble: null };
    } catch (error) {
      const known = (this.targets ?? []).filter((target) => target.host === host);
      return this.fallBack(host, error as LookupError, [...new Set(known.map(({ ip }) => ip))].map(targetOf));
    }
  }

  private async findService(name: string): Promise<Finding> {
    try {
      const { items, lifetime } = await this.resolver.findService(name, this.timeout);
      // Name servers shuffle their records, and peers should not depend on that.
      const records = items.sort((a, b) => a.target.localeCompare(b.target, 'en') || a.port - b.port);
      const hosts = await Promise.all(records.map((record) => this.findHost(record.target, record)));
      return {
        targets: hosts.flatMap(({ targets }) => targets),
        lifetime: Math.min(lifetime, ...hosts.map((host) => host.lifetime)),
        trouble: hosts.find(({ trouble }) => trouble !== null)?.trouble ?? null,
      };
    } catch (error) {
      return this.fallBack(name, error as LookupError, [...(this.targets ?? [])]);
    }
  }

  /** Only a denial takes the `known` addresses away. */
  private fallBack(name: string, error: LookupError, known: ResolvedTarget[]): Finding {
    const targets = error.isDenial ? [] : known;
    const longest = Math.min(LAST_RETRY_MS, this.resolver.plan.valid || Infinity);
    return {
      targets,
      lifetime: Math.min(longest, FIRST_RETRY_MS * 2 ** this.failures),
      trouble: `${name} could not be resolved (${error.message})${targets.length > 0 ? ', the last answer stays' : ''}`,
    };
  }

  /** Once for each change, not for each retry. */
  private report(trouble: string | null): void {
    if (trouble === this.trouble) return;
    this.trouble = trouble;
    if (trouble === null) this.log.write('notice', `${this.subject.name} is resolved again`);
    else this.log.write('error', trouble);
  }
}
