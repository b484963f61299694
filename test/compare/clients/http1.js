/**
 * An HTTP/1 client. With `pipelined`, the visit sends all its requests at once. Beyond traffic.js, a request may have:
 * - `line`, in place of its method, target and version; `before`, bytes ahead of it; `lineEnd`, for each line of the head
 * - `version` "0.9", and `framing` "none" for a body that is sent as it is
 * - `awaitsContinue`: the body is held back until an interim reply has come
 * - `pauses`: where it stops for a moment, as fractions of its length
 * - `cut`: the fraction of it that is sent before the client stops sending for good
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { EndedEarly, Wire } from '../../support/wire.js';
import { connect } from '../connect.js';
import { encodeMessage, readBody, readHead } from '../http1.js';

const PAUSE_MS = 2;

/** Gives the head and the body. */
function encodeRequest(request) {
  const { method = 'GET', target = '/', version = '1.1', host = 'site.test', fields = [] } = request;
  const { before = '', lineEnd = '\r\n' } = request;
  if (version === '0.9') return [`${before}${method} ${target}${lineEnd}`, ''];
  const framing = request.body === undefined ? 'none' : (request.framing ?? 'length');
  const all = host === null ? fields : [`Host: ${host}`, ...fields];
  const [head, body] = encodeMessage(request.line ?? `${method} ${target} HTTP/${version}`, all, request, framing);
  return [before + head.replaceAll('\r\n', lineEnd), body];
}

/** Gives what is held back for an interim reply. */
async function send(wire, request) {
  const [head, body] = encodeRequest(request);
  const { awaitsContinue, pauses = [], cut } = request;
  const text = awaitsContinue ? head : head + body;
  let sent = 0;
  for (const fraction of cut ? [] : pauses) {
    const end = Math.floor(fraction * text.length);
    wire.write(text.slice(sent, end));
    sent = end;
    await sleep(PAUSE_MS);
  }
  if (cut) wire.end(text.slice(0, Math.floor(cut * text.length)));
  else wire.write(text.slice(sent));
  return awaitsContinue && !cut ? body : '';
}

/** A reply of HTTP/0.9 has no head. */
async function startsWithHead(wire) {
  await wire.readUntil(/^(?=[\s\S]{5})/).catch(() => {});
  return wire.unread === '' || 'HTTP/'.startsWith(wire.unread.slice(0, 5));
}

/** How much of a reply that is cut short gets through depends on buffers, so all such replies count as the same. */
async function readReply(wire, request, heldBack = '') {
  const interim = [];
  const mayLackHead = request.version === '0.9' || request.line !== undefined;
  try {
    if (mayLackHead && !(await startsWithHead(wire))) return { fields: {}, body: await wire.readToEnd(), last: true };
    for (;;) {
      const head = await readHead(wire);
      const status = Number(head.line.split(' ')[1]);
      if (status >= 100 && status < 200 && status !== 101) {
        if (interim.push(head) === 1 && heldBack !== '') wire.write(heldBack);
        continue;
      }
      const bodiless =
        /^HEAD\b/.test(request.line ?? request.method) || status === 101 || status === 204 || status === 304;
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
  if (pipelined) wire.write(requests.flatMap(encodeRequest).join(''));
  for (const request of requests) {
    const heldBack = pipelined ? '' : await send(wire, request);
    const reply = await readReply(wire, request, heldBack);
    replies.push(reply);
    const unsent = !pipelined && (request.cut || (heldBack !== '' && !reply.interim));
    if (unsent || reply.incomplete || reply.last || reply.fields.connection?.includes('close')) break;
  }
  const afterwards = await wire.end().readToEnd();
  const stray = afterwards !== '' && !replies.at(-1)?.incomplete;
  return { replies, ...(stray && { afterwards }) };
}
