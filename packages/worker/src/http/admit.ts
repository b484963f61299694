/** Turns a parsed head into an exchange, whichever front parsed it. */
import { ssl } from '@evenkeel/core/config/directives/ssl';
import { findRepeatedSingleton } from '@evenkeel/core/http1/framing';
import { HOST } from '@evenkeel/core/http1/names';
import { hostOf, normalizePath, parseTarget } from '@evenkeel/core/http1/uri';
import type { Exchange } from './exchange.ts';
import type { VirtualHosts } from './http-runtime.ts';
import type { VirtualServer } from './virtual-server.ts';

const PLAIN_NAME = /^[A-Za-z0-9-]+$/;
const NAME_WITH_UNDERSCORES = /^[\w-]+$/;

let lastAuthority = '';
let lastHost: string | null = null;

/** Most requests name the same host as the one before. */
function cachedHostOf(authority: string): string | null {
  if (authority !== lastAuthority) {
    lastAuthority = authority;
    lastHost = hostOf(authority);
  }
  return lastHost;
}

export function refuse(exchange: Exchange, status: number, why: string): number {
  exchange.log('info', `client sent ${why}`);
  return status;
}

/** Fills in the URI, and for an absolute target the server. Each of these returns 0, or the status that refuses. */
export function admitTarget(exchange: Exchange, hosts: VirtualHosts, text: string): number {
  const target = parseTarget(text);
  const uri = target && normalizePath(target.path, exchange.server.mergeSlashes);
  if (target === null || uri === null) return refuse(exchange, 400, 'invalid request');
  exchange.request.rawUri = target.raw;
  exchange.uri = uri;
  exchange.args = target.query ?? '';
  return target.authority === null ? 0 : admitHost(exchange, hosts, target.authority);
}

/** The first host that a request names chooses the server. A later one must only be valid. */
export function admitHost(exchange: Exchange, hosts: VirtualHosts, authority: string): number {
  const { request } = exchange;
  const host = cachedHostOf(authority);
  if (host === null) return refuse(exchange, 400, 'invalid host');
  if (request.host !== '') return 0;
  const refusal = chooseServer(exchange, hosts, host);
  if (refusal !== 0) return refusal;
  request.authority = authority;
  request.host = host;
  return 0;
}

/** Once SNI has named a server, another host may not lead to one that verifies clients. */
function chooseServer(exchange: Exchange, { names }: VirtualHosts, host: string): number {
  const { tls } = exchange.client;
  const server = names.find(host, exchange);
  const isAtRisk = tls !== null && tls.hello.serverName !== host && server.scope.get(ssl.ssl_verify_client) !== 'off';
  const negotiated = isAtRisk ? hostOf(tls.hello.serverName) : null;
  const named = negotiated && negotiated !== host ? names.named(negotiated, null) : undefined;
  exchange.useServer(named ?? server);
  return named ? refuse(exchange, 421, 'a request for another server name than the one that was negotiated') : 0;
}

export function isValidHost(authority: string): boolean {
  return cachedHostOf(authority) !== null;
}

/** For a head that has ended without Host. */
export function admitWithoutHost(exchange: Exchange, hosts: VirtualHosts): number {
  const { request } = exchange;
  // In HTTP/2, nginx refuses the request before it looks for the server without a name.
  const refusal = request.host === '' && request.version < 20 ? chooseServer(exchange, hosts, '') : 0;
  if (refusal !== 0) return refusal;
  return request.version > 10 ? refuse(exchange, 400, 'a request without "Host" header') : 0;
}

export function admitMethod(exchange: Exchange): number {
  const { method } = exchange;
  return method === 'CONNECT' || method === 'TRACE' ? refuse(exchange, 405, `${method} method`) : 0;
}

/** All of the above, for a head whose fields have no order to respect. */
export function admit(exchange: Exchange, hosts: VirtualHosts, target: string): number {
  const { fields } = exchange.request;
  const host = fields.get(HOST);
  const refusal =
    admitTarget(exchange, hosts, target) ||
    (host === undefined ? admitWithoutHost(exchange, hosts) : admitHost(exchange, hosts, host));
  if (refusal !== 0) return refusal;
  const repeated = findRepeatedSingleton(fields);
  return repeated === null ? admitMethod(exchange) : refuse(exchange, 400, `duplicate "${repeated}" header`);
}

/** `ignore_invalid_headers`. */
export function keepsField(server: VirtualServer, name: string): boolean {
  return !server.ignoreInvalidHeaders || (server.underscoresInHeaders ? NAME_WITH_UNDERSCORES : PLAIN_NAME).test(name);
}

export function dropOddFields(exchange: Exchange): void {
  const { server, request } = exchange;
  request.fields.forEach((name, _, index) => {
    if (keepsField(server, name)) return;
    exchange.log('info', `client sent invalid header line: "${name}"`);
    request.fields.removeAt(index);
  });
}
