/** The variables of a request and its reply. */
import { randomBytes } from 'node:crypto';
import { lowerAscii, toBytes } from '@evenkeel/core/bytes';
import { FieldName, type Fields } from '@evenkeel/core/http1/fields';
import { AUTHORIZATION, CONTENT_LENGTH, CONTENT_TYPE, COOKIE, HOST, LOCATION } from '@evenkeel/core/http1/names';
import { longGmtDate, longLocalDate, secondsText } from '@evenkeel/core/log/time';
import { fieldReader } from '@evenkeel/core/variables/field-reader';
import { type Getter, storeValue, type VariableTable } from '@evenkeel/core/variables/variables';
import { clock, wallClock } from '../io/turn.ts';
import type { Exchange } from './exchange.ts';
import { needsChunks } from './http1/reply-head.ts';

const PROXY_AUTHORIZATION = new FieldName('Proxy-Authorization');
const LEADING_SPACES = /^ +/;
const OUTER_SPACES = /^ +|(?<! ) +$/g;

/** The value in the first `name=value` of `pairs` whose name is `wanted`, which is in lower case. */
export function findPair(pairs: Iterable<string>, wanted: string): string | undefined {
  for (const pair of pairs) {
    const equals = pair.indexOf('=');
    if (equals > 0 && lowerAscii(pair.slice(0, equals).replace(OUTER_SPACES, '')) === wanted)
      return pair.slice(equals + 1).replace(LEADING_SPACES, '');
  }
  return undefined;
}

export function basicCredentials({ request }: Exchange): { user: string; password: string } | null {
  const name = request.method === 'CONNECT' ? PROXY_AUTHORIZATION : AUTHORIZATION;
  const encoded = /^Basic +([A-Za-z0-9+/]+)(?:=|$)/i.exec(request.fields.get(name) ?? '')?.[1];
  if (encoded === undefined || encoded.length % 4 === 1) return null;
  const decoded = Buffer.from(encoded, 'base64').toString('latin1');
  const colon = decoded.indexOf(':');
  return colon > 0 ? { user: decoded.slice(0, colon), password: decoded.slice(colon + 1) } : null;
}

function requestId(exchange: Exchange): string {
  const id = exchange.values?.get('request_id') ?? randomBytes(16).toString('hex');
  storeValue(exchange, 'request_id', id);
  return id;
}

function mainOf(exchange: Exchange): Exchange {
  return exchange.parent === null ? exchange : mainOf(exchange.parent);
}

function contentLength(exchange: Exchange): string | undefined {
  const { fields, bodyLength } = exchange.request;
  if (bodyLength < 0 && exchange.body !== null) return String(exchange.body.length);
  return fields.get(CONTENT_LENGTH);
}

/** The first `name=value` of the query, with the name in any case. */
function argument(name: string): Getter<Exchange> {
  const pattern = new RegExp(`(?:^|&)${name}=([^&]*)`, 'i');
  return ({ args }) => pattern.exec(args)?.[1];
}

/** As in nginx, no other spelling counts, so a client cannot add to the list that a proxy in front has made. */
function exactField(text: string): Getter<Exchange> {
  const name = new FieldName(text);
  return ({ request }) => request.fields.join(name);
}

/** On the way to an error page, the status is the one that the page will be sent with. */
function statusOf({ reply, request }: Exchange): number {
  const { status, statusOverride, headSent } = reply;
  return (headSent ? status : statusOverride || status) || (request.version === 9 ? 9 : 0);
}

function sentLength(exchange: Exchange): string | undefined {
  const dropped = exchange.reply.headSent && (exchange.reply.status === 204 || needsChunks(exchange));
  return exchange.reply.length < 0 || dropped ? undefined : String(exchange.reply.length);
}

const notFound = (): undefined => undefined;

function requestPort({ request }: Exchange): string {
  return /:0*([1-9]\d*)$/.exec(request.authority)?.[1] ?? '';
}

/** As the client wrote it. */
function protocolOf({ request }: Exchange): string | undefined {
  if (request.version === 20) return 'HTTP/2.0';
  // A line that could not be read has no length.
  if (request.version === 9 || request.length === 0) return undefined;
  return request.line.endsWith('/1.1') ? 'HTTP/1.1' : /HTTP\/[\d.]+ *$/.exec(request.line)?.[0];
}

const currentUri = ({ uri, method }: Exchange): string | undefined => (uri || method ? uri : undefined);

