/**
 * An HTTP/2 client, frame by frame. It sends the requests of traffic.js, one stream after another. With `together`, it
 * opens all streams first and then ends them in order. `window` is the size of each stream's window, and
 * `lastWords` are frames that follow the last reply.
 *
 * A request may also have `pseudo` (pairs in place of the usual pseudo-fields), `verbatim` (pairs that follow its fields
 * as they are), `padding`, `priority`, `pieces` (frames for its head), `indexed` and `before` (bytes of other frames).
 */
import { HpackDecoder } from '../../../packages/core/src/http2/hpack-decoder.ts';
import * as h2 from '../../support/http2-wire.js';
import { EndedEarly, Wire } from '../../support/wire.js';
import { connect } from '../connect.js';
import { bodyOf, byName, splitField } from '../traffic.js';

const OF_THE_CONNECTION = new Set(['connection', 'keep-alive', 'proxy-connection', 'transfer-encoding', 'upgrade']);
const FIRST_WINDOW = 65_535;
const FRAME_BYTES = 16_000;

const pairsOf = (lines = []) =>
  lines
    .map(splitField)
    .map(([name, value]) => [name.toLowerCase(), value])
    .filter(([name]) => !OF_THE_CONNECTION.has(name));

function cut(text, size) {
  return Array.from({ length: Math.ceil(text.length / size) }, (_, at) => text.slice(at * size, (at + 1) * size));
}

function padded(type, flags, id, payload, padding) {
  if (padding === undefined) return h2.frame(type, flags, id, payload);
  return h2.frame(type, flags | h2.PADDED, id, String.fromCharCode(padding) + payload + '\0'.repeat(padding));
}

function encodeHead(id, pairs, ends, { padding, priority, pieces = 1, indexed }) {
  const block = h2.block(pairs, { indexed });
  const [first = '', ...rest] = cut(block, Math.min(FRAME_BYTES, Math.ceil(block.length / pieces) || 1));
  const flags = (ends && h2.END_STREAM) | (rest.length === 0 && h2.END_HEADERS) | (priority && h2.HAS_PRIORITY);
  const continued = rest.map((part, at) =>
    h2.frame(h2.CONTINUATION, at === rest.length - 1 && h2.END_HEADERS, id, part),
  );
  return padded(h2.HEADERS, flags, id, (priority ? `${h2.word(0)}\x0f` : '') + first, padding) + continued.join('');
}

export function pseudoFields({ method = 'GET', target = '/', host = 'site.test' }, scheme) {
  const [, authority = host, path = target] = /^https?:\/\/([^/?]*)(.*)$/s.exec(target) ?? [];
  const pairs = Object.entries({ ':method': method, ':scheme': scheme, ':path': path, ':authority': authority });
  return pairs.filter(([, value]) => value !== null);
}

/** How much of a reply that is cut short gets through depends on buffers. */
const cutShort = (reset) => ({ incomplete: true, reset });

class Session {
  #decoder = new HpackDecoder();
  #streams = new Map();
  #window = FIRST_WINDOW;
  #streamWindow = FIRST_WINDOW;
  #block = '';

  constructor(wire, { tls, window = h2.MAX_WINDOW }) {
    Object.assign(this, { wire, scheme: tls ? 'https' : 'http', returnsWindow: window < h2.MAX_WINDOW });
    wire.write(h2.PREFACE + h2.initialWindow(window) + h2.widen(0, h2.MAX_WINDOW - FIRST_WINDOW));
  }

  /** No stream is opened before the server's settings are known, or its limits would apply by chance. */
  async greet() {
    while (!this.settings) await this.#read();
  }

