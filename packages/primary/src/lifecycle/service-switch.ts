/** Takes all the services from one plan to the next. */
import type { Deployment } from '@evenkeel/core/control';
import type { Service, ServiceHost } from './service.ts';

const FIRST_RETRY_MS = 100;
const MAX_RETRY_MS = 60_000;

export class ServiceSwitch {
  private retry: NodeJS.Timeout | undefined;

  constructor(
    private readonly services: readonly Service[],
    private readonly host: Pick<ServiceHost, 'log'>,
  ) {}

  /** Throws if a service refuses the plan. Otherwise returns the switch, which gives its errors and throws none. */
  prepare(deployment: Deployment, regions: Record<string, SharedArrayBuffer>): () => unknown[] {
    const steps = this.services.map((service) => {
      const prepared = service.prepare?.(deployment);
      return () => service.apply(deployment, regions, prepared);
    });
    return () => this.run(steps, FIRST_RETRY_MS);
  }

  /** Gives up on the services that have yet to take the last plan. */
  cancel(): void {
    clearTimeout(this.retry);
  }

  private run(steps: (() => void)[], retryMs: number): unknown[] {
    this.cancel();
    const errors: unknown[] = [];
    const failed = steps.filter((step) => {
      try {
        step();
        return false;
      } catch (error) {
        errors.push(error);
        const cause = error instanceof Error ? error.stack : String(error);
        this.host.log.write('alert', `a service has not taken the new configuration, and is asked again: ${cause}`);
        return true;
      }
    });
    if (failed.length > 0)
      this.retry = setTimeout(() => this.run(failed, Math.min(2 * retryMs, MAX_RETRY_MS)), retryMs);
    return errors;
  }
}
