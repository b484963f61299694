/** A FastCGI backend, written without the codec that it tests. */
import { random } from '../random.js';
import { fault, remark } from '../run.js';
import { fieldLines } from './http1.js';
import { Served } from './served.js';

const [BEGIN_REQUEST, END_REQUEST, PARAMS, STDIN, STDOUT, STDERR] = [1, 3, 4, 5, 6, 7];
const MAX_CONTENT = 65_535;

function record(type, content) {
  const padding = random.pick(0, 0, 5);
  const head = String.fromCharCode(1, type, 0, 1, content.length >> 8, content.length & 255, padding, 0);
  return head + content + '\0'.repeat(padding);
}

/** No name or value here has 128 bytes, so each length is one byte. */
function readParams(text) {
  const params = {};
  for (let at = 0; at < text.length; ) {
    const value = at + 2 + text.charCodeAt(at);
    const end = value + text.charCodeAt(at + 1);
    params[
      text
        .slice(at + 2, value)
        .replace(/^HTTP_/, '')
        .replaceAll('_', '-')
        .toLowerCase()
    ] = text.slice(value, end);
    at = end;
  }
  return params;
}

export class FastCgiBackend {
  #text = '';
  #params = '';
  #served = null;
  #keeps = false;

  constructor(wire) {
    this.wire = wire;
  }

  onData(text) {
    this.#text += text;
    while (this.#text.length >= 8) {
      const all = this.#text;
      const end = 8 + all.charCodeAt(4) * 256 + all.charCodeAt(5);
      if (all.length < end + all.charCodeAt(6)) return;
      this.#text = all.slice(end + all.charCodeAt(6));
      this.#onRecord(all.charCodeAt(1), all.slice(8, end));
    }
  }

  onEnd() {
    this.wire.close();
  }

  head({ status, fields }) {
    if (random.chance(0.1)) this.wire.write(record(STDERR, 'a warning'));
    this.#print(`Status: ${status}\r\n${fieldLines(fields)}\r\n`);
  }

  body(text, isLast) {
    this.#print(text);
    if (!isLast) return;
    this.wire.write(record(STDOUT, '') + record(END_REQUEST, '\0'.repeat(8)));
    if (!this.#keeps) this.wire.close();
  }

  #print(text) {
    for (let at = 0; at < text.length; at += MAX_CONTENT)
      this.wire.write(record(STDOUT, text.slice(at, at + MAX_CONTENT)));
  }

  #onRecord(type, content) {
    remark(this.wire.name, () => `reads a record of type ${type}: ${content.length} bytes`);
    if (type === BEGIN_REQUEST) {
      if (this.#served?.isWhole === false) fault(`${this.wire.name} got a request in the middle of another`);
      this.#keeps = content.charCodeAt(2) === 1;
      this.#params = '';
    } else if (type === PARAMS && content !== '') this.#params += content;
    else if (type === PARAMS) {
      const params = readParams(this.#params);
      this.#served = new Served(params['request-method'], params['document-uri'], params, this);
    } else if (type !== STDIN) fault(`${this.wire.name} got a record of type ${type}`);
    else if (content === '') this.#served.onEnd();
    else this.#served.onBody(content);
  }
}
