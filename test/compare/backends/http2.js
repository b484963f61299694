/**
 * HTTP/2 backends. Beside what traffic.js lists, a reply may have `frameSize`, `padding`, `continues` (its head is
 * split over frames), `endsApart` (END_STREAM comes in a frame of its own), `pings` and `goesAway`.
 */
import net from 'node:net';
import * as h2 from '../../support/http2-wire.js';
import { EndedEarly, Wire } from '../../support/wire.js';
import { bodyOf, byName, splitField } from '../traffic.js';

const pairsOf = (lines = []) => lines.map(splitField).map(([name, value]) => [name.toLowerCase(), value]);

function encodeBlock(stream, pairs, ends, { continues }) {
  const parts = h2.block(pairs).match(new RegExp(`.{1,${continues ? 20 : 16_000}}`, 'gs'));
  const flagsOf = (at) => (at === 0 && ends ? h2.END_STREAM : 0) | (at === parts.length - 1 ? h2.END_HEADERS : 0);
  return parts.map((part, at) => h2.frame(at === 0 ? h2.HEADERS : h2.CONTINUATION, flagsOf(at), stream, part)).join('');
}

function encodeBody(stream, body, ends, { frameSize = 16_000, padding }) {
  const parts = body.match(new RegExp(`.{1,${frameSize}}`, 'gs')) ?? [];
  return parts.map((part, at) => {
    const flags = (ends && at === parts.length - 1 ? h2.END_STREAM : 0) | (padding ? h2.PADDED : 0);
    return h2.frame(
      h2.DATA,
      flags,
      stream,
      padding ? String.fromCharCode(padding) + part + '\0'.repeat(padding) : part,
    );
  });
}

/** Gives the frames up to the head's end, and a list of those that follow. */
function encodeReply(stream, reply, method) {
  const { status = 200, framing = 'length' } = reply;
  const bodiless = status === 204 || status === 304;
  const body = bodiless || method === 'HEAD' ? '' : bodyOf(reply);
  const trailers = bodiless || method === 'HEAD' ? [] : pairsOf(reply.trailers);
  const length = framing === 'length' && !bodiless ? [['content-length', `${bodyOf(reply).length}`]] : [];
  const last = trailers.length > 0 ? [encodeBlock(stream, trailers, true, reply)] : [];
  if (last.length === 0 && reply.endsApart && body !== '') last.push(h2.data(stream, '', true));
  const rest = [...encodeBody(stream, body, last.length === 0, reply), ...last];
  const headOf = (code, more, ends) => encodeBlock(stream, [[':status', `${code}`], ...more], ends, reply);
  const interim = (reply.interim ?? []).map((early) => headOf(early.status, pairsOf(early.fields), false));
  const before = (reply.pings ? h2.PING_FRAME : '') + (reply.goesAway ? h2.goAway(stream) : '') + interim.join('');
  return [before + headOf(status, [...pairsOf(reply.fields), ...length], rest.length === 0), rest];
}

/** With the names of script.js, so that every feature's faults apply. */
const FAULTS = {
  close: (wire) => wire.end(),
  reset: (wire) => wire.reset(),
  silence: () => {},
  garbage: (wire, stream) => wire.write(h2.frame(h2.HEADERS, h2.END_HEADERS, stream, '\x88\xff\x7f')),
  'cut-head': (wire, _, head) => wire.end(head.slice(0, -3)),
  'cut-body': (wire, _, head, rest) => wire.end(head + rest.slice(0, rest.length >> 1).join('')),
  'stall-body': (wire, _, head, rest) => wire.write(head + rest.slice(0, rest.length >> 1).join('')),
  'reset-stream': (wire, stream) => wire.write(h2.reset(stream, h2.INTERNAL_ERROR)),
  'refuse-stream': (wire, stream) => wire.write(h2.reset(stream, h2.REFUSED_STREAM)),
  'go-away': (wire, stream) => wire.write(h2.goAway(Math.max(0, stream - 2))),
};

async function serve(backend, wire, about) {
  const start = await wire.read(3);
  if (start !== 'PRI') {
    backend.receive({ line: 'not HTTP/2', fields: {} });
    return wire.end();
  }
  wire.unread = start + wire.unread;
  const connection = await h2.acceptHttp2(wire, h2.setting(4, h2.MAX_WINDOW));
  connection.write(h2.widen(0, 2 ** 30));
  const open = new Map();
  for (;;) {
    const { type, stream, pairs, payload } = await connection.next();
    if (pairs) {
      const fields = byName(pairs);
      const request = { line: `${fields[':method']} ${fields[':path']} HTTP/2.0`, fields, body: '', incomplete: true };
      Object.assign(request, about);
      if (backend.lane.current.visit.countsReuse) request.earlier = stream >> 1;
      open.set(stream, { request, reply: backend.receive(request) });
    }
    if (!open.has(stream)) continue;
    const { request, reply } = open.get(stream);
    if (type === h2.DATA) request.body += payload;
    if (!connection.seen(stream).ended) continue;
    open.delete(stream);
    delete request.incomplete;
    const [head, rest] = encodeReply(stream, reply, request.fields[':method'][0]);
    if (reply.fault) FAULTS[reply.fault](wire, stream, head, rest);
    else wire.write(head + rest.join(''));
  }
}

/** `about` holds what the connection adds to each request's record. */
export function serveHttp2(backend, socket, about = {}) {
  const wire = new Wire(socket, { patient: true });
  serve(backend, wire, { ...about, protocol: socket.alpnProtocol }).catch((error) => {
    if (!(error instanceof EndedEarly)) throw error;
    wire.close();
  });
}

const plain = (backend) =>
  backend.listen(net.createServer({ allowHalfOpen: true }, (socket) => serveHttp2(backend, socket)));

export const backends = { h2a: plain, h2b: plain };
