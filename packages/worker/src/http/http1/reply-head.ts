import { statusHasBody } from '@evenkeel/core/http1/framing';
import { DATE, SERVER } from '@evenkeel/core/http1/names';
import { reasonOf } from '@evenkeel/core/http1/status';
import { httpDate } from '@evenkeel/core/log/time';
import { wallClock } from '../../io/turn.ts';
import type { Exchange } from '../exchange.ts';

const statusLines: string[] = [];

export function statusLine(status: number, reason: string | null): string {
  if (reason === 'OK' && status === 200) return 'HTTP/1.1 200 OK\r\n';
  if (reason !== null) return `HTTP/1.1 ${status} ${reason}\r\n`;
  statusLines[status] ??= `HTTP/1.1 ${String(status).padStart(3, '0')} ${reasonOf(status)}\r\n`;
  return statusLines[status];
}

/** Whether the body goes out in chunks. */
export function needsChunks(exchange: Exchange): boolean {
  if (exchange.reply.length >= 0 && !exchange.reply.expectsTrailers) return false;
  return !exchange.reply.headOnly && exchange.request.version === 11 && exchange.location.allowsChunks;
}

export function replyHead(exchange: Exchange, chunked: boolean): string {
  const { reply, location } = exchange;
  const { status } = reply;
  let head = statusLine(status, exchange.reply.reason);
  const signature = exchange.reply.omitsServer || reply.fields.has(SERVER) ? '' : location.signature(exchange);
  if (signature !== '') head += `Server: ${signature}\r\n`;
  if (!exchange.reply.omitsDate && !reply.fields.has(DATE)) head += `Date: ${httpDate(wallClock())}\r\n`;
  if (chunked) head += 'Transfer-Encoding: chunked\r\n';
  else if (exchange.reply.length >= 0 && (statusHasBody(status) || status === 304)) {
    head += `Content-Length: ${exchange.reply.length}\r\n`;
  }
  if (status === 101) head += 'Connection: upgrade\r\n';
  else if (!exchange.keepAlive) head += 'Connection: close\r\n';
  else if (location.keepaliveHeader === 0) head += 'Connection: keep-alive\r\n';
  else head += `Connection: keep-alive\r\nKeep-Alive: timeout=${Math.floor(location.keepaliveHeader / 1000)}\r\n`;
  return `${head}${reply.fields.serialize()}\r\n`;
}
