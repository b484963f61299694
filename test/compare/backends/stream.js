/**
 * Backends for `stream`. Over TCP, one sends its `greeting`, reads up to "over\n" or the end, and sends its `body`. Its
 * `ending` is then "close", "reset", or "wait": for the other side's end, after which it sends `farewell`.
 * Over UDP, a reply has `datagrams`.
 */
import dgram from 'node:dgram';
import { once } from 'node:events';
import net from 'node:net';
import { defer } from '../../support/scope.js';
import { Wire } from '../../support/wire.js';
import { bodyOf } from '../traffic.js';

export const OVER = 'over\n';

/** The ports that cases state have fewer digits than those that the system picks. */
const withoutClientPort = (text) => text.replace(/^(PROXY \S+ \S+ \S+) \d{5} /, '$1 (port) ');

export const readTurn = (wire) => wire.readUntil(OVER).catch(() => wire.readToEnd());

export async function serveBytes(backend, socket, about = {}) {
  const wire = new Wire(socket, { patient: true });
  const seen = { ...about, incomplete: true };
  const reply = backend.receive(seen);
  wire.write(reply.greeting ?? '');
  seen.received = withoutClientPort(await readTurn(wire));
  wire.write(bodyOf(reply));
  if (reply.ending === 'wait') seen.later = await wire.write(OVER).readToEnd();
  delete seen.incomplete;
  if (reply.ending === 'reset' && !about.tls) wire.reset();
  else wire.end(reply.farewell);
}

const tcp = (backend) =>
  backend.listen(net.createServer({ allowHalfOpen: true }, (socket) => serveBytes(backend, socket)));

async function udp(backend) {
  const socket = dgram.createSocket('udp4').on('message', (bytes, { address, port }) => {
    const { datagrams = [] } = backend.receive({ received: withoutClientPort(bytes.latin1Slice()), address });
    for (const body of datagrams) socket.send(Buffer.from(bodyOf({ body }), 'latin1'), port, address);
  });
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  defer(backend.t, () => socket.close());
  return `127.0.0.1:${socket.address().port}`;
}

export const backends = { bytes1: tcp, bytes2: tcp, datagrams1: udp, datagrams2: udp };
