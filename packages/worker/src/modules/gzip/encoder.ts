import { constants, crc32, deflateRawSync } from 'node:zlib';

/** RFC 1952: deflate, with no name and no time, made on Unix. */
const HEADER = Buffer.from([0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 3]);
const WINDOW_BYTES = 32_768;
/** zlib reads all of a dictionary first, so a small piece gets a small one. */
const HISTORY_PER_BYTE = 16;
const EMPTY = Buffer.alloc(0);

/**
 * Makes one gzip stream from pieces. Each is deflated by itself, up to a byte boundary, with the bytes before it as the
 * dictionary. So the work is synchronous and bounded, and a stream that waits holds 32 KiB instead of zlib's 256.
 */
export class GzipEncoder {
  bytesIn = 0;
  /** Without gzip's header and trailer. */
  bytesOut = 0;
  private checksum = 0;
  private history = EMPTY;

  constructor(private readonly level: number) {}

  /** All that a client needs to decode the stream up to the end of `piece`. */
  encode(piece: Buffer, last: boolean): Buffer {
    const dictionary = this.history.subarray(Math.max(0, this.history.length - piece.length * HISTORY_PER_BYTE));
    const deflated = deflateRawSync(piece, {
      level: this.level,
      finishFlush: last ? constants.Z_FINISH : constants.Z_SYNC_FLUSH,
      dictionary: dictionary.length > 0 ? dictionary : undefined,
      chunkSize: piece.length + 128,
    });
    const header = this.bytesOut === 0 ? HEADER : EMPTY;
    // zlib takes an empty buffer as a request to start again.
    if (piece.length > 0) this.checksum = crc32(piece, this.checksum);
    this.bytesIn += piece.length;
    this.bytesOut += deflated.length;
    if (!last) this.remember(piece);
    return Buffer.concat([header, deflated, last ? this.trailer() : EMPTY]);
  }

  private remember(piece: Buffer): void {
    const older = this.history.subarray(Math.max(0, this.history.length + piece.length - WINDOW_BYTES));
    this.history = Buffer.concat([older, piece.subarray(-WINDOW_BYTES)]);
  }

  private trailer(): Buffer {
    const trailer = Buffer.allocUnsafe(8);
    trailer.writeUInt32LE(this.checksum, 0);
    trailer.writeUInt32LE(this.bytesIn % 2 ** 32, 4);
    return trailer;
  }
}