  open(request) {
    const id = 2 * this.#streams.size + 1;
    const stream = { id, request, window: this.#streamWindow, reply: {}, body: '' };
    this.#streams.set(id, stream);
    const sized = request.body !== undefined && request.framing !== 'chunked';
    const pairs = [
      ...(request.pseudo ?? pseudoFields(request, this.scheme)),
      ...pairsOf([...(request.fields ?? []), ...(sized ? [`Content-Length: ${bodyOf(request).length}`] : [])]),
      ...(request.verbatim ?? []),
    ];
    this.wire.socket.cork();
    this.wire.write((request.before ?? '') + encodeHead(id, pairs, request.body === undefined, request));
    process.nextTick(() => this.wire.socket.uncork());
    return stream;
  }

  /** Sends the body, and gives the reply. */
  async finish(stream) {
    const { id, request } = stream;
    const { padding, chunkSize = FRAME_BYTES, trailers = [] } = request;
    const pieces = request.body === undefined ? [] : cut(bodyOf(request), Math.min(chunkSize, FRAME_BYTES));
    if (request.body !== undefined && (pieces.length === 0 || request.framing === 'chunked')) pieces.push('');
    for (const [at, piece] of pieces.entries()) {
      const ends = at === pieces.length - 1 && trailers.length === 0;
      const frame = padded(h2.DATA, ends && h2.END_STREAM, id, piece, padding);
      const cost = frame.length - 9;
      while (!stream.done && Math.min(this.#window, stream.window) < cost) await this.#read();
      if (stream.done) break;
      this.#window -= cost;
      stream.window -= cost;
      this.wire.write(frame);
    }
    if (pieces.length > 0 && trailers.length > 0 && !stream.done)
      this.wire.write(encodeHead(id, pairsOf(trailers), true, {}));
    while (!stream.done) await this.#read();
    return stream.done;
  }

  /** Whatever the server says right after its last reply comes before the answer to this. */
  async settle(frames = '') {
    this.wire.write(frames + h2.PING_FRAME);
    while (this.goAway === undefined && (await this.#read()) !== h2.PING);
  }

  async #read() {
    const head = Buffer.from(await this.wire.read(9), 'latin1');
    this.isHttp1 = head.latin1Slice(0, 5) === 'HTTP/';
    if (this.isHttp1) throw new EndedEarly('not HTTP/2');
    const payload = Buffer.from(await this.wire.read(head.readUIntBE(0, 3)), 'latin1');
    const [type, flags] = head.subarray(3);
    const id = head.readUInt32BE(5);
    const stream = this.#streams.get(id) ?? (id > 0 ? { reply: {} } : null);
    if (type === h2.SETTINGS && !(flags & h2.ACK)) this.#onSettings(payload);
    else if (type === h2.WINDOW_UPDATE && stream) stream.window += payload.readUInt32BE(0);
    else if (type === h2.WINDOW_UPDATE) this.#window += payload.readUInt32BE(0);
    else if (type === h2.GOAWAY) this.goAway ||= payload.readUInt32BE(4);
    else if (type === h2.RST_STREAM && stream) stream.done ??= cutShort(payload.readUInt32BE(0));
    else if (type === h2.DATA) this.#onData(stream, flags, payload);
    else if (type === h2.HEADERS || type === h2.CONTINUATION) this.#onHead(stream, type, flags, payload);
    return type;
  }

  #onSettings(payload) {
    this.settings = {};
    for (let at = 0; at < payload.length; at += 6)
      this.settings[payload.readUInt16BE(at)] = payload.readUInt32BE(at + 2);
    this.#streamWindow = this.settings[4] ?? FIRST_WINDOW;
    this.wire.write(h2.frame(h2.SETTINGS, h2.ACK, 0));
  }

  #onData(stream, flags, payload) {
    stream.body += payload.latin1Slice();
    if (flags & h2.END_STREAM) this.#onEnd(stream);
    else if (this.returnsWindow && payload.length > 0) this.wire.write(h2.widen(stream.id, payload.length));
  }

  #onHead(stream, type, flags, payload) {
    if (type === h2.HEADERS) stream.ends = flags & h2.END_STREAM;
    this.#block += payload.latin1Slice();
    if (!(flags & h2.END_HEADERS)) return;
    const bytes = Buffer.from(this.#block, 'latin1');
    this.#block = '';
    const decoded = this.#decoder.decode(bytes, 0, bytes.length).map(({ name, value }) => [name, value]);
    const { ':status': [status] = [], ...fields } = byName(decoded);
    const { reply } = stream;
    if (status === undefined) reply.trailers = fields;
    else if (status < 200 && !stream.ends) reply.interim = [...(reply.interim ?? []), { status, fields }];
    else Object.assign(reply, { status: Number(status), fields });
    if (stream.ends) this.#onEnd(stream);
  }

  #onEnd(stream) {
    stream.done ??= { ...stream.reply, body: stream.body };
  }
}

export async function visit(plan, run) {
  const socket = await connect(plan.tls ? { ...plan, tls: { ...plan.tls, ALPNProtocols: ['h2'] } } : plan, run);
  if (!socket) return { handshake: 'failed' };
  const session = new Session(new Wire(socket, { patient: true }), plan);
  const { requests = [], together } = plan;
  const replies = [];
  try {
    await session.greet();
    const opened = together ? requests.map((request) => session.open(request)) : [];
    for (const [index, request] of requests.entries()) {
      if (!together && session.goAway !== undefined) break;
      replies.push(await session.finish(opened[index] ?? session.open(request)));
      await session.settle();
    }
    if (plan.lastWords && session.goAway === undefined) await session.settle(plan.lastWords);
  } catch (error) {
    if (!(error instanceof EndedEarly)) throw error;
    if (session.isHttp1) replies.push({ inHttp1: true });
    if (session.settings && replies.length < requests.length && !session.goAway) replies.push({ incomplete: true });
  }
  return { replies, streams: session.settings?.[3], goAway: session.goAway };
}
