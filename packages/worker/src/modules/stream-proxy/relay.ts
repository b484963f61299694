/** Moves a session's bytes between the client and its peer, and decides when the session is over. */

import type { Peer } from '@evenkeel/core/balance/peer';
import { describeError } from '@evenkeel/core/errors';
import type { Level } from '@evenkeel/core/log/error-log';
import { Health, PeerWord } from '@evenkeel/core/zone/layout';
import type { DatagramLink } from '../../io/datagram-link.ts';
import type { Link } from '../../io/link.ts';
import { Timer, type TimerOwner } from '../../io/timer.ts';
import { Meter } from '../../stream/meter.ts';
import type { Session } from '../../stream/session.ts';
import type { Attempt } from '../../upstream/attempt.ts';
import { groups } from '../../upstream/groups.ts';
import { type Event, isInternal } from '../../upstream/outcome.ts';
import type { Selection } from '../../upstream/selection.ts';
import { Flow, type FlowEvents, PacedFlow } from './flow.ts';
import type { ProxySettings } from './settings.ts';

/** How often `proxy_session_drop` looks at the peer of a silent session. */
const DROP_CHECK_MS = 1000;

function isOutOfService(peer: Peer): boolean {
  return groups.isWithdrawn(peer) || Atomics.load(peer.lines, peer.line + PeerWord.Health) === Health.Failing;
}

export interface RelayEvents {
  /** Ends the session with an error. */
  onRelayFailure(event: Event, message: string): void;
}

export abstract class Relay implements FlowEvents, TimerOwner {
  /** What the attempt comes to, if the session ends now. */
  event: Event = 'completed';
  protected readonly up: Flow;
  protected readonly down: Flow;
  private readonly peer: Peer;
  private readonly meter: Meter;
  private readonly idleTimer = new Timer(this);
  private readonly dropTimer: Timer | null;

  constructor(
    protected readonly session: Session,
    protected readonly settings: ProxySettings,
    private readonly backend: Link,
    protected readonly attempt: Attempt,
    protected readonly selection: Selection,
    protected readonly events: RelayEvents,
  ) {
    this.peer = attempt.peer as Peer;
    this.meter = new Meter(this.peer.tally);
    this.dropTimer = settings.dropsSessions ? new Timer(this) : null;
    this.up = this.flow(session.client.link, backend, settings.uploadRate(session));
    this.down = this.flow(backend, session.client.link, settings.downloadRate(session));
    this.up.opposite = this.down;
    this.down.opposite = this.up;
  }

  abstract onLinkError(flow: Flow, error: Error): void;
  protected abstract isOver(): boolean;
  protected abstract onIdle(): void;
  protected abstract onFirstByte(): void;

  start(): void {
    const { early } = this.session;
    this.session.early = null;
    this.idleTimer.start(this.settings.idleTimeout);
    this.dropTimer?.start(DROP_CHECK_MS);
    if (early !== null) this.up.onData(early, 0, early.length);
    this.up.resume();
    this.down.resume();
  }

  onProgress(): void {
    const { attempt, session } = this;
    // As in nginx, the end of a backend's silence counts even if it is the end of the connection.
    if (attempt.headerMs < 0 && (this.down.reads > 0 || this.down.ended)) {
      attempt.headerMs = attempt.elapsedMs;
      if (this.down.reads > 0) this.onFirstByte();
    }
    this.countTraffic();
    session.countTraffic();
    if (this.isOver()) return session.finish(200);
    this.idleTimer.start(this.settings.idleTimeout);
    if (this.dropTimer !== null) this.dropIfOutOfService();
  }

  onFault(): void {
    this.session.onFault();
  }

  onTimeout(timer: Timer): void {
    if (timer === this.dropTimer) {
      timer.start(DROP_CHECK_MS);
      this.dropIfOutOfService();
    } else if (this.isPacing()) timer.start(this.settings.idleTimeout);
    else this.onIdle();
  }

  stop(): void {
    this.countTraffic();
    this.idleTimer.dispose();
    this.dropTimer?.dispose();
    this.up.stop();
    this.down.stop();
  }

  protected log(level: Level, message: string): void {
    this.session.log(level, `${message} while proxying connection`, this.attempt.address);
  }

  /** A wait for credit is not idleness, unless the receiver has stopped as well. */
  private isPacing(): boolean {
    return [this.up, this.down].some(({ delayed, to }) => delayed && !to.congested);
  }

  private countTraffic(): void {
    this.meter.update(this.backend.bytesWritten, this.backend.bytesRead);
  }

  private dropIfOutOfService(): void {
    if (!isOutOfService(this.peer)) return;
    this.session.log('info', 'session dropped: its server is out of service', this.attempt.address);
    this.event = 'dropped';
    this.session.finish(200);
  }

  private flow(from: Link, to: Link, rate: number): Flow {
    return rate === 0 ? new Flow(this, from, to) : new PacedFlow(this, from, to, rate, this.session.udp);
  }
}

export class TcpRelay extends Relay {
  private upShut = false;
  private downShut = false;

  override start(): void {
    this.selection.answered(this.attempt);
    super.start();
  }

  onLinkError(flow: Flow, error: Error): void {
    if (isInternal(error)) return this.session.onFault();
    this.log(flow === this.up ? 'info' : 'error', describeError(error));
    if (this.event === 'completed') this.event = flow === this.up ? 'client_left' : 'cut_short';
    this.onProgress();
  }

  protected isOver(): boolean {
    const { up, down } = this;
    // A client that is gone must not hold a peer that has stopped reading.
    if (up.broken && up.to.congested) return true;
    if (!up.ended && !down.ended) return false;
    const upDone = up.ended && up.flushed;
    const downDone = down.ended && down.flushed;
    if (!this.settings.halfClose) return upDone || downDone;
    if ((upDone && (downDone || up.broken)) || (downDone && down.broken)) return true;
    if (upDone && !this.upShut) up.to.shutdown();
    if (downDone && !this.downShut) down.to.shutdown();
    this.upShut ||= upDone;
    this.downShut ||= downDone;
    return false;
  }

  protected onIdle(): void {
    this.log('info', 'connection timed out');
    this.session.finish(200);
  }

  protected onFirstByte(): void {
    this.selection.firstByte?.(this.attempt);
  }
}

export class UdpRelay extends Relay {
  /** The client's side fails only when its listener closes. */
  onLinkError(flow: Flow, error: Error): void {
    if (flow === this.up) this.session.finish(200);
    else this.fail(isInternal(error) ? 'internal' : 'error', describeError(error));
  }

  protected isOver(): boolean {
    const { up, down } = this;
    // What arrived during a lookup belongs to this session, and would be lost with it.
    if ((up.from as DatagramLink).hasUnread) return false;
    return up.reads >= Math.max(1, this.settings.requests) && this.isAnswered() && up.flushed && down.flushed;
  }

  protected onIdle(): void {
    if (this.settings.responses === Infinity || this.isAnswered()) this.session.finish(200);
    else this.fail('read_timeout', 'upstream timed out');
  }

  /** Connecting proves nothing about a UDP server. A reply does. */
  protected onFirstByte(): void {
    this.selection.answered(this.attempt);
  }

  private isAnswered(): boolean {
    return this.down.reads >= this.settings.responses * this.up.reads;
  }

  private fail(event: Event, why: string): void {
    this.events.onRelayFailure(event, `${why} while proxying connection`);
  }
}
