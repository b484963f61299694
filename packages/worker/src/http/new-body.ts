/** What the filters that change a body have in common. */
import { ACCEPT_RANGES, CONTENT_ENCODING, ETAG } from '@evenkeel/core/http1/names';
import type { Sink } from './contracts.ts';
import type { Exchange } from './exchange.ts';

export function isEncoded({ reply }: Exchange): boolean {
  return reply.fields.has(CONTENT_ENCODING) && reply.fields.getAll(CONTENT_ENCODING).some((coding) => coding !== '');
}

/** Takes out of the head what holds only for the original bytes. */
export function announceNewBody(exchange: Exchange): void {
  const { reply } = exchange;
  exchange.reply.length = -1;
  const etag = reply.fields.get(ETAG);
  if (etag === undefined || etag.startsWith('W/')) return;
  reply.fields.remove(ETAG);
  if (etag.startsWith('"')) reply.fields.add(ETAG, `W/${etag}`);
}

/** The same for a body whose Content-Encoding changes. */
export function announceNewEncoding(exchange: Exchange): void {
  announceNewBody(exchange);
  exchange.reply.allowsRanges = false;
  exchange.reply.fields.remove(ACCEPT_RANGES);
}

/** Writes a byte string. An empty write would end a chunked body, so none is made. */
export function writeText(sink: Sink, text: string): boolean {
  return text === '' || sink.write(Buffer.from(text, 'latin1'), 0, text.length);
}
