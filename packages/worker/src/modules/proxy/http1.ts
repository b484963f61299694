/** HTTP/1 to a backend. */
import { BodyDecoder, type BodyReceiver } from '@evenkeel/core/http1/body';
import { allowsKeepAlive, bodyFraming, Framing, statusHasBody } from '@evenkeel/core/http1/framing';
import { HeadFault, INCOMPLETE, ReplyParser } from '@evenkeel/core/http1/head';
import { type CallEvents, MAX_INTERIM_REPLIES } from '../../http/gateway/call.ts';
import { type BackendConnection, type ReplyReader, WireRequest } from '../../http/gateway/connection.ts';
import type { Dial } from '../../http/gateway/dial.ts';
import type { Link } from '../../io/link.ts';

const parser = new ReplyParser();

export class HttpRequest extends WireRequest {
  readonly scheme = this.dial.tls === null ? 'http://' : 'https://';

  constructor(
    dial: Dial,
    readonly method: string,
    readonly target: string,
    /** The whole head, as a byte string. */
    private readonly head: string,
    readonly sendsBody: boolean,
    private readonly chunked: boolean,
    /** The head lets the backend keep the connection. */
    readonly keepAlive: boolean,
  ) {
    super(dial);
  }

  writeHead(link: Link): void {
    link.writeText(this.head);
  }

  writeBody(link: Link, bytes: Buffer, start: number, end: number): void {
    if (this.chunked) link.writeText(`${(end - start).toString(16)}\r\n`);
    link.write(bytes, start, end);
    if (this.chunked) link.writeText('\r\n');
  }

  writeEnd(link: Link): void {
    if (this.chunked) link.writeText('0\r\n\r\n');
  }

  createReader(connection: BackendConnection, events: CallEvents): ReplyReader {
    return new HttpReplyReader(this, connection, events);
  }
}

class HttpReplyReader implements ReplyReader, BodyReceiver {
  hasHead = false;
  spent = false;
  private decoder: BodyDecoder | null = null;
  /** An incomplete head, or what came after a 101. */
  private kept: Buffer | null = null;
  private reusable = false;
  private interimReplies = 0;

  constructor(
    private readonly request: HttpRequest,
    private readonly connection: BackendConnection,
    private readonly events: CallEvents,
  ) {}

  read(input: Buffer, from: number, to: number): void {
    const bytes = this.kept === null ? input : Buffer.concat([this.kept, input.subarray(from, to)]);
    const end = this.kept === null ? to : bytes.length;
    let at = this.kept === null ? from : 0;
    this.kept = null;
    while (this.decoder === null) {
      at = this.readHead(bytes, at, end);
      if (at < 0 || this.connection.reader !== this) return;
    }
    const { decoder, connection } = this;
    at = decoder.feed(bytes, at, end, this);
    if (connection.reader !== this) return;
    if (decoder.failed) connection.fail('error', 'upstream sent invalid chunked response');
    // Bytes beyond the reply would be taken for the next one.
    else if (decoder.done) connection.complete(this.reusable && at === end, decoder.trailers);
  }

  onBody(bytes: Buffer, start: number, end: number): void {
    if (this.connection.reader === this) this.events.onBody(bytes, start, end);
  }

  readEnd(): void {
    if (this.decoder?.endsWithConnection) this.connection.complete(false, null);
    else this.connection.fail('error', 'upstream prematurely closed connection');
  }

  takeEarly(): Buffer | null {
    return this.kept;
  }

  /** Returns where the head ends, or -1 if there is none to go on from. */
  private readHead(bytes: Buffer, start: number, end: number): number {
    const { gateway } = this.request.dial;
    const length = parser.parse(bytes, start, end, gateway.headLimits);
    if (length === INCOMPLETE) {
      if (start < end) this.kept = Buffer.from(bytes.subarray(start, end));
      return -1;
    }
    if (length === HeadFault.StartLine) return this.refuse('no valid HTTP/1.0 header');
    if (length < 0) return this.refuse(length === HeadFault.Field ? 'invalid header' : 'too big header');

    this.connection.headBytes += length;
    const { status, reason, fields, version } = parser;
    const framing = bodyFraming(fields);
    if (framing < Framing.Unstated)
      return this.refuse('invalid or conflicting "Content-Length" and "Transfer-Encoding"');
    const head = { status, reason, fields, length: framing < 0 ? -1 : framing };
    if (status < 200 && status !== 101) {
      if (++this.interimReplies > MAX_INTERIM_REPLIES) return this.refuse('too many interim responses');
      this.events.onInterim(head);
      return start + length;
    }
    if (status === 101 && start + length < end) this.kept = Buffer.from(bytes.subarray(start + length, end));
    const hasBody = this.request.method !== 'HEAD' && statusHasBody(status);
    this.decoder = new BodyDecoder(hasBody ? framing : 0, gateway.passesTrailers ? gateway.headLimits.total : 0);
    this.reusable = this.request.keepAlive && status !== 101 && allowsKeepAlive(fields, version);
    this.spent = this.reusable && this.decoder.done && start + length === end;
    this.hasHead = true;
    this.events.onHead(head);
    return start + length;
  }

  private refuse(what: string): number {
    this.connection.fail('invalid_header', `upstream sent ${what}`);
    return -1;
  }
}
