/** One HTTP/2 request of a probe, in the codec that traffic uses. */
import type { Socket } from 'node:net';
import type { Address } from '@evenkeel/core/address';
import { Fields } from '@evenkeel/core/http1/fields';
import { sliceBytes } from '@evenkeel/core/http1/head';
import type { Field } from '@evenkeel/core/http2/field';
import { type FrameListener, FrameReader, type PeerSettings } from '@evenkeel/core/http2/frame-reader';
import {
  blockFlags,
  ConnectionFault,
  DEFAULT_WINDOW,
  ErrorCode,
  Flag,
  FRAME_HEAD_BYTES,
  FrameType,
  MAX_PAYLOAD_BYTES,
  MAX_WINDOW,
  PREFACE,
  Setting,
  settingsPayload,
  writeFrameHead,
} from '@evenkeel/core/http2/frames';
import { BACKEND_TABLE_BYTES, TABLE_BYTES } from '@evenkeel/core/http2/hpack-decoder';
import { HpackEncoder } from '@evenkeel/core/http2/hpack-encoder';
import { readReplyHead, readTrailers } from '@evenkeel/core/http2/reply-head';
import { fail, type ProbeResult } from '../probe.ts';
import type { Dialogue } from '../socket-probe.ts';
import type { ProbeReply } from '../variables.ts';
import { EXAMINED_BODY_BYTES, MAX_REPLY_BYTES } from './location.ts';

export interface Http2ProbeRequest {
  method: string;
  secure: boolean;
  path: string;
  authority: string;
  fields: Fields;
  body: Buffer;
  from: Address | undefined;
  /** The limit of the reply's head, and of its trailers. */
  headBytes: number;
  judge(reply: ProbeReply, trailers: Fields): ProbeResult;
}

/** The most PING and SETTINGS frames during one probe. Each costs a write that the server need not read. */
const MAX_ACKNOWLEDGED = 100;
const NOTHING = Buffer.alloc(0);
const encoder = new HpackEncoder();

/** A connection, and the one stream that is open on it. Its windows are as wide as can be: no reply is read far. */
class Session implements FrameListener {
  outcome: ProbeResult | null = null;
  reply: ProbeReply | null = null;
  /** The stream has ended both ways, and the server takes another. */
  isReusable = false;
  private readonly reader: FrameReader;
  private id = -1;
  private unsent: Buffer = NOTHING;
  private initialWindow = DEFAULT_WINDOW;
  private connectionWindow = DEFAULT_WINDOW;
  private streamWindow = 0;
  private received = 0;
  private acknowledged = 0;
  /** What the connection's window has yet to get back. */
  private used = MAX_WINDOW - DEFAULT_WINDOW;
  private isGoingAway = false;
  private hasSmallTable = false;

  constructor(
    private readonly socket: Socket,
    private request: Http2ProbeRequest,
  ) {
    this.reader = new FrameReader(this, 2 * request.headBytes, 'backend');
    const settings = settingsPayload([
      [Setting.HeaderTableSize, BACKEND_TABLE_BYTES],
      [Setting.EnablePush, 0],
      [Setting.InitialWindowSize, MAX_WINDOW],
    ]);
    socket.setNoDelay(true).write(PREFACE);
    this.send(FrameType.Settings, Flag.None, 0, settings);
  }

  open(request: Http2ProbeRequest): void {
    const { method, secure, path, authority, fields, body } = request;
    this.request = request;
    this.outcome = this.reply = null;
    this.isReusable = false;
    this.id += 2;
    this.unsent = body;
    this.streamWindow = this.initialWindow;
    this.received = this.acknowledged = 0;
    if (this.used > 0) {
      const increment = Buffer.alloc(4);
      increment.writeUInt32BE(this.used);
      this.send(FrameType.WindowUpdate, Flag.None, 0, increment);
      this.used = 0;
    }
    encoder.begin(this.hasSmallTable);
    encoder.addTarget(method, secure ? 'https' : 'http', path, authority);
    encoder.addRequestFields(fields);
    for (let at = 0; at < encoder.length; at += MAX_PAYLOAD_BYTES) {
      const part = encoder.bytes.subarray(at, Math.min(encoder.length, at + MAX_PAYLOAD_BYTES));
      const flags = blockFlags(at, part.length, encoder.length, body.length === 0);
      this.send(at === 0 ? FrameType.Headers : FrameType.Continuation, flags, this.id, part);
    }
    this.sendBody();
  }

  read(bytes: Buffer): ProbeResult | null {
    this.received += bytes.length;
    try {
      this.reader.feed(bytes, 0, bytes.length);
    } catch (error) {
      if (!(error instanceof ConnectionFault)) throw error;
      this.isReusable = false;
      this.outcome ??= fail(`invalid reply: server ${error.message}`);
    }
    return this.outcome ?? (this.received > MAX_REPLY_BYTES ? fail('reply does not end') : null);
  }

