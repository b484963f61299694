/** The features of HTTP, in the order they run. Adding one means adding a file and a row here. */

import { defineLookups } from '@evenkeel/core/variables/lookups';
import type { VariableTable } from '@evenkeel/core/variables/variables';
import { connectionVariables } from './accept/variables.ts';
import type { AccessCheck } from './http/access-check.ts';
import { keepaliveDisableFilter } from './http/browsers.ts';
import type { Feature, Filter, Step } from './http/contracts.ts';
import type { Exchange } from './http/exchange.ts';
import { staticContent } from './http/files/static.ts';
import { findLocation } from './http/find-location.ts';
import { upstreamVariables } from './http/gateway/variables.ts';
import type { HttpRuntime } from './http/http-runtime.ts';
import { http2Variables } from './http/http2/read-request.ts';
import { requestVariables } from './http/variables.ts';
import { authRequirePhase } from './modules/access/auth-require.ts';
import { accessPhase, addressCheck } from './modules/access/http.ts';
import { limitExceptPhase } from './modules/access/limit-except.ts';
import { accessLogger } from './modules/access-log/http.ts';
import { adminContent } from './modules/admin/admin.ts';
import { dashboardContent, dashboardStandIn } from './modules/admin/dashboard.ts';
import { statusContent } from './modules/admin/status.ts';
import { stubStatusVariables } from './modules/admin/stub-status.ts';
import { passwordCheck } from './modules/auth-basic/auth-basic.ts';
import { subrequestCheck } from './modules/auth-request/auth-request.ts';
import { autoindexContent } from './modules/autoindex/autoindex.ts';
import { withCache } from './modules/cache/cache.ts';
import { cacheVariables } from './modules/cache/variables.ts';
import { fastcgiContent, scgiContent, uwsgiContent } from './modules/cgi/cgi.ts';
import { fastcgiVariables } from './modules/cgi/variables.ts';
import { charsetFilter } from './modules/charset/charset.ts';
import { conditionalFilter } from './modules/conditional/conditional.ts';
import { earlyBodyPhase } from './modules/early-body/early-body.ts';
import { emptyGifContent } from './modules/empty-gif/empty-gif.ts';
import { indexContent } from './modules/files/index-file.ts';
import { tryFilesPhase } from './modules/files/try-files.ts';
import { fileVariables } from './modules/files/variables.ts';
import { grpcContent } from './modules/grpc/grpc.ts';
import { gunzipFilter } from './modules/gzip/gunzip.ts';
import { gzipFilter, gzipVariables } from './modules/gzip/gzip.ts';
import { gzipStaticContent } from './modules/gzip/gzip-static.ts';
import { expiresFilter } from './modules/headers/expires.ts';
import { headersFilter, trailersFilter } from './modules/headers/headers.ts';
import { defineKeyvals } from './modules/keyval/keyval.ts';
import { limitConnPhase, limitConnVariables } from './modules/limit-conn/http.ts';
import { limitRateFilter, limitRateVariables } from './modules/limit-rate/limit-rate.ts';
import { limitReqPhase, limitReqVariables } from './modules/limit-req/limit-req.ts';
import { flvContent, mp4Content } from './modules/media/media.ts';
import { memcachedContent } from './modules/memcached/memcached.ts';
import { mirrorPhase } from './modules/mirror/mirror.ts';
import { postActionStarter } from './modules/mirror/post-action.ts';
import { proxyContent } from './modules/proxy/proxy.ts';
import { proxyVariables } from './modules/proxy/variables.ts';
import { rangeFilter } from './modules/range/range.ts';
import { realipPhase } from './modules/realip/http.ts';
import { realipVariables } from './modules/realip/realip.ts';
import { refererVariables } from './modules/referer/referer.ts';
import { internalRedirectPhase } from './modules/rewrite/internal-redirect.ts';
import { rewritePhase } from './modules/rewrite/rewrite.ts';
import { defineUnset } from './modules/rewrite/unset.ts';
import { tlsPhase } from './modules/ssl/http.ts';
import { tlsVariables } from './modules/ssl/variables.ts';
import { locationZoneLogger, serverZoneLogger, serverZonePhase } from './modules/status-zone/status-zone.ts';
import { subFilter } from './modules/sub-filter/sub-filter.ts';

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
  defineUnset,
];

/** Once a request, with the server's settings. */
export const ARRIVAL_PHASES: readonly Feature<Step>[] = [serverZonePhase, tlsPhase, earlyBodyPhase, realipPhase];

/** In the server, for a request and after each internal redirect. */
export const SERVER_PHASES: readonly Feature<Step>[] = [rewritePhase, () => findLocation];

/** In the location that was found. They may pick another. */
export const ROUTING_PHASES: readonly Feature<Step>[] = [limitExceptPhase, rewritePhase];

/** The ways to admit a client, which `satisfy` combines. */
const ACCESS_CHECKS: readonly AccessCheck[] = [addressCheck, passwordCheck, subrequestCheck];

/** In the location that routing has settled on. */
export const PHASES: readonly Feature<Step>[] = [
  realipPhase,
  limitReqPhase,
  limitConnPhase,
  (location) => accessPhase(location, ACCESS_CHECKS),
  authRequirePhase,
  internalRedirectPhase,
  tryFilesPhase,
  mirrorPhase,
];

/** By the name of the directive that says what answers. */
export const CONTENT_HANDLERS: Record<string, Feature<Step>> = {
  proxy_pass: (location) => proxyContent(location, withCache),
  fastcgi_pass: (location) => fastcgiContent(location, withCache),
  scgi_pass: (location) => scgiContent(location, withCache),
  uwsgi_pass: (location) => uwsgiContent(location, withCache),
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

/** When the exchange has ended, in any way. */
export const LOGGERS: readonly Feature<(exchange: Exchange) => void>[] = [
  serverZoneLogger,
  locationZoneLogger,
  accessLogger,
  postActionStarter,
];
