import { gzip } from '@evenkeel/core/config/directives/gzip';
import { CONTENT_ENCODING } from '@evenkeel/core/http1/names';
import type { VariableTable } from '@evenkeel/core/variables/variables';
import { compileTypeTest } from '../../http/content-type.ts';
import { BodyFilter, type Filter } from '../../http/contracts.ts';
import type { Exchange } from '../../http/exchange.ts';
import type { Location } from '../../http/location.ts';
import { announceNewEncoding, isEncoded } from '../../http/new-body.ts';
import { type Chore, cancelChore, hasTimeForChore, queueChore, runChore } from '../../io/chores.ts';
import { Timer, type TimerOwner } from '../../io/timer.ts';
import { GzipEncoder } from './encoder.ts';
import { GzipPolicy } from './policy.ts';

/** Small writes are gathered, because they compress badly: up to this size, and for no longer than this. */
const GATHER_BYTES = 32_768;
const GATHER_MS = 50;

class Compressor extends BodyFilter implements TimerOwner, Chore {
  private readonly encoder: GzipEncoder;
  private readonly timer = new Timer(this);
  private gathered: Buffer[] = [];
  private gatheredBytes = 0;
  private wantsMore = true;
  /** The thread has had no time for what is gathered, and the producer waits. */
  private queued = false;
  private ending = false;

  constructor(
    private readonly exchange: Exchange,
    level: number,
  ) {
    super();
    this.encoder = new GzipEncoder(level);
  }

  write(bytes: Buffer, start: number, end: number): boolean {
    const piece = bytes.subarray(start, end);
    this.gatheredBytes += piece.length;
    const isDue = this.exchange.reply.unbuffered || this.gatheredBytes >= GATHER_BYTES;
    this.gathered.push(isDue && hasTimeForChore() ? piece : Buffer.from(piece));
    if (isDue) this.flushSoon();
    else if (!this.timer.running) this.timer.start(GATHER_MS);
    return this.wantsMore && !this.queued;
  }

  override end(): void {
    this.ending = true;
    this.flushSoon();
  }

  override resume(): void {
    this.wantsMore = true;
    if (!this.queued) this.previous.resume();
  }

  override abort(): void {
    this.timer.dispose();
    cancelChore(this);
  }

  onTimeout(): void {
    this.flushSoon();
  }

  runChore(): void {
    const { gathered, encoder, ending, queued } = this;
    const encoded = encoder.encode(gathered.length === 1 ? gathered[0] : Buffer.concat(gathered), ending);
    this.gathered = [];
    this.gatheredBytes = 0;
    this.queued = false;
    this.wantsMore = this.next.write(encoded, 0, encoded.length);
    if (ending) {
      this.exchange.attach(Compressor, encoder.bytesIn / encoder.bytesOut);
      this.next.end();
    } else if (queued && this.wantsMore) this.previous.resume();
  }

  private flushSoon(): void {
    this.timer.stop();
    if (hasTimeForChore()) return runChore(this);
    this.queued = true;
    queueChore(this);
  }
}

export function gzipFilter(location: Location): Filter | null {
  const { scope } = location;
  if (!scope.get(gzip.gzip)) return null;
  const level = scope.get(gzip.gzip_comp_level);
  const minLength = scope.get(gzip.gzip_min_length);
  const hasType = compileTypeTest(scope.get(gzip.gzip_types).flat());
  const policy = new GzipPolicy(location);
  return (exchange) => {
    const { reply } = exchange;
    const { status, length: replyLength } = reply;
    if (status !== 200 && status !== 403 && status !== 404) return null;
    if ((replyLength >= 0 && replyLength < minLength) || isEncoded(exchange) || !hasType(exchange)) return null;
    policy.markVarying(exchange);
    if (!policy.allows(exchange)) return null;
    reply.fields.set(CONTENT_ENCODING, 'gzip');
    announceNewEncoding(exchange);
    return new Compressor(exchange, level);
  };
}

export const gzipVariables: VariableTable<Exchange> = {
  getters: { gzip_ratio: (exchange) => exchange.attached<number>(Compressor)?.toFixed(2) },
};
