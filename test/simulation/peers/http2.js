/** An HTTP/2 client and backend. Only the decoding of field blocks is Evenkeel's own. */
import * as h2 from '../../../packages/core/src/http2/frames.test-support.js';
import { HpackDecoder } from '../../../packages/core/src/http2/hpack-decoder.ts';
import { after } from '../machine/event-loop.js';
import { random } from '../random.js';
import { backendMishap, fault, isCalm, mishap, note, remark } from '../run.js';
import { inPieces } from './content.js';
import { Served } from './served.js';

const [NO_ERROR, INTERNAL_ERROR, REFUSED_STREAM, CANCEL] = [0, 2, 7, 8];
const [MAX_STREAMS, INITIAL_WINDOW] = [3, 4];
const DEFAULT_WINDOW = 65_535;
const MAX_PAYLOAD = 16_384;

function numberAt(text, start, length) {
  let value = 0;
  for (let at = start; at < start + length; at++) value = value * 256 + text.charCodeAt(at);
  return value;
}

const TYPES = 'DATA HEADERS PRIORITY RST_STREAM SETTINGS PUSH_PROMISE PING GOAWAY WINDOW_UPDATE CONTINUATION'.split(
  ' ',
);

function describe(type, flags, id, payload) {
  const hasNumber = [h2.RST_STREAM, h2.GOAWAY, h2.WINDOW_UPDATE].includes(type);
  const content = hasNumber ? numberAt(payload, payload.length - 4, 4) : `${payload.length} bytes`;
  return `${TYPES[type]} on stream ${id}: ${content}${flags & 1 ? (id === 0 ? ', ACK' : ', END_STREAM') : ''}`;
}

/** A subclass has `onFields(id, fields, ends)` and `onGoAway(last)`. A stream's `receiver` has `onBody` and `onEnd`. */
class Endpoint {
  streams = new Map();
  #text = '';
  #mishap;
  #skip;
  #decoder = new HpackDecoder();
  #window = DEFAULT_WINDOW;
  #peerInitialWindow = DEFAULT_WINDOW;
  #initialWindow = random.pick(100, 2000, DEFAULT_WINDOW, DEFAULT_WINDOW);
  /** What Evenkeel may still send on the connection. */
  #granted = DEFAULT_WINDOW;

