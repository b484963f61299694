/** A session's part in the attempt loop: connects to the peer, and holds it while the relay runs. */

import type { Peer } from '@evenkeel/core/balance/peer';
import { describeError } from '@evenkeel/core/errors';
import type { Level } from '@evenkeel/core/log/error-log';
import { connectDatagrams } from '../../io/datagram-link.ts';
import type { Link, LinkOwner } from '../../io/link.ts';
import type { ConnectOptions } from '../../io/network.ts';
import { Timer, type TimerOwner } from '../../io/timer.ts';
import type { Holding, Session } from '../../stream/session.ts';
import { thread } from '../../thread/thread.ts';
import type { Attempt } from '../../upstream/attempt.ts';
import { AttemptLoop } from '../../upstream/attempt-loop.ts';
import { type Event, isInternal, type Outcome } from '../../upstream/outcome.ts';
import type { Destination } from '../../upstream/upstream.ts';
import { proxyHeaderOf } from './proxy-header.ts';
import { type Relay, type RelayEvents, TcpRelay, UdpRelay } from './relay.ts';
import type { ProxySettings } from './settings.ts';

export class StreamProxy extends AttemptLoop implements LinkOwner, TimerOwner, Holding, RelayEvents {
  private readonly timer = new Timer(this);
  /** Nothing of the client's is sent before a peer has accepted. */
  protected readonly isReplayable = true;
  protected readonly isIdempotent = true;
  private backend: Link | null = null;
  private relay: Relay | null = null;

  constructor(
    private readonly session: Session,
    private readonly settings: ProxySettings,
    destination: Destination<Session>,
    private readonly options: ConnectOptions,
  ) {
    super(destination.select(session), destination.name, settings);
  }

  start(): void {
    this.session.attempts = this.attempts;
    this.session.hold(this);
    this.selection.acquire(this);
  }

  log(level: Level, message: string): void {
    this.session.log(level, message, this.attempts.at(-1)?.address);
  }

  onFault(): void {
    this.session.onFault();
  }

  onConnect(): void {
    const { session, settings, selection } = this;
    const [attempt, backend] = [this.attempt as Attempt, this.backend as Link];
    this.timer.dispose();
    attempt.connectMs = attempt.elapsedMs;
    this.isAnswered = true;
    const { proxyVersion, tls } = settings;
    if (proxyVersion && tls === null && !session.udp) backend.writeText(proxyHeaderOf(session, proxyVersion));
    this.relay = new (session.udp ? UdpRelay : TcpRelay)(session, settings, backend, attempt, selection, this);
    this.relay.start();
  }

  onError(error: Error): void {
    const event = isInternal(error) ? 'internal' : 'connect_error';
    this.fail(this.outcomeOf(event), `${describeError(error)} while connecting to upstream`);
  }

  onTimeout(): void {
    this.fail(this.outcomeOf('connect_timeout'), 'upstream timed out while connecting to upstream');
  }

  onRelayFailure(event: Event, message: string): void {
    this.fail(this.outcomeOf(event), message);
  }

  /** The relay owns the link from the moment it is connected. */
  onData(): void {}

  onEnd(): void {}

  onDrain(): void {}

  release(): void {
    this.end(this.session.status === 500 ? 'internal' : (this.relay?.event ?? 'client_left'));
  }

  protected connect(peer: Peer): void {
    const { session } = this;
    if (!session.udp && !thread.connections.makeRoom()) return session.finish(500);
    this.backend = this.dial(peer);
    if (!session.udp) thread.connections.countOutgoing(1);
    this.timer.start(this.settings.connectTimeout);
  }

  protected disconnect(attempt: Attempt): void {
    const { backend } = this;
    this.backend = null;
    this.timer.dispose();
    if (backend === null) return;
    if (!this.session.udp) thread.connections.countOutgoing(-1);
    attempt.metered = true;
    attempt.sent = backend.bytesWritten;
    attempt.received = backend.bytesRead;
    backend.close();
    this.relay?.stop();
  }

  /** A session has no 504. */
  protected giveUp({ fault }: Outcome): void {
    this.session.finish(fault === 'evenkeel' ? 500 : 502);
  }

  private dial(peer: Peer): Link {
    const { session, options } = this;
    const { tls, proxyVersion } = this.settings;
    const preamble = proxyVersion && (session.udp || tls !== null) ? proxyHeaderOf(session, proxyVersion) : '';
    if (session.udp) return connectDatagrams(thread.network, peer.address, this, options.from, preamble);
    if (tls !== null) return tls.connect(peer, this, { ...options, preamble }, session);
    return thread.network.connect(peer.address, this, options);
  }
}
