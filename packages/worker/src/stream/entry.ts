/**
 * The steps of one address, in nginx's order:
 *
 *   PROXY header ─▶ the default server's phases ─▶ TLS ─▶ ssl_preread ─▶ the named server's phases ─▶ content
 */

import { realip } from '@evenkeel/core/config/directives/realip';
import { ssl } from '@evenkeel/core/config/directives/ssl';
import type { Endpoint } from '@evenkeel/core/config/plan';
import { hostOf } from '@evenkeel/core/http1/uri';
import { NO_CERTIFICATE } from '@evenkeel/core/tls/verify';
import { type Entrance, openConnection } from '../accept/opening.ts';
import type { ServerNames } from '../accept/server-names.ts';
import { setImmediate } from '../io/event-loop.ts';
import { inTurn } from '../io/turn.ts';
import { thread } from '../thread/thread.ts';
import { NEXT, type Step, TAKEN } from './contracts.ts';
import { prereadPhase } from './preread.ts';
import type { StreamServer } from './server.ts';
import type { Session } from './session.ts';

type Names = ServerNames<StreamServer, Session>;

/** Lends the connection to an opening, which counts as the connection until it is over. */
function openingStep(names: Names, endpoint: Pick<Endpoint, 'ssl' | 'proxyProtocol'>, failureStatus: number): Step {
  const { runtime, variables, scope } = names.defaultServer;
  const proxyHeaderTimeout = scope.get(realip.proxy_protocol_timeout);
  const handshakeTimeout = scope.get(ssl.ssl_handshake_timeout);
  return (session) => {
    const entrance: Entrance<StreamServer, Session> = {
      runtime,
      variables,
      endpoint,
      names,
      proxyHeaderTimeout,
      handshakeTimeout,
      preface: null,
      admitsPlain: false,
      protocolsOf: (server) => server.scope.get(ssl.ssl_alpn),
      tallyOf: (server) => server.tally,
      holderFor: () => session,
      enter(_, early) {
        thread.connections.add(session);
        session.early = early;
        session.client.link.owner = session;
        // OpenSSL is still in its handshake, and has yet to send the tickets that must go ahead of a short reply.
        if (endpoint.ssl) setImmediate(() => inTurn(session, () => session.proceed()));
        else session.proceed();
      },
      onAbandoned: () => session.finish(failureStatus),
    };
    const { client, early } = session;
    session.early = null;
    thread.connections.remove(session);
    openConnection(client, entrance, early);
    return TAKEN;
  };
}

function verifyClient(session: Session): number {
  const refusal = session.client.tls?.refusal() ?? null;
  if (refusal === null) return NEXT;
  if (refusal === NO_CERTIFICATE) session.log('info', 'client sent no required SSL certificate');
  else session.log('info', `client SSL certificate verify error: (${refusal.message})`);
  return 500;
}

const serve: Step = (session) => {
  session.enterZone();
  return session.server.content(session);
};

function serveByName(names: Names): Step {
  return (session) => {
    // The server that verified the client's certificate is the one that serves it.
    const hello = session.client.tls?.hello ?? session.hello;
    const host = hello && hostOf(hello.serverName);
    if (host) session.server = names.find(host, session);
    if (session.server === names.defaultServer) return serve(session);
    session.run([...session.server.phases, serve]);
    return TAKEN;
  };
}

export function compileEntry(endpoint: Endpoint, names: Names, udp: boolean): Step[] {
  const steps = [
    endpoint.proxyProtocol ? openingStep(names, { ssl: false, proxyProtocol: true }, 400) : null,
    ...names.defaultServer.phases,
    ...(endpoint.ssl ? [openingStep(names, { ssl: true, proxyProtocol: false }, 500), verifyClient] : []),
    udp ? null : prereadPhase(names.defaultServer),
    serveByName(names),
  ];
  return steps.filter((step) => step !== null);
}
