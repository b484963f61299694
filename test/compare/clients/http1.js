/** An HTTP/1 client. With `pipelined`, the visit sends all its requests at once. */
import { EndedEarly, Wire } from '../../support/wire.js';
import { connect } from '../connect.js';
import { encodeMessage, readBody, readHead } from '../http1.js';

function encodeRequest(request) {
  const { method = 'GET', target = '/', version = '1.1', host = 'site.test', fields = [] } = request;
  const framing = request.body === undefined ? 'none' : (request.framing ?? 'length');
  const all = host === null ? fields : [`Host: ${host}`, ...fields];
  return encodeMessage(`${method} ${target} HTTP/${version}`, all, request, framing).join('');
}

/** How much of a reply that is cut short gets through depends on buffers, so all such replies count as the same. */
async function readReply(wire, request) {
  const interim = [];
  try {
    for (;;) {
      const head = await readHead(wire);
      const status = Number(head.line.split(' ')[1]);
      if (status >= 100 && status < 200 && status !== 101) {
        interim.push(head);
        continue;
      }
      const bodiless = request.method === 'HEAD' || status === 101 || status === 204 || status === 304;
      const rest = bodiless ? {} : await readBody(wire, head, true);
      return { status, ...head, ...rest, ...(interim.length > 0 && { interim }) };
    }
  } catch (error) {
    if (!(error instanceof EndedEarly)) throw error;
    return { incomplete: true };
  }
}

export async function visit(plan, run) {
  const socket = await connect(plan, run);
  if (!socket) return { handshake: 'failed' };
  const wire = new Wire(socket, { patient: true });
  const { requests = [], pipelined } = plan;
  const replies = [];
  if (pipelined) wire.write(requests.map(encodeRequest).join(''));
  for (const request of requests) {
    if (!pipelined) wire.write(encodeRequest(request));
    const reply = await readReply(wire, request);
    replies.push(reply);
    if (reply.incomplete || reply.fields.connection?.includes('close')) break;
  }
  const afterwards = await wire.end().readToEnd();
  const stray = afterwards !== '' && !replies.at(-1)?.incomplete;
  return { replies, ...(stray && { afterwards }) };
}
