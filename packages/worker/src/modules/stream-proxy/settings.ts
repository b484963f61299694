/** `proxy_pass` and the directives around it, compiled for one server. */

import { contentOptions } from '@evenkeel/core/config/directives/content';
import type { RetryCause } from '@evenkeel/core/config/directives/gateway';
import { type StreamPass, streamProxy, streamProxyTls } from '@evenkeel/core/config/directives/stream-proxy';
import { Invalid } from '@evenkeel/core/config/problems';
import { parseSize } from '@evenkeel/core/config/values';
import type { ProxyVersion } from '@evenkeel/core/proxy-protocol';
import type { Template } from '@evenkeel/core/variables/template';
import type { Evaluator } from '@evenkeel/core/variables/variables';
import type { UdpClientLink } from '../../accept/udp-listener.ts';
import type { ConnectOptions } from '../../io/network.ts';
import { type Step, TAKEN } from '../../stream/contracts.ts';
import type { StreamServer } from '../../stream/server.ts';
import type { Session } from '../../stream/session.ts';
import { type BackendTls, compileBackendTls } from '../../tls/backend.ts';
import type { RetryPolicy } from '../../upstream/attempt-loop.ts';
import { compileConnectOptions } from '../../upstream/bind.ts';
import { compileDestinationFinder } from '../../upstream/computed-destination.ts';
import type { Destination } from '../../upstream/upstream.ts';
import { StreamProxy } from './proxy.ts';

const CONNECT_FAILURES: ReadonlySet<RetryCause> = new Set(['error', 'timeout']);

export interface ProxySettings extends RetryPolicy {
  connectTimeout: number;
  idleTimeout: number;
  halfClose: boolean;
  /** Of the PROXY header that the backend is sent. Null for none. */
  proxyVersion: ProxyVersion | null;
  dropsSessions: boolean;
  /** Datagrams of one session; 0 for any number. */
  requests: number;
  /** Datagrams that answer each of the client's; Infinity if that is not known. */
  responses: number;
  tls: BackendTls<Session> | null;
  connectOptions(session: Session): ConnectOptions;
  /** Bytes a second; 0 for no limit. */
  uploadRate(session: Session): number;
  downloadRate(session: Session): number;
}

function compileRate({ variables }: StreamServer, rate: Template | undefined): (session: Session) => number {
  if (rate === undefined) return () => 0;
  const evaluate = variables.compile(rate);
  return (session) => {
    try {
      return parseSize(evaluate(session) || '0');
    } catch (error) {
      if (!(error instanceof Invalid)) throw error;
      session.log('error', error.message);
      return 0;
    }
  };
}

function compileSettings(server: StreamServer, defaultName: Evaluator<Session>): ProxySettings {
  const { scope, variables } = server;
  const connectTimeout = scope.get(streamProxy.proxy_connect_timeout);
  const tlsUse = { defaultName, connectTimeout, protocols: scope.get(streamProxy.proxy_ssl_alpn) };
  const keepAlive = scope.get(streamProxy.proxy_socket_keepalive);
  const tries = scope.get(streamProxy.proxy_next_upstream_tries) || Infinity;
  return {
    connectTimeout,
    idleTimeout: scope.get(streamProxy.proxy_timeout),
    retryOn: CONNECT_FAILURES,
    maxTries: scope.get(streamProxy.proxy_next_upstream) ? tries : 1,
    retryWindow: scope.get(streamProxy.proxy_next_upstream_timeout) || Infinity,
    halfClose: scope.get(streamProxy.proxy_half_close),
    proxyVersion: scope.get(streamProxy.proxy_protocol),
    dropsSessions: scope.get(streamProxy.proxy_session_drop),
    requests: scope.get(streamProxy.proxy_requests),
    responses: scope.get(streamProxy.proxy_responses) ?? Infinity,
    tls: scope.get(streamProxy.proxy_ssl) ? compileBackendTls(server, streamProxyTls, tlsUse) : null,
    connectOptions: compileConnectOptions(scope.get(streamProxy.proxy_bind), keepAlive, variables),
    uploadRate: compileRate(server, scope.get(streamProxy.proxy_upload_rate)),
    downloadRate: compileRate(server, scope.get(streamProxy.proxy_download_rate)),
  };
}

export function proxyContent(server: StreamServer): Step {
  const { scope, variables, runtime } = server;
  const { upstreams } = server.stream;
  const pass = contentOptions(scope, streamProxy.proxy_pass) as StreamPass;
  const addressOf = variables.compile(pass.upstream === null ? pass.computed : [pass.address]);
  const settings = compileSettings(server, addressOf);

  const forward = (session: Session, destination: Destination<Session>): number => {
    new StreamProxy(session, settings, destination, settings.connectOptions(session)).start();
    return TAKEN;
  };
  const upstream = pass.upstream === null ? null : upstreams.get(pass.upstream.key);
  const find = compileDestinationFinder(scope, upstreams, runtime);
  return (session) => {
    // Ahead of any lookup, during which more datagrams may come.
    if (session.udp && settings.requests > 0) (session.client.link as UdpClientLink).takeAtMost(settings.requests);
    if (upstream !== null) return forward(session, upstream);
    const cancel = find(session, addressOf(session), 0, (found) => {
      if (typeof found !== 'string') return void forward(session, found);
      session.log('error', found);
      session.finish(500);
    });
    if (cancel !== null) session.hold({ release: cancel });
    return TAKEN;
  };
}
