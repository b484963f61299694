/** The route table. Listings follow its order, which is that of NGINX Plus. */
import type { Plan } from '@evenkeel/core/config/plan';
import { caches } from './endpoints/caches.ts';
import { events } from './endpoints/events.ts';
import { upstreamHealth } from './endpoints/health.ts';
import { keyvals } from './endpoints/keyvals.ts';
import { limitConns, limitReqs } from './endpoints/limiters.ts';
import { openApi } from './endpoints/openapi.ts';
import { connections, httpRequests, nginx, processes, ssl, workers } from './endpoints/process.ts';
import { resolvers } from './endpoints/resolvers.ts';
import { sessionTimes } from './endpoints/session-times.ts';
import { slabs } from './endpoints/slabs.ts';
import { httpLocationZones, httpServerZones, streamServerZones } from './endpoints/status-zones.ts';
import { upstreamServers } from './endpoints/upstream-servers.ts';
import { upstreams } from './endpoints/upstreams.ts';
import { isClustered, zoneSync } from './endpoints/zone-sync.ts';
import { type ApiRoute, isServed } from './route.ts';
import { arrayOf, string } from './schema.ts';

/** The routes, after one at `path` that lists those directly under it. None is served unless `when` holds. */
function directory(path: string, members: ApiRoute[], when: (plan: Plan) => boolean = () => true): ApiRoute[] {
  const nameOf = (route: ApiRoute): string => route.path.slice(path.length + 1);
  const children = members.filter((route) => !route.unlisted && !nameOf(route).includes('/'));
  const listing: ApiRoute = {
    path,
    since: 1,
    GET: {
      summary: 'List the endpoints under this path',
      reply: arrayOf(string),
      run: ({ version, host }) =>
        children.filter((route) => isServed(route, version, host.deployment.plan)).map(nameOf),
    },
  };
  return [listing, ...members].map((route) => ({
    ...route,
    when: (plan) => when(plan) && (route.when?.(plan) ?? true),
  }));
}

export const ROUTES: readonly ApiRoute[] = directory('', [
  nginx,
  processes,
  connections,
  ...slabs,
  ...directory('/http', [
    httpRequests,
    ...httpServerZones,
    ...httpLocationZones,
    ...caches,
    ...limitConns('http'),
    ...limitReqs,
    ...keyvals('http'),
    ...upstreams('http'),
    ...upstreamServers('http'),
    upstreamHealth('http'),
  ]),
  ...directory(
    '/stream',
    [
      ...streamServerZones,
      ...limitConns('stream'),
      ...keyvals('stream'),
      zoneSync,
      ...upstreams('stream'),
      ...upstreamServers('stream'),
      upstreamHealth('stream'),
      sessionTimes,
    ],
    (plan) => plan.main.stream !== undefined || isClustered(plan),
  ),
  ...resolvers,
  ssl,
  ...workers,
  events,
  openApi(() => ROUTES),
]);
