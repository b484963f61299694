/** Takes the framing off an HTTP/1 body, however its bytes are split. */
import { Fields, unpadded } from './fields.ts';
import { Framing } from './framing.ts';

export interface BodyReceiver {
  /** The bytes are valid only during the call. */
  onBody(bytes: Buffer, start: number, end: number): void;
}

enum State {
  Data,
  SizeLine,
  DataEnd,
  Trailer,
  Done,
  Failed,
}

/** For a size line with its extensions, and by default for all trailers together. */
export const MAX_FRAMING_BYTES = 16_384;

const LF = 10;
// Chunk framing needs CRLF: a bare LF is where parsers have been made to disagree.
const SIZE_LINE = /^0*([0-9a-f]{1,13})(?:[ \t]*;[^\r\0]*|[ \t]*)\r$/i;
const TRAILER_LINE = /^([!#$%&'*+.^`|~\w-]+):([^\r\0]*)\r$/;

export class BodyDecoder {
  /** Null unless a chunked body had some. */
  trailers: Fields | null = null;
  private state: State;
  private remaining: number;
  private readonly chunked: boolean;
  private line = '';
  private framingBytes = 0;

  /**
   * `length` may be `Framing.Chunked`, or `Framing.Unstated` for a body that ends with the connection. With a
   * `trailerBytes` of 0 the trailers are passed over, whatever their size and form.
   */
  constructor(
    length: number,
    private readonly trailerBytes = MAX_FRAMING_BYTES,
  ) {
    this.chunked = length === Framing.Chunked;
    this.remaining = length < 0 ? Infinity : length;
    this.state = this.chunked ? State.SizeLine : length === 0 ? State.Done : State.Data;
  }

  get done(): boolean {
    return this.state === State.Done;
  }

  get failed(): boolean {
    return this.state === State.Failed;
  }

  get endsWithConnection(): boolean {
    return !this.chunked && this.remaining === Infinity;
  }

  /** Bytes that have been announced and have not come yet. */
  get announced(): number {
    return this.state === State.Data ? this.remaining : 0;
  }

  /** Returns where it stopped: at `end`, at the body's end, or at a fault. */
  feed(bytes: Buffer, start: number, end: number, receiver: BodyReceiver): number {
    let at = start;
    while (at < end && this.state < State.Done) {
      if (this.state !== State.Data) {
        at = this.readLine(bytes, at, end);
        continue;
      }
      const from = at;
      at = end - at > this.remaining ? at + this.remaining : end;
      this.remaining -= at - from;
      if (this.remaining === 0) this.state = this.chunked ? State.DataEnd : State.Done;
      receiver.onBody(bytes, from, at);
    }
    return at;
  }

  private readLine(bytes: Buffer, start: number, end: number): number {
    let at = start;
    const limit = this.state === State.Trailer ? this.trailerBytes : MAX_FRAMING_BYTES;
    for (; at < end && bytes[at] !== LF; at++) {
      // The last two bytes are enough to tell the empty line, and that a line ends in CRLF.
      this.line = (limit === 0 ? this.line.slice(-1) : this.line) + String.fromCharCode(bytes[at]);
      if ((limit > 0 && ++this.framingBytes > limit) || (this.state === State.DataEnd && this.line !== '\r')) {
        this.state = State.Failed;
        return at;
      }
    }
    if (at === end) return at;
    this.state = this.afterLine(this.line);
    this.line = '';
    if (this.state !== State.Trailer) this.framingBytes = 0;
    return at + 1;
  }

  private afterLine(line: string): State {
    if (this.state === State.DataEnd) return line === '\r' ? State.SizeLine : State.Failed;
    if (this.state === State.SizeLine) {
      const size = SIZE_LINE.exec(line);
      if (size === null) return State.Failed;
      this.remaining = Number.parseInt(size[1], 16);
      return this.remaining === 0 ? State.Trailer : State.Data;
    }
    if (line === '\r') return State.Done;
    if (this.trailerBytes === 0) return line.endsWith('\r') ? State.Trailer : State.Failed;
    const trailer = TRAILER_LINE.exec(line);
    if (trailer === null) return State.Failed;
    this.trailers ??= new Fields();
    this.trailers.add(trailer[1], unpadded(trailer[2], 0, trailer[2].length));
    return State.Trailer;
  }
}
