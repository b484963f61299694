/**
 * Talks to a `stream` server. It sends `body` and "over\n", reads a turn, sends `farewell` and ends. With `halfCloses`,
 * it ends right after its body.
 */
import { Wire } from '../../support/wire.js';
import { OVER, readTurn } from '../backends/stream.js';
import { connect } from '../connect.js';
import { bodyOf } from '../traffic.js';

export async function visit(plan, run) {
  const socket = await connect(plan, run);
  const wire = socket && new Wire(socket, { patient: true });
  if (!wire) return { handshake: 'failed' };
  if (plan.halfCloses) return { received: await wire.end(bodyOf(plan)).readToEnd() };
  const received = await readTurn(wire.write(bodyOf(plan) + OVER));
  return { received, later: await wire.end(wire.ended ? '' : plan.farewell).readToEnd() };
}
