import type { Deployment, HostLookup, LookupAnswer } from '@evenkeel/core/control';
import type { EventLog } from '@evenkeel/core/events';
import type { ErrorLog } from '@evenkeel/core/log/error-log';
import type { ResolverCounts } from '@evenkeel/core/zone/resolver-counts';
import type { Zone } from '@evenkeel/core/zone/zone';
import type { Keyvals } from '../keyval/keyvals.ts';
import type { Membership } from '../membership/membership.ts';
import type { OnDemand } from '../supervisord/on-demand.ts';

export interface ServiceHost {
  readonly zone: Zone;
  readonly membership: Membership;
  readonly keyvals: Keyvals;
  readonly cluster: Service;
  readonly programs: OnDemand;
  /** By the name of the `status_zone`. Discovery writes them, and admin shows them. */
  readonly resolverZones: Map<string, ResolverCounts>;
  /** The main error log of the plan in force. */
  readonly log: ErrorLog;
  readonly events: EventLog;
}

/** Work that the primary does once for all workers, such as checks and discovery. */
export interface Service<Prepared = unknown> {
  /** Does whatever can fail for a plan, and changes nothing. If it throws, the reload is refused. */
  prepare?(deployment: Deployment): Prepared;
  /**
   * The plan is in force. Membership has its upstreams already, and no worker has started a request on it. It is too
   * late to refuse: if this throws, it is called again until it works.
   */
  apply(deployment: Deployment, regions: Record<string, SharedArrayBuffer>, prepared: Prepared): void;
  /** A worker needs a host's addresses. One service has this. */
  lookUp?(lookup: HostLookup, reply: (answer: LookupAnswer) => void): void;
  /** The worker is silent: let nothing wait for it. It may come back at any moment. */
  passOver?(worker: number): void;
  /** The worker is gone: take back what it held. If it `mayWake`, this is called again when its thread has ended. */
  settleFor?(worker: number, mayWake: boolean): void;
  /**
   * Called in place of `stop` once a new process has taken over, while this one still finishes its requests. Without
   * it the service is stopped at that moment. Files and outside systems are the new process's from then on.
   */
  leave?(): void | Promise<void>;
  stop(): void | Promise<void>;
}

export type ServiceFactory = (host: ServiceHost) => Service;
