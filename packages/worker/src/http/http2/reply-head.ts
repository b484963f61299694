import { statusHasBody } from '@evenkeel/core/http1/framing';
import { DATE, SERVER } from '@evenkeel/core/http1/names';
import type { HpackEncoder } from '@evenkeel/core/http2/hpack-encoder';
import { httpDate } from '@evenkeel/core/log/time';
import { wallClock } from '../../io/turn.ts';
import type { Exchange } from '../exchange.ts';

export function encodeReplyHead(encoder: HpackEncoder, exchange: Exchange): void {
  const { reply } = exchange;
  const { status, length: replyLength } = reply;
  encoder.addStatus(status);
  const signature = exchange.reply.omitsServer || reply.fields.has(SERVER) ? '' : exchange.location.signature(exchange);
  if (signature !== '') encoder.add('server', signature);
  if (!exchange.reply.omitsDate && !reply.fields.has(DATE)) encoder.add('date', httpDate(wallClock()));
  if (replyLength >= 0 && (statusHasBody(status) || status === 304)) encoder.add('content-length', String(replyLength));
  encoder.addAll(reply.fields);
}
