/** Validates an HTTP/1 head in one pass over its bytes, and records where its fields are. */
import { Fields, hashLetters, SPAN, unpadded } from './fields.ts';

export interface HeadLimits {
  line: number;
  total: number;
  fields: number;
}

/** Why a head was refused. Parsers return these in place of a length. */
export enum HeadFault {
  StartLine = -1,
  Version = -2,
  StartLineTooLong = -3,
  Field = -4,
  TooLarge = -5,
  TooManyFields = -6,
}

export const INCOMPLETE = 0;

const TAB = 9;
const LF = 10;
const CR = 13;
const SPACE = 32;
const COLON = 58;
const DELETE = 127;

const PLAIN = 1;
const ODD = 2;
/** PLAIN for letters, digits and "-"; ODD for what else nginx lets stand in a name; 0 ends it. */
const NAME_BYTES = Uint8Array.from({ length: 256 }, (_, byte) => {
  if (byte <= SPACE || byte === DELETE || byte === COLON) return 0;
  return /[A-Za-z0-9-]/.test(String.fromCharCode(byte)) ? PLAIN : ODD;
});

const USUAL_REQUEST_LINE = /^(?!CONNECT )[A-Z]+ \/[^ \t]* HTTP\/1\.1$/;
/** Narrower than what the Host field may hold. */
const HOST = String.raw`(?:[A-Za-z\d.-]*|\[[\w:.~!$&'()*+,;=-]*\])`;
const TARGET = new RegExp(String.raw`^(?:/|[A-Za-z][A-Za-z\d+.-]*://${HOST}(?::\d*)?(?:[/?]|$))[^\0-\x1f\x7f]*$`);
const CONNECT_TARGET = new RegExp(String.raw`^${HOST}:\d+$`);
const REQUEST_LINE = /^([A-Z_-]+) +([^ ]+) *(.*)$/s;
const VERSION_1 = /^HTTP\/1\.0*(\d{1,3}) *$/;
const LATER_VERSION = /^HTTP\/(?:[2-9]|1\d)/;
/** Quicker than `===`, which takes a slice of a string to V8's runtime. */
const USUAL_STATUS_LINE = /^HTTP\/1\.1 200 OK$/;
const STATUS_LINE = /^HTTP\/([1-9]\d{0,2}\.\d{1,3}) +([1-9]\d\d)(?:[ .](.*))?$/s;

interface Latin1Buffer extends Buffer {
  latin1Slice(start: number, end: number): string;
}

/** A Latin-1 string of the bytes, without the argument checks of `toString`. */
export function sliceBytes(bytes: Buffer, start: number, end: number): string {
  return (bytes as Latin1Buffer).latin1Slice(start, end);
}

let viewed: Buffer = Buffer.alloc(0);
let view = new DataView(viewed.buffer);

/** Nearly every head is in the same buffer as the one before. */
function wordsOf(bytes: Buffer): DataView {
  if (bytes !== viewed) {
    viewed = bytes;
    view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  }
  return view;
}

/** Some byte is below 16, as NUL, CR and LF are. */
function hasControl(word: number): boolean {
  return ((word - 0x10101010) & ~word & 0x80808080) !== 0;
}

/** Stops within a few bytes of the first control character, or of the end. */
function skipText(words: DataView, from: number, end: number): number {
  let at = from;
  for (; at + 8 <= end; at += 8) {
    if (hasControl(words.getInt32(at, true))) break;
    if (hasControl(words.getInt32(at + 4, true))) return at + 4;
  }
  return at;
}

/** Shared by all parses on this thread, none of which is ever interrupted. */
const scratch: number[] = [];

/** One parser serves a whole thread: it keeps nothing but the result of its last parse. */
abstract class HeadParser {
  /** 9, 10 or 11. */
  version = 11;
  startLine = '';
  fields = new Fields();
  /** Some name has more than letters, digits and "-". */
  oddNames = false;
  private spanCount = 0;
  private mask = 0;
  private canonical = true;

  protected abstract readStartLine(line: string): HeadFault | 0;

  /** What becomes of a line whose first word ends at `wordEnd` with something other than a colon. */
  protected judgeStrayLine(_bytes: Buffer, _start: number, _wordEnd: number): 'refuse' | 'skip' | 'keep' {
    return 'refuse';
  }

