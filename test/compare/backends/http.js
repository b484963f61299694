import { STATUS_CODES } from 'node:http';
import net from 'node:net';
import { freePort } from '../../support/ports.js';
import { EndedEarly, Wire } from '../../support/wire.js';
import { encodeMessage, readBody, readHead } from '../http1.js';

function encodeReply(reply, request) {
  const { status = 200, reason = STATUS_CODES[status] ?? '', version = '1.1', fields = [] } = reply;
  const bodiless = status < 200 || status === 204 || status === 304;
  const chunksAllowed = version === '1.1' && request.line.endsWith('1.1');
  const wanted = reply.framing === 'chunked' && !chunksAllowed ? 'close' : (reply.framing ?? 'length');
  const framing = bodiless ? 'none' : wanted;
  const more = framing === 'close' ? ['Connection: close'] : [];
  const [head, body] = encodeMessage(`HTTP/${version} ${status} ${reason}`, [...fields, ...more], reply, framing);
  return { head, body: bodiless || request.line.startsWith('HEAD ') ? '' : body, closes: framing === 'close' };
}

/** What a backend does in place of a whole reply. Each ends its use of the connection. */
const FAULTS = {
  close: (wire) => wire.end(),
  reset: (wire) => wire.reset(),
  silence: () => {},
  garbage: (wire) => wire.end('HTTP/1.1 200 OK\r\nNo Colon Here\r\n\r\n'),
  'cut-head': (wire, { head }) => wire.end(head.slice(0, -3)),
  'cut-body': (wire, { head, body }) => wire.end(head + body.slice(0, body.length >> 1)),
};

/** `about` holds what the connection adds to each request's record. */
export async function serveHttp(backend, socket, about = {}) {
  const wire = new Wire(socket, { patient: true });
  try {
    for (;;) {
      const request = Object.assign(await readHead(wire), about, { incomplete: true });
      const reply = backend.receive(request);
      Object.assign(request, await readBody(wire, request, false));
      delete request.incomplete;
      const interim = (reply.interim ?? []).map((early) => encodeReply(early, request).head).join('');
      const encoded = encodeReply(reply, request);
      if (reply.fault) return FAULTS[reply.fault](wire.write(interim), encoded);
      wire.write(interim + encoded.head + encoded.body);
      const asksClose = request.line.endsWith('1.0') || request.fields.connection?.includes('close');
      if (encoded.closes || asksClose) return wire.end();
    }
  } catch (error) {
    if (!(error instanceof EndedEarly)) throw error;
    wire.close();
  }
}

const plain = (backend) =>
  backend.listen(net.createServer({ allowHalfOpen: true }, (socket) => serveHttp(backend, socket)));

export const backends = {
  a: plain,
  b: plain,
  c: plain,
  /** For subrequests that run beside the main one, whose order of arrival would otherwise be a race. */
  side: plain,
  dead: async () => `127.0.0.1:${await freePort()}`,
};
