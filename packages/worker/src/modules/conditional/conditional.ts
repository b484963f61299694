/** If-Match, If-None-Match, If-Modified-Since and If-Unmodified-Since. */
import { files } from '@evenkeel/core/config/directives/files';
import { FieldName, Fields } from '@evenkeel/core/http1/fields';
import { ACCEPT_RANGES, CONTENT_ENCODING, CONTENT_TYPE, ETAG, LAST_MODIFIED } from '@evenkeel/core/http1/names';
import type { Filter } from '../../http/contracts.ts';
import type { Exchange } from '../../http/exchange.ts';
import { parseHttpDate } from '../../http/http-date.ts';

const IF_MATCH = new FieldName('If-Match');
const IF_NONE_MATCH = new FieldName('If-None-Match');
const IF_MODIFIED_SINCE = new FieldName('If-Modified-Since');
const IF_UNMODIFIED_SINCE = new FieldName('If-Unmodified-Since');

/** A quoted tag may hold a comma. */
const LISTED_TAG = /(?:W\/)?"[^"]*"(?=[ \t]*(?:,|$))|[^, \t][^,]*/g;

function listsTag(list: string, { reply }: Exchange, weakly: boolean): boolean {
  if (list === '*') return true;
  const etag = reply.fields.get(ETAG);
  if (etag === undefined) return false;
  const comparable = (tag: string): string => (weakly && tag.startsWith('W/') ? tag.slice(2) : tag).trimEnd();
  return list.match(LISTED_TAG)?.some((tag) => comparable(tag) === comparable(etag)) === true;
}

function isUnchangedSince(since: string, { reply }: Exchange, rule: 'off' | 'exact' | 'before'): boolean {
  const age = parseHttpDate(since) - parseHttpDate(reply.fields.get(LAST_MODIFIED));
  return rule === 'exact' ? age === 0 : rule === 'before' && age >= 0;
}

/** Nothing of the reply's head holds for the error. */
function refuse(exchange: Exchange): number {
  exchange.reply.fields = new Fields();
  return 412;
}

/** Turns a 200 into a 304 if the client has it already. Returns 412 if a precondition fails. */
function applyConditions(exchange: Exchange): number | null {
  if (exchange.reply.status !== 200 || exchange.parent !== null) return null;
  const { fields } = exchange.request;
  const unmodifiedSince = fields.get(IF_UNMODIFIED_SINCE);
  if (unmodifiedSince !== undefined && !isUnchangedSince(unmodifiedSince, exchange, 'before')) return refuse(exchange);
  const match = fields.get(IF_MATCH);
  if (match !== undefined && !listsTag(match, exchange, false)) return refuse(exchange);

  const since = fields.get(IF_MODIFIED_SINCE);
  const noneMatch = fields.get(IF_NONE_MATCH);
  if (since === undefined && noneMatch === undefined) return null;
  // Like nginx, and unlike RFC 9110, a client that sends both must be right about both.
  if (since !== undefined && !isUnchangedSince(since, exchange, exchange.location.scope.get(files.if_modified_since))) {
    return null;
  }
  if (noneMatch !== undefined && !listsTag(noneMatch, exchange, true)) return null;
  exchange.reply.status = 304;
  exchange.reply.reason = null;
  exchange.reply.length = -1;
  for (const name of [CONTENT_TYPE, CONTENT_ENCODING, ACCEPT_RANGES]) exchange.reply.fields.remove(name);
  return null;
}

/** A backend whose reply is being relayed has seen the conditions itself, unless the cache withheld them. */
function unlessRelayed(exchange: Exchange): number | null {
  return exchange.forward?.passedConditions ? null : applyConditions(exchange);
}

export function conditionalFilter(): Filter {
  return unlessRelayed;
}
