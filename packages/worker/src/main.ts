import { setFlagsFromString } from 'node:v8';
import type { MessagePort } from 'node:worker_threads';
import { type Envelope, pack, type WorkerTask } from '@evenkeel/core/control';
import { setLossReporter } from '@evenkeel/core/log/log-file';
import { PROCESS_SLOT } from '@evenkeel/core/zone/layout';
import { Tally } from '@evenkeel/core/zone/tally';
import { Controller } from './controller.ts';
import { chooseNetwork } from './io/probe.ts';
import { setFaultHandler } from './io/turn.ts';
import { Connections } from './thread/connections.ts';
import { thread } from './thread/thread.ts';
import { groups } from './upstream/groups.ts';

/** The worker's one task. It never returns: the primary ends the thread. */
export default async function serve({
  id,
  lines,
  stripe,
  control,
  membership,
}: WorkerTask<MessagePort>): Promise<never> {
  // Clients choose what the configuration's patterns are matched against, and V8 has no match limit as PCRE has.
  setFlagsFromString('--enable-experimental-regexp-engine-on-excessive-backtracks');
  const { network, fallbackReason } = await chooseNetwork();
  thread.id = id;
  thread.lockOwner = id + 1;
  thread.lines = lines;
  thread.stripe = stripe;
  thread.tally = new Tally(stripe, PROCESS_SLOT);
  thread.network = network;
  groups.follow(membership);
  thread.connections = new Connections();
  thread.send = (message) => control.postMessage({ packed: pack(message) } satisfies Envelope);
  setFaultHandler((error) => {
    thread.runtime.log.write('alert', `internal error: ${error instanceof Error ? error.stack : String(error)}`);
  });
  setLossReporter((message) => thread.runtime.log.write('error', message));
  const controller = new Controller(fallbackReason);
  control.on('message', (envelope: Envelope) => controller.receive(envelope));
  return new Promise<never>(() => {});
}
