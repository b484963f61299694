/** Makes a backend's head the exchange's reply, and acts on the X-Accel fields in it. */

import type { IgnorableField } from '@evenkeel/core/config/directives/gateway';
import { parseSize } from '@evenkeel/core/config/values';
import { FieldName, FieldSet, type Fields } from '@evenkeel/core/http1/fields';
import { statusHasBody } from '@evenkeel/core/http1/framing';
import { ACCEPT_RANGES, CONTENT_TYPE, WWW_AUTHENTICATE } from '@evenkeel/core/http1/names';
import { unescapeBytes } from '@evenkeel/core/http1/uri';
import { TokenBucket } from '../../io/token-bucket.ts';
import type { Exchange } from '../exchange.ts';
import { redirectTo, redirectToTarget } from '../redirect.ts';
import { Throttle } from '../throttle.ts';
import type { ReplyHead } from './call.ts';
import type { Gateway } from './gateway.ts';
import { withoutNominated } from './hop-by-hop.ts';

const X_ACCEL_BUFFERING = new FieldName('X-Accel-Buffering');
const X_ACCEL_CHARSET = new FieldName('X-Accel-Charset');
const X_ACCEL_LIMIT_RATE = new FieldName('X-Accel-Limit-Rate');
const X_ACCEL_REDIRECT = new FieldName('X-Accel-Redirect');
const KEPT_BY_REDIRECT = /^(?:Content-Type|Content-Disposition|Set-Cookie|Cache-Control|Expires|Accept-Ranges)$/i;
/** As in nginx only the first of each counts, so the client must not get a second that says otherwise. */
export const SINGLE = new FieldSet([
  'Content-Type',
  'Date',
  'ETag',
  'Expires',
  'Last-Modified',
  'Location',
  'Refresh',
  'Server',
  'Status',
  'X-Accel-Buffering',
  'X-Accel-Charset',
  'X-Accel-Expires',
  'X-Accel-Limit-Rate',
  'X-Accel-Redirect',
]);
const UNSAFE_PATH = /^$|(?:^|\/)\.\.(?:\/|$)|\0/;

function instruction(gateway: Gateway, fields: Fields, name: FieldName): string | undefined {
  const value = fields.get(name);
  return value === undefined || gateway.ignored.has(name.text as IgnorableField) ? undefined : value;
}

/** -1 for anything but a size. */
function rateOf(text: string): number {
  return /^\d{1,12}[km]?$/i.test(text) ? parseSize(text) : -1;
}

/** Bytes a second by `*_limit_rate`. It is no limit unless it is above 0. */
export function readRateOf(exchange: Exchange, { limitRate }: Gateway): number {
  return limitRate === null ? 0 : rateOf(limitRate(exchange));
}

function obeyHints(exchange: Exchange, gateway: Gateway, fields: Fields): void {
  const rate = instruction(gateway, fields, X_ACCEL_LIMIT_RATE);
  if (rate !== undefined && /^(?:\d{1,15}|off)$/.test(rate)) exchange.reply.limitRate = Number(rate) || 0;
  exchange.reply.charset = instruction(gateway, fields, X_ACCEL_CHARSET) ?? exchange.reply.charset;
}

function accelRedirect(exchange: Exchange, target: string): number {
  if (target.startsWith('@')) return redirectToTarget(exchange, target);
  const question = target.indexOf('?');
  const path = unescapeBytes(question < 0 ? target : target.slice(0, question));
  if (UNSAFE_PATH.test(path)) {
    exchange.log('error', `unsafe URI "${target}" was detected`);
    return 404;
  }
  if (exchange.method !== 'HEAD') exchange.method = 'GET';
  return redirectTo(exchange, path, question < 0 ? '' : target.slice(question + 1));
}