  /** Leaves nothing of the last head, should this one have no start line to read. */
  protected forgetStartLine(): void {}

  /** INCOMPLETE, or the fault of a start line that nothing more can mend. */
  protected readUnfinishedLine(_line: string): number {
    return INCOMPLETE;
  }

  /** Returns the head's length, INCOMPLETE or a `HeadFault`. */
  parse(bytes: Buffer, start: number, end: number, limits: HeadLimits): number {
    this.startLine = '';
    this.spanCount = 0;
    this.forgetStartLine();
    let lineEnd = start;
    while (lineEnd < end && (bytes[lineEnd] >= SPACE ? bytes[lineEnd] !== DELETE : bytes[lineEnd] === TAB)) lineEnd++;
    if (lineEnd - start + 2 > limits.line) return HeadFault.StartLineTooLong;
    const lineFeed = lineEnd < end && bytes[lineEnd] === CR ? lineEnd + 1 : lineEnd;
    if (lineFeed === end) return this.readUnfinishedLine(sliceBytes(bytes, start, lineEnd));

    if (bytes[lineFeed] !== LF) return HeadFault.StartLine;

    const headEnd = this.scanFields(bytes, start, lineFeed + 1, end, limits);
    const text = sliceBytes(bytes, start, headEnd > 0 ? headEnd : lineEnd);
    this.startLine = text.slice(0, lineEnd - start);
    const fault = this.readStartLine(this.startLine);
    if (fault !== 0) return fault;
    if (this.version === 9) {
      this.fields = new Fields();
      return lineFeed + 1 - start;
    }
    if ((headEnd > 0 ? headEnd : end) - start > limits.total && headEnd >= 0) return HeadFault.TooLarge;
    if (headEnd <= 0) return headEnd;
    this.fields = this.canonical ? new Fields(text, scratch.slice(0, this.spanCount), this.mask) : this.rewrite(text);
    return headEnd - start;
  }

  /** Returns where the head ends. Spans are relative to `origin`. */
  private scanFields(bytes: Buffer, origin: number, from: number, end: number, limits: HeadLimits): number {
    const words = wordsOf(bytes);
    let at = from;
    let count = 0;
    let mask = 0;
    let kinds = 0;
    let canonical = true;
    for (;;) {
      const lineStart = at;
      for (; at < end; at++) {
        const kind = NAME_BYTES[bytes[at]];
        if (kind === 0) break;
        kinds |= kind;
      }
      const nameEnd = at;
      let skipped = false;
      if (at < end && at > lineStart) {
        if (bytes[at] === COLON) at++;
        else {
          const verdict = this.judgeStrayLine(bytes, lineStart, at);
          if (verdict === 'refuse') return HeadFault.Field;
          skipped = verdict === 'skip';
          canonical = false;
        }
        for (at = skipText(words, at, end); at < end; at++) {
          const byte = bytes[at];
          if (byte <= CR && (byte === CR || byte === LF || byte === 0)) break;
        }
      }
      const valueEnd = at;
      if (valueEnd - lineStart + 2 > limits.line) return HeadFault.TooLarge;
      if (at < end && bytes[at] === CR) at++;
      if (at === end) return INCOMPLETE;
      // A bare CR, a NUL, or a line that starts with a space (the obsolete folding) or a colon.
      if (bytes[at++] !== LF) return HeadFault.Field;
      if (valueEnd === lineStart) break;
      if (skipped) continue;
      if (count === limits.fields * SPAN) return HeadFault.TooManyFields;

      canonical &&= at === valueEnd + 2 && bytes[nameEnd + 1] === SPACE;
      canonical &&= valueEnd === nameEnd + 2 || (bytes[nameEnd + 2] > SPACE && bytes[valueEnd - 1] > SPACE);
      const length = nameEnd - lineStart;
      const hash = hashLetters(length, bytes[lineStart], bytes[lineStart + (length >> 1)], bytes[nameEnd - 1]);
      scratch[count++] = hash;
      scratch[count++] = lineStart - origin;
      scratch[count++] = nameEnd - origin;
      scratch[count++] = valueEnd - origin;
      mask |= 1 << hash;
      this.spanCount = count;
    }
    this.mask = mask;
    this.oddNames = (kinds & ODD) !== 0;
    this.canonical = canonical;
    return at;
  }

