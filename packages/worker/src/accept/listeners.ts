import type { ListenerPlan } from '@evenkeel/core/config/plan';
import type { Deployment } from '@evenkeel/core/control';
import { describeError } from '@evenkeel/core/errors';
import { Column } from '@evenkeel/core/zone/layout';
import type { Link } from '../io/link.ts';
import type { Acceptor, ReceivedHandle } from '../io/network.ts';
import { reportFault, THREAD } from '../io/turn.ts';
import { thread } from '../thread/thread.ts';
import { Client } from './client.ts';
import { Courtesy } from './courtesy.ts';
import { sectionOf } from './sections.ts';
import { UdpListener } from './udp-listener.ts';

/** Accepts for whichever plan is in force. */
class Listener implements Acceptor {
  constructor(private readonly key: string) {}

  onAccept(link: Link): void {
    const { runtime, connections, tally } = thread;
    const plan = runtime.listeners.get(this.key);
    const remote = link.remoteName();
    tally.add(Column.Accepted, 1);
    if (plan && remote && connections.makeRoom()) {
      try {
        return sectionOf(runtime, plan.section)?.accept(new Client(link, plan, remote));
      } catch (error) {
        reportFault(error, THREAD);
      }
    }
    // A client that has already reset its connection was not turned away.
    if (remote) tally.add(Column.Dropped, 1);
    link.close();
  }

  onAcceptError(error: Error): void {
    thread.runtime.log.write('crit', `accepting on ${this.key} failed (${describeError(error)})`);
  }
}

function listen(handle: ReceivedHandle, plan: ListenerPlan): ReceivedHandle {
  const acceptor = new Listener(plan.key);
  return plan.udp ? new UdpListener(handle, plan, acceptor) : thread.network.listen(handle, plan, acceptor);
}

/**
 * listen() can fail where bind() did not, so it belongs to the preparation. The `spare` duplicate is closed before it
 * can accept, and connections wait in the backlog until the commit.
 */
async function beginListening(spare: ReceivedHandle, plan: ListenerPlan): Promise<void> {
  const errors: Error[] = [];
  let listener = spare;
  try {
    const acceptor: Acceptor = { onAccept: (link) => link.close(), onAcceptError: (error) => void errors.push(error) };
    listener = thread.network.listen(spare, plan, acceptor);
  } finally {
    listener.close();
  }
  // Node's streams report a failure at the next tick.
  await new Promise((resolve) => process.nextTick(resolve));
  if (errors.length > 0) throw new Error(`listen() on ${plan.key} failed (${describeError(errors[0])})`);
}

/** The worker's listening sockets. A reload keeps those whose address stays. */
export class Listeners {
  private readonly open = new Map<string, ReceivedHandle>();
  private readonly prepared = new Map<string, ReceivedHandle>();
  /** The handles behind those of `open` that take connections. */
  private readonly sockets = new Map<string, ReceivedHandle>();
  private isAccepting = true;
  private readonly courtesy = new Courtesy((on) => this.setAccepting(on));

  async prepare({ plan, descriptors }: Deployment): Promise<void> {
    const fresh = plan.listeners.filter(({ key }) => Object.hasOwn(descriptors, key) && !this.open.has(key));
    const streams = fresh.filter(({ udp }) => !udp);
    const handles = await thread.network.duplicate([...fresh, ...streams].map(({ key }) => descriptors[key]));
    for (const [index, { key }] of fresh.entries()) this.prepared.set(key, handles[index]);
    await Promise.all(streams.map((listener, index) => beginListening(handles[fresh.length + index], listener)));
  }

  commit({ plan, descriptors }: Deployment): void {
    this.setAccepting(true);
    for (const [key, listener] of this.open) {
      if (Object.hasOwn(descriptors, key)) continue;
      listener.close();
      this.open.delete(key);
      this.sockets.delete(key);
    }
    for (const listener of plan.listeners) {
      const handle = this.prepared.get(listener.key);
      if (handle) this.open.set(listener.key, listen(handle, listener));
      if (handle && !listener.udp) this.sockets.set(listener.key, handle);
    }
    this.prepared.clear();
    this.courtesy.follow(this.sockets.size > 0);
  }

  discard(): void {
    closeAll(this.prepared);
  }

  close(): void {
    closeAll(this.open);
    this.sockets.clear();
    this.courtesy.follow(false);
  }

  private setAccepting(on: boolean): void {
    if (on === this.isAccepting) return;
    this.isAccepting = on;
    for (const handle of this.sockets.values()) thread.network.setAccepting(handle, on);
  }
}

function closeAll(handles: Map<string, ReceivedHandle>): void {
  for (const handle of handles.values()) handle.close();
  handles.clear();
}
