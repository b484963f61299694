/** Byte ranges, for producers that set `exchange.allowsRanges`. */
import { randomBytes } from 'node:crypto';
import { files } from '@evenkeel/core/config/directives/files';
import { FieldName } from '@evenkeel/core/http1/fields';
import {
  ACCEPT_RANGES,
  CONTENT_ENCODING,
  CONTENT_RANGE,
  CONTENT_TYPE,
  ETAG,
  LAST_MODIFIED,
  RANGE,
} from '@evenkeel/core/http1/names';
import { BodyFilter, type Filter } from '../../http/contracts.ts';
import type { Exchange } from '../../http/exchange.ts';
import { type ByteRange, FileSender } from '../../http/files/file-sender.ts';
import { parseHttpDate } from '../../http/http-date.ts';
import type { Location } from '../../http/location.ts';
import { writeText } from '../../http/new-body.ts';

const IF_RANGE = new FieldName('If-Range');
const RANGE_SPEC = /^ *(?:(\d+) *- *(\d*)|-(\d+)) *$/;
const MAX_OFFSET = 2n ** 63n - 1n;
/** Without `max_ranges`, the heads of the parts, each taken to be this long, may add only so much to a body. */
const PART_HEAD_BYTES = 256;
const MAX_EXCESS_BYTES = 4096;

const overflows = (digits: string | undefined): boolean => digits !== undefined && BigInt(digits) > MAX_OFFSET;

/** The ranges of `bytes=…` that the body has; none if the text is malformed. Null asks for the whole body. */
function parseRanges(text: string, length: number, maxRanges: number): ByteRange[] | null {
  if (!/^bytes=./i.test(text)) return null;
  const ranges: ByteRange[] = [];
  let total = 0;
  for (const spec of text.slice('bytes='.length).split(',')) {
    const match = RANGE_SPEC.exec(spec);
    if (match === null || match.slice(1).some(overflows)) return [];
    const [, first, last, suffix] = match;
    const start = suffix ? Math.max(0, length - Number(suffix)) : Number(first);
    const end = last ? Math.min(length, Number(last) + 1) : length;
    if (start < end) {
      if (ranges.push({ start, end }) > maxRanges) return null;
      total += end - start;
    } else if (start === 0) return null;
  }
  // Many or overlapping ranges must not make a small request into a reply larger than the body.
  const heads = maxRanges === Infinity ? ranges.length * PART_HEAD_BYTES : 0;
  return total > length || total + heads > length + MAX_EXCESS_BYTES ? null : ranges;
}

function isSameVersion({ request, reply }: Exchange): boolean {
  const version = request.fields.get(IF_RANGE);
  if (version === undefined) return true;
  if (version.endsWith('"')) return version === reply.fields.get(ETAG) && !version.startsWith('W/');
  return parseHttpDate(version) === parseHttpDate(reply.fields.get(LAST_MODIFIED));
}

const describeRange = ({ start, end }: ByteRange, length: number): string => `bytes ${start}-${end - 1}/${length}`;

/** Passes on one range of a body that comes whole. */
class RangeCutter extends BodyFilter {
  private position = 0;

  constructor(private readonly range: ByteRange) {
    super();
  }

  write(bytes: Buffer, start: number, end: number): boolean {
    const from = Math.max(start, start + this.range.start - this.position);
    const to = Math.min(end, start + this.range.end - this.position);
    this.position += end - start;
    return from >= to || this.next.write(bytes, from, to);
  }
}

/** Puts a head before each of the ranges that a `FileSender` sends. No write of its spans two ranges. */
class MultipartWriter extends BodyFilter {
  private index = 0;
  private leftInPart = 0;
  private readonly boundary = randomBytes(8).readBigUInt64LE().toString().padStart(20, '0');

  constructor(
    private readonly ranges: readonly ByteRange[],
    private readonly bodyLength: number,
    private readonly bodyType: string | undefined,
  ) {
    super();
  }

  get type(): string {
    return `multipart/byteranges; boundary=${this.boundary}`;
  }

  get length(): number {
    const { ranges, closing } = this;
    return ranges.reduce((sum, range) => sum + this.headOf(range).length + range.end - range.start, closing.length);
  }

  write(bytes: Buffer, start: number, end: number): boolean {
    if (this.leftInPart === 0) {
      const range = this.ranges[this.index++];
      this.leftInPart = range.end - range.start;
      writeText(this.next, this.headOf(range));
    }
    this.leftInPart -= end - start;
    return this.next.write(bytes, start, end);
  }

  override end(): void {
    writeText(this.next, this.closing);
    this.next.end();
  }

  private get closing(): string {
    return `\r\n--${this.boundary}--\r\n`;
  }

  private headOf(range: ByteRange): string {
    const type = this.bodyType ? `Content-Type: ${this.bodyType}\r\n` : '';
    return `\r\n--${this.boundary}\r\n${type}Content-Range: ${describeRange(range, this.bodyLength)}\r\n\r\n`;
  }
}

function sendRanges(exchange: Exchange, ranges: ByteRange[], file: FileSender | null): BodyFilter | null {
  const { reply } = exchange;
  const { length: replyLength } = reply;
  exchange.reply.status = 206;
  exchange.reply.reason = null;
  file?.select(ranges);
  if (ranges.length === 1) {
    reply.fields.set(CONTENT_RANGE, describeRange(ranges[0], replyLength));
    exchange.reply.length = ranges[0].end - ranges[0].start;
    return file === null ? new RangeCutter(ranges[0]) : null;
  }
  const multipart = new MultipartWriter(ranges, replyLength, reply.fields.get(CONTENT_TYPE));
  reply.fields.remove(CONTENT_RANGE);
  reply.fields.set(CONTENT_TYPE, multipart.type);
  exchange.reply.length = multipart.length;
  return multipart;
}

function applyRanges(exchange: Exchange, maxRanges: number): BodyFilter | number | null {
  const { reply, source } = exchange;
  const { length: replyLength } = reply;
  if (exchange.reply.status !== 200 || replyLength < 0 || maxRanges === 0 || exchange.parent !== null) return null;
  const file = source instanceof FileSender ? source : null;
  const text = exchange.request.fields.get(RANGE);
  const wanted = text !== undefined && isSameVersion(exchange);
  // Only a file can be read out of order.
  const ranges = wanted ? parseRanges(text, replyLength, file === null ? 1 : maxRanges) : null;
  if (ranges === null) {
    reply.fields.add(ACCEPT_RANGES, 'bytes');
    return null;
  }
  if (ranges.length > 0) return sendRanges(exchange, ranges, file);
  // As in nginx, the 416 keeps the reply's fields, such as those of CORS. It has a body of its own, though.
  for (const name of [CONTENT_ENCODING, ETAG, LAST_MODIFIED]) reply.fields.remove(name);
  reply.fields.set(CONTENT_RANGE, `bytes */${replyLength}`);
  return 416;
}

export function rangeFilter({ scope }: Location): Filter {
  const maxRanges = scope.get(files.max_ranges) ?? Infinity;
  return (exchange) => (exchange.reply.allowsRanges ? applyRanges(exchange, maxRanges) : null);
}
