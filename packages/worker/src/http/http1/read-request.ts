/** What an HTTP/1 head says, and whether it is acceptable. */
import { BodyDecoder } from '@evenkeel/core/http1/body';
import { Fields } from '@evenkeel/core/http1/fields';
import { allowsKeepAlive, bodyFraming, Framing, findRepeatedSingleton } from '@evenkeel/core/http1/framing';
import { HeadFault, INCOMPLETE, mayBeginRequestLine, type RequestParser, sliceBytes } from '@evenkeel/core/http1/head';
import { HOST, TRANSFER_ENCODING } from '@evenkeel/core/http1/names';
import { OwnStatus } from '@evenkeel/core/http1/status';
import { admitHost, admitMethod, admitTarget, admitWithoutHost, dropOddFields, isValidHost, refuse } from '../admit.ts';
import type { Exchange } from '../exchange.ts';
import type { VirtualHosts } from '../http-runtime.ts';
import type { Request } from '../request.ts';
import { admitLines, HeadBuffers } from './head-lines.ts';

const FAULTS: Record<HeadFault, [status: number, what: string]> = {
  [HeadFault.StartLine]: [400, 'invalid request'],
  [HeadFault.Version]: [505, 'invalid version'],
  [HeadFault.StartLineTooLong]: [414, 'too long URI'],
  [HeadFault.Field]: [400, 'invalid header line'],
  [HeadFault.TooLarge]: [OwnStatus.HeadTooLarge, 'too large request header'],
  [HeadFault.TooManyFields]: [OwnStatus.HeadTooLarge, 'too many header lines'],
};

const DISCARD = { onBody(): void {} };

type Head = Pick<RequestParser, 'startLine' | 'method' | 'version' | 'fields'>;

/** For an exchange that only holds variables. */
export const NO_HEAD: Head = { startLine: '', method: 'GET', version: 11, fields: new Fields() };

/** `length` is what the parser returned. */
export function requestOf(parser: Head, length: number, startedAt: number): Request {
  return {
    line: parser.startLine,
    method: parser.method,
    rawUri: '',
    version: parser.version,
    fields: length > 0 ? parser.fields : new Fields(),
    authority: '',
    host: '',
    bodyLength: Framing.Unstated,
    bodyArrived: false,
    length,
    pipelined: false,
    startedAt,
  };
}

/** A head that is large, faulty or unfinished. `text` is all of it that has come, and `outcome` the parser's. */
function admitInOrder(
  exchange: Exchange,
  hosts: VirtualHosts,
  parser: RequestParser,
  text: string,
  outcome: number,
): number {
  const { request, server } = exchange;
  const [first, ...lines] = text.match(/[^\n]*\n|[^\n]+/g) as string[];
  const buffers = new HeadBuffers(server);
  const fits = buffers.take(first.length, server);
  const fault = (which: HeadFault): number => refuse(exchange, ...FAULTS[which]);
  request.fields = new Fields();
  if (!fits || parser.target === '') {
    request.line = first.slice(0, server.headLimits.line).replace(/[\r\n].*/s, '');
    request.length = 0;
    exchange.method = '';
    if (first.startsWith('HEAD ') && request.version !== 9) request.method = 'HEAD';
    if (fits) return outcome === INCOMPLETE ? 0 : fault(outcome);
    if (!mayBeginRequestLine(request.line)) return fault(HeadFault.StartLine);
    request.line = first.slice(0, server.headLimits.line);
    return fault(HeadFault.StartLineTooLong);
  }
  request.length = first.length;
  const refusal =
    admitTarget(exchange, hosts, parser.target) ||
    admitLines(exchange, hosts, parser.wholeFieldsOf(text), lines, buffers);
  if (refusal !== 0 || outcome === INCOMPLETE) return refusal;
  if (outcome < 0) return fault(outcome);
  request.length = outcome;
  return request.fields.has(HOST) ? 0 : admitWithoutHost(exchange, hosts);
}

/**
 * Returns 0, or the status that refuses the request. `bytes[start..end)` is all that has come of it, and `outcome` is
 * what the parser returned.
 */
export function inspect(
  exchange: Exchange,
  hosts: VirtualHosts,
  parser: RequestParser,
  bytes: Buffer,
  start: number,
  end: number,
  outcome: number,
): number {
  const { request } = exchange;
  const { fields } = request;
  const host = fields.get(HOST);
  const isSmall = outcome > 0 && outcome <= hosts.headBounds.safeBytes && fields.count <= hosts.headBounds.safeFields;
  let refusal: number;
  if (isSmall && (host === undefined || isValidHost(host)) && findRepeatedSingleton(fields) === null) {
    refusal = admitTarget(exchange, hosts, parser.target);
    if (refusal !== 0) forgetFields(request, bytes.indexOf('\n', start) + 1 - start);
    else if (host === undefined) refusal = admitWithoutHost(exchange, hosts);
    else {
      refusal = admitHost(exchange, hosts, host);
      if (refusal !== 0) forgetAfterHost(request, sliceBytes(bytes, start, start + outcome));
    }
  } else {
    refusal = admitInOrder(
      exchange,
      hosts,
      parser,
      sliceBytes(bytes, start, outcome > 0 ? start + outcome : end),
      outcome,
    );
  }
  // An error page may pass even a refused request on.
  if (parser.oddNames || outcome <= 0) dropOddFields(exchange);
  if (refusal !== 0 || outcome === INCOMPLETE) return refusal;
  return admitBody(exchange, bytes, start + outcome, end);
}

/** nginx refuses a target before it reads any field. */
function forgetFields(request: Request, lineLength: number): void {
  request.fields = new Fields();
  request.length = lineLength;
}

/** nginx refuses a host before it reads the fields after it. */
function forgetAfterHost(request: Request, head: string): void {
  const [read] = /^.*?\nhost:[^\n]*\n/is.exec(head) ?? [head];
  const kept = read.split('\n').length - 2;
  for (let index = request.fields.count - 1; index >= kept; index--) request.fields.removeAt(index);
  request.length = read.length;
}

/** `bytes[start..end)` is what has come after the head. */
function admitBody(exchange: Exchange, bytes: Buffer, start: number, end: number): number {
  const { request } = exchange;
  const length = bodyFraming(request.fields);
  if (length === Framing.Ambiguous || (request.version < 11 && request.fields.has(TRANSFER_ENCODING))) {
    return refuse(exchange, 400, 'invalid or conflicting "Content-Length" and "Transfer-Encoding"');
  }
  if (length === Framing.UnknownCoding) return refuse(exchange, 501, 'unknown "Transfer-Encoding"');
  const refusal = admitMethod(exchange);
  if (refusal !== 0) return refusal;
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
