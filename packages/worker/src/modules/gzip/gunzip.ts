import { createGunzip, type Gunzip } from 'node:zlib';
import { gzip } from '@evenkeel/core/config/directives/gzip';
import { CONTENT_ENCODING } from '@evenkeel/core/http1/names';
import { BodyFilter, type Filter } from '../../http/contracts.ts';
import type { Exchange } from '../../http/exchange.ts';
import type { Location } from '../../http/location.ts';
import { announceNewEncoding } from '../../http/new-body.ts';
import { inTurn } from '../../io/turn.ts';
import { GzipPolicy } from './policy.ts';

/** zlib works off the event loop and stops when its output is not taken, however far the input would expand. */
class Decompressor extends BodyFilter {
  private stream: Gunzip | null = null;
  /** zlib ends its output early if something other than gzip follows the data. */
  private inputEnded = false;
  private outputEnded = false;

  constructor(private readonly exchange: Exchange) {
    super();
  }

  write(bytes: Buffer, start: number, end: number): boolean {
    this.stream ??= this.open();
    return this.outputEnded || this.stream.write(Buffer.from(bytes.subarray(start, end)));
  }

  override end(): void {
    this.inputEnded = true;
    if (this.stream === null || this.outputEnded) this.next.end();
    else this.stream.end();
  }

  override resume(): void {
    this.stream?.resume();
  }

  override abort(): void {
    this.stream?.destroy();
  }

  private open(): Gunzip {
    const { exchange } = this;
    const stream = createGunzip();
    const whileOpen = (action: () => unknown): void => inTurn(exchange, () => exchange.finished || action());
    stream.on('data', (bytes: Buffer) => whileOpen(() => this.next.write(bytes, 0, bytes.length) || stream.pause()));
    stream.on('drain', () => whileOpen(() => this.previous.resume()));
    stream.on('end', () => {
      this.outputEnded = true;
      whileOpen(() => (this.inputEnded ? this.next.end() : this.previous.resume()));
    });
    stream.on('error', (error) =>
      whileOpen(() => {
        exchange.log('error', `inflate() failed (${error.message})`);
        exchange.abort(500);
      }),
    );
    return stream;
  }
}

export function gunzipFilter(location: Location): Filter | null {
  if (!location.scope.get(gzip.gunzip)) return null;
  const policy = new GzipPolicy(location);
  return (exchange) => {
    // A range of a gzip stream cannot be decoded.
    if (exchange.reply.status === 206) return null;
    // The last line names the coding that was applied last.
    const codings = exchange.reply.fields.getAll(CONTENT_ENCODING);
    if (codings.pop()?.toLowerCase() !== 'gzip') return null;
    policy.markVarying(exchange);
    if (policy.allows(exchange)) return null;
    exchange.reply.fields.remove(CONTENT_ENCODING);
    for (const coding of codings) exchange.reply.fields.add(CONTENT_ENCODING, coding);
    announceNewEncoding(exchange);
    return new Decompressor(exchange);
  };
}
