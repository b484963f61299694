/** Errors and redirects: `error_page`, or else the built-in page. */
import { errorPage } from '@evenkeel/core/config/directives/error-page';
import { ACCEPT_RANGES, CONTENT_TYPE, ETAG, LAST_MODIFIED, LOCATION } from '@evenkeel/core/http1/names';
import { isRedirect, OwnStatus, reasonOf } from '@evenkeel/core/http1/status';
import type { Evaluator } from '@evenkeel/core/variables/variables';
import { setLocation } from './absolute-redirect.ts';
import { paddingFor, refreshPageFor } from './browsers.ts';
import type { Exchange } from './exchange.ts';
import type { Location } from './location.ts';
import { redirectToTarget } from './redirect.ts';

export interface ErrorPage {
  /** Null keeps the error's status, and 0 takes that of the page. */
  status: number | null;
  target: Evaluator<Exchange>;
}

/** After these the rest of the connection cannot be trusted. */
const CLOSING = new Set([400, 408, 413, 414, 495, 496, 497, 500, 501]);

/** Where nginx's page differs from its status line. */
const PAGE_PHRASES: Record<number, string> = { 302: 'Found', 401: 'Authorization Required' };

const OWN_DETAILS: Record<number, string> = {
  [OwnStatus.HeadTooLarge]: 'Request Header Or Cookie Too Large',
  [OwnStatus.BadCertificate]: 'The SSL certificate error',
  [OwnStatus.NoCertificate]: 'No required SSL certificate was sent',
  [OwnStatus.PlainRequestToTls]: 'The plain HTTP request was sent to HTTPS port',
};

export function compileErrorPages({ scope, variables }: Location): ReadonlyMap<number, ErrorPage> | null {
  const pages = new Map<number, ErrorPage>();
  for (const { codes, status, target } of scope.get(errorPage.error_page)) {
    const page = { status, target: variables.compile(target) };
    for (const code of codes) if (!pages.has(code)) pages.set(code, page);
  }
  return pages.size > 0 ? pages : null;
}

const publicStatus = (status: number): number => (status in OWN_DETAILS ? 400 : status);

export function answerWithError(exchange: Exchange, status: number): void {
  if (CLOSING.has(status)) exchange.keepAlive = false;
  exchange.reply.fields.remove(CONTENT_TYPE);
  const { location } = exchange;
  const page = exchange.inErrorPage || exchange.uriChangesLeft < 0 ? undefined : location.errorPages?.get(status);
  if (page === undefined && (status === 301 || status === 302)) return sendRedirect(exchange, status);
  if (page === undefined || status === 408) return sendBuiltinPage(exchange, status);

  exchange.inErrorPage = !location.scope.get(errorPage.recursive_error_pages);
  exchange.reply.statusOverride = page.status ?? publicStatus(status);
  const target = page.target(exchange);
  if (target.startsWith('/') && exchange.method !== 'HEAD') exchange.method = 'GET';
  if (target.startsWith('/') || target.startsWith('@'))
    return exchange.carryOn(() => redirectToTarget(exchange, target));
  setLocation(exchange, target);
  sendRedirect(exchange, page.status !== null && isRedirect(page.status) ? page.status : 302);
}

function sendRedirect(exchange: Exchange, status: number): void {
  const refresh = refreshPageFor(exchange);
  if (refresh === null) return sendBuiltinPage(exchange, status);
  exchange.reply.statusOverride = 0;
  exchange.reply.fields.remove(LOCATION);
  exchange.reply.fields.set(CONTENT_TYPE, 'text/html');
  exchange.respond(200, refresh);
}

function builtinPage(status: number, signature: string): string {
  const heading = `${publicStatus(status)} ${PAGE_PHRASES[status] ?? reasonOf(publicStatus(status))}`;
  const detail = OWN_DETAILS[status];
  const escaped = signature.replace(/[<>&]/g, (character) => `&#${character.charCodeAt(0)};`);
  return [
    '<html>',
    `<head><title>${detail ? `400 ${detail}` : heading}</title></head>`,
    '<body>',
    `<center><h1>${heading}</h1></center>`,
    ...(detail ? [`<center>${detail}</center>`] : []),
    `<hr><center>${escaped}</center>`,
    '</body>',
    '</html>',
    '',
  ].join('\r\n');
}

function sendBuiltinPage(exchange: Exchange, status: number): void {
  const hasPage = isRedirect(status) || (status >= 400 && reasonOf(publicStatus(status)) !== '');
  exchange.reply.statusOverride = 0;
  for (const name of [ACCEPT_RANGES, ETAG, LAST_MODIFIED]) exchange.reply.fields.remove(name);
  if (hasPage) exchange.reply.fields.set(CONTENT_TYPE, 'text/html');
  const page = hasPage ? builtinPage(status, exchange.location.signature(exchange)) : '';
  exchange.respond(publicStatus(status), hasPage && status >= 400 ? page + paddingFor(exchange) : page);
}