  constructor(wire, isClient, settings = '') {
    this.wire = wire;
    this.#mishap = isClient ? mishap : backendMishap;
    this.#skip = isClient ? 0 : h2.PREFACE.length;
    if (isClient) wire.write(h2.PREFACE);
    this.send(h2.SETTINGS, 0, 0, h2.setting(INITIAL_WINDOW, this.#initialWindow) + settings);
  }

  send(type, flags, id, payload = '') {
    remark(this.wire.name, () => `writes ${describe(type, flags, id, payload)}`);
    this.wire.write(h2.frame(type, flags, id, payload));
  }

  open(id, receiver) {
    const stream = { id, receiver, credit: 0, unsent: '', ends: false, isReset: false, isStarved: this.#mishap() };
    Object.assign(stream, { received: 0, hasEnded: false, onSent: null });
    this.streams.set(id, stream);
    return stream;
  }

  sendFields(stream, pairs, ends) {
    if (stream.isReset) return;
    this.send(h2.HEADERS, h2.END_HEADERS | (ends ? h2.END_STREAM : 0), stream.id, h2.block(pairs));
    if (ends) stream.onSent?.();
  }

  sendBody(stream, text, isLast) {
    if (this.#mishap()) this.reset(stream, random.pick(CANCEL, INTERNAL_ERROR, NO_ERROR));
    stream.unsent += text;
    stream.ends = isLast;
    this.#flush(stream);
  }

  reset(stream, code) {
    if (stream.isReset) return;
    stream.isReset = true;
    this.send(h2.RST_STREAM, 0, stream.id, h2.word(code));
  }

  onData(text) {
    this.#text += text;
    while (this.#text.length >= this.#skip + 9) {
      const [all, at] = [this.#text, this.#skip];
      const end = at + 9 + numberAt(all, at, 3);
      if (all.length < end) return;
      this.#text = all.slice(end);
      this.#skip = 0;
      this.#onFrame(all.charCodeAt(at + 3), all.charCodeAt(at + 4), numberAt(all, at + 5, 4), all.slice(at + 9, end));
    }
  }

  onEnd() {
    this.wire.close();
  }

  #onFrame(type, flags, id, payload) {
    remark(this.wire.name, () => `reads ${describe(type, flags, id, payload)}`);
    const stream = this.streams.get(id);
    const ends = (flags & h2.END_STREAM) !== 0;
    if (type === h2.DATA || type === h2.HEADERS) {
      if (stream?.hasEnded) return fault(`${this.wire.name} got a frame after the end of stream ${id}`);
      if (type === h2.DATA) this.#onBody(stream, payload, ends);
      else this.onFields(id, this.#decode(payload));
      if (ends) this.#onStreamEnd(this.streams.get(id));
    } else if (type === h2.RST_STREAM && stream) {
      stream.isReset = stream.hasEnded = true;
    } else if (type === h2.SETTINGS && !(flags & h2.ACK)) {
      for (let at = 0; at < payload.length; at += 6) {
        if (numberAt(payload, at, 2) === INITIAL_WINDOW) this.#peerInitialWindow = numberAt(payload, at + 2, 4);
      }
      this.send(h2.SETTINGS, h2.ACK, 0);
    } else if (type === h2.WINDOW_UPDATE) {
      if (id === 0) this.#window += numberAt(payload, 0, 4);
      else if (stream) stream.credit += numberAt(payload, 0, 4);
    } else if (type === h2.PING && !(flags & h2.ACK)) this.send(h2.PING, h2.ACK, 0, payload);
    else if (type === h2.GOAWAY) {
      if (isCalm() && numberAt(payload, 4, 4) !== NO_ERROR) fault(`${this.wire.name} is sent away with an error`);
      this.onGoAway(numberAt(payload, 0, 4));
    }
    if (type === h2.SETTINGS || type === h2.WINDOW_UPDATE) for (const each of this.streams.values()) this.#flush(each);
  }

  #decode(block) {
    const fields = {};
    for (const { name, value } of this.#decoder.decode(Buffer.from(block, 'latin1'), 0, block.length))
      fields[name] = value;
    remark(this.wire.name, () => JSON.stringify(fields));
    return fields;
  }

  /** A stream's window grows, so that a large body does not take thousands of frames. */
  #onBody(stream, text, ends) {
    this.#granted -= text.length;
    if (this.#granted < 0) fault(`${this.wire.name} got more than its window`);
    if (this.#granted < DEFAULT_WINDOW / 2) {
      this.send(h2.WINDOW_UPDATE, 0, 0, h2.word(DEFAULT_WINDOW - this.#granted));
      this.#granted = DEFAULT_WINDOW;
    }
    if (stream.isReset || text === '') return;
    stream.receiver.onBody(text);
    stream.received += text.length;
    const needsMore = !ends && !stream.isStarved && stream.received >= this.#initialWindow / 2;
    if (needsMore) this.send(h2.WINDOW_UPDATE, 0, stream.id, h2.word(3 * text.length));
  }

  #onStreamEnd(stream) {
    stream.hasEnded = true;
    if (!stream.isReset) stream.receiver.onEnd();
  }

  #flush(stream) {
    while (!stream.isReset && (stream.unsent !== '' || stream.ends)) {
      const room = Math.max(0, Math.min(MAX_PAYLOAD, this.#window, this.#peerInitialWindow + stream.credit));
      if (room === 0 && stream.unsent !== '') return;
      const piece = stream.unsent.slice(0, room);
      stream.unsent = stream.unsent.slice(room);
      stream.credit -= piece.length;
      this.#window -= piece.length;
      const ends = stream.ends && stream.unsent === '';
      this.send(h2.DATA, ends ? h2.END_STREAM : 0, stream.id, piece);
      if (!ends) continue;
      stream.ends = false;
      stream.onSent?.();
    }
  }
}

export class Http2Client extends Endpoint {
  #requests;
  #isUnderstood = null;
  #lastAllowed = Infinity;

  constructor(wire, requests) {
    super(wire, true);
    this.#requests = requests;
    this.#start(0);
  }

  /** Where HTTP/2 is off, the preface gets an error of HTTP/1. */
  onData(text) {
    this.#isUnderstood ??= !text.startsWith('H');
    if (this.#isUnderstood) return super.onData(text);
    this.onGoAway(0);
    this.wire.close();
  }

  #start(index) {
    const request = this.#requests[index];
    if (request === undefined || this.#lastAllowed !== Infinity) return;
    const { method, uri, body } = request;
    const stream = this.open(2 * index + 1, {
      onBody: (text) => request.onBody(text),
      onEnd: () => {
        request.onEnd();
        if (this.#requests.every(({ reply }) => reply?.isWhole) && random.chance(0.8)) this.wire.close();
      },
    });
    const fields = Object.entries(request.fields);
    if (body !== null && request.statesLength) fields.push(['content-length', String(body.length)]);
    this.sendFields(stream, h2.requestFields(method, uri, fields), body === null);
    stream.onSent = () => {
      request.isSent = true;
    };
    if (body !== null)
      after(random.pick(0, 5), () => inPieces(body, (text, isLast) => this.sendBody(stream, text, isLast)));
    if (mishap(2)) after(random.between(0, 60), () => this.reset(stream, CANCEL));
    after(random.pick(0, 0, 5, 50), () => this.#start(index + 1));
  }

  onFields(id, fields) {
    const status = Number(fields[':status']);
    if (status >= 200) this.#requests[(id - 1) / 2].onHead(status, fields);
  }

  onGoAway(last) {
    this.#lastAllowed = last;
    for (const request of this.#requests.slice((last + 1) >> 1)) request.isTurnedAway = true;
  }
}

export class Http2Backend extends Endpoint {
  #lastAllowed = Infinity;

  constructor(wire) {
    super(wire, false, h2.setting(MAX_STREAMS, random.pick(1, 2, 100)));
  }

  /** A stream that is refused, or is beyond a GOAWAY, does not count as having arrived. */
  onFields(id, fields) {
    const stream = this.open(id, null);
    if (this.#lastAllowed === Infinity && backendMishap(2)) {
      this.#lastAllowed = random.pick(id, Math.max(0, id - 2));
      note(this.wire.name, `goes away after stream ${this.#lastAllowed}`);
      this.send(h2.GOAWAY, 0, 0, h2.word(this.#lastAllowed) + h2.word(NO_ERROR));
    }
    stream.isReset = id > this.#lastAllowed;
    if (backendMishap(2)) this.reset(stream, REFUSED_STREAM);
    if (stream.isReset) return;
    let hasData = true;
    stream.onSent = () => stream.hasEnded || random.chance(0.5) || this.reset(stream, NO_ERROR);
    stream.receiver = new Served(fields[':method'], fields[':path'], fields, {
      head: (reply) => {
        hasData = (reply.hasBody && reply.size > 0) || random.chance(0.3);
        this.sendFields(stream, [[':status', String(reply.status)], ...Object.entries(reply.fields)], !hasData);
      },
      body: (text, isLast) => hasData && this.sendBody(stream, text, isLast),
    });
  }

  onGoAway() {}
}
