import type { ReplyDecoder, ReplyHead, ReplyListener } from '@evenkeel/core/gateways/reply';
import type { Exchange } from '../exchange.ts';
import type { CallEvents, FailureCause } from './call.ts';
import type { BackendConnection, ReplyReader } from './connection.ts';

/** Joins one of core's decoders to a connection. What it still reports after a cancellation is dropped. */
export class DecodedReader implements ReplyReader, ReplyListener {
  hasHead = false;
  decoder!: ReplyDecoder;

  constructor(
    private readonly exchange: Exchange,
    private readonly connection: BackendConnection,
    private readonly events: CallEvents,
  ) {}

  get spent(): boolean {
    return this.decoder.spent === true;
  }

  read(bytes: Buffer, start: number, end: number): void {
    this.decoder.feed(bytes, start, end);
  }

  readEnd(): void {
    this.decoder.close();
  }

  takeEarly(): Buffer | null {
    return this.decoder.early ?? null;
  }

  onHead(head: ReplyHead): void {
    this.hasHead = true;
    if (!this.isCurrent) return;
    this.connection.headBytes = this.decoder.headBytes;
    this.events.onHead(head);
  }

  onBody(bytes: Buffer, start: number, end: number): void {
    if (this.isCurrent) this.events.onBody(bytes, start, end);
  }

  onEnd(reusable: boolean): void {
    if (this.isCurrent) this.connection.complete(reusable, null);
  }

  onFault(cause: FailureCause, message: string): void {
    if (this.isCurrent) this.connection.fail(cause, message);
  }

  onRemark(level: 'error' | 'warn', message: string): void {
    if (this.isCurrent) (this.exchange.forward ?? this.exchange).log(level, message);
  }

  private get isCurrent(): boolean {
    return this.connection.reader === this;
  }
}
