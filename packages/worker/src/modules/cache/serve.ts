import type { CacheStatus } from '@evenkeel/core/cache/counts';
import { statusHasBody } from '@evenkeel/core/http1/framing';
import { ACCEPT_RANGES } from '@evenkeel/core/http1/names';
import type { Exchange } from '../../http/exchange.ts';
import { FileSender } from '../../http/files/file-sender.ts';
import { adoptHead, divertHead } from '../../http/gateway/adopt-head.ts';
import type { Gateway } from '../../http/gateway/gateway.ts';
import type { Shelf } from './shelf.ts';
import type { Stored } from './stored.ts';

/** As in nginx, ranges are cut from a reply only if its backend sent Accept-Ranges, whose value plays no part. */
export function offerRanges(exchange: Exchange): void {
  // The reply may have the field from an earlier backend, whose X-Accel-Redirect led here.
  const head = exchange.cache?.head ?? exchange.forward?.head;
  if (!head?.fields.has(ACCEPT_RANGES) || !exchange.reply.fields.has(ACCEPT_RANGES)) return;
  exchange.reply.fields.remove(ACCEPT_RANGES);
  exchange.reply.allowsRanges = true;
}

/** Answers with a stored reply, which it closes. Its head is treated as if the backend had just sent it. */
export function serve(exchange: Exchange, gateway: Gateway, shelf: Shelf, stored: Stored, status: CacheStatus): void {
  const { head, body, file } = stored;
  exchange.cache = { status, head };
  shelf.count(status, exchange.method === 'HEAD' ? 0 : file.bodyBytes, false);
  if (divertHead(exchange, gateway, head)) return stored.close();
  adoptHead(exchange, gateway, head);
  offerRanges(exchange);
  if (head.length >= 0 && head.length !== file.bodyBytes && statusHasBody(head.status)) {
    stored.close();
    sendWithoutBody(exchange);
  } else if (body === null) {
    new FileSender(exchange, stored.takeDescriptor(), stored.path, file.bodyBytes, stored.bodyStart).send(head.length);
  } else if (exchange.sendHead()) {
    exchange.write(body, 0, body.length);
    exchange.end();
  }
}

/** It was stored from a HEAD. A client that wants the body can tell that it did not get it. */
function sendWithoutBody(exchange: Exchange): void {
  if (!exchange.sendHead()) return;
  if (exchange.reply.headOnly) return exchange.end();
  exchange.log('error', 'the cached reply is to a HEAD and has no body: put $request_method in the cache key');
  exchange.abort(502);
}