export const requestVariables: VariableTable<Exchange> = {
  getters: {
    args: (x) => x.args || undefined,
    body_bytes_sent: (x) => String(Math.max(0, x.front.bytesSent - x.reply.headBytes)),
    bytes_sent: (x) => String(x.front.bytesSent),
    connection_requests: (x) => String(x.main.front.ordinal ?? x.client.requests),
    connection_time: (x) => secondsText(clock.now - x.client.acceptedAt),
    content_length: contentLength,
    content_type: (x) => x.request.fields.join(CONTENT_TYPE, ', '),
    date_gmt: () => longGmtDate(wallClock()),
    date_local: () => longLocalDate(wallClock()),
    document_uri: currentUri,
    host: (x) => x.request.host || x.server.name,
    // A second Host gets 400, and is not joined to the first.
    http_host: (x) => x.request.fields.get(HOST),
    http_user_agent: exactField('User-Agent'),
    http_x_forwarded_for: exactField('X-Forwarded-For'),
    https: (x) => (x.client.secure ? 'on' : ''),
    is_args: (x) => (x.args === '' ? '' : '?'),
    is_request_port: (x) => (requestPort(x) === '' ? '' : ':'),
    pipe: (x) => (x.request.pipelined ? 'p' : '.'),
    query_string: (x) => x.args || undefined,
    remote_user: (x) => basicCredentials(x)?.user,
    request: (x) => x.request.line,
    request_body: (x) => (x.body === null || x.body.path !== '' ? undefined : x.body.toBuffer().toString('latin1')),
    request_body_file: (x) => toBytes(x.body?.path ?? '') || undefined,
    request_completion: (x) => (x.reply.completed ? 'OK' : ''),
    request_id: requestId,
    request_length: (x) => String(x.request.length),
    request_method: (x) => mainOf(x).method || undefined,
    request_port: requestPort,
    request_time: (x) => secondsText(clock.now - x.request.startedAt),
    request_uri: (x) => x.request.rawUri || undefined,
    scheme: (x) => (x.client.secure ? 'https' : 'http'),
    server_name: (x) => x.server.name,
    server_protocol: (x) => protocolOf(x.main),
    status: (x) => String(statusOf(x)).padStart(3, '0'),
    uri: currentUri,

    // Node cannot read TCP_INFO.
    tcpinfo_rtt: notFound,
    tcpinfo_rttvar: notFound,
    tcpinfo_snd_cwnd: notFound,
    tcpinfo_rcv_space: notFound,

    // A second line of these, from `add_header`, does not count.
    sent_http_content_type: (x) => x.reply.fields.get(CONTENT_TYPE),
    sent_http_location: (x) => x.reply.fields.get(LOCATION),

    // The front writes these itself, so they are not among the reply's fields.
    sent_http_connection: (x) => (x.reply.status === 101 ? 'upgrade' : x.keepAlive ? 'keep-alive' : 'close'),
    sent_http_content_length: sentLength,
    sent_http_keep_alive: ({ keepAlive, location }) =>
      keepAlive && location.keepaliveHeader > 0 ? `timeout=${Math.floor(location.keepaliveHeader / 1000)}` : undefined,
    sent_http_transfer_encoding: (x) => (x.reply.headSent && needsChunks(x) ? 'chunked' : undefined),
  },
  prefixes: {
    arg_: argument,
    cookie_: (name) => (x) => findPair(x.request.fields.join(COOKIE, ';')?.split(';') ?? [], name),
    http_: (name) => fromFields(name, (x) => x.request.fields),
    sent_http_: (name) => fromFields(name, (x) => x.reply.fields),
    sent_trailer_: (name) => fromFields(name, (x) => x.reply.trailers),
  },
  keeps: {
    names: /^(?:(?:body_)?bytes_sent|request_(?:body|body_file|completion)|sent_(?:http|trailer)_.*)$/,
    // Nothing changes once the request has ended, so the access log stores nothing.
    while: (x) => !x.finished,
  },
  setters: {
    args(exchange, value) {
      exchange.args = value;
      exchange.uriChanged = true;
    },
  },
};

export function fromFields(
  name: string,
  fieldsOf: (exchange: Exchange) => Fields | null | undefined,
): Getter<Exchange> {
  const read = fieldReader(name);
  return (exchange) => {
    const fields = fieldsOf(exchange);
    return fields ? read(fields) : undefined;
  };
}
