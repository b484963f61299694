import { requestBody } from '@evenkeel/core/config/directives/request-body';
import { describeError } from '@evenkeel/core/errors';
import { CONTENT_LENGTH } from '@evenkeel/core/http1/names';
import { Spool } from '../io/spool.ts';
import { BodyFile } from './body-file.ts';
import type { Sink } from './contracts.ts';
import type { Exchange } from './exchange.ts';

const inFileOnly = ({ location }: Exchange): string => location.scope.get(requestBody.client_body_in_file_only);

/**
 * How much of a body nginx holds in memory, and so has for `$request_body`. It begins in the rest of the head's buffer,
 * which is a large one if the head outgrew the first. A stated length may exceed `client_body_buffer_size` by a quarter.
 */
function memoryLimitOf({ request, server, location }: Exchange): number {
  const size = location.bodyBufferBytes;
  if (request.version === 20) return size;
  const left = server.firstHeadBuffer - request.length;
  const besideHead = left < 0 ? server.largeHeadBuffers.size : left;
  return besideHead + (request.bodyLength < 0 ? size : Math.max(size, size + Math.floor(size / 4) - 1));
}

class BodyBuffer implements Sink {
  readonly takesAll = true;
  private readonly spool: Spool;
  private failed = false;

  constructor(
    private readonly exchange: Exchange,
    private readonly onBuffered: (exchange: Exchange) => void,
  ) {
    const { bodyTempPath } = exchange.location;
    const mode = inFileOnly(exchange);
    this.spool =
      mode === 'off' ? new Spool(memoryLimitOf(exchange), bodyTempPath) : new BodyFile(exchange, mode === 'on');
    exchange.body = this.spool;
  }

  write(bytes: Buffer, start: number, end: number): boolean {
    if (this.failed) return true;
    const wasInFile = this.spool.inFile;
    try {
      this.spool.append(bytes, start, end);
      if (!wasInFile && this.spool.inFile)
        this.exchange.log('info', 'a client request body is buffered to a temporary file');
    } catch (error) {
      this.fail(error);
    }
    return true;
  }

  end(): void {
    this.exchange.request.bodyArrived = true;
    try {
      if (!this.failed && this.spool instanceof BodyFile) this.spool.complete();
    } catch (error) {
      this.fail(error);
    }
    if (!this.failed) this.onBuffered(this.exchange);
  }

  private fail(error: unknown): void {
    this.failed = true;
    const message = `buffering a request body in "${this.spool.directory}" failed (${describeError(error)})`;
    this.exchange.log('crit', message);
    failBody(this.exchange, 500);
  }
}

/** Not one that has been forgotten, unless the configuration counts on a file. */
function hasEmptyBody(exchange: Exchange): boolean {
  const { bodyLength, fields } = exchange.request;
  return bodyLength === 0 && (Number(fields.get(CONTENT_LENGTH)) === 0 || inFileOnly(exchange) !== 'off');
}

/** Reads the whole body into `exchange.body`, which stays null if there is none. It may call back at once. */
export function bufferBody(exchange: Exchange, onBuffered: (exchange: Exchange) => void): void {
  if (exchange.body !== null) onBuffered(exchange);
  else if (exchange.hasBody) exchange.front.readBody(new BodyBuffer(exchange, onBuffered));
  else if (hasEmptyBody(exchange)) new BodyBuffer(exchange, onBuffered).end();
  else onBuffered(exchange);
}

/** Says that the body cannot be had any more. An error page that passes the request on then sends none. */
export function forgetBody(exchange: Exchange): void {
  exchange.body?.release();
  exchange.body = null;
  exchange.request.bodyLength = 0;
  exchange.request.bodyArrived = true;
}

/** The body is malformed, too large or late. */
export function failBody(exchange: Exchange, status: number): void {
  forgetBody(exchange);
  exchange.keepAlive = false;
  exchange.fail(status);
}

function exceedsLimit(exchange: Exchange, length: number): boolean {
  const limit = exchange.location.maxBodyBytes;
  if (limit === 0 || length <= limit) return false;
  exchange.log('error', `client intended to send too large body: ${length} bytes`);
  return true;
}

/**
 * `client_max_body_size`, for a body that is stated or buffered. As in nginx it is judged wherever a URI selects a
 * location, and so not in a named one.
 */
export function isKnownBodyTooLarge(exchange: Exchange): boolean {
  return exceedsLimit(exchange, exchange.body?.length ?? exchange.request.bodyLength);
}

/** `client_max_body_size`, for a body that is being read. One whose length was stated has been judged already. */
export function isBodyTooLarge(exchange: Exchange, bytesSoFar: number): boolean {
  return exchange.request.bodyLength < 0 && exceedsLimit(exchange, bytesSoFar);
}
