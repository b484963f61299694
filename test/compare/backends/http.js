/**
 * HTTP/1 backends. Beside what traffic.js and script.js list, a reply may have `line` (its whole status line), `eol`
 * (what ends the lines of its head), `raw` (bytes in place of all of it), `bodyAnyway` (a body where none is allowed)
 * and `early` (it does not wait for the request's body). After a 101 the backend echoes in upper case.
 */
import { STATUS_CODES } from 'node:http';
import net from 'node:net';
import { join } from 'node:path';
import { tempDir } from '../../support/files.js';
import { freePort } from '../../support/ports.js';
import { encodeMessage, readBody, readHead } from '../http1.js';
import { play, serveEach } from '../script.js';
import { bodyOf } from '../traffic.js';

function encodeReply(reply, request) {
  if (reply.raw !== undefined) return { head: '', body: reply.raw, closes: true };
  const { status = 200, reason = STATUS_CODES[status] ?? '', version = '1.1', fields = [], eol = '\r\n' } = reply;
  const bodiless = (status < 200 || status === 204 || status === 304) && !reply.bodyAnyway;
  const chunksAllowed = version === '1.1' && request.line.endsWith('1.1');
  const wanted = reply.framing === 'chunked' && !chunksAllowed ? 'close' : (reply.framing ?? 'length');
  const framing = bodiless ? 'none' : wanted;
  const more = framing === 'close' ? ['Connection: close'] : [];
  const line = reply.line ?? `HTTP/${version} ${status} ${reason}`;
  const [head, body] = encodeMessage(line, [...fields, ...more], reply, framing);
  const omitsBody = bodiless || (request.line.startsWith('HEAD ') && !reply.bodyAnyway);
  return { head: head.replaceAll('\r\n', eol), body: omitsBody ? '' : body, closes: framing === 'close' };
}

async function echo(wire) {
  for (;;) {
    const line = await wire.readUntil('\n');
    if (line === 'quit\n') return wire.end('BYE\n');
    wire.write(line.toUpperCase());
  }
}

/** `about` holds what the connection adds to each request's record. */
export function serveHttp(backend, socket, about = {}) {
  return serveEach(backend, socket, async (wire, reuse) => {
    const request = Object.assign(await readHead(wire), about, reuse(), { incomplete: true });
    const reply = backend.receive(request);
    if (!reply.early) Object.assign(request, await readBody(wire, request, false));
    delete request.incomplete;
    const interim = (reply.interim ?? []).map((early) => encodeReply(early, request).head).join('');
    const { head, body, closes } = encodeReply(reply, request);
    const switches = reply.status === 101 && !reply.fault;
    if (!(await play(wire, reply, interim + head, switches ? bodyOf(reply) : body))) return false;
    if (switches) return echo(wire).then(() => false);
    if (reply.early) await readBody(wire, request, false);
    const asksClose = request.line.endsWith('1.0') || request.fields.connection?.includes('close');
    if (closes || asksClose) wire.end();
    return !closes && !asksClose;
  });
}

const plain = (backend, path) =>
  backend.listen(
    net.createServer({ allowHalfOpen: true }, (socket) => serveHttp(backend, socket)),
    path,
  );

export const backends = {
  a: plain,
  b: plain,
  c: plain,
  /** For subrequests that run beside the main one, whose order of arrival would otherwise be a race. */
  side: plain,
  local: (backend) => plain(backend, join(tempDir(backend.t), 'backend.sock')),
  dead: async () => `127.0.0.1:${await freePort()}`,
};
