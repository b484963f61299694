import { gzip } from '@evenkeel/core/config/directives/gzip';
import { CONTENT_ENCODING } from '@evenkeel/core/http1/names';
import type { VariableTable } from '@evenkeel/core/variables/variables';
import { compileTypeTest } from '../../http/content-type.ts';
import { BodyFilter, type Filter } from '../../http/contracts.ts';
import type { Exchange } from '../../http/exchange.ts';
import type { Location } from '../../http/location.ts';
import { announceNewBody } from '../../http/new-body.ts';
import { Timer, type TimerOwner } from '../../io/timer.ts';
import { clock } from '../../io/turn.ts';
import { GzipEncoder } from './encoder.ts';
import { GzipPolicy } from './policy.ts';

/** Small writes are gathered, because they compress badly: up to this size, and for no longer than this. */
const GATHER_BYTES = 32_768;
const GATHER_MS = 50;
/** A producer with much at hand must wait after so many bytes, or it would keep the thread to itself. */
const BYTES_PER_TURN = 524_288;

class Compressor extends BodyFilter implements TimerOwner {
  private readonly encoder: GzipEncoder;
  private readonly timer = new Timer(this);
  private gathered: Buffer[] = [];
  private gatheredBytes = 0;
  private wantsMore = true;
  private turnAt = 0;
  private bytesInTurn = 0;
  private resting = false;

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
    const sendsNow = this.exchange.unbuffered || this.gatheredBytes >= GATHER_BYTES;
    this.gathered.push(sendsNow ? piece : Buffer.from(piece));
    if (sendsNow) this.flush(false);
    else if (!this.timer.running) this.timer.start(GATHER_MS);

    this.bytesInTurn = piece.length + (this.turnAt === clock.now ? this.bytesInTurn : 0);
    this.turnAt = clock.now;
    this.resting ||= this.bytesInTurn >= BYTES_PER_TURN;
    if (this.resting) this.timer.start(1);
    return this.wantsMore && !this.resting;
  }

  override end(): void {
    this.flush(true);
    this.exchange.attach(Compressor, this.encoder.bytesIn / this.encoder.bytesOut);
    this.next.end();
  }

  override resume(): void {
    this.wantsMore = true;
    this.previous.resume();
  }

  override abort(): void {
    this.timer.dispose();
  }

  onTimeout(): void {
    if (this.gatheredBytes > 0) this.flush(false);
    if (!this.resting) return;
    this.resting = false;
    if (this.wantsMore) this.previous.resume();
  }

  private flush(last: boolean): void {
    const { gathered } = this;
    const encoded = this.encoder.encode(gathered.length === 1 ? gathered[0] : Buffer.concat(gathered), last);
    this.gathered = [];
    this.gatheredBytes = 0;
    this.timer.stop();
    this.wantsMore = this.next.write(encoded, 0, encoded.length);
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
    const { status, reply, replyLength } = exchange;
    if (status !== 200 && status !== 403 && status !== 404) return null;
    if ((replyLength >= 0 && replyLength < minLength) || reply.get(CONTENT_ENCODING) || !hasType(exchange)) return null;
    policy.markVarying(exchange);
    if (!policy.allows(exchange)) return null;
    reply.set(CONTENT_ENCODING, 'gzip');
    announceNewBody(exchange);
    return new Compressor(exchange, level);
  };
}

export const gzipVariables: VariableTable<Exchange> = {
  getters: { gzip_ratio: (exchange) => exchange.attached<number>(Compressor)?.toFixed(2) },
};
