import { constantOf, parseTemplate, type Template } from '../../variables/template.ts';
import { defineModule, HTTP, list, optional, setting, tuning } from '../directive.ts';
import { Invalid } from '../problems.ts';
import type { Site } from '../site.ts';
import { flag, many, one, oneOf, template } from '../values.ts';
import { backendTlsDirectives, checkBackendTls } from './backend-tls.ts';
import { content } from './content.ts';
import { gatewayDirectives } from './gateway.ts';
import { namedValue } from './headers.ts';
import { enclosingLocation } from './location.ts';
import { referToUpstream, type UpstreamReference } from './upstream.ts';

export interface ProxyUrl {
  secure: boolean;
  /** `host[:port]` or `unix:path`. */
  authority: string;
  /** Null when the URL ends at the authority. */
  uri: string | null;
}

export interface FixedPass {
  url: ProxyUrl;
  /** The URL as it is written, which is what `proxy_redirect default` looks for. */
  written: string;
  upstream: UpstreamReference;
  /** The location's prefix, which the URL's URI replaces. */
  prefix: string;
}

/** A URL with variables is read anew for each request. */
export type ProxyPass = FixedPass | { url: null; computed: Template };

export function parseProxyUrl(text: string): ProxyUrl | null {
  const match = /^http(s?):\/\/(?:(unix:[^:]*)(?::(.*))?|([^/?]+)(.*))$/is.exec(text);
  return match && { secure: match[1] !== '', authority: match[2] ?? match[4], uri: match[3] || match[5] || null };
}

/** `$proxy_host`. */
export function proxyHostOf({ authority, secure }: ProxyUrl): string {
  return /^unix:/i.test(authority) ? 'localhost' : authority.replace(secure ? /:443$/ : /:80$/, '');
}

export const proxyTls = backendTlsDirectives('proxy', HTTP);

/** `$proxy_port`. */
export function proxyPortOf({ authority, secure }: ProxyUrl): string {
  return /^unix:/i.test(authority) ? '' : (/:(\d+)$/.exec(authority)?.[1] ?? (secure ? '443' : '80'));
}

function parseProxyPass(text: string, site: Site): ProxyPass {
  const computed = parseTemplate(text, site);
  const url = parseProxyUrl(text);
  if (!/^http:/i.test(text)) checkBackendTls(proxyTls, site);
  if (constantOf(computed) === undefined) return { url: null, computed };
  if (!url) throw new Invalid(`invalid URL "${text}"`, 'write it as http[s]://HOST[:PORT][/URI]');
  const location = enclosingLocation(site);
  if (url.uri !== null && (site.context !== 'location' || location?.match === 'regex' || location?.match === 'named')) {
    throw new Invalid(
      '"proxy_pass" cannot have a URI part in a regex or named location, or inside "if" or "limit_except"',
      'remove the URI part, and change the path with "rewrite … break"',
    );
  }
  const upstream = referToUpstream(url.authority, url.secure ? 443 : 80, site);
  return { url, written: text, upstream, prefix: location?.name ?? '' };
}

export const proxy = defineModule(
  {
    title: 'HTTP proxy',
    variables: {
      http: {
        proxy_host: 'The host and port of `proxy_pass`.',
        proxy_port: 'The port of `proxy_pass`.',
        proxy_add_x_forwarded_for: 'The request’s X-Forwarded-For with the client’s address added.',
      },
    },
  },
  {
    proxy_pass: content(
      ['location', 'if in location', 'limit_except'],
      one('URL', parseProxyPass),
      'Passes requests to an upstream or an address. A URI in it replaces the location’s prefix.',
    ),
    proxy_set_header: list(HTTP, namedValue, 'Sets a field of the request. An empty value removes it.'),
    proxy_http_version: setting(HTTP, oneOf('1.0', '1.1', '2'), '1.1', 'The version spoken to the backend.'),
    proxy_method: optional(HTTP, template, 'The method that is sent, in place of the client’s.'),
    proxy_set_body: optional(HTTP, template, 'The body that is sent, in place of the client’s.'),
    proxy_pass_trailers: setting(HTTP, flag, 'off', 'Passes on the trailers of a reply.'),
    early_hints: optional(HTTP, many('VALUE', parseTemplate), 'Passes on 103 replies if a value is not empty or 0.', {
      repeats: 'union',
    }),
    ...gatewayDirectives('proxy'),
    ...proxyTls,
    proxy_headers_hash_bucket_size: tuning(HTTP, 'Tables size themselves.'),
    proxy_headers_hash_max_size: tuning(HTTP, 'Tables size themselves.'),
  },
);