  /** Bare line feeds and loose spaces are accepted, as by nginx, but never forwarded. */
  protected rewrite(text: string): Fields {
    const fields = new Fields();
    for (let at = 0; at < this.spanCount; at += SPAN) {
      fields.add(text.slice(scratch[at + 1], scratch[at + 2]), unpadded(text, scratch[at + 2] + 1, scratch[at + 3]));
    }
    return fields;
  }
}

export function mayBeginRequestLine(text: string): boolean {
  const [, method, target, protocol] = REQUEST_LINE.exec(text) ?? [];
  if (method === undefined) return /^(?:[A-Z_-]+ *)?$/.test(text);
  const beforePath = protocol === '' && /^[A-Za-z][A-Za-z\d+.-]*(?::(?:\/|\/\/[^/?]*)?)?$/.test(target);
  return method === 'CONNECT' || beforePath || (TARGET.test(target) && 'HTTP/'.startsWith(protocol.slice(0, 5)));
}

export class RequestParser extends HeadParser {
  /** Both are empty unless the request line could be read. */
  method = '';
  target = '';

  /** The fields of the lines that were in order, however the last parse ended. `text` begins where that began. */
  wholeFieldsOf(text: string): Fields {
    return this.version === 9 ? new Fields() : this.rewrite(text);
  }

  /** A client of another protocol may never send a line feed, so nginx judges the line as it arrives. */
  protected override readUnfinishedLine(line: string): number {
    return mayBeginRequestLine(line) ? INCOMPLETE : HeadFault.StartLine;
  }

  protected override forgetStartLine(): void {
    this.method = this.target = '';
    this.version = 10;
  }

  protected readStartLine(line: string): HeadFault | 0 {
    if (USUAL_REQUEST_LINE.test(line)) {
      const isGet = line.startsWith('GET ');
      this.method = isGet ? 'GET' : line.slice(0, line.indexOf(' '));
      this.target = line.slice(this.method.length + 1, -' HTTP/1.1'.length);
      this.version = 11;
      return 0;
    }
    const [, method, target = '', protocol] = REQUEST_LINE.exec(line) ?? [];
    // nginx reads the target first, so the preface of HTTP/2, `PRI * HTTP/2.0`, is a bad line and not a bad version.
    if (!(method === 'CONNECT' ? CONNECT_TARGET : TARGET).test(target)) return HeadFault.StartLine;
    if (protocol === '') {
      // An absolute target cannot end the line with its host.
      if (/^[^ ]+ +[^/]+\/\/[^/? ]*$/.test(line)) return HeadFault.StartLine;
      this.version = 9;
      if (method !== 'GET') return HeadFault.StartLine;
    } else {
      const minor = VERSION_1.exec(protocol)?.[1];
      if (minor === undefined) return LATER_VERSION.test(protocol) ? HeadFault.Version : HeadFault.StartLine;
      this.version = Number(minor) > 0 ? 11 : 10;
    }
    this.method = method;
    this.target = method === 'CONNECT' ? `http://${target}/` : target;
    return 0;
  }
}

export class ReplyParser extends HeadParser {
  status = 0;
  reason = '';

  /** As in nginx, a bare word is a field without a value, and a second status line, which IIS may send, is dropped. */
  protected override judgeStrayLine(bytes: Buffer, start: number, wordEnd: number): 'refuse' | 'skip' | 'keep' {
    if (sliceBytes(bytes, start, wordEnd).startsWith('HTTP/')) return 'skip';
    return bytes[wordEnd] === CR || bytes[wordEnd] === LF ? 'keep' : 'refuse';
  }

  protected readStartLine(line: string): HeadFault | 0 {
    if (USUAL_STATUS_LINE.test(line)) {
      this.version = 11;
      this.status = 200;
      this.reason = 'OK';
      return 0;
    }
    const match = STATUS_LINE.exec(line);
    if (match === null) return HeadFault.StartLine;
    this.version = Number(match[1]) > 1 ? 11 : 10;
    this.status = Number(match[2]);
    this.reason = match[3] ?? '';
    return 0;
  }
}
