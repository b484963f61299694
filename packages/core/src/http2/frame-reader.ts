/**
 * Finds the frames in what a client or a backend sends, and checks all that can be checked without knowing its streams
 * (RFC 9113, sections 3.4, 4 and 6). Anything wrong is thrown as a `ConnectionFault`, after which it must not be fed.
 */
import type { Field } from './field.ts';
import {
  ConnectionFault,
  ErrorCode,
  FLAGS_AT,
  Flag,
  FRAME_HEAD_BYTES,
  FrameType,
  MAX_PAYLOAD_BYTES,
  MAX_WINDOW,
  PREFACE,
  payloadLength,
  read31Bits,
  Setting,
} from './frames.ts';
import { HpackDecoder } from './hpack-decoder.ts';

export interface PeerSettings {
  /** Of these two, the last value that the frame names. */
  initialWindow: number | null;
  maxStreams: number | null;
  /** The least that the frame names. */
  tableBytes: number;
}

/** Bytes are valid only during a call. */
export interface FrameListener {
  /** `size` is that of the block as it was sent. */
  onHeaders(stream: number, block: Field[], endsStream: boolean, size: number): void;
  /** A DATA frame begins. Its body follows in pieces, as it arrives; `padding` counts only for flow control. */
  onDataFrame(stream: number, length: number, padding: number, endsStream: boolean): void;
  onData(stream: number, bytes: Buffer, start: number, end: number): void;
  /** A DATA frame has ended its stream. */
  onDataEnd(stream: number): void;
  onReset(stream: number, code: number): void;
  onWindowUpdate(stream: number, increment: number): void;
  onSettings(settings: PeerSettings): void;
  onPing(bytes: Buffer, start: number, end: number): void;
  /** The peer has not acted on any stream above `lastStream`, and never will. */
  onGoAway(lastStream: number, code: number): void;
  /** A frame that asks for nothing: an acknowledgement, a priority, a CONTINUATION, or an unknown type. */
  onOtherFrame(): void;
}

const TYPE_AT = 3;
const STREAM_AT = 5;
const PRIORITY_BYTES = 5;
const SETTING_BYTES = 6;
const MAX_FRAME_SIZE_SETTING = 2 ** 24 - 1;

function fail(code: ErrorCode, what: string): never {
  throw new ConnectionFault(code, `sent ${what}`);
}

function checkShape(type: FrameType, isInPlace: boolean, hasItsSize: boolean): void {
  if (!isInPlace) fail(ErrorCode.Protocol, `a ${FrameType[type]} frame on the wrong stream`);
  if (!hasItsSize) fail(ErrorCode.FrameSize, `a ${FrameType[type]} frame of the wrong size`);
}

/** How much of the frame at `at` has to be in one piece: all of it, unless it is DATA. */
function neededBytes(bytes: Buffer, at: number, end: number): number {
  if (end - at < FRAME_HEAD_BYTES) return FRAME_HEAD_BYTES;
  const length = payloadLength(bytes, at);
  if (length > MAX_PAYLOAD_BYTES) fail(ErrorCode.FrameSize, 'too large a frame');
  if (bytes[at + TYPE_AT] !== FrameType.Data) return FRAME_HEAD_BYTES + length;
  return FRAME_HEAD_BYTES + ((bytes[at + FLAGS_AT] & Flag.Padded) !== 0 && length > 0 ? 1 : 0);
}

/** The bytes that padding takes, with the one that gives its length. */
function paddingOf(bytes: Buffer, start: number, flags: number, room: number): number {
  if ((flags & Flag.Padded) === 0) return 0;
  if (room === 0) fail(ErrorCode.FrameSize, 'a padded frame without a padding length');
  if (bytes[start] >= room) fail(ErrorCode.Protocol, 'a frame with more padding than payload');
  return bytes[start] + 1;
}

