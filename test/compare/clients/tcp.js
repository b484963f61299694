/**
 * Talks to a `stream` server. It sends `body` and "over\n", reads a turn, sends `farewell` and ends. With `halfCloses`,
 * it ends right after its body. With `twice`, a second connection does the same while the first is open.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { Wire } from '../../support/wire.js';
import { OVER, readTurn } from '../backends/stream.js';
import { connect } from '../connect.js';
import { bodyOf } from '../traffic.js';

async function talk(plan, run, meanwhile) {
  const socket = await connect(plan, run);
  const wire = socket && new Wire(socket, { patient: true });
  if (!wire) return { handshake: 'failed' };
  if (plan.halfCloses) {
    const received = await wire.end(bodyOf(plan)).readToEnd();
    // The proxy may be done before the backend has even accepted.
    return sleep(3 * run.patience, { received });
  }
  const received = await readTurn(wire.write(bodyOf(plan) + OVER));
  const second = wire.ended ? undefined : await meanwhile?.();
  return { received, second, later: await wire.end(wire.ended ? '' : plan.farewell).readToEnd() };
}

export const visit = (plan, run) => talk(plan, run, plan.twice ? () => talk(plan, run) : null);
