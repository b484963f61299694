/** The streams of one client connection: makes requests of them, and limits how many may be open or reset. */

import { http2 } from '@evenkeel/core/config/directives/http2';
import type { Field } from '@evenkeel/core/http2/field';
import { ConnectionFault, DEFAULT_WINDOW, ErrorCode, MAX_WINDOW, Setting } from '@evenkeel/core/http2/frames';
import { areTrailers, RequestHead } from '@evenkeel/core/http2/request-head';
import type { Client } from '../../accept/client.ts';
import { Allowance } from '../../http2/allowance.ts';
import { Multiplexer } from '../../http2/multiplexer.ts';
import type { Outbox } from '../../http2/outbox.ts';
import { reportFault } from '../../io/turn.ts';
import type { VirtualHosts } from '../http-runtime.ts';
import { RequestLifetime } from '../lifetime.ts';
import type { VirtualServer } from '../virtual-server.ts';
import { Http2Front } from './front.ts';
import { inspect, requestOf } from './read-request.ts';

export interface StreamsOwner {
  readonly hosts: VirtualHosts;
  /** The one whose limits apply to the connection. */
  readonly server: VirtualServer;
  /** The first stream has opened. */
  onBusy(): void;
  /** The last stream has closed. */
  onIdle(): void;
  /** A request has been counted, and is about to run. */
  onRequest(): void;
}

/** Streams that come to nothing: cancelled before their reply, refused, or broken. A completed request earns one. */
const RESETS = { initial: 500, perSecond: 10, complaint: 'reset too many HTTP/2 streams' };

export class Streams extends Multiplexer<Http2Front> {
  readonly resets = new Allowance(RESETS);
  /** How much of a body the client may send before it is wanted. */
  readonly bodyWindow: number;
  /** Of the latest reply, for a congested link. */
  sendTimeout: number;
  /** False after GOAWAY. */
  accepts = true;
  private readonly maxStreams: number;
  /** Closed streams whose cache fills or subrequests go on. As in nginx, each still takes a place. */
  private outlived = 0;

  constructor(
    private readonly owner: StreamsOwner,
    readonly client: Client,
    outbox: Outbox,
  ) {
    super(outbox);
    const { scope, location } = owner.server;
    this.sendTimeout = location.sendTimeout;
    this.maxStreams = Math.min(scope.get(http2.http2_max_concurrent_streams), MAX_WINDOW);
    // A client may use the default window before it has read ours, so a smaller one would save nothing.
    this.bodyWindow = Math.min(Math.max(scope.get(http2.http2_body_preread_size), DEFAULT_WINDOW), MAX_WINDOW);
  }

  greet(): void {
    this.sendSettings([
      [Setting.MaxConcurrentStreams, this.maxStreams],
      [Setting.InitialWindowSize, this.bodyWindow],
    ]);
  }

  onHeaders(id: number, block: Field[], endsStream: boolean, size: number): void {
    if (id <= this.lastId) return this.onTrailers(id, block, endsStream);
    this.lastId = id;
    if (!this.accepts || this.isAtLimit()) {
      this.outbox.sendReset(id, ErrorCode.RefusedStream);
      return this.resets.spend();
    }
    const { hosts, server } = this.owner;
    const head = new RequestHead(block, endsStream, server.headLimits);
    const front = new Http2Front(this, id, requestOf(head, endsStream, size), server);
    this.add(front);
    if (this.count === 1) this.owner.onBusy();
    this.owner.onRequest();
    try {
      const refusal = inspect(front.exchange, hosts, head);
      if (refusal === 0) return front.exchange.proceed();
      front.body?.discard();
      front.exchange.fail(refusal);
    } catch (error) {
      reportFault(error, front);
    }
  }

  protected onStreamData(front: Http2Front, length: number, padding: number, endsStream: boolean): void {
    if (front.openBody === null) front.refuse(ErrorCode.StreamClosed, 'sent DATA after the end of its request');
    else front.openBody.onFrame(length, padding, endsStream);
  }

  onData(id: number, bytes: Buffer, start: number, end: number): void {
    this.find(id)?.openBody?.onData(bytes, start, end);
  }

  onDataEnd(id: number): void {
    this.find(id)?.onRequestEnd();
  }

  onReset(id: number): void {
    const front = this.find(id);
    const allowance = front?.isUnanswered ? this.resets : this.chatter;
    front?.onCut();
    allowance.spend();
  }

  /** A client's GOAWAY is about pushed streams, and there are none. */
  onGoAway(): void {
    this.onOtherFrame();
  }

  /** For a front whose exchange has finished. */
  remove(front: Http2Front): void {
    this.delete(front);
    const lifetime = RequestLifetime.running(front.exchange);
    if (lifetime !== null) this.holdPlaceFor(lifetime);
    if (front.exchange.reply.completed) this.resets.earn(1);
    if (this.count === 0) this.owner.onIdle();
  }

  /** The connection is gone. */
  cutAll(): void {
    this.accepts = false;
    for (const front of this.byId.values()) {
      try {
        front.onCut();
      } catch (error) {
        reportFault(error, front);
      }
    }
  }

  private holdPlaceFor(lifetime: RequestLifetime): void {
    this.outlived++;
    lifetime.onEnd(() => this.outlived--);
  }

  private isAtLimit(): boolean {
    if (this.count + this.outlived < this.maxStreams) return false;
    let open = this.outlived;
    for (const front of this.byId.values()) if (!front.isOnlyOursToFinish) open++;
    return open >= this.maxStreams;
  }

  /** As in HTTP/1, a request's trailers are checked and not passed on. */
  private onTrailers(id: number, block: Field[], endsStream: boolean): void {
    const front = this.find(id);
    const areValid = endsStream && areTrailers(block, this.owner.server.headLimits);
    this.chatter.spend();
    if (front === undefined) {
      if (!areValid) throw new ConnectionFault(ErrorCode.Protocol, 'sent a request on a stream that is closed');
    } else if (front.openBody === null)
      front.refuse(ErrorCode.StreamClosed, 'sent HEADERS after the end of its request');
    else if (areValid) front.onRequestEnd();
    else front.refuse(ErrorCode.Protocol, 'sent invalid trailers');
  }
}
