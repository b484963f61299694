/** An HTTP/2 client or backend frame by frame, for what a well-behaved library will not do. */
import * as h2 from '../../packages/core/src/http2/frames.test-support.js';
import { HpackDecoder } from '../../packages/core/src/http2/hpack-decoder.ts';
import { connect } from './wire.js';

export * from '../../packages/core/src/http2/frames.test-support.js';

export const [NO_ERROR, PROTOCOL_ERROR, INTERNAL_ERROR, FLOW_CONTROL_ERROR] = [0, 1, 2, 3];
export const [STREAM_CLOSED, REFUSED_STREAM, CANCEL, COMPRESSION_ERROR, ENHANCE_YOUR_CALM] = [5, 7, 8, 9, 11];
export const MAX_WINDOW = 2 ** 31 - 1;

export const headers = (stream, pairs, ends = true) =>
  h2.frame(h2.HEADERS, h2.END_HEADERS | (ends ? h2.END_STREAM : 0), stream, h2.block(pairs));
export const get = (stream, path, more) => headers(stream, h2.requestFields('GET', path, more));
export const post = (stream, path, more) => headers(stream, h2.requestFields('POST', path, more), false);
export const data = (stream, text, ends = false) => h2.frame(h2.DATA, ends ? h2.END_STREAM : 0, stream, text);
export const reset = (stream, code = CANCEL) => h2.frame(h2.RST_STREAM, 0, stream, h2.word(code));
export const goAway = (last) => h2.frame(h2.GOAWAY, 0, 0, h2.word(last) + h2.word(NO_ERROR));
export const widen = (stream, increment) => h2.frame(h2.WINDOW_UPDATE, 0, stream, h2.word(increment));
export const initialWindow = (bytes) => h2.frame(h2.SETTINGS, 0, 0, h2.setting(4, bytes));
export const PING_FRAME = h2.frame(h2.PING, 0, 0, 'pingping');

/** `count` texts in a row, one for each stream from 1 on. */
export const forStreams = (count, textOf) => Array.from({ length: count }, (_, at) => textOf(2 * at + 1)).join('');

class Http2Wire {
  /** All that have been read. */
  frames = [];
  #block = '';
  #decoder = new HpackDecoder();

  constructor(wire) {
    this.wire = wire;
  }

  write(...texts) {
    this.wire.write(texts.join(''));
    return this;
  }

  /** The first frame that passes the test, whether it has been read or is still to come. */
  async find(test) {
    let found = this.frames.find(test);
    while (found === undefined) found = [await this.next()].find(test);
    return found;
  }

  /** Reads all that the server had to say to what has been written so far, short of waiting for a backend. */
  async settle() {
    for (let round = 0; round < 2; round++) {
      this.write(PING_FRAME);
      while ((await this.next()).type !== h2.PING);
    }
  }

  /** What has been read of a stream: `{ status, headers, body, ended, reset }`. */
  seen(stream) {
    const own = this.frames.filter((frame) => frame.stream === stream);
    const fields = own.findLast((frame) => frame.headers?.[':status'])?.headers;
    return {
      status: fields && Number(fields[':status']),
      headers: fields,
      body: own.map(({ type, payload }) => (type === h2.DATA ? payload : '')).join(''),
      ended: own.some(({ ends }) => ends),
      reset: own.find(({ type }) => type === h2.RST_STREAM)?.code,
    };
  }

  /** Waits for the end or the reset of a stream. */
  async reply(stream) {
    await this.find((frame) => frame.stream === stream && (frame.ends || frame.type === h2.RST_STREAM));
    return this.seen(stream);
  }

  /** Gives `{ code, last }`. */
  async goAway() {
    const { code, last } = await this.find(({ type }) => type === h2.GOAWAY);
    return { code, last };
  }

  async next() {
    const head = Buffer.from(await this.wire.read(9), 'latin1');
    const payload = await this.wire.read(head.readUIntBE(0, 3));
    const bytes = Buffer.from(payload, 'latin1');
    const [type, flags] = head.subarray(3);
    const ends = type <= h2.HEADERS && (flags & h2.END_STREAM) !== 0;
    const frame = { type, flags, stream: head.readUInt32BE(5), payload, ends };
    if (type === h2.RST_STREAM) frame.code = bytes.readUInt32BE(0);
    if (type === h2.GOAWAY) Object.assign(frame, { last: bytes.readUInt32BE(0), code: bytes.readUInt32BE(4) });
    if (type === h2.HEADERS || type === h2.CONTINUATION) this.#block += payload;
    if (this.#block !== '' && (flags & h2.END_HEADERS) !== 0) {
      const block = Buffer.from(this.#block, 'latin1');
      this.#block = '';
      frame.pairs = this.#decoder.decode(block, 0, block.length).map(({ name, value }) => [name, value]);
      frame.headers = Object.fromEntries(frame.pairs);
    }
    this.frames.push(frame);
    return frame;
  }
}

/** Connects and greets. `options` are those of `connect`. */
export async function connectHttp2(t, target, options) {
  return new Http2Wire(await connect(t, target, options)).write(h2.PREFACE, h2.frame(h2.SETTINGS, 0, 0));
}

/** The backend's side: reads the preface, and greets with these settings. */
export async function acceptHttp2(wire, ...settings) {
  const preface = await wire.read(h2.PREFACE.length);
  if (preface !== h2.PREFACE) throw new Error(`no HTTP/2 preface: ${JSON.stringify(preface)}`);
  return new Http2Wire(wire).write(h2.frame(h2.SETTINGS, 0, 0, settings.join('')), h2.frame(h2.SETTINGS, h2.ACK, 0));
}