/** `proxy_intercept_errors` and X-Accel-Redirect. True if something else now answers in the backend's place. */
export function divertHead(exchange: Exchange, gateway: Gateway, { status, fields }: ReplyHead): boolean {
  const intercepted = gateway.interceptErrors && exchange.location.errorPages?.has(status);
  if (intercepted || (status >= 400 && !gateway.hasErrorPages)) {
    for (const challenge of status === 401 ? fields.getAll(WWW_AUTHENTICATE) : []) {
      exchange.reply.fields.add(WWW_AUTHENTICATE, challenge);
    }
    exchange.fail(status);
    return true;
  }
  const target = instruction(gateway, fields, X_ACCEL_REDIRECT);
  if (target === undefined) return false;
  exchange.dropSource();
  const kept = fields.clone();
  kept.forEach((name, _value, index) => {
    if (!KEPT_BY_REDIRECT.test(name)) kept.removeAt(index);
  });
  adoptFields(exchange, gateway, kept);
  obeyHints(exchange, gateway, fields);
  exchange.carryOn(() => accelRedirect(exchange, target));
  return true;
}

/** `passed` is a copy of those of the backend's fields that are passed on. */
function adoptFields(exchange: Exchange, gateway: Gateway, passed: Fields): void {
  const earlier = exchange.reply.fields;
  passed.removeRepeats(SINGLE);
  if (gateway.forcesRanges) passed.remove(ACCEPT_RANGES);
  if (passed.isEmpty(CONTENT_TYPE)) passed.remove(CONTENT_TYPE);
  exchange.reply.fields = passed;
  for (let i = 0; i < gateway.replyRewriters.length; i++) gateway.replyRewriters[i](exchange);
  // A sticky cookie comes first, and so does what was set before an error page or an internal redirect.
  if (earlier.count > 0) {
    if (passed.has(CONTENT_TYPE)) earlier.remove(CONTENT_TYPE);
    passed.forEach((name, value) => {
      earlier.add(name, value);
    });
    exchange.reply.fields = earlier;
  }
}

export function isRedirected(gateway: Gateway, fields: Fields): boolean {
  return instruction(gateway, fields, X_ACCEL_REDIRECT) !== undefined;
}

export function isUnbuffered(gateway: Gateway, fields: Fields): boolean {
  const buffering = instruction(gateway, fields, X_ACCEL_BUFFERING)?.toLowerCase();
  return buffering === 'no' || (buffering !== 'yes' && !gateway.buffersReply);
}

export function adoptHead(exchange: Exchange, gateway: Gateway, head: ReplyHead): void {
  const { fields } = head;
  const reply = withoutNominated(fields).clone();
  reply.removeAll(gateway.hidden);
  adoptFields(exchange, gateway, reply);
  exchange.reply.status = head.status;
  exchange.reply.reason = head.reason;
  exchange.reply.length = head.length;
  exchange.reply.omitsDate = gateway.passesDate;
  exchange.reply.omitsServer = gateway.passesServer;
  exchange.reply.allowsRanges = gateway.forcesRanges;

  exchange.reply.unbuffered = isUnbuffered(gateway, fields);
  obeyHints(exchange, gateway, fields);
}

/** After `adoptHead`, for a reply that a backend is sending now. A reply from the cache is not paced. */
export function paceReading(exchange: Exchange, gateway: Gateway): void {
  // As in nginx, `limit_rate` holds back no reply that is to be passed on at once, such as a stream of events.
  const { reply, request } = exchange;
  if (reply.unbuffered && request.method !== 'HEAD' && statusHasBody(reply.status)) reply.limitRate = 0;
  const rate = exchange.reply.unbuffered ? 0 : readRateOf(exchange, gateway);
  if (rate <= 0) return;
  // With nothing read ahead, the rate into the filters is the rate from the backend.
  exchange.reply.unbuffered = true;
  exchange.filterFirst(new Throttle(new TokenBucket(rate)));
}

export function adoptTrailers(exchange: Exchange, gateway: Gateway, trailers: Fields): void {
  const passed = trailers.clone();
  passed.removeAll(gateway.hidden);
  exchange.reply.trailers = passed;
}
