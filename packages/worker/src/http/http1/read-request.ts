/** What an HTTP/1 head says, and whether it is acceptable. */
import { BodyDecoder } from '@evenkeel/core/http1/body';
import { Fields } from '@evenkeel/core/http1/fields';
import { allowsKeepAlive, bodyFraming, Framing } from '@evenkeel/core/http1/framing';
import { HeadFault, type RequestParser } from '@evenkeel/core/http1/head';
import { OwnStatus } from '@evenkeel/core/http1/status';
import { admit, dropOddFields, refuse } from '../admit.ts';
import type { Exchange } from '../exchange.ts';
import type { Site } from '../http-runtime.ts';
import type { Request } from '../request.ts';

const FAULTS: Record<HeadFault, [status: number, what: string]> = {
  [HeadFault.StartLine]: [400, 'invalid request'],
  [HeadFault.Version]: [505, 'invalid version'],
  [HeadFault.StartLineTooLong]: [414, 'too long URI'],
  [HeadFault.Field]: [400, 'invalid header line'],
  [HeadFault.TooLarge]: [OwnStatus.HeadTooLarge, 'too large request header'],
  [HeadFault.TooManyFields]: [OwnStatus.HeadTooLarge, 'too many header lines'],
};

const DISCARD = { onBody(): void {} };

/** `parser` is null for a head that could not be read. */
export function requestOf(parser: RequestParser | null, line: string, length: number, startedAt: number): Request {
  return {
    line,
    method: parser === null ? 'GET' : parser.method,
    rawUri: '',
    version: parser === null ? 11 : parser.version,
    fields: parser === null ? new Fields() : parser.fields,
    authority: '',
    host: '',
    bodyLength: Framing.Unstated,
    bodyArrived: false,
    length,
    pipelined: false,
    startedAt,
  };
}

export function refuseHead(exchange: Exchange, fault: HeadFault): number {
  return refuse(exchange, ...FAULTS[fault]);
}

/** Returns 0, or the status that refuses the request. `bytes[start..end)` is what has come after the head. */
export function inspect(
  exchange: Exchange,
  site: Site,
  parser: RequestParser,
  bytes: Buffer,
  start: number,
  end: number,
): number {
  const { request } = exchange;
  const refusal = admit(exchange, site, parser.target);
  // An error page may pass even a refused request on.
  if (parser.oddNames) dropOddFields(exchange);
  if (refusal !== 0) return refusal;

  const length = bodyFraming(request.fields);
  if (length === Framing.UnknownCoding) return refuse(exchange, 501, 'unknown "Transfer-Encoding"');
  if (length === Framing.Ambiguous || (length === Framing.Chunked && request.version < 11)) {
    return refuse(exchange, 400, 'invalid or conflicting "Content-Length" and "Transfer-Encoding"');
  }
  if (length === Framing.Chunked) {
    // Chunks that are already known to be bad must not get as far as a backend, or a reply.
    const trial = new BodyDecoder(length);
    trial.feed(bytes, start, end, DISCARD);
    if (trial.failed) return refuse(exchange, 400, 'invalid chunked body');
    request.bodyArrived = trial.done;
  } else request.bodyArrived = length <= end - start;
  request.bodyLength = length;
  exchange.keepAlive = allowsKeepAlive(request.fields, request.version);
  return 0;
}