function readSettings(bytes: Buffer, start: number, end: number): PeerSettings {
  const settings: PeerSettings = { initialWindow: null, maxStreams: null, tableBytes: Infinity };
  for (let at = start; at < end; at += SETTING_BYTES) {
    const [id, value] = [bytes.readUInt16BE(at), bytes.readUInt32BE(at + 2)];
    if (id === Setting.HeaderTableSize) settings.tableBytes = Math.min(settings.tableBytes, value);
    else if (id === Setting.MaxConcurrentStreams) settings.maxStreams = value;
    else if (id === Setting.InitialWindowSize) {
      if (value > MAX_WINDOW) fail(ErrorCode.FlowControl, 'too large an initial window');
      settings.initialWindow = value;
    } else if (id === Setting.EnablePush && value > 1) fail(ErrorCode.Protocol, 'an invalid setting for push');
    else if (id === Setting.MaxFrameSize && (value < MAX_PAYLOAD_BYTES || value > MAX_FRAME_SIZE_SETTING)) {
      fail(ErrorCode.Protocol, 'an invalid frame size setting');
    }
  }
  return settings;
}

/** A block that CONTINUATION frames are to complete. */
interface OpenBlock {
  stream: number;
  endsStream: boolean;
  /** A byte string. */
  text: string;
}

export class FrameReader {
  private readonly decoder: HpackDecoder;
  private prefaceRead: number;
  /** The start of a frame that a read has cut. It is as long as `neededBytes` says so far. */
  private held: Buffer | null = null;
  private heldLength = 0;
  private openBlock: OpenBlock | null = null;
  /** Of the DATA frame that is passing through; 0 if none is. */
  private dataStream = 0;
  private dataLeft = 0;
  private paddingLeft = 0;
  private dataEndsStream = false;

  constructor(
    private readonly listener: FrameListener,
    public maxBlockBytes: number,
    peer: 'client' | 'backend' = 'client',
  ) {
    this.decoder = new HpackDecoder(peer);
    this.prefaceRead = peer === 'client' ? 0 : PREFACE.length;
  }

  /** A field block has begun and not ended. */
  get isInBlock(): boolean {
    if (this.openBlock !== null) return true;
    return this.held !== null && this.heldLength > TYPE_AT && this.held[TYPE_AT] === FrameType.Headers;
  }

  feed(bytes: Buffer, start: number, end: number): void {
    let at = start;
    for (; at < end && this.prefaceRead < PREFACE.length; at++) {
      if (bytes[at] !== PREFACE[this.prefaceRead++]) fail(ErrorCode.Protocol, 'an invalid connection preface');
    }
    while (at < end) {
      if (this.dataStream !== 0) at = this.passData(bytes, at, end);
      else if (this.held !== null) at = this.fillHeld(this.held, bytes, at, end);
      else {
        const needed = neededBytes(bytes, at, end);
        if (needed > end - at) this.held = Buffer.allocUnsafe(needed);
        else {
          this.readFrame(bytes, at);
          at += needed;
        }
      }
    }
  }

  private fillHeld(held: Buffer, bytes: Buffer, start: number, end: number): number {
    const copied = bytes.copy(held, this.heldLength, start, end);
    this.heldLength += copied;
    const needed = neededBytes(held, 0, this.heldLength);
    if (needed > held.length) this.held = Buffer.concat([held], needed);
    else if (needed === this.heldLength) {
      this.held = null;
      this.heldLength = 0;
      this.readFrame(held, 0);
    }
    return start + copied;
  }

