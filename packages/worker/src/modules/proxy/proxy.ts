/** `proxy_pass`: makes the request that goes to the backend. */

import { proxyCache } from '@evenkeel/core/config/directives/cache';
import {
  type ProxyPass,
  type ProxyUrl,
  parseProxyUrl,
  proxy,
  proxyHostOf,
  proxyTls,
} from '@evenkeel/core/config/directives/proxy';
import { FieldSet, fieldValue } from '@evenkeel/core/http1/fields';
import { Framing } from '@evenkeel/core/http1/framing';
import { escapePath, escapeTarget } from '@evenkeel/core/http1/uri';
import { builtinTemplate, constantOf, type Template } from '@evenkeel/core/variables/template';
import type { Evaluator } from '@evenkeel/core/variables/variables';
import type { Step } from '../../http/contracts.ts';
import type { Exchange } from '../../http/exchange.ts';
import type { Cacheable, Fetch, WithCache } from '../../http/gateway/cache.ts';
import type { Outbound } from '../../http/gateway/call.ts';
import type { Dial } from '../../http/gateway/dial.ts';
import { Gateway } from '../../http/gateway/gateway.ts';
import { compilePass, type Protocol, type Route } from '../../http/gateway/pass.ts';
import type { Location } from '../../http/location.ts';
import { compileBackendTls } from '../../tls/backend.ts';
import { HttpRequest } from './http1.ts';
import { compileHttp2Outbound, type Http2Outbound } from './http2.ts';
import { compileProxyRewrites } from './rewrites.ts';

