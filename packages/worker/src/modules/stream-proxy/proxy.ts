/** Takes a session to one peer after another until one accepts it, and holds that peer while the relay runs. */
import { type Peer, Verdict } from '@evenkeel/core/balance/peer';
import { describeError, isOwnShortage } from '@evenkeel/core/errors';
import type { Level } from '@evenkeel/core/log/error-log';
import { connectDatagrams } from '../../io/datagram-link.ts';
import type { Link, LinkOwner } from '../../io/link.ts';
import type { ConnectOptions } from '../../io/network.ts';
import { Timer, type TimerOwner } from '../../io/timer.ts';
import { clock } from '../../io/turn.ts';
import type { Holding, Session } from '../../stream/session.ts';
import { thread } from '../../thread/thread.ts';
import { Attempt } from '../../upstream/attempt.ts';
import type { PeerWaiter, Selection } from '../../upstream/selection.ts';
import type { Destination } from '../../upstream/upstream.ts';
import { proxyHeaderOf } from './proxy-header.ts';
import { type Relay, TcpRelay, UdpRelay } from './relay.ts';
import type { ProxySettings } from './settings.ts';

export class StreamProxy implements PeerWaiter, LinkOwner, TimerOwner, Holding {
  private readonly selection: Selection;
  private readonly timer = new Timer(this);
  private readonly startedAt = clock.now;
  /** Not null while a peer is held. */
  private attempt: Attempt | null = null;
  private backend: Link | null = null;
  private relay: Relay | null = null;

  constructor(
    private readonly session: Session,
    private readonly settings: ProxySettings,
    private readonly destination: Destination<Session>,
    private readonly options: ConnectOptions,
  ) {
    this.selection = destination.select(session);
  }

  start(): void {
    this.session.hold(this);
    this.selection.acquire(this);
  }

  onPeer(peer: Peer): void {
    const { session } = this;
    this.attempt = new Attempt(peer, peer.label);
    session.attempts.push(this.attempt);
    if (!session.udp && !thread.connections.makeRoom()) return session.finish(500);
    this.backend = this.connect(peer);
    if (!session.udp) thread.connections.outgoing++;
    this.timer.start(this.settings.connectTimeout);
  }

  onNoPeer(why: string): void {
    const attempt = new Attempt(null, this.destination.name);
    attempt.close();
    this.session.attempts.push(attempt);
    this.log('error', `${why} while connecting to upstream`);
    this.session.finish(502);
  }

  log(level: Level, message: string): void {
    this.session.log(level, message, this.session.attempts.at(-1)?.address);
  }

  onConnect(): void {
    const { session, settings, selection } = this;
    const [attempt, backend] = [this.attempt as Attempt, this.backend as Link];
    this.timer.dispose();
    attempt.connectMs = attempt.elapsedMs;
    const { proxyVersion, tls } = settings;
    if (proxyVersion && tls === null && !session.udp) backend.writeText(proxyHeaderOf(session, proxyVersion));
    this.relay = new (session.udp ? UdpRelay : TcpRelay)(session, settings, backend, attempt, selection);
    this.relay.start();
  }

  onError(error: Error): void {
    if (!isOwnShortage(error)) return this.tryNext(describeError(error));
    this.log('crit', `${describeError(error)} while connecting to upstream`);
    this.session.finish(500);
  }

  onTimeout(): void {
    this.tryNext('upstream timed out');
  }

  /** The relay owns the link from the moment it is connected. */
  onData(): void {}

  onEnd(): void {}

  onDrain(): void {}

  release(): void {
    this.selection.cancel();
    this.relay?.stop();
    this.endAttempt(this.relay?.verdict ?? Verdict.Blameless, false);
  }

  private connect(peer: Peer): Link {
    const { session, options } = this;
    const { tls, proxyVersion } = this.settings;
    const preamble = proxyVersion && (session.udp || tls !== null) ? proxyHeaderOf(session, proxyVersion) : '';
    if (session.udp) return connectDatagrams(peer.address, this, options.from, preamble);
    if (tls !== null) return tls.connect(peer, this, { ...options, preamble }, session);
    return thread.network.connect(peer.address, this, options);
  }

  private tryNext(why: string): void {
    const { session, settings, selection } = this;
    this.log('error', `${why} while connecting to upstream`);
    const inTime = clock.now - this.startedAt < settings.retryWindow;
    const retry = inTime && session.attempts.length < settings.maxTries && selection.hasMore;
    this.endAttempt(Verdict.Failed, retry);
    if (retry) selection.acquire(this);
    else session.finish(502);
  }

  private endAttempt(verdict: Verdict, retry: boolean): void {
    const { attempt, backend } = this;
    if (attempt === null) return;
    this.attempt = this.backend = null;
    this.timer.dispose();
    attempt.close();
    this.selection.release(attempt, verdict, retry);
    if (backend === null) return;
    // Only now, for the variables: the relay has counted these bytes as they moved.
    attempt.sent = backend.bytesWritten;
    attempt.received = backend.bytesRead;
    backend.close();
    if (!this.session.udp) thread.connections.outgoing--;
  }
}