  private readFrame(bytes: Buffer, at: number): void {
    const { listener } = this;
    const length = payloadLength(bytes, at);
    const type: FrameType = bytes[at + TYPE_AT];
    const flags = bytes[at + FLAGS_AT];
    const stream = read31Bits(bytes, at + STREAM_AT);
    const start = at + FRAME_HEAD_BYTES;
    const isAck = (flags & Flag.Ack) !== 0;
    if (this.openBlock !== null || type === FrameType.Continuation) {
      return this.continueBlock(type, flags, stream, bytes.toString('latin1', start, start + length));
    }
    switch (type) {
      case FrameType.Data:
        checkShape(type, stream !== 0, true);
        return this.beginData(stream, flags, length, paddingOf(bytes, start, flags, length));
      case FrameType.Headers:
        return this.beginBlock(stream, flags, bytes, start, length);
      case FrameType.WindowUpdate:
        checkShape(type, true, length === 4);
        return listener.onWindowUpdate(stream, read31Bits(bytes, start));
      case FrameType.Reset:
        checkShape(type, stream !== 0, length === 4);
        return listener.onReset(stream, bytes.readUInt32BE(start));
      case FrameType.Settings:
        checkShape(type, stream === 0, isAck ? length === 0 : length % SETTING_BYTES === 0);
        return isAck ? listener.onOtherFrame() : listener.onSettings(readSettings(bytes, start, start + length));
      case FrameType.Ping:
        checkShape(type, stream === 0, length === 8);
        return isAck ? listener.onOtherFrame() : listener.onPing(bytes, start, start + length);
      case FrameType.Priority:
        checkShape(type, stream !== 0, length === PRIORITY_BYTES);
        break;
      case FrameType.GoAway:
        checkShape(type, stream === 0, length >= 8);
        return listener.onGoAway(read31Bits(bytes, start), bytes.readUInt32BE(start + 4));
      case FrameType.PushPromise:
        fail(ErrorCode.Protocol, 'a PushPromise frame');
    }
    listener.onOtherFrame();
  }

  private beginData(stream: number, flags: number, length: number, padding: number): void {
    this.dataStream = stream;
    this.dataLeft = length - padding;
    this.paddingLeft = Math.max(0, padding - 1);
    this.dataEndsStream = (flags & Flag.EndStream) !== 0;
    this.listener.onDataFrame(stream, length - padding, padding, this.dataEndsStream);
    this.endDataIfWhole();
  }

  private passData(bytes: Buffer, start: number, end: number): number {
    const length = Math.min(this.dataLeft, end - start);
    const padding = Math.min(this.paddingLeft, end - start - length);
    this.dataLeft -= length;
    this.paddingLeft -= padding;
    if (length > 0) this.listener.onData(this.dataStream, bytes, start, start + length);
    this.endDataIfWhole();
    return start + length + padding;
  }

  private endDataIfWhole(): void {
    if (this.dataLeft + this.paddingLeft > 0) return;
    const stream = this.dataStream;
    this.dataStream = 0;
    if (this.dataEndsStream) this.listener.onDataEnd(stream);
  }

  private beginBlock(stream: number, flags: number, bytes: Buffer, start: number, length: number): void {
    const priority = (flags & Flag.Priority) !== 0 ? PRIORITY_BYTES : 0;
    checkShape(FrameType.Headers, (stream & 1) === 1, length >= priority);
    const padding = paddingOf(bytes, start, flags, length - priority);
    const from = start + priority + Math.min(padding, 1);
    const to = from + length - priority - padding;
    const endsStream = (flags & Flag.EndStream) !== 0;
    if ((flags & Flag.EndHeaders) === 0)
      this.openBlock = { stream, endsStream, text: bytes.toString('latin1', from, to) };
    else this.listener.onHeaders(stream, this.decoder.decode(bytes, from, to), endsStream, to - from);
  }

  private continueBlock(type: FrameType, flags: number, stream: number, more: string): void {
    const block = this.openBlock;
    if (block === null) fail(ErrorCode.Protocol, 'a Continuation frame outside a header block');
    if (type !== FrameType.Continuation || stream !== block.stream) {
      fail(ErrorCode.Protocol, 'another frame inside a header block');
    }
    block.text += more;
    if (block.text.length > this.maxBlockBytes) fail(ErrorCode.EnhanceYourCalm, 'too large a header block');
    this.listener.onOtherFrame();
    if ((flags & Flag.EndHeaders) === 0) return;
    this.openBlock = null;
    const bytes = Buffer.from(block.text, 'latin1');
    this.listener.onHeaders(stream, this.decoder.decode(bytes, 0, bytes.length), block.endsStream, bytes.length);
  }
}