/** Evenkeel writes the framing itself, whatever the client or `proxy_set_header` says. */
const FRAMING = ['content-length', 'transfer-encoding'];
const NEVER_PASSED = [...FRAMING, 'host', 'connection', 'keep-alive', 'proxy-connection', 'te', 'expect', 'upgrade'];
const HAS_ESCAPED_PATH = /^[^?#]*%/;
const METHOD = /^[!#$%&'*+.^`|~\w-]+$/;

interface ProxyRoute extends Route {
  host: string;
  hostLine: string;
  uri: string | null;
  /** How much of the request's path `uri` replaces. -1 for all of it, and the query too. */
  replaces: number;
}

function routeOf(url: ProxyUrl, upstream: string | null, replaces: number): ProxyRoute {
  const { authority, secure, uri } = url;
  const host = proxyHostOf(url);
  const hostLine = `Host: ${fieldValue(host)}\r\n`;
  return { authority, secure, defaultPort: secure ? 443 : 80, upstream, host, hostLine, uri, replaces };
}

function computeRoute(exchange: Exchange, pass: ProxyPass, text: string): ProxyRoute | null {
  const url = parseProxyUrl(text);
  if (url !== null) return routeOf(exchange.attach(pass, url), null, -1);
  exchange.log('error', `invalid URL prefix in "${text}"`);
  return null;
}

function targetOf({ uri, args, uriChanged, leftLocation, internal, request }: Exchange, route: ProxyRoute): string {
  if (route.replaces < 0 && route.uri !== null) return escapeTarget(route.uri.replace(/^\?/, '/?'));
  const replacement = leftLocation ? null : route.uri;
  if (replacement === null && !uriChanged) return request.rawUri;
  const rest = replacement === null ? uri : uri.slice(route.replaces);
  // As in nginx, a path that came without escapes goes on without them.
  const path = (replacement ?? '') + (internal || HAS_ESCAPED_PATH.test(request.rawUri) ? escapePath(rest) : rest);
  return escapeTarget(args === '' ? path : `${path}?${args}`);
}

function urlOf(exchange: Exchange, route: ProxyRoute): string {
  return `${route.secure ? 'https' : 'http'}://${route.authority}${targetOf(exchange, route)}`;
}

class HttpProtocol implements Protocol<ProxyRoute> {
  readonly route: Protocol<ProxyRoute>['route'];
  readonly cache: Cacheable<ProxyRoute>;
  private readonly version: string;
  private readonly http2: Http2Outbound | null;
  private readonly method: Evaluator<Exchange> | null;
  private readonly body: Evaluator<Exchange> | null;
  private readonly host: Evaluator<Exchange> | null;
  /** `proxy_set_header Content-Length` only decides whether a request without a body says 0. */
  private readonly statedLength: Evaluator<Exchange> | null;
  /** Undefined if `proxy_set_header` says nothing about it. */
  private readonly connection: string | undefined;
  /** The leading `proxy_set_header` lines that are the same for every request, and then the rest. */
  private readonly fixedLines: string = '';
  private readonly computed: { prefix: string; evaluate: Evaluator<Exchange> }[] = [];
  private readonly omitted: FieldSet;

  constructor(
    location: Location,
    pass: ProxyPass,
    private readonly gateway: Gateway,
  ) {
    const { scope, variables } = location;
    const compile = (template: Template | undefined): Evaluator<Exchange> | null =>
      template ? variables.compile(template) : null;
    if (pass.url === null) {
      const url = variables.compile(pass.computed);
      this.route = (exchange) => computeRoute(exchange, pass, url(exchange));
    } else this.route = routeOf(pass.url, pass.upstream.key, pass.prefix.length);
    this.version = scope.get(proxy.proxy_http_version);
    this.http2 = this.version === '2' ? compileHttp2Outbound(location) : null;
    this.method = compile(scope.get(proxy.proxy_method));
    this.body = compile(scope.get(proxy.proxy_set_body));

    const written = scope.get(proxy.proxy_set_header);
    this.statedLength = compile(written.findLast(({ name }) => name.toLowerCase() === 'content-length')?.value);
    const set = written.filter(({ name }) => !FRAMING.includes(name.toLowerCase()));
    this.cache = { directives: proxyCache, setFields: set, urlOf };
    const connection = set.find(({ name }) => name.toLowerCase() === 'connection');
    this.connection = connection && (constantOf(connection.value)?.toLowerCase() ?? '');
    this.host = compile(set.findLast(({ name }) => name.toLowerCase() === 'host')?.value);
    this.omitted = new FieldSet([...NEVER_PASSED, ...set.map(({ name }) => name)]);
    for (const { name, value } of set) {
      const constant = constantOf(value);
      if (constant === '' || name.toLowerCase() === 'host') continue;
      if (constant !== undefined && this.computed.length === 0)
        this.fixedLines += `${name}: ${fieldValue(constant)}\r\n`;
      else this.computed.push({ prefix: `${name}: `, evaluate: variables.compile(value) });
    }
  }

  canStream({ request }: Exchange): boolean {
    return this.body === null && (this.version !== '1.0' || request.bodyLength >= 0);
  }

  outbound(exchange: Exchange, route: ProxyRoute, dial: Dial, pooled: boolean, fetch: Fetch | null): Outbound | null {
    const asked = (fetch ?? exchange).method;
    // As in nginx, a HEAD that the cache has made a GET stays one.
    const method = (asked === exchange.method && this.method?.(exchange)) || asked;
    if (this.method !== null && !METHOD.test(method)) {
      exchange.log('error', `invalid method "${method}" in "proxy_method"`);
      return null;
    }
    const target = targetOf(exchange, route);
    if (this.http2 !== null) {
      return this.http2(exchange, dial, fetch, { method, target, host: route.host }, this.body?.(exchange));
    }
    let head = `${method} ${target} HTTP/${this.version}\r\n`;
    const host = this.host === null ? '' : this.host(exchange);
    if (host !== '') head += `Host: ${fieldValue(host)}\r\n`;
    // HTTP/1.1 requires the field, so an empty value removes it only from HTTP/1.0.
    else if (this.host === null || this.version === '1.1') head += route.hostLine;
    if (this.connection === undefined && !(pooled && this.version === '1.1')) head += 'Connection: close\r\n';
    head += this.fixedLines;
    for (let i = 0; i < this.computed.length; i++) {
      const value = this.computed[i].evaluate(exchange);
      if (value !== '') head += `${this.computed[i].prefix}${fieldValue(value)}\r\n`;
    }

    const ownBody = this.body === null ? null : this.body(exchange);
    const given = ownBody?.length ?? exchange.body?.length ?? exchange.request.bodyLength;
    const length = ownBody !== null || this.gateway.passesBody ? given : 0;
    const chunked = length === Framing.Chunked;
    if (length > 0) head += `Content-Length: ${length}\r\n`;
    else if (chunked) head += 'Transfer-Encoding: chunked\r\n';
    else if (this.statedLength === null ? given !== Framing.Unstated : this.statedLength(exchange) !== '') {
      head += 'Content-Length: 0\r\n';
    }
    const fields = this.gateway.passesFields ? exchange.request.fields : null;
    head += (fetch === null ? fields : fetch.fieldsToPass(fields))?.serialize(this.omitted) ?? '';
    head += ownBody === null ? '\r\n' : `\r\n${ownBody}`;
    const sendsBody = ownBody === null && (chunked || length > 0);
    return new HttpRequest(dial, method, target, head, sendsBody, chunked, this.connection !== 'close');
  }
}

export function proxyContent(location: Location, withCache: WithCache): Step {
  const { scope, variables } = location;
  const gateway = new Gateway(location, proxy);
  const pass = location.content?.options as ProxyPass;
  if (pass.url === null || pass.url.secure) {
    const defaultName = variables.compile(builtinTemplate('$proxy_host'));
    const { connectTimeout } = gateway;
    const protocols = scope.get(proxy.proxy_http_version) === '2' ? ['h2'] : undefined;
    gateway.tls = compileBackendTls(location, proxyTls, { defaultName, connectTimeout, protocols });
  }
  gateway.replyRewriters.push(...compileProxyRewrites(location));
  // As in nginx, only an HTTP/1 backend can keep them out of a reply by sending none.
  if (scope.get(proxy.proxy_http_version) === '2') gateway.passesDate = gateway.passesServer = false;
  gateway.passesTrailers = scope.get(proxy.proxy_pass_trailers);
  return compilePass(location, gateway, new HttpProtocol(location, pass, gateway), withCache);
}
