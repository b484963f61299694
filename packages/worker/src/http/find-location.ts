import { escapePath } from '@evenkeel/core/http1/uri';
import { setLocation } from './absolute-redirect.ts';
import type { Exchange } from './exchange.ts';
import { Match } from './location-tree.ts';
import { forgetBody, isKnownBodyTooLarge } from './request-body.ts';

/** The step that picks the location for `exchange.uri` and enters it. */
export function findLocation(exchange: Exchange): number {
  const match = exchange.server.match(exchange);
  const { location } = exchange;
  if (location.internal && !exchange.internal) return 404;
  if (exchange.parent === null && isKnownBodyTooLarge(exchange)) {
    forgetBody(exchange);
    return 413;
  }
  if (match !== Match.NeedsSlash) return exchange.enter(location);
  setLocation(exchange, `${escapePath(exchange.uri)}/${exchange.args === '' ? '' : '?'}${exchange.args}`);
  return 301;
}
