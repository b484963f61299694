/**
 * The backends of a lane. A file in backends/ exports `backends`: by name, a function of a `Backend` that starts it and
 * gives its address. The name in double braces stands for that address in a configuration.
 */
import { once } from 'node:events';
import { freePort } from '../support/ports.js';
import { defer } from '../support/scope.js';
import { modulesIn } from './folder.js';

export const BACKENDS = Object.assign({}, ...[...(await modulesIn('backends')).values()].map((file) => file.backends));

const DEFAULT_REPLY = { status: 200, fields: [], body: 'default', framing: 'length' };

class Backend {
  #sockets = new Set();

  constructor(t, name, lane) {
    Object.assign(this, { t, name, lane });
  }

  /** Makes a server listen on TCP or at `path`, and gives its address. Its connections are dropped after each run. */
  async listen(server, path) {
    const where = path ? { path } : { port: await freePort(), host: '127.0.0.1' };
    server.on('connection', (socket) => {
      this.#sockets.add(socket);
      socket.on('error', () => {}).on('close', () => this.#sockets.delete(socket));
    });
    await once(server.listen(where), 'listening');
    defer(this.t, () => {
      this.dropConnections();
      server.close();
    });
    return path ? `unix:${path}` : `127.0.0.1:${where.port}`;
  }

  /**
   * Records a request for the visit under way, and gives the reply that the visit has for it. The caller may go on
   * adding to `seen`; while it has `incomplete`, the visit waits for it for a moment.
   */
  receive(seen) {
    const { visit, observation } = this.lane.current;
    observation.backends[this.name] ??= [];
    const count = observation.backends[this.name].push(seen);
    const reply = visit.replies?.[this.name]?.[count - 1] ?? DEFAULT_REPLY;
    // A reply with `confirms` becomes a 304 if the request asks whether something has changed.
    const confirmed = reply.confirms && /if.(none.match|modified.since)/i.test(JSON.stringify(seen));
    return JSON.parse(this.lane.fill(JSON.stringify(confirmed ? { ...reply, status: 304 } : reply)));
  }

  dropConnections() {
    for (const socket of this.#sockets) socket.destroy();
  }
}

/** Gives the backends, each with its `address`. */
export function startBackends(t, lane) {
  const start = async ([name, starter]) => {
    const backend = new Backend(t, name, lane);
    return Object.assign(backend, { address: await starter(backend) });
  };
  return Promise.all(Object.entries(BACKENDS).map(start));
}
