/** Reads a TLS ClientHello before OpenSSL does: to choose the server that answers it, and for `ssl_preread`. */

export interface ClientHello {
  /** The highest version offered, such as 0x0304 for TLS 1.3. */
  version: number;
  /** As sent. Empty without SNI. */
  serverName: string;
  /** ALPN. */
  protocols: string[];
  /** All three as sent, for `codesOf`: a session keeps them, and an array of numbers takes four times the memory. */
  ciphers: string;
  curves: string;
  signatures: string;
  /** What a session that is kept on the server would be found under, as a byte string. */
  sessionId: string;
  takesTickets: boolean;
}

/** With its record headers. Real ones take 2 KiB at most. */
export const MAX_HELLO_BYTES = 32_768;

const HANDSHAKE_RECORD = 22;
const RECORD_HEADER = 5;
const CLIENT_HELLO = 1;
const MESSAGE_HEADER = 4;
const RANDOM_BYTES = 32;
const TLS_1_3 = 0x0304;

enum Extension {
  ServerName = 0,
  Curves = 10,
  Signatures = 13,
  Alpn = 16,
  Ticket = 35,
  PreSharedKey = 41,
  Versions = 43,
}

/** Reading past the end throws a RangeError. */
class Reader {
  private at = 0;

  constructor(private readonly bytes: Buffer) {}

  get done(): boolean {
    return this.at === this.bytes.length;
  }

  take(length: number): Buffer {
    if (this.at + length > this.bytes.length) throw new RangeError('truncated');
    this.at += length;
    return this.bytes.subarray(this.at - length, this.at);
  }

  number(size: number): number {
    const value = this.bytes.readUIntBE(this.at, size);
    this.at += size;
    return value;
  }

  /** A part that starts with its length in `size` bytes. */
  part(size: number): Reader {
    return new Reader(this.take(this.number(size)));
  }

  /** The same, but cut short if less is left. */
  partOrRest(size: number): Reader {
    const stated = this.number(size);
    return new Reader(this.take(Math.min(stated, this.bytes.length - this.at)));
  }

  text(size: number): string {
    return this.take(this.number(size)).toString('latin1');
  }

  /** A part that holds 16-bit numbers. */
  codeList(size: number): string {
    const list = this.text(size);
    if (list.length % 2 !== 0) throw new RangeError('truncated');
    return list;
  }
}

/** The 16-bit numbers in a byte string. */
export function codesOf(list: string): number[] {
  return Array.from({ length: list.length / 2 }, (_, i) => list.charCodeAt(2 * i) * 256 + list.charCodeAt(2 * i + 1));
}

/** RFC 8701's values, which clients offer only to keep servers tolerant. */
const isGrease = (code: number): boolean => (code & 0x0f0f) === 0x0a0a;
/** The numbers under which TLS 1.3 was deployed before it was final. */
const isDraft = (code: number): boolean => code >> 8 === 0x7f;

function emptyHello(version: number): ClientHello {
  return {
    version,
    serverName: '',
    protocols: [],
    ciphers: '',
    curves: '',
    signatures: '',
    sessionId: '',
    takesTickets: false,
  };
}

/** 'other' is not TLS at all; 'broken' starts like it. */
export function parseClientHello(bytes: Buffer): ClientHello | 'incomplete' | 'other' | 'broken' {
  if (bytes.length > 0 && bytes[0] !== HANDSHAKE_RECORD && bytes[0] < 0x80) return 'other';
  if (bytes.length < RECORD_HEADER) return 'incomplete';
  // The format of SSL 2, which has no extensions.
  if (bytes[0] >= 0x80) return bytes[2] === CLIENT_HELLO ? emptyHello(bytes.readUInt16BE(3)) : 'other';
  const message = joinRecords(bytes);
  if (typeof message === 'string') return message;
  try {
    return readHello(new Reader(message));
  } catch (error) {
    if (error instanceof RangeError) return 'broken';
    throw error;
  }
}

/** The body of the first handshake message, which may span records. */
function joinRecords(bytes: Buffer): Buffer | 'incomplete' | 'broken' {
  // While it drips in, this runs for every byte, so it allocates nothing for each record until the end.
  let have = 0;
  let wanted = 0;
  for (let at = 0; at + RECORD_HEADER <= bytes.length; ) {
    const length = bytes[at + 3] * 256 + bytes[at + 4];
    const end = at + RECORD_HEADER + length;
    if (bytes[at] !== HANDSHAKE_RECORD || bytes[at + 1] !== 3 || length === 0 || end > MAX_HELLO_BYTES) return 'broken';
    if (end > bytes.length) break;
    have += length;
    at = end;
    if (wanted === 0 && have >= MESSAGE_HEADER) {
      const header = contentOf(bytes, MESSAGE_HEADER);
      if (header[0] !== CLIENT_HELLO) return 'broken';
      wanted = MESSAGE_HEADER + header.readUIntBE(1, 3);
    }
    if (wanted > 0 && have >= wanted) return contentOf(bytes, wanted).subarray(MESSAGE_HEADER);
  }
  return 'incomplete';
}

/** The first `length` bytes that the records carry. */
function contentOf(records: Buffer, length: number): Buffer {
  const content = Buffer.allocUnsafe(length);
  for (let at = 0, have = 0; have < length; ) {
    const end = at + RECORD_HEADER + records.readUInt16BE(at + 3);
    have += records.copy(content, have, at + RECORD_HEADER, end);
    at = end;
  }
  return content;
}

function readHello(reader: Reader): ClientHello {
  const hello = emptyHello(reader.number(2));
  reader.take(RANDOM_BYTES);
  hello.sessionId = reader.text(1);
  hello.ciphers = reader.codeList(2);
  reader.part(1); // Compression methods.
  if (reader.done) return hello;
  for (const extensions = reader.part(2); !extensions.done; ) {
    // As in nginx, an overstated length does not hide what is there. Whoever ends TLS refuses such a hello.
    readExtension(extensions.number(2), extensions.partOrRest(2), hello);
  }
  return hello;
}

function readExtension(type: number, body: Reader, hello: ClientHello): void {
  if (type === Extension.ServerName) {
    const names = body.part(2);
    if (names.number(1) === 0) hello.serverName = names.text(2);
  } else if (type === Extension.Alpn) {
    for (const names = body.part(2); !names.done; ) hello.protocols.push(names.text(1));
  } else if (type === Extension.Versions) {
    const versions = codesOf(body.codeList(1));
    const offered = versions.filter((code) => !isGrease(code)).map((code) => (isDraft(code) ? TLS_1_3 : code));
    hello.version = Math.max(hello.version, ...offered);
  } else if (type === Extension.Curves) hello.curves = body.codeList(2);
  else if (type === Extension.Signatures) hello.signatures = body.codeList(2);
  else if (type === Extension.Ticket) hello.takesTickets = true;
  else if (type === Extension.PreSharedKey) hello.sessionId = body.part(2).text(2);
}
