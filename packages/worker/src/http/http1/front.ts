/** One request's use of an HTTP/1 connection: its body in, and its reply out. */
import { http } from '@evenkeel/core/config/directives/http';
import { BodyDecoder, type BodyReceiver } from '@evenkeel/core/http1/body';
import type { Fields } from '@evenkeel/core/http1/fields';
import { EXPECT } from '@evenkeel/core/http1/names';
import { OwnStatus } from '@evenkeel/core/http1/status';
import type { Link } from '../../io/link.ts';
import type { Front, Sink } from '../contracts.ts';
import { Exchange } from '../exchange.ts';
import { limitKeepAlive } from '../keepalive.ts';
import type { Request } from '../request.ts';
import { failBody, isBodyTooLarge } from '../request-body.ts';
import type { VirtualServer } from '../virtual-server.ts';
import type { Http1Connection } from './connection.ts';
import { needsChunks, replyHead, statusLine } from './reply-head.ts';

export class Http1Front implements Front, BodyReceiver {
  readonly exchange: Exchange;
  /** Null once the whole body has come, or if there is none. */
  decoder: BodyDecoder | null = null;
  private readonly link: Link;
  private readonly sentBefore: number;
  private sink: Sink | null = null;
  private bodyWanted = false;
  private bodyBytes = 0;
  /** Where the body is in the bytes that are being fed. */
  private runStart = 0;
  private runEnd = 0;
  private continued = false;
  private chunked = false;
  /** Body bytes that the head has promised and that are still to be written. */
  private owed = Infinity;
  private ended = false;
  private backlogAtLastProgress = 0;

  constructor(
    private readonly connection: Http1Connection,
    request: Request,
    server: VirtualServer,
  ) {
    this.link = connection.client.link;
    this.sentBefore = this.link.bytesWritten;
    this.exchange = new Exchange(this, connection.client, request, server, null);
  }

  get bytesSent(): number {
    return this.link.bytesWritten - this.sentBefore;
  }

  /** Whether the connection should give it what the client sends. */
  get takesInput(): boolean {
    return this.decoder !== null && this.bodyWanted;
  }

  run(): void {
    if (this.exchange.hasBody) this.decoder = new BodyDecoder(this.exchange.request.bodyLength);
    else this.continueIfAsked();
    this.exchange.proceed();
  }

  readBody(sink: Sink): void {
    this.continueIfAsked();
    this.sink = sink;
    this.resumeBody();
  }

  resumeBody(): void {
    if (this.decoder === null || this.bodyWanted) return;
    this.bodyWanted = true;
    this.connection.readTimer.start(this.exchange.location.bodyTimeout);
    this.connection.resumeInput();
  }

  /** Returns where the body ends, or `end`. */
  feed(bytes: Buffer, start: number, end: number): number {
    const { exchange, connection } = this;
    const decoder = this.decoder as BodyDecoder;
    const at = decoder.feed(bytes, start, end, this);
    if (this.sink !== null) exchange.request.length += at - start;
    this.passRun(bytes);
    if (this.decoder === null) return at;
    if (decoder.failed) {
      exchange.log('info', 'client sent invalid chunked body');
      this.refuseBody(400);
    } else if (this.sink !== null && isBodyTooLarge(exchange, this.bodyBytes + decoder.announced)) this.refuseBody(413);
    else if (decoder.done) {
      this.decoder = null;
      if (!exchange.finished) connection.readTimer.stop();
      this.sink?.end();
    } else if (this.sink !== null && this.bodyWanted) connection.readTimer.start(exchange.location.bodyTimeout);
    else if (!exchange.finished) connection.readTimer.stop();
    return at;
  }

  /** The chunks of one read are joined in place, over their framing, so that many small ones cost one write. */
  onBody(bytes: Buffer, start: number, end: number): void {
    if (this.sink === null) return;
    if (this.runStart === this.runEnd) this.runStart = this.runEnd = start;
    else bytes.copyWithin(this.runEnd, start, end);
    this.runEnd += end - start;
  }

  onBodyTimeout(): void {
    this.exchange.log('info', 'client timed out while sending the request body');
    this.refuseBody(408);
  }

  sendInterim(status: number, fields: Fields): void {
    if (this.exchange.request.version === 11 && !this.link.congested) {
      this.link.writeText(`${statusLine(status, null)}${fields.serialize()}\r\n`);
    }
  }

