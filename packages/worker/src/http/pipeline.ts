/** The features of HTTP, in the order they run. Adding one means adding a file and a row here. */

import { defineLookups } from '@evenkeel/core/variables/lookups';
import type { VariableTable } from '@evenkeel/core/variables/variables';
import { cacheVariables } from '../cache/variables.ts';
import { connectionVariables } from '../connection-variables.ts';
import { defineKeyvals } from '../keyval.ts';
import { realipVariables } from '../realip.ts';
import { tlsVariables } from '../tls/variables.ts';
import { accessLogger } from './access-log.ts';
import { keepaliveDisableFilter } from './browsers.ts';
import { adminContent } from './content/admin.ts';
import { autoindexContent } from './content/autoindex.ts';
import { fastcgiContent, scgiContent, uwsgiContent } from './content/cgi.ts';
import { dashboardContent, dashboardStandIn } from './content/dashboard.ts';
import { emptyGifContent } from './content/empty-gif.ts';
import { grpcContent } from './content/grpc.ts';
import { gzipStaticContent } from './content/gzip-static.ts';
import { indexContent } from './content/index-file.ts';
import { flvContent, mp4Content } from './content/media.ts';
import { memcachedContent } from './content/memcached.ts';
import { proxyContent } from './content/proxy.ts';
import { staticContent } from './content/static.ts';
import { statusContent } from './content/status.ts';
import type { Feature, Filter, Step } from './contracts.ts';
import type { Exchange } from './exchange.ts';
import { charsetFilter } from './filters/charset.ts';
import { conditionalFilter } from './filters/conditional.ts';
import { expiresFilter } from './filters/expires.ts';
import { gunzipFilter } from './filters/gunzip.ts';
import { gzipFilter, gzipVariables } from './filters/gzip.ts';
import { headersFilter, trailersFilter } from './filters/headers.ts';
import { limitRateFilter, limitRateVariables } from './filters/limit-rate.ts';
import { rangeFilter } from './filters/range.ts';
import { subFilter } from './filters/sub-filter.ts';
import type { HttpRuntime } from './http-runtime.ts';
import { http2Variables } from './http2/read-request.ts';
import { accessPhase } from './phases/access.ts';
import { authRequirePhase } from './phases/auth-require.ts';
import { earlyBodyPhase } from './phases/early-body.ts';
import { internalRedirectPhase } from './phases/internal-redirect.ts';
import { limitConnPhase, limitConnVariables } from './phases/limit-conn.ts';
import { limitExceptPhase } from './phases/limit-except.ts';
import { limitReqPhase, limitReqVariables } from './phases/limit-req.ts';
import { mirrorPhase } from './phases/mirror.ts';
import { realipPhase } from './phases/realip.ts';
import { rewritePhase } from './phases/rewrite.ts';
import { tlsPhase } from './phases/tls.ts';
import { tryFilesPhase } from './phases/try-files.ts';
import { locationZoneLogger, serverZoneLogger, serverZonePhase } from './status-zone.ts';
import { fastcgiVariables } from './variables/fastcgi.ts';
import { fileVariables } from './variables/files.ts';
import { proxyVariables } from './variables/proxy.ts';
import { refererVariables } from './variables/referer.ts';
import { requestVariables } from './variables/request.ts';
import { stubStatusVariables } from './variables/stub-status.ts';
import { upstreamVariables } from './variables/upstream.ts';

export const VARIABLE_TABLES: readonly VariableTable<Exchange>[] = [
  connectionVariables,
  tlsVariables,
  realipVariables,
  requestVariables,
  http2Variables,
  upstreamVariables,
  proxyVariables,
  cacheVariables,
  fastcgiVariables,
  fileVariables,
  refererVariables,
  stubStatusVariables,
  gzipVariables,
  limitRateVariables,
  limitReqVariables,
  limitConnVariables,
];

/** Give the configuration's own variables their sources, before anything else is compiled. */
export const DEFINITIONS: readonly ((http: HttpRuntime) => void)[] = [
  ({ scope, runtime, variables }) => defineKeyvals(scope, runtime, variables),
  ({ scope, variables }) => defineLookups(scope, variables),
];

/** Once a request, with the server's settings. */
export const ARRIVAL_PHASES: readonly Feature<Step>[] = [serverZonePhase, tlsPhase, earlyBodyPhase, realipPhase];

/** In the server before a location is searched for, and then in that location. They may pick another. */
export const ROUTING_PHASES: readonly Feature<Step>[] = [limitExceptPhase, rewritePhase];

/** In the location that routing has settled on. */
export const PHASES: readonly Feature<Step>[] = [
  realipPhase,
  limitReqPhase,
  limitConnPhase,
  accessPhase,
  authRequirePhase,
  internalRedirectPhase,
  tryFilesPhase,
  mirrorPhase,
];

/** By the name of the directive that says what answers. */
export const CONTENT_HANDLERS: Record<string, Feature<Step>> = {
  proxy_pass: proxyContent,
  fastcgi_pass: fastcgiContent,
  scgi_pass: scgiContent,
  uwsgi_pass: uwsgiContent,
  memcached_pass: memcachedContent,
  grpc_pass: grpcContent,
  api: adminContent,
  dashboard: dashboardContent,
  metrics: adminContent,
  status: statusContent,
  upstream_conf: adminContent,
  stub_status: adminContent,
  ustats: adminContent,
  check_status: adminContent,
  supervisord_start: adminContent,
  supervisord_stop: adminContent,
  empty_gif: emptyGifContent,
  flv: flvContent,
  mp4: mp4Content,
};

/** What answers where no directive does. */
export const FILE_HANDLERS: readonly Feature<Step>[] = [
  dashboardStandIn,
  indexContent,
  autoindexContent,
  gzipStaticContent,
  staticContent,
];

/** In nginx's order. A filter that changes the body turns ranges off, so `rangeFilter` follows them all. */
export const FILTERS: readonly Feature<Filter>[] = [
  conditionalFilter,
  expiresFilter,
  headersFilter,
  gunzipFilter,
  subFilter,
  charsetFilter,
  gzipFilter,
  rangeFilter,
  trailersFilter,
  limitRateFilter,
  keepaliveDisableFilter,
];

export const LOGGERS: readonly Feature<(exchange: Exchange) => void>[] = [
  serverZoneLogger,
  locationZoneLogger,
  accessLogger,
];
