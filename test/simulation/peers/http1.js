/** An HTTP/1 client and backend, written without the codec that they test. */
import { after } from '../machine/event-loop.js';
import { random } from '../random.js';
import { backendMishap, fault, quote } from '../run.js';
import { inPieces } from './content.js';
import { Served } from './served.js';

const CHUNKED = -1;
const UNTIL_CLOSE = Infinity;

export const fieldLines = (fields) =>
  Object.entries(fields).reduce((text, [name, value]) => `${text}${name}: ${value}\r\n`, '');
const chunk = (text, isLast) => (text && `${text.length.toString(16)}\r\n${text}\r\n`) + (isLast ? '0\r\n\r\n' : '');

function framingOf(fields, otherwise) {
  if (fields['transfer-encoding'] === undefined) return Number(fields['content-length'] ?? otherwise);
  if (fields['content-length'] !== undefined) fault('a head has both a length and chunks');
  return CHUNKED;
}

/** A subclass has `onHead(words, fields)`, which gives the framing or null for no message, `onBody` and `onMessageEnd`. */
class Reader {
  #text = '';
  #read = this.#readHead;
  #left = 0;
  #isChunked = false;

  constructor(wire) {
    this.wire = wire;
  }

  get endsAtClose() {
    return this.#left === UNTIL_CLOSE;
  }

  onData(text) {
    this.#text += text;
    while (this.#text !== '' && this.wire.peer === this && this.#read());
  }

  /** After a 101. */
  yieldTo(peer) {
    this.wire.peer = peer;
    peer.onData(this.#text);
  }

  #upTo(mark) {
    const at = this.#text.indexOf(mark);
    if (at < 0) return null;
    const found = this.#text.slice(0, at);
    this.#text = this.#text.slice(at + mark.length);
    return found;
  }

  #readHead() {
    const head = this.#upTo('\r\n\r\n');
    if (head === null) return false;
    const [first, ...lines] = head.split('\r\n');
    if (!/^(HTTP\/1\.1 \d{3} |[A-Z]+ \/\S* HTTP\/1\.[01]$)/.test(first)) return fault(`no head: ${quote(head)}`);
    const fields = {};
    for (const line of lines)
      fields[line.slice(0, line.indexOf(':')).toLowerCase()] = line.slice(line.indexOf(':') + 2);
    const framing = this.onHead(first.split(' '), fields);
    this.#isChunked = framing === CHUNKED;
    this.#left = framing;
    if (framing === 0) this.onMessageEnd();
    else if (framing !== null) this.#read = this.#isChunked ? this.#readChunkSize : this.#readBody;
    return true;
  }

  #readBody() {
    const piece = this.#text.slice(0, this.#left);
    this.#text = this.#text.slice(piece.length);
    this.#left -= piece.length;
    this.onBody(piece);
    if (this.#left > 0) return false;
    this.#read = this.#isChunked ? this.#readChunkEnd : this.#readHead;
    if (!this.#isChunked) this.onMessageEnd();
    return true;
  }

  #readChunkSize() {
    const line = this.#upTo('\r\n');
    if (line === null) return false;
    if (!/^[0-9a-f]+$/.test(line)) return fault(`no chunk size: ${quote(line)}`);
    this.#left = Number.parseInt(line, 16);
    this.#isChunked = this.#left > 0;
    this.#read = this.#isChunked ? this.#readBody : this.#readChunkEnd;
    return true;
  }

  #readChunkEnd() {
    const line = this.#upTo('\r\n');
    if (line === null) return false;
    if (line !== '') return fault(`bytes after a chunk: ${quote(line)}`);
    this.#read = this.#isChunked ? this.#readChunkSize : this.#readHead;
    if (!this.#isChunked) this.onMessageEnd();
    return true;
  }
}

export class Http1Client extends Reader {
  #requests;
  #isOld = random.chance(0.15);
  #pipelines = !this.#isOld && random.chance(0.25);
  #sent = 0;
  #answered = 0;
  #isSending = false;

  constructor(wire, requests) {
    super(wire);
    this.#requests = requests;
    this.#sendNext();
  }

