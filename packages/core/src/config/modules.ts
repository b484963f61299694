/** Every table of directives, in the order of docs/directives.md. */

import type { Module } from './directive.ts';
import { absentContent } from './directives/absent-content.ts';
import { access } from './directives/access.ts';
import { accessLog } from './directives/access-log.ts';
import { api } from './directives/api.ts';
import { authBasic } from './directives/auth-basic.ts';
import { authRequest } from './directives/auth-request.ts';
import { balancing } from './directives/balancing.ts';
import { browsers } from './directives/browsers.ts';
import { cache } from './directives/cache.ts';
import { fastcgi, scgi, uwsgi } from './directives/cgi.ts';
import { charset } from './directives/charset.ts';
import { check } from './directives/check.ts';
import { dashboard } from './directives/dashboard.ts';
import { errorLog } from './directives/error-log.ts';
import { errorPage } from './directives/error-page.ts';
import { files } from './directives/files.ts';
import { grpc } from './directives/grpc.ts';
import { gzip } from './directives/gzip.ts';
import { headers } from './directives/headers.ts';
import { healthCheck } from './directives/health-check.ts';
import { http } from './directives/http.ts';
import { http2 } from './directives/http2.ts';
import { keyval } from './directives/keyval.ts';
import { limitConn } from './directives/limit-conn.ts';
import { limitRate } from './directives/limit-rate.ts';
import { limitReq } from './directives/limit-req.ts';
import { listen } from './directives/listen.ts';
import { location } from './directives/location.ts';
import { lookups } from './directives/lookups.ts';
import { main } from './directives/main.ts';
import { media } from './directives/media.ts';
import { memcached } from './directives/memcached.ts';
import { metrics } from './directives/metrics.ts';
import { mirror } from './directives/mirror.ts';
import { pages } from './directives/pages.ts';
import { proxy } from './directives/proxy.ts';
import { proxyRewrites } from './directives/proxy-rewrites.ts';
import { realip } from './directives/realip.ts';
import { referer } from './directives/referer.ts';
import { refusedDirectives } from './directives/refused.ts';
import { requestBody } from './directives/request-body.ts';
import { resolver } from './directives/resolver.ts';
import { rewrite } from './directives/rewrite.ts';
import { serverName } from './directives/server-name.ts';
import { serverlist } from './directives/serverlist.ts';
import { ssl } from './directives/ssl.ts';
import { statusZone } from './directives/status-zone.ts';
import { stream } from './directives/stream.ts';
import { streamProxy } from './directives/stream-proxy.ts';
import { subFilter } from './directives/sub-filter.ts';
import { supervisord } from './directives/supervisord.ts';
import { sync } from './directives/sync.ts';
import { upstream } from './directives/upstream.ts';

export const MODULES: readonly Module[] = [
  main,
  errorLog,
  accessLog,
  listen,
  serverName,
  ssl,
  realip,
  http,
  http2,
  requestBody,
  browsers,
  location,
  rewrite,
  lookups,
  keyval,
  errorPage,
  access,
  authBasic,
  authRequest,
  referer,
  mirror,
  files,
  media,
  headers,
  gzip,
  subFilter,
  charset,
  limitRate,
  limitReq,
  limitConn,
  upstream,
  balancing,
  healthCheck,
  check,
  resolver,
  serverlist,
  supervisord,
  proxy,
  proxyRewrites,
  cache,
  fastcgi,
  scgi,
  uwsgi,
  memcached,
  grpc,
  stream,
  streamProxy,
  sync,
  api,
  dashboard,
  statusZone,
  metrics,
  pages,
  absentContent,
  refusedDirectives,
];
