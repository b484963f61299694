/**
 * How a backend of any protocol sends a reply. The reply may have `delayMs`, `cuts` (fractions of its length at which
 * it pauses), `excess` (bytes after its end) and `fault`.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { EndedEarly, Wire } from '../support/wire.js';

const PAUSE_MS = 2;

/** What a backend does in place of a whole reply. Each ends its use of the connection. */
const FAULTS = {
  close: (wire) => wire.end(),
  // Node.js can reset only a bare TCP socket.
  reset: (wire) => (wire.socket.remotePort && !wire.socket.encrypted ? wire.reset() : wire.close()),
  silence: () => {},
  garbage: (wire) => wire.end('HTTP/1.1 200 OK\r\nNo Colon Here\r\n\r\n'),
  'cut-head': (wire, head) => wire.end(head.slice(0, -3)),
  'cut-body': (wire, head, body) => wire.end(head + body.slice(0, body.length >> 1)),
  'stall-body': (wire, head, body) => wire.write(head + body.slice(0, body.length >> 1)),
};

/** True if the whole reply was sent. */
export async function play(wire, { delayMs, cuts = [], excess = '', fault }, head, body) {
  if (delayMs) await sleep(delayMs);
  if (fault) {
    FAULTS[fault](wire, head, body);
    return false;
  }
  const bytes = head + body;
  let sent = 0;
  for (const cut of cuts.map((fraction) => Math.floor(fraction * bytes.length)).sort((a, b) => a - b)) {
    wire.write(bytes.slice(sent, cut));
    sent = cut;
    await sleep(PAUSE_MS);
  }
  wire.write(bytes.slice(sent) + excess);
  return true;
}

/**
 * Calls `serveOne(wire, reuse)` for as long as it gives true. `reuse()` is for the request's record: in a visit with
 * `countsReuse` it tells how many requests the connection had before.
 */
export async function serveEach(backend, socket, serveOne) {
  const wire = new Wire(socket, { patient: true });
  let earlier = 0;
  const reuse = () => (backend.lane.current.visit.countsReuse ? { earlier } : {});
  try {
    while (await serveOne(wire, reuse)) earlier++;
  } catch (error) {
    if (!(error instanceof EndedEarly)) throw error;
    wire.close();
  }
}