  #sendNext() {
    const request = this.#requests[this.#sent];
    if (request === undefined || request.isTurnedAway || this.#isSending) return;
    const previous = this.#requests[this.#sent - 1];
    if (this.#sent > this.#answered && (!this.#pipelines || previous.talk)) return;
    this.#sent++;
    const { method, uri, body } = request;
    const fields = { host: 'simulation', ...request.fields };
    const isChunked = body !== null && !request.statesLength && !this.#isOld;
    if (isChunked) fields['transfer-encoding'] = 'chunked';
    else if (body !== null) fields['content-length'] = body.length;
    if (body !== null && !this.#isOld && random.chance(0.1)) fields.expect = '100-continue';
    if (request.talk && !this.#isOld) Object.assign(fields, { connection: 'upgrade', upgrade: 'talk' });
    else if (this.#isOld) fields.connection = 'keep-alive';
    else if (random.chance(0.1)) fields.connection = 'close';
    this.wire.write(`${method} ${uri} HTTP/1.${this.#isOld ? 0 : 1}\r\n${fieldLines(fields)}\r\n`);
    this.#isSending = true;
    inPieces(body ?? '', (text, isLast) => {
      this.wire.write(isChunked ? chunk(text, isLast) : text);
      this.#isSending = !isLast;
      request.isSent = isLast;
      if (isLast) this.#sendNext();
    });
  }

  get #current() {
    return this.#requests[this.#answered];
  }

  onHead([, code], fields) {
    const [request, status] = [this.#current, Number(code)];
    if (status === 100) return null;
    if (this.#answered >= this.#sent) throw new Error(`${this.wire.name} got a reply that it did not ask for`);
    request.onHead(status, fields);
    if (fields.connection !== 'keep-alive') {
      for (const later of this.#requests.slice(this.#answered + 1)) later.isTurnedAway = true;
    }
    if (status !== 101) return request.method === 'HEAD' ? 0 : framingOf(fields, UNTIL_CLOSE);
    request.onEnd();
    this.yieldTo(request.talk.join('client', this.wire));
    return null;
  }

  onBody(text) {
    this.#current.onBody(text);
  }

  onMessageEnd() {
    this.#current.onEnd();
    if (++this.#answered < this.#requests.length) after(random.pick(0, 0, 20), () => this.#sendNext());
    else if (random.chance(0.8)) this.wire.close();
  }

  onEnd(isReset) {
    if (this.endsAtClose && !isReset) this.#current.onEnd();
    this.wire.close();
  }
}

export class Http1Backend extends Reader {
  endsByLength = true;
  #served = null;
  #isOld = false;
  #isChunked = false;
  #closes = false;
  #isBusy = false;

  onHead([method, uri, version], fields) {
    if (this.#isBusy) fault(`${this.wire.name} got a request before it had answered the last`);
    this.#isBusy = true;
    this.#isOld = version === 'HTTP/1.0';
    this.#closes ||= this.#isOld || fields.connection === 'close' || random.chance(0.1);
    this.#served = new Served(method, uri, fields, this);
    return framingOf(fields, 0);
  }

  onBody(text) {
    this.#served.onBody(text);
  }

  onMessageEnd() {
    this.#served.onEnd();
  }

  onEnd() {
    this.wire.close();
  }

  head(reply) {
    const { wire } = this;
    const fields = { ...reply.fields };
    if (backendMishap()) {
      wire.write('not a head\r\n\r\n');
      return wire.close();
    }
    if (reply.status === 101) {
      this.#closes = this.#isChunked = false;
      wire.write(`HTTP/1.1 101 Switching\r\n${fieldLines({ ...fields, connection: 'upgrade', upgrade: 'talk' })}\r\n`);
      return this.yieldTo(reply.request.talk.join('backend', wire));
    }
    const isOpenEnded = reply.hasBody && !reply.statesLength;
    // An early answer may be followed by a reset, so only its framing can say that it is whole.
    wire.closeEndsBody = isOpenEnded && this.#served.isWhole && (this.#isOld || random.chance(0.3));
    this.#isChunked = isOpenEnded && !wire.closeEndsBody;
    this.#closes ||= wire.closeEndsBody;
    if (this.#isChunked) fields['transfer-encoding'] = 'chunked';
    if (this.#closes) fields.connection = 'close';
    wire.write(`HTTP/1.1 ${reply.status} Said\r\n${fieldLines(fields)}\r\n`);
  }

  body(text, isLast) {
    this.wire.write(this.#isChunked ? chunk(text, isLast) : text);
    if (!isLast) return;
    this.#isBusy = false;
    if (this.#closes) this.wire.close();
  }
}
