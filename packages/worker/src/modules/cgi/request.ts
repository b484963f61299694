/** FastCGI, SCGI or uwsgi to a backend. */
import type { CgiDialect } from '@evenkeel/core/gateways/cgi-dialects';
import {
  END_OF_STDIN,
  MAX_CONTENT,
  RecordType,
  recordHeader,
  recordPadding,
} from '@evenkeel/core/gateways/fastcgi-records';
import type { Exchange } from '../../http/exchange.ts';
import type { CallEvents } from '../../http/gateway/call.ts';
import { type BackendConnection, type ReplyReader, WireRequest } from '../../http/gateway/connection.ts';
import { DecodedReader } from '../../http/gateway/decoded-reader.ts';
import type { Dial } from '../../http/gateway/dial.ts';
import type { Link } from '../../io/link.ts';

export class CgiRequest extends WireRequest {
  readonly scheme: string;
  readonly target = '';
  readonly method: string;

  constructor(
    dial: Dial,
    private readonly exchange: Exchange,
    private readonly dialect: CgiDialect,
    /** All that precedes the body, as a byte string. */
    private readonly head: string,
    readonly sendsBody: boolean,
  ) {
    super(dial);
    this.scheme = (dial.tls && dialect.schemes?.secure) ?? `${dialect.name}://`;
    this.method = exchange.method;
  }

  writeHead(link: Link): void {
    link.writeText(this.head);
  }

  writeBody(link: Link, bytes: Buffer, start: number, end: number): void {
    if (!this.dialect.framesBody) return link.write(bytes, start, end);
    for (let at = start; at < end; at += MAX_CONTENT) {
      const length = Math.min(end - at, MAX_CONTENT);
      link.writeText(recordHeader(RecordType.Stdin, length));
      link.write(bytes, at, at + length);
      link.writeText(recordPadding(length));
    }
  }

  writeEnd(link: Link): void {
    if (this.dialect.framesBody) link.writeText(END_OF_STDIN);
  }

  createReader(connection: BackendConnection, events: CallEvents): ReplyReader {
    const reader = new DecodedReader(this.exchange, connection, events);
    reader.decoder = this.dialect.createDecoder(reader, this.method);
    return reader;
  }
}
