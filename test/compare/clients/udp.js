/** Sends `datagrams` one by one. After each it waits for `expects` replies, or for a moment if they do not come. */
import dgram from 'node:dgram';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { bodyOf } from '../traffic.js';

const QUIET_MS = 80;

export async function visit(plan, run) {
  const { datagrams = [], expects = 1, from = '127.0.0.1', listener } = plan;
  const { host, port } = run.address(listener);
  const received = [];
  const socket = dgram.createSocket('udp4').on('message', (bytes) => received.push(bytes.latin1Slice()));
  run.own({ destroy: () => socket.close() });
  await once(socket.bind(0, from), 'listening');
  run.clientPorts.push(socket.address().port);
  for (const body of datagrams) {
    const wanted = received.length + expects;
    const deadline = performance.now() + QUIET_MS * run.patience;
    socket.send(Buffer.from(bodyOf({ body }), 'latin1'), port, host);
    do await sleep(expects === 0 ? 8 * run.patience : 2);
    while (received.length < wanted && performance.now() < deadline);
  }
  return { received };
}
