/** What the filters that change a body have in common. */
import { ACCEPT_RANGES, ETAG } from '@evenkeel/core/http1/names';
import type { Sink } from './contracts.ts';
import type { Exchange } from './exchange.ts';

/** Takes out of the head what holds only for the original bytes. */
export function announceNewBody(exchange: Exchange): void {
  const { reply } = exchange;
  exchange.replyLength = -1;
  exchange.allowsRanges = false;
  reply.remove(ACCEPT_RANGES);
  const etag = reply.get(ETAG);
  if (etag === undefined || etag.startsWith('W/')) return;
  reply.remove(ETAG);
  if (etag.startsWith('"')) reply.add(ETAG, `W/${etag}`);
}

/** Writes a byte string. An empty write would end a chunked body, so none is made. */
export function writeText(sink: Sink, text: string): boolean {
  return text === '' || sink.write(Buffer.from(text, 'latin1'), 0, text.length);
}
