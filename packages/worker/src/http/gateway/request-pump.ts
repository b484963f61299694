import { describeError } from '@evenkeel/core/errors';
import { ByteQueue } from '../../http2/byte-queue.ts';
import { Pace } from '../../io/pace.ts';
import type { Sink } from '../contracts.ts';
import type { Exchange } from '../exchange.ts';
import { forgetBody } from '../request-body.ts';
import type { Call, CallEvents } from './call.ts';

const NOTHING = Buffer.alloc(0);
/**
 * A streamed body is kept in case the backend refuses the request, until this much has left. That covers the usual
 * first window of 64 KiB, with the head and the framing.
 */
const MAX_REPEATED_BYTES = 81_920;

/** Moves a request's body to a call: from its buffer, again for each attempt, or straight from the client. */
export class RequestPump implements Sink {
  /** A body that is not buffered is under way, so there can be no other attempt. */
  streaming = false;
  private call: Call | null = null;
  private offset = 0;
  /** All that has been streamed, for as long as the call may turn out to be refused. */
  private kept: ByteQueue | null = null;
  /** What is kept waits for another call, and the client waits too. */
  private isRewound = false;
  private hasEnded = false;
  private readonly pace = new Pace(this);

  constructor(
    private readonly exchange: Exchange,
    private readonly events: Pick<CallEvents, 'onFailure'>,
  ) {}

  /** A buffered body has been handed over whole, so the call no longer needs the exchange. */
  get hasSentAll(): boolean {
    return this.offset === this.exchange.body?.length;
  }

  start(call: Call): void {
    this.call = call;
    this.offset = 0;
    if (this.exchange.body !== null) return this.resume();
    this.streaming = true;
    if (this.isRewound) return this.replay(call);
    if (call.mayBeRefused) this.kept = new ByteQueue(NOTHING, 0, 0);
    this.exchange.front.readBody(this);
  }

  onFault(): void {
    this.exchange.onFault();
  }

  resume(): void {
    const { body, front } = this.exchange;
    const { call } = this;
    if (call === null) return;
    if (body === null) return front.resumeBody();
    while (this.offset < body.length) {
      if (!this.pace.allowsRead()) return;
      let bytes: Buffer;
      try {
        bytes = body.read(this.offset);
      } catch (error) {
        const message = `reading a request body in "${body.directory}" failed (${describeError(error)})`;
        return this.events.onFailure('internal', message);
      }
      this.offset += bytes.length;
      if (!call.write(bytes, 0, bytes.length)) return;
    }
    this.call = null;
    call.end();
  }

  /** The backend has refused the request. If all that it was sent is still here, another attempt can send it again. */
  rewind(): void {
    if (this.kept === null) return;
    this.call = null;
    this.streaming = false;
    this.isRewound = true;
  }

  /** No attempt will follow. */
  close(): void {
    if (!this.isRewound) return;
    this.isRewound = false;
    this.streaming = true;
    this.stop();
  }

  /** The attempt is over. If the client is being read, the rest of its body is dropped. */
  stop(): void {
    this.call = null;
    if (!this.streaming) return;
    this.kept = null;
    forgetBody(this.exchange);
    this.exchange.front.resumeBody();
  }

  write(bytes: Buffer, start: number, end: number): boolean {
    const { call, kept } = this;
    // A client that has been told to wait adds at most the rest of one read.
    if (this.isRewound || (kept !== null && call?.mayBeRefused && call.sent <= MAX_REPEATED_BYTES)) {
      kept?.append(bytes, start, end);
    } else this.kept = null;
    return call === null ? !this.isRewound : call.write(bytes, start, end);
  }

  end(): void {
    this.hasEnded = true;
    this.call?.end();
  }

  private replay(call: Call): void {
    const { bytes, start, end } = this.kept as ByteQueue;
    this.isRewound = false;
    const wantsMore = start === end || call.write(bytes, start, end);
    if (this.hasEnded) call.end();
    else if (wantsMore) this.exchange.front.resumeBody();
  }
}
