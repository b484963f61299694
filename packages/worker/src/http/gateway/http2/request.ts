/** A request to a backend in HTTP/2, for `grpc_pass` and for `proxy_http_version 2`. */
import type { Peer } from '@evenkeel/core/balance/peer';
import { FieldSet, Fields, fieldValue } from '@evenkeel/core/http1/fields';
import { CONTENT_LENGTH, HOST } from '@evenkeel/core/http1/names';
import type { HpackEncoder } from '@evenkeel/core/http2/hpack-encoder';
import type { Template } from '@evenkeel/core/variables/template';
import type { Variables } from '@evenkeel/core/variables/variables';
import type { Pool } from '../../../upstream/pool.ts';
import type { Exchange } from '../../exchange.ts';
import type { Call, CallEvents, Outbound } from '../call.ts';
import type { Dial } from '../dial.ts';
import { type CallRequest, Http2Call } from './call.ts';

/** The encoder leaves out the other fields that describe a connection. */
const NEVER_PASSED = ['host', 'te', 'expect'];

/** Gives the fields of `*_set_header`, and then those of `passed` that none of them replaces. */
export function compileRequestFields(
  set: readonly { name: string; value: Template }[],
  variables: Variables<Exchange>,
): (exchange: Exchange, passed: Fields | null) => Fields {
  const own = set.map(({ name, value }) => ({
    name,
    isHost: name.toLowerCase() === HOST.lower,
    evaluate: variables.compile(value),
  }));
  const omitted = new FieldSet([...NEVER_PASSED, ...set.map(({ name }) => name)]);
  return (exchange, passed) => {
    const fields = new Fields();
    for (const { name, isHost, evaluate } of own) {
      const value = evaluate(exchange);
      // As in nginx, the last Host counts.
      if (isHost) fields.remove(HOST);
      if (value !== '') fields.add(name, value);
    }
    const rest = passed?.clone();
    rest?.removeAll(omitted);
    rest?.forEach((name, value) => {
      fields.add(name, value);
    });
    return fields;
  };
}

export interface Http2Message {
  /** For the log: `http` or `grpc`. */
  protocol: string;
  method: string;
  target: string;
  /** The authority, unless `fields` have a Host. */
  host: string;
  /** The request takes them over. */
  fields: Fields;
  /** A byte string to send, or the client's body by its length, `Framing.Chunked` or `Framing.Unstated`. */
  body: string | number;
  /** The client has yet to end that body. Even one of no bytes is not whole until then. */
  isArriving: boolean;
}

export class Http2Request implements Outbound, CallRequest {
  readonly scheme: string;
  readonly method: string;
  readonly target: string;
  readonly sendsBody: boolean;
  readonly ownBody: Buffer | null;
  private readonly authority: string;
  private readonly fields: Fields;

  constructor(
    readonly dial: Dial,
    { protocol, method, target, host, fields, body, isArriving }: Http2Message,
  ) {
    const isOwn = typeof body === 'string';
    const length = isOwn ? body.length : body;
    this.scheme = dial.tls === null ? `${protocol}://` : `${protocol}s://`;
    this.method = method;
    this.target = target;
    this.sendsBody = !isOwn && (length > 0 || isArriving);
    this.ownBody = isOwn && length > 0 ? Buffer.from(body, 'latin1') : null;
    this.authority = fields.get(HOST) ?? fieldValue(host);
    this.fields = fields;
    fields.remove(HOST);
    fields.remove(CONTENT_LENGTH);
    if (length >= 0) fields.add(CONTENT_LENGTH, String(length));
  }

  encodeHead(encoder: HpackEncoder): void {
    encoder.addTarget(this.method, this.dial.tls === null ? 'http' : 'https', this.target, this.authority);
    encoder.addRequestFields(this.fields);
  }

  call(peer: Peer, pool: Pool | null, fresh: boolean, events: CallEvents): Call {
    return new Http2Call(this, peer, pool, fresh, events);
  }
}
