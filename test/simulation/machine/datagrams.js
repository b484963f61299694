/** UDP sockets in memory, with as much of node:dgram's interface as the worker uses. */
import { EventEmitter } from 'node:events';
import { random } from '../random.js';
import { backendMishap, fault, note } from '../run.js';
import { after } from './event-loop.js';

export const SYSLOG_PORT = 514;

export const datagrams = {
  /** Evenkeel's sockets that listen, by port, and those that are connected to a backend. */
  listening: new Map(),
  connected: new Set(),
  /** By port: what a peer does with `(text, answer)`. */
  peers: new Map(),
  onLogLine: null,
};

/** A datagram may be late, and so out of order, or lost. */
export function carry(who, what, text, deliver) {
  const isLost = backendMishap();
  note(who, isLost ? `${what}, but for its loss,` : what, text);
  if (!isLost) after(random.between(0, 3), deliver);
}

export class MemoryDatagramSocket extends EventEmitter {
  #closed = false;
  #receives = true;
  #port = 0;
  #remotePort = 0;

  bind(where, onBound) {
    if (onBound) {
      datagrams.connected.add(this);
      after(0, () => this.#closed || onBound());
    } else {
      this.#port = where.port;
      where.recvStop = () => {
        this.#receives = false;
      };
      datagrams.listening.set(where.port, this);
    }
    return this;
  }

  connect(port) {
    this.#remotePort = port;
    after(0, () => this.#closed || this.emit('connect'));
  }

  send(bytes, ...rest) {
    const text = Buffer.concat([bytes].flat()).latin1Slice();
    const port = this.#remotePort || rest[0];
    if (this.#closed) fault('a datagram is sent on a closed socket');
    if (port === SYSLOG_PORT) datagrams.onLogLine(text);
    else {
      const answer = (reply) => carry(`udp ${port}`, 'sends', reply, () => this.receive(reply, port));
      carry(`udp ${port}`, 'gets', text, () => datagrams.peers.get(port)?.(text, answer));
    }
    if (typeof rest.at(-1) === 'function') rest.at(-1)(null);
  }

  receive(text, port) {
    if (this.#receives) this.emit('message', Buffer.from(text, 'latin1'), { address: '127.0.0.1', port });
  }

  close() {
    if (this.#closed) fault('a UDP socket is closed twice');
    this.#closed = true;
    this.#receives = false;
    datagrams.connected.delete(this);
    if (datagrams.listening.get(this.#port) === this) datagrams.listening.delete(this.#port);
  }

  address = () => ({ address: '127.0.0.1', port: this.#port });
  getSendQueueCount = () => 0;
  getSendQueueSize = () => 0;
  unref() {}
}
