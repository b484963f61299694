/** Tells of a descriptor limit that is too low: when a configuration is loaded, and when it is reached. */

import { closeSync, openSync, readFileSync } from 'node:fs';
import { devNull } from 'node:os';
import { main } from '@evenkeel/core/config/directives/main';
import { mainScope } from '@evenkeel/core/config/plan';
import type { Deployment } from '@evenkeel/core/control';
import { describeError, isOwnShortage } from '@evenkeel/core/errors';
import { LogThrottle } from '@evenkeel/core/log/throttle';
import type { Service, ServiceHost } from './service.ts';

/** For a thread's event loop, and for the files and pipes that it opens in passing. */
const SPARE_PER_THREAD = 32;
const PROBE_INTERVAL_MS = 250;
const COMPLAINT_INTERVAL_MS = 10_000;
const ADVICE = 'raise the hard limit ("ulimit -Hn", or LimitNOFILE in systemd) or lower worker_connections';

/** Infinity where the system does not say. */
function descriptorLimit(): number {
  try {
    return Number(/^Max open files +(\d+)/m.exec(readFileSync('/proc/self/limits', 'latin1'))?.[1] ?? Infinity);
  } catch {
    return Infinity;
  }
}

export class Descriptors implements Service {
  private readonly timer = setInterval(() => this.probe(), PROBE_INTERVAL_MS).unref();
  private readonly complaints = new LogThrottle(COMPLAINT_INTERVAL_MS);
  private owesAllClear = false;

  constructor(private readonly host: ServiceHost) {}

  /** Threads share one table, so the limit is for all workers together. In nginx each has its own. */
  apply({ plan, workers }: Deployment): void {
    const connections = mainScope(plan).get(main.worker_connections);
    const own = (workers + 1) * (SPARE_PER_THREAD + plan.listeners.length) + Object.keys(plan.logFiles).length;
    const [wanted, limit] = [workers * connections + own, descriptorLimit()];
    if (wanted <= limit) return;
    const asked = `${workers} x ${connections} worker_connections need ${wanted} descriptors`;
    this.host.log.write('warn', `${asked}, and the process may open ${limit}: ${ADVICE}`);
  }

  stop(): void {
    clearInterval(this.timer);
  }

  /** Without a descriptor to spare, libuv closes new connections and tells nobody. */
  private probe(): void {
    try {
      closeSync(openSync(devNull, 'r'));
      if (this.owesAllClear) this.host.log.write('notice', 'descriptors are available again');
      this.owesAllClear = false;
    } catch (error) {
      if (!isOwnShortage(error) || !this.complaints.allows(performance.now())) return;
      this.owesAllClear = true;
      const what = `no descriptor is left (${describeError(error)}), new connections are dropped`;
      this.host.log.write('crit', `${what}: ${ADVICE}`);
    }
  }
}
