/** The vocabulary of HTTP/2's framing (RFC 9113, sections 4, 6 and 7). */

export const PREFACE = Buffer.from('PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n');

export const FRAME_HEAD_BYTES = 9;
export const FLAGS_AT = 4;
/** The size that every peer must accept. Evenkeel neither asks for larger frames nor sends them. */
export const MAX_PAYLOAD_BYTES = 16_384;
export const DEFAULT_WINDOW = 65_535;
export const MAX_WINDOW = 2 ** 31 - 1;

export enum FrameType {
  Data = 0,
  Headers = 1,
  Priority = 2,
  Reset = 3,
  Settings = 4,
  PushPromise = 5,
  Ping = 6,
  GoAway = 7,
  WindowUpdate = 8,
  Continuation = 9,
}

export enum Flag {
  None = 0,
  EndStream = 1,
  Ack = EndStream,
  EndHeaders = 4,
  Padded = 8,
  Priority = 32,
}

export enum Setting {
  HeaderTableSize = 1,
  EnablePush = 2,
  MaxConcurrentStreams = 3,
  InitialWindowSize = 4,
  MaxFrameSize = 5,
}

export enum ErrorCode {
  None = 0,
  Protocol = 1,
  Internal = 2,
  FlowControl = 3,
  StreamClosed = 5,
  FrameSize = 6,
  RefusedStream = 7,
  Cancel = 8,
  Compression = 9,
  EnhanceYourCalm = 11,
}

/** Ends the connection with a GOAWAY. The message goes on from the word "client" or "upstream". */
export class ConnectionFault extends Error {
  constructor(
    readonly code: ErrorCode,
    message: string,
  ) {
    super(message);
  }
}

export function writeWord(target: Buffer, at: number, value: number): void {
  target[at] = value >>> 24;
  target[at + 1] = value >>> 16;
  target[at + 2] = value >>> 8;
  target[at + 3] = value;
}

/** A stream's number or a window's increment: a word without its reserved bit. */
export function read31Bits(bytes: Buffer, at: number): number {
  return ((bytes[at] & 0x7f) << 24) | (bytes[at + 1] << 16) | (bytes[at + 2] << 8) | bytes[at + 3];
}

export function payloadLength(bytes: Buffer, at: number): number {
  return (bytes[at] << 16) | (bytes[at + 1] << 8) | bytes[at + 2];
}

export function writeFrameHead(
  target: Buffer,
  at: number,
  type: FrameType,
  flags: number,
  stream: number,
  length: number,
): void {
  writeWord(target, at, (length << 8) | type);
  target[at + FLAGS_AT] = flags;
  writeWord(target, at + 5, stream);
}

export function settingsPayload(settings: readonly (readonly [Setting, number])[]): Buffer {
  const payload = Buffer.allocUnsafe(6 * settings.length);
  let at = 0;
  for (const [id, value] of settings) at = payload.writeUInt32BE(value, payload.writeUInt16BE(id, at));
  return payload;
}

/** The flags of the frame that carries `length` bytes from `start` on, of a field block of `total` bytes. */
export function blockFlags(start: number, length: number, total: number, endsStream: boolean): number {
  return (start === 0 && endsStream ? Flag.EndStream : 0) | (start + length === total ? Flag.EndHeaders : 0);
}