  sendHead(exchange: Exchange): void {
    if (this.link.closed) return this.abort();
    this.chunked = needsChunks(exchange);
    if (!this.chunked && !exchange.reply.headOnly && exchange.reply.length >= 0) this.owed = exchange.reply.length;
    limitKeepAlive(exchange);
    exchange.keepAlive &&=
      (this.chunked || exchange.reply.headOnly || exchange.reply.length >= 0) &&
      !this.connection.draining &&
      // Nobody can say whether the rest of such a body will come.
      (this.decoder === null || (this.sink === null && (exchange.request.bodyArrived || !this.awaitsContinue())));
    if (exchange.request.version !== 9) this.link.writeText(replyHead(exchange, this.chunked));
    exchange.reply.headBytes = this.bytesSent;
    // A client may not read until it has sent everything, so a body that nobody wants is read and dropped.
    if (this.decoder !== null && this.sink === null) this.resumeBody();
    else if (this.decoder !== null) this.onReplyProgress();
  }

  write(bytes: Buffer, start: number, end: number): boolean {
    const { link } = this;
    this.owed -= end - start;
    if (this.owed < 0) return this.breakPromise('longer');
    if (this.decoder !== null) this.onReplyProgress();
    if (this.chunked) link.writeText(`${(end - start).toString(16)}\r\n`);
    link.write(bytes, start, end);
    if (this.chunked) link.writeText('\r\n');
    return !this.waitIfCongested();
  }

  end(): void {
    if (this.owed > 0 && this.owed !== Infinity) return void this.breakPromise('shorter');
    if (this.chunked) this.link.writeText(`0\r\n${this.exchange.reply.trailers?.serialize() ?? ''}\r\n`);
    this.ended = true;
    if (this.link.awaitDrain()) this.waitIfCongested();
    else this.complete();
  }

  onDrain(): void {
    this.connection.sendTimer.stop();
    if (this.ended) this.complete();
    else this.exchange.resume();
  }

  onSendTimeout(): void {
    if (this.link.backlog < this.backlogAtLastProgress) return void this.waitIfCongested();
    this.exchange.log('info', 'client timed out while receiving the reply');
    this.connection.resetOnClose ||= this.exchange.location.scope.get(http.reset_timedout_connection);
    this.connection.closeLink();
    this.exchange.abort(OwnStatus.ClientClosed);
  }

  /** Where closing is what ends the body, only a reset tells the client that it is cut short. */
  needsReset(): boolean {
    const { exchange, link } = this;
    if (!exchange.reply.headSent || exchange.reply.headOnly || this.chunked || exchange.reply.length >= 0) return false;
    link.flush();
    return !this.ended || link.congested;
  }

  abort(): void {
    const { exchange } = this;
    if (exchange.reply.status === OwnStatus.CloseSilently) {
      this.connection.resetOnClose ||= exchange.location.scope.get(http.reset_timedout_connection);
    }
    this.connection.close();
  }

  upgrade(): { link: Link; early: Buffer | null } {
    this.exchange.keepAlive = false;
    return { link: this.link, early: this.connection.handOver() };
  }

  /** A client that is being answered may only be listening. */
  private onReplyProgress(): void {
    if (this.sink !== null && this.bodyWanted) this.connection.readTimer.start(this.exchange.location.bodyTimeout);
  }

  private passRun(bytes: Buffer): void {
    const { runStart, runEnd } = this;
    this.runStart = this.runEnd = 0;
    if (this.sink === null || runStart === runEnd) return;
    this.bodyBytes += runEnd - runStart;
    if (isBodyTooLarge(this.exchange, this.bodyBytes)) this.refuseBody(413);
    else if (!this.sink.write(bytes, runStart, runEnd) && this.sink !== null) this.bodyWanted = false;
  }

  private complete(): void {
    this.sink = null;
    this.bodyWanted = true;
    this.exchange.reply.completed = true;
    this.exchange.finish();
    this.connection.onExchangeComplete();
  }

  waitIfCongested(): boolean {
    if (!this.link.congested) return false;
    this.backlogAtLastProgress = this.link.backlog;
    this.connection.sendTimer.start(this.exchange.location.sendTimeout);
    return true;
  }

  private awaitsContinue(): boolean {
    const { fields, version } = this.exchange.request;
    return !this.continued && version === 11 && fields.get(EXPECT)?.toLowerCase() === '100-continue';
  }

  private continueIfAsked(): void {
    if (!this.awaitsContinue()) return;
    this.continued = true;
    this.link.writeText('HTTP/1.1 100 Continue\r\n\r\n');
  }

  private refuseBody(status: number): void {
    const wasRead = this.sink !== null;
    this.decoder = this.sink = null;
    this.exchange.keepAlive = false;
    this.connection.distrustInput();
    if (wasRead) failBody(this.exchange, status);
  }

  /** The length in the head is the only framing that the client has, so a body that differs cannot be sent. */
  private breakPromise(how: string): boolean {
    this.exchange.log('error', `the reply's body is ${how} than its Content-Length`);
    this.abort();
    return true;
  }
}
