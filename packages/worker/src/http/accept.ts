/** From an accepted socket to the front that speaks its protocol. */

import { statusZone } from '@evenkeel/core/config/directives/status-zone';
import { PREFACE } from '@evenkeel/core/http2/frames';
import type { Client } from '../accept/client.ts';
import { type Entrance, openConnection } from '../accept/opening.ts';
import type { SectionRuntime } from '../accept/sections.ts';
import { thread } from '../thread/thread.ts';
import type { Front } from './contracts.ts';
import { Exchange } from './exchange.ts';
import type { VirtualHosts } from './http-runtime.ts';
import { HttpRuntime } from './http-runtime.ts';
import { Http1Connection } from './http1/connection.ts';
import { NO_HEAD, requestOf } from './http1/read-request.ts';
import { Http2Connection } from './http2/connection.ts';
import { offersHttp2 } from './http2/read-request.ts';
import { currentHostsFor, currentHttp2HostsFor } from './rebind.ts';
import type { VirtualServer } from './virtual-server.ts';

const HTTP1_PROTOCOLS = ['http/1.1', 'http/1.0', 'http/0.9'];
const ALL_PROTOCOLS = ['h2', ...HTTP1_PROTOCOLS];

/** A handshake has no request, and so nothing to answer. */
const NO_FRONT = { bytesSent: 0 } as Front;

export class HttpSection extends HttpRuntime implements SectionRuntime {
  accept(client: Client): void {
    openConnection(client, this.runtime.share(entranceOf, this.hostsFor(client) as VirtualHosts, null));
  }
}

function entranceOf(hosts: VirtualHosts): Entrance<VirtualServer, Exchange> {
  const { http, endpoint, names } = hosts;
  const preface = !endpoint.ssl && offersHttp2(hosts, names.defaultServer) ? PREFACE : null;
  return {
    runtime: http.runtime,
    variables: http.variables,
    endpoint,
    names,
    proxyHeaderTimeout: names.defaultServer.headerTimeout,
    handshakeTimeout: names.defaultServer.headerTimeout,
    preface,
    admitsPlain: true,
    protocolsOf: (server) => (offersHttp2(hosts, server) ? ALL_PROTOCOLS : HTTP1_PROTOCOLS),
    tallyOf({ scope }) {
      const zone = scope.get(statusZone.status_zone);
      return zone === undefined ? null : http.runtime.tally(zone);
    },
    holderFor: (server, client) => new Exchange(NO_FRONT, client, requestOf(NO_HEAD, 0, 0), server, null, false),
    enter(client, early) {
      const hasPreface = preface !== null && early?.subarray(0, preface.length).equals(preface) === true;
      serve(client, hosts, early, hasPreface || client.tls?.applicationProtocol === 'h2');
    },
  };
}

function serve(client: Client, hosts: VirtualHosts, early: Buffer | null, isHttp2: boolean): void {
  const reloaded = hosts.http.runtime !== thread.runtime && !thread.stopping;
  const current = reloaded ? (isHttp2 ? currentHttp2HostsFor : currentHostsFor)(client, hosts) : hosts;
  const connection = new (isHttp2 ? Http2Connection : Http1Connection)(client, current ?? hosts);
  connection.start(early);
  if (current === undefined) connection.drain();
}
