/**
 * The frames that a connection sends. The replies of one turn come in any order of connections, and a link makes a
 * write of each unbroken run. So frames gather in one arena a thread, and each connection's reach its link together:
 * one TLS record and one system call for all its streams.
 */

import {
  blockFlags,
  type ErrorCode,
  FLAGS_AT,
  Flag,
  FRAME_HEAD_BYTES,
  FrameType,
  MAX_PAYLOAD_BYTES,
  type Setting,
  settingsPayload,
  writeFrameHead,
  writeWord,
} from '@evenkeel/core/http2/frames';
import { HpackEncoder } from '@evenkeel/core/http2/hpack-encoder';
import type { Link } from '../io/link.ts';
import { STAGE_BYTES } from '../io/stage.ts';
import { defer, THREAD } from '../io/turn.ts';

/** Bodies wait once this much has been added to a congested link. */
const FULL_BYTES = 65_536;
/** Heads and acknowledgements cannot wait, so beyond this the frames that cause them are left unread. */
const OVERRUN_BYTES = 1 << 20;
/** What a queued write holds besides its bytes. */
const WRITE_OVERHEAD = 512;
const NO_FRAME = -1;

const arena = Buffer.allocUnsafeSlow(STAGE_BYTES);
let used = 0;
const filled: Outbox[] = [];
const encoder = new HpackEncoder();

function flushAll(): void {
  for (let outbox = filled.pop(); outbox !== undefined; outbox = filled.pop()) outbox.flush();
  used = 0;
}

const flusher = { ...THREAD, runDeferred: flushAll };

function copyIn(at: number, bytes: Buffer, start: number, length: number): void {
  arena.set(new Uint8Array(bytes.buffer, bytes.byteOffset + start, length), at);
}

export class Outbox {
  /** Starts and ends in the arena, by turns. */
  private readonly runs: number[] = [];
  private runsLength = 0;
  /** Where the last frame is, while it is DATA and still in the arena. */
  private lastData = NO_FRAME;
  private lastStream = 0;
  /** Added since the link became congested. */
  private piledUp = 0;
  private emptyTable: 'unasked' | 'owed' | 'announced' = 'unasked';

  constructor(readonly link: Link) {}

  get isFull(): boolean {
    return this.piledUp >= FULL_BYTES && this.link.congested;
  }

  get isOverrun(): boolean {
    return this.piledUp >= OVERRUN_BYTES && this.link.congested;
  }

  onDrain(): void {
    this.piledUp = 0;
  }

  onTableShrunk(): void {
    if (this.emptyTable === 'unasked') this.emptyTable = 'owed';
  }

  /** Fill the encoder, then call `sendBlock`. Nothing that could send may come between. */
  beginBlock(): HpackEncoder {
    encoder.begin(this.emptyTable === 'owed');
    if (this.emptyTable === 'owed') this.emptyTable = 'announced';
    return encoder;
  }

  /** Returns the size of its frames. */
  sendBlock(stream: number, endsStream: boolean): number {
    const { bytes, length } = encoder;
    let size = 0;
    let start = 0;
    do {
      const part = Math.min(length - start, MAX_PAYLOAD_BYTES);
      const type = start === 0 ? FrameType.Headers : FrameType.Continuation;
      copyIn(this.addFrame(type, blockFlags(start, part, length, endsStream), stream, part), bytes, start, part);
      size += FRAME_HEAD_BYTES + part;
      start += part;
    } while (start < length);
    return size;
  }

  sendData(stream: number, bytes: Buffer, start: number, length: number): void {
    const at = this.addFrame(FrameType.Data, Flag.None, stream, length);
    copyIn(at, bytes, start, length);
    this.lastData = at - FRAME_HEAD_BYTES;
    this.lastStream = stream;
  }

  /** Returns the size that it adds: none if the stream's last DATA frame is still here to take the flag. */
  endStream(stream: number): number {
    if (this.lastData !== NO_FRAME && this.lastStream === stream) {
      arena[this.lastData + FLAGS_AT] = Flag.EndStream;
      return 0;
    }
    this.addFrame(FrameType.Data, Flag.EndStream, stream, 0);
    return FRAME_HEAD_BYTES;
  }

  sendReset(stream: number, code: ErrorCode): void {
    writeWord(arena, this.addFrame(FrameType.Reset, Flag.None, stream, 4), code);
  }

  sendWindowUpdate(stream: number, increment: number): void {
    writeWord(arena, this.addFrame(FrameType.WindowUpdate, Flag.None, stream, 4), increment);
  }

  sendSettings(settings: readonly (readonly [Setting, number])[]): void {
    const payload = settingsPayload(settings);
    copyIn(this.addFrame(FrameType.Settings, Flag.None, 0, payload.length), payload, 0, payload.length);
  }

  acknowledgeSettings(): void {
    this.addFrame(FrameType.Settings, Flag.Ack, 0, 0);
  }

  acknowledgePing(bytes: Buffer, start: number, end: number): void {
    copyIn(this.addFrame(FrameType.Ping, Flag.Ack, 0, end - start), bytes, start, end - start);
  }

  sendGoAway(lastStream: number, code: ErrorCode): void {
    const at = this.addFrame(FrameType.GoAway, Flag.None, 0, 8);
    writeWord(arena, at, lastStream);
    writeWord(arena, at + 4, code);
  }

  /** Gives the link now what it would get at the end of the turn. */
  flush(): void {
    const { runs, link } = this;
    for (let i = 0; i < this.runsLength; i += 2) link.write(arena, runs[i], runs[i + 1]);
    if (link.congested) this.piledUp += WRITE_OVERHEAD;
    this.runsLength = 0;
    this.lastData = NO_FRAME;
  }

  /** Returns where the payload goes. */
  private addFrame(type: FrameType, flags: number, stream: number, length: number): number {
    const { runs } = this;
    const size = FRAME_HEAD_BYTES + length;
    if (used + size > arena.length) flushAll();
    const at = used;
    used += size;
    if (at === 0) defer(flusher);
    if (this.runsLength === 0) filled.push(this);
    if (this.runsLength === 0 || runs[this.runsLength - 1] !== at) {
      runs[this.runsLength] = at;
      this.runsLength += 2;
    }
    runs[this.runsLength - 1] = used;
    if (this.link.congested) this.piledUp += size;
    this.lastData = NO_FRAME;
    writeFrameHead(arena, at, type, flags, stream, length);
    return at + FRAME_HEAD_BYTES;
  }
}
