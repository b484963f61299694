/** Asks for an upgrade. After a 101 it sends `lines` and "quit", and reads to the end. `eager` bytes follow the head. */
import { EndedEarly, Wire } from '../../support/wire.js';
import { connect } from '../connect.js';
import { readBody, readHead } from '../http1.js';

export async function visit(plan, run) {
  const socket = await connect(plan, run);
  if (!socket) return { handshake: 'failed' };
  const wire = new Wire(socket, { patient: true });
  const { target = '/', asks = [], eager = '', lines = [] } = plan;
  wire.write([`GET ${target} HTTP/1.1`, 'Host: site.test', ...asks, '', eager].join('\r\n'));
  try {
    let head = await readHead(wire);
    while (/^\S+ 10[023]/.test(head.line)) head = await readHead(wire);
    const status = Number(head.line.split(' ')[1]);
    if (status === 204 || status === 304) return { replies: [{ status, ...head }] };
    if (status !== 101) return { replies: [{ status, ...head, ...(await readBody(wire, head, true)) }] };
    wire.write([...lines, 'quit', ''].join('\n'));
    return { replies: [{ status, ...head, body: await wire.readToEnd() }] };
  } catch (error) {
    if (!(error instanceof EndedEarly)) throw error;
    return { replies: [{ incomplete: true }] };
  }
}
