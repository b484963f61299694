import { Caches } from './cache/caches.ts';
import { createDns } from './discovery/dns.ts';
import { ServerLists } from './discovery/serverlist/server-lists.ts';
import { EventRecorder } from './events/recorder.ts';
import { HealthChecks } from './health/health-checks.ts';
import { Descriptors } from './lifecycle/descriptors.ts';
import { RegionSettlement } from './lifecycle/region-settlement.ts';
import type { ServiceFactory } from './lifecycle/service.ts';
import { StateFiles } from './state/state-files.ts';

export const SERVICES: readonly ServiceFactory[] = [
  (host) => new EventRecorder(host),
  (host) => host.keyvals,
  createDns,
  (host) => new ServerLists(host),
  (host) => new HealthChecks(host),
  (host) => host.programs,
  (host) => new RegionSettlement(host),
  (host) => new Caches(host),
  (host) => host.cluster,
  (host) => new StateFiles(host),
  (host) => new Descriptors(host),
];