  onHeaders(id: number, block: Field[], endsStream: boolean): void {
    if (!this.isOpen(id)) return;
    const { headBytes } = this.request;
    const read = this.reply === null ? readReplyHead(block, headBytes) : readTrailers(block, endsStream, headBytes);
    if (typeof read === 'string') this.outcome = fail(`invalid reply: server sent ${read}`);
    else if (read instanceof Fields) this.conclude(read);
    else {
      if (read.status >= 200) this.reply = { ...read, body: '' };
      if (endsStream) this.conclude(new Fields());
    }
  }

  onDataFrame(_id: number, length: number, padding: number): void {
    this.used += length + padding;
  }

  onData(id: number, bytes: Buffer, start: number, end: number): void {
    const { reply } = this;
    if (reply === null || !this.isOpen(id)) return;
    reply.body += sliceBytes(bytes, start, Math.min(end, start + EXAMINED_BODY_BYTES - reply.body.length));
    if (reply.body.length === EXAMINED_BODY_BYTES) this.outcome = this.request.judge(reply, new Fields());
  }

  onDataEnd(id: number): void {
    if (this.isOpen(id)) this.conclude(new Fields());
  }

  onReset(id: number, code: number): void {
    if (!this.isOpen(id)) return;
    if (code === ErrorCode.RefusedStream) this.onRefused();
    else this.outcome = fail(`stream reset with error ${code}`);
  }

  onGoAway(lastId: number): void {
    this.isGoingAway = true;
    this.isReusable = false;
    if (lastId < this.id && this.outcome === null) this.onRefused();
  }

  onWindowUpdate(id: number, increment: number): void {
    if (id === 0) this.connectionWindow += increment;
    else if (id === this.id) this.streamWindow += increment;
    this.sendBody();
  }

  onSettings({ initialWindow, tableBytes }: PeerSettings): void {
    this.hasSmallTable ||= tableBytes < TABLE_BYTES;
    this.streamWindow += (initialWindow ?? this.initialWindow) - this.initialWindow;
    this.initialWindow = initialWindow ?? this.initialWindow;
    this.acknowledge(FrameType.Settings, NOTHING);
    this.sendBody();
  }

  onPing(bytes: Buffer, start: number, end: number): void {
    this.acknowledge(FrameType.Ping, bytes.subarray(start, end));
  }

  onOtherFrame(): void {}

  private acknowledge(type: FrameType, payload: Buffer): void {
    if (++this.acknowledged > MAX_ACKNOWLEDGED) {
      throw new ConnectionFault(ErrorCode.EnhanceYourCalm, 'sent too many control frames');
    }
    this.send(type, Flag.Ack, 0, payload);
  }

  private isOpen(id: number): boolean {
    return id === this.id && this.outcome === null;
  }

  /** As the loss of the connection, which on a kept one only means that the probe is sent again. */
  private onRefused(): void {
    this.socket.destroy(new Error('stream refused'));
  }

  private conclude(trailers: Fields): void {
    this.outcome = this.reply === null ? fail('stream ended early') : this.request.judge(this.reply, trailers);
    this.isReusable = this.unsent.length === 0 && !this.isGoingAway;
  }

  private sendBody(): void {
    for (;;) {
      const { unsent } = this;
      const length = Math.min(unsent.length, this.connectionWindow, this.streamWindow, MAX_PAYLOAD_BYTES);
      if (length <= 0) return;
      this.unsent = unsent.subarray(length);
      this.connectionWindow -= length;
      this.streamWindow -= length;
      const flags = length === unsent.length ? Flag.EndStream : Flag.None;
      this.send(FrameType.Data, flags, this.id, unsent.subarray(0, length));
    }
  }

  /** The frames of one tick leave in one write. */
  private send(type: FrameType, flags: number, id: number, payload: Buffer): void {
    const { socket } = this;
    const frame = Buffer.concat([Buffer.alloc(FRAME_HEAD_BYTES), payload]);
    writeFrameHead(frame, 0, type, flags, id, payload.length);
    if (socket.writableCorked === 0) {
      socket.cork();
      process.nextTick(() => socket.uncork());
    }
    socket.write(frame);
  }
}

const sessions = new WeakMap<Socket, Session>();

export function http2Dialogue(request: Http2ProbeRequest): Dialogue {
  let session: Session | undefined;
  return {
    request: '',
    from: request.from,
    get reusable() {
      return session?.isReusable;
    },
    get isUnanswered() {
      return session?.reply === null;
    },
    begin(socket) {
      session = sessions.get(socket) ?? new Session(socket, request);
      sessions.set(socket, session);
      session.open(request);
    },
    onData: (bytes) => session?.read(bytes) ?? null,
  };
}
