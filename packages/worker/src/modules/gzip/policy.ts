/** Whether a client gets gzip. `gzip`, `gzip_static` and `gunzip` share the answer. */

import { gzip } from '@evenkeel/core/config/directives/gzip';
import { FieldName } from '@evenkeel/core/http1/fields';
import {
  AUTHORIZATION,
  CACHE_CONTROL,
  DATE,
  ETAG,
  EXPIRES,
  LAST_MODIFIED,
  USER_AGENT,
  VARY,
} from '@evenkeel/core/http1/names';
import { compilePattern, type Pattern } from '@evenkeel/core/variables/regexps';
import type { Exchange } from '../../http/exchange.ts';
import { parseHttpDate } from '../../http/http-date.ts';
import type { Location } from '../../http/location.ts';

const ACCEPT_ENCODING = new FieldName('Accept-Encoding');
const VIA = new FieldName('Via');

/** What follows the first mention of gzip: no weight, or one above zero. */
const GZIP_NAMED = /(?:^|[, ])gzip(.*)/is;
const ACCEPTED = /^ *(?:,|$|; *(?:$|q=(?:1(?:\.0{0,3})?|0\.(?=0*[1-9])\d{1,3})(?:[, ]|$)))/i;
const UNCACHEABLE = ['no-cache', 'no-store', 'private'];

export class GzipPolicy {
  private readonly oldestVersion: number;
  private readonly proxied: ReadonlySet<string>;
  private readonly refusedAgents: readonly Pattern[];
  private readonly sendsVary: boolean;

  constructor({ scope }: Location) {
    const proxied = scope.get(gzip.gzip_proxied).flat();
    this.oldestVersion = scope.get(gzip.gzip_http_version) === '1.0' ? 10 : 11;
    this.proxied = new Set(proxied.length > 0 ? proxied : ['off']);
    this.refusedAgents = scope.get(gzip.gzip_disable).flat().map(compilePattern);
    this.sendsVary = scope.get(gzip.gzip_vary);
  }

  /** It is decided once for a request in each location, so that one filter never undoes the work of another. */
  allows(exchange: Exchange): boolean {
    const { location } = exchange;
    const earlier = exchange.attached<{ location: Location; allowed: boolean }>(GzipPolicy);
    if (earlier?.location === location) return earlier.allowed;
    return exchange.attach(GzipPolicy, { location, allowed: this.decide(exchange) }).allowed;
  }

  /** The reply depends on what `allows` says. */
  markVarying({ reply }: Exchange): void {
    const others = this.sendsVary ? reply.fields.getAll(VARY) : null;
    if (others === null || others.includes(ACCEPT_ENCODING.text)) return;
    reply.fields.set(VARY, ACCEPT_ENCODING.text);
    for (const other of others) reply.fields.add(VARY, other);
  }

  private decide(exchange: Exchange): boolean {
    const { fields, version } = exchange.request;
    if (exchange.parent !== null || version < this.oldestVersion) return false;
    const rest = GZIP_NAMED.exec(fields.get(ACCEPT_ENCODING) ?? '')?.[1];
    if (rest === undefined || !ACCEPTED.test(rest)) return false;
    if (fields.has(VIA) && !this.allowsProxied(exchange)) return false;
    const agent = fields.get(USER_AGENT);
    return agent === undefined || !this.refusedAgents.some((pattern) => pattern.test(agent));
  }

  private allowsProxied({ request, reply }: Exchange): boolean {
    const { proxied } = this;
    if (proxied.has('off')) return false;
    if (proxied.has('any') || (proxied.has('auth') && request.fields.has(AUTHORIZATION))) return true;
    if (reply.fields.has(EXPIRES)) {
      const now = reply.fields.has(DATE) ? parseHttpDate(reply.fields.get(DATE)) : Math.floor(Date.now() / 1000);
      return proxied.has('expired') && parseHttpDate(reply.fields.get(EXPIRES)) < now;
    }
    const control = reply.fields.join(CACHE_CONTROL)?.toLowerCase().split(',');
    if (control !== undefined) {
      const names = control.map((each) => each.trim());
      return UNCACHEABLE.some((name) => proxied.has(name) && names.includes(name));
    }
    return (
      !(proxied.has('no_last_modified') && reply.fields.has(LAST_MODIFIED)) &&
      !(proxied.has('no_etag') && reply.fields.has(ETAG))
    );
  }
}
