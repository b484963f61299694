import { Pace } from '../../io/pace.ts';
import type { Sink } from '../contracts.ts';
import type { Exchange } from '../exchange.ts';
import { forgetBody } from '../request-body.ts';
import type { Call } from './call.ts';

/** Moves a request's body to a call: from its buffer, again for each attempt, or straight from the client, once. */
export class RequestPump implements Sink {
  /** A body that is not buffered is under way, so there can be no other attempt. */
  streaming = false;
  private call: Call | null = null;
  private offset = 0;
  private readonly pace = new Pace(this);

  constructor(private readonly exchange: Exchange) {}

  start(call: Call): void {
    this.call = call;
    this.offset = 0;
    if (this.exchange.body !== null) return this.resume();
    this.streaming = true;
    this.exchange.front.readBody(this);
  }

  resume(): void {
    const { body, front } = this.exchange;
    const { call } = this;
    if (call === null) return;
    if (body === null) return front.resumeBody();
    while (this.offset < body.length) {
      if (!this.pace.allowsRead()) return;
      const bytes = body.read(this.offset);
      this.offset += bytes.length;
      if (!call.write(bytes, 0, bytes.length)) return;
    }
    this.call = null;
    call.end();
  }

  /** The attempt is over. If the client is being read, the rest of its body is dropped. */
  stop(): void {
    this.call = null;
    if (!this.streaming) return;
    forgetBody(this.exchange);
    this.exchange.front.resumeBody();
  }

  write(bytes: Buffer, start: number, end: number): boolean {
    return this.call === null || this.call.write(bytes, start, end);
  }

  end(): void {
    this.call?.end();
  }
}
