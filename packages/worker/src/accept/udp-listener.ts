/** Sorts the datagrams of one socket into sessions. Only one worker reads a socket, so a session has one thread. */

import type { ListenerPlan } from '@evenkeel/core/config/plan';
import { LogThrottle } from '@evenkeel/core/log/throttle';
import { Column } from '@evenkeel/core/zone/layout';
import { adoptDatagramHandle, DatagramLink, stopReceiving } from '../io/datagram-link.ts';
import type { SocketName } from '../io/link.ts';
import type { Acceptor, DatagramSocket, ReceivedHandle } from '../io/network.ts';
import { Timer, type TimerOwner } from '../io/timer.ts';
import { clock, inTurn, THREAD } from '../io/turn.ts';
import { thread } from '../thread/thread.ts';

/** How long a worker that is stopping, or is surplus, waits for replies that are on their way. */
const LAST_REPLIES_MS = 2000;
const COMPLAINT_INTERVAL_MS = 1000;

/** Of all this worker's listeners. */
let sessionCount = 0;

/** The client's end of one session. */
export class UdpClientLink extends DatagramLink {
  private taken = 0;
  private limit = Infinity;

  constructor(
    private readonly listener: UdpListener,
    readonly key: string,
    private readonly remote: SocketName,
    /** The length of the datagram that began the session. */
    readonly firstBytes: number,
  ) {
    super(listener.socket);
  }

  /** The client's next datagram belongs to a new session. */
  get isSpent(): boolean {
    return this.taken >= this.limit;
  }

  takeAtMost(datagrams: number): void {
    this.limit = datagrams;
  }

  override receive(datagram: Buffer): boolean {
    const accepted = super.receive(datagram);
    if (accepted) this.taken++;
    return accepted;
  }

  remoteName(): SocketName {
    return this.remote;
  }

  localName(): SocketName {
    return this.listener.name;
  }

  abandon(): void {
    this.emitError(new Error('the listener has closed'));
  }

  protected sendDatagram(datagram: Buffer): void {
    this.socket.send(datagram, this.remote.port, this.remote.address);
  }

  protected destroy(): void {
    this.listener.forget(this);
  }
}

export class UdpListener implements ReceivedHandle, TimerOwner {
  readonly socket: DatagramSocket;
  readonly name: SocketName;
  /** The session that takes each client's next datagram. */
  private readonly current = new Map<string, UdpClientLink>();
  private readonly open = new Set<UdpClientLink>();
  private readonly timer = new Timer(this);
  private closing = false;
  private readonly complaints = new LogThrottle(COMPLAINT_INTERVAL_MS);

  constructor(
    private readonly handle: ReceivedHandle,
    private readonly plan: ListenerPlan,
    private readonly acceptor: Acceptor,
  ) {
    this.name = { address: plan.address.host, port: plan.address.port };
    this.socket = adoptDatagramHandle(thread.network, handle, plan.address)
      .on('message', (datagram, sender) => this.onDatagram(datagram, sender))
      .on('error', (error) => inTurn(THREAD, () => acceptor.onAcceptError(error)));
  }

  /** Its sessions cannot go on without the socket. A reload that removes it frees the port at once. */
  close(): void {
    this.closing = true;
    if (this.open.size === 0) return void this.socket.close();
    stopReceiving(this.handle);
    if (thread.stopping || thread.runtime.listeners.has(this.plan.key)) this.timer.start(LAST_REPLIES_MS);
    else this.onTimeout();
  }

  /** Its sessions are owners themselves. */
  onFault(): void {}

  onTimeout(): void {
    for (const link of this.open) link.abandon();
  }

  forget(link: UdpClientLink): void {
    sessionCount--;
    this.open.delete(link);
    if (this.current.get(link.key) === link) this.current.delete(link.key);
    if (!this.closing || this.open.size > 0) return;
    this.timer.dispose();
    this.socket.close();
  }

  private onDatagram(datagram: Buffer, { address, port }: SocketName): void {
    const key = `${address} ${port}`;
    const link = this.current.get(key);
    if (link !== undefined && !link.isSpent) link.receive(datagram);
    // No reply can be sent to port 0.
    else if (port !== 0) inTurn(THREAD, () => this.begin(key, { address, port }, datagram));
  }

  private begin(key: string, remote: SocketName, datagram: Buffer): void {
    // The other half is left to TCP, so that a flood of sources cannot shut it out.
    const cap = Math.ceil(thread.connections.limit / 2);
    if (sessionCount >= cap) return this.turnAway(cap);
    const link = new UdpClientLink(this, key, remote, datagram.length);
    sessionCount++;
    this.open.add(link);
    this.current.set(key, link);
    link.receive(datagram);
    this.acceptor.onAccept(link);
  }

  private turnAway(cap: number): void {
    thread.tally.add(Column.Accepted, 1);
    thread.tally.add(Column.Dropped, 1);
    if (!this.complaints.allows(clock.now)) return;
    const message = `${cap} UDP sessions are open, half of worker_connections: dropping new clients of ${this.plan.key}`;
    thread.runtime.log.write('error', message);
  }
}
