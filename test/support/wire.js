/** A connection, byte by byte, for clients and backends alike. Text is Latin-1, so a character is a byte. */
import { once } from 'node:events';
import net from 'node:net';
import tls from 'node:tls';
import { endpoint } from './ports.js';
import { defer } from './scope.js';
import { inTime } from './wait.js';

/** The other side ended the connection before it had sent what was waited for. */
export class EndedEarly extends Error {}

export class Wire {
  /** What has arrived and no `read…` has taken. */
  unread = '';
  /** The other side has finished sending, by a close or a reset. */
  ended = false;
  error = null;
  #wake = () => {};

  /** A patient wire waits without a deadline, as a backend does on an idle connection. */
  constructor(socket, { patient = false } = {}) {
    this.socket = socket;
    this.patient = patient;
    socket.setNoDelay(true);
    socket.on('data', (bytes) => {
      this.unread += bytes.toString('latin1');
      this.#wake();
    });
    socket.on('error', (error) => {
      this.error = error;
    });
    for (const event of ['end', 'close']) {
      socket.on(event, () => {
        this.ended = true;
        this.#wake();
      });
    }
  }

  write(data) {
    this.socket.write(data, 'latin1');
    return this;
  }

  /** Closes the sending side only. */
  end(data = '') {
    this.socket.end(data, 'latin1');
    return this;
  }

  close() {
    this.socket.destroy();
  }

  /** Node.js cannot reset under TLS, so such a connection is only cut. */
  reset() {
    if (this.socket.encrypted) this.socket.destroy();
    else this.socket.resetAndDestroy();
  }

  /** Takes everything up to the end of `marker`, a string or a regular expression. */
  readUntil(marker) {
    return this.#take(JSON.stringify(String(marker)), () => {
      const match =
        typeof marker === 'string' ? { index: this.unread.indexOf(marker), 0: marker } : marker.exec(this.unread);
      return match && match.index >= 0 ? match.index + match[0].length : -1;
    });
  }

  read(count) {
    return this.#take(`${count} bytes`, () => (this.unread.length >= count ? count : -1));
  }

  /** Waits for the other side to close, and takes the rest. */
  readToEnd() {
    return this.#take('the end of the connection', () => (this.ended ? this.unread.length : -1));
  }

  /** An HTTP/1 head: `{ head, line, headers }`, with `status`, or `method` and `url`. Names are in lower case. */
  async readHead() {
    const head = await this.readUntil('\r\n\r\n');
    const [line, ...fields] = head.slice(0, -4).split('\r\n');
    const headers = {};
    for (const field of fields) {
      const name = field.slice(0, field.indexOf(':')).toLowerCase();
      const value = field.slice(name.length + 1).trim();
      headers[name] = Object.hasOwn(headers, name) ? `${headers[name]}, ${value}` : value;
    }
    const [first, second] = line.split(' ');
    return {
      head,
      line,
      headers,
      ...(first.startsWith('HTTP/') ? { status: Number(second) } : { method: first, url: second }),
    };
  }

  /** The body that belongs to a head, without its framing. */
  async readBody({ headers, status }) {
    if (status < 200 || status === 204 || status === 304) return '';
    if (headers['transfer-encoding'] === 'chunked') return this.#readChunks();
    if ('content-length' in headers) return this.read(Number(headers['content-length']));
    return status === undefined ? '' : this.readToEnd();
  }

  /** A whole request or reply: what `readHead` gives, and `body`. */
  async readMessage() {
    const head = await this.readHead();
    return { ...head, body: await this.readBody(head) };
  }

  async #readChunks() {
    let body = '';
    for (;;) {
      const size = Number.parseInt(await this.readUntil('\r\n'), 16);
      if (size === 0) break;
      const chunk = await this.read(size + 2);
      if (!chunk.endsWith('\r\n')) throw new Error(`a malformed chunk: ${JSON.stringify(chunk.slice(-100))}`);
      body += chunk.slice(0, -2);
    }
    while ((await this.readUntil('\r\n')) !== '\r\n');
    return body;
  }

  #take(what, lengthOf) {
    const state = () => `${what}; unread: ${JSON.stringify(this.unread.slice(0, 500))}`;
    const taken = new Promise((resolve, reject) => {
      this.#wake = () => {
        const length = lengthOf();
        if (length < 0 && !this.ended) return;
        this.#wake = () => {};
        if (length < 0) return reject(new EndedEarly(`the connection ended before ${state()}`));
        resolve(this.unread.slice(0, length));
        this.unread = this.unread.slice(length);
      };
      this.#wake();
    });
    return this.patient ? taken : inTime(taken, state);
  }
}

/** Connects to a port, a unix socket or `{ host, port }`. `tls` holds options of `tls.connect`. */
export async function connect(t, target, { tls: secure, ...options } = {}) {
  const socket = (secure ? tls : net).connect({ ...endpoint(target), allowHalfOpen: true, ...secure, ...options });
  const wire = new Wire(socket);
  defer(t, () => wire.close());
  await inTime(once(socket, secure ? 'secureConnect' : 'connect'), 'a connection');
  return wire;
}
