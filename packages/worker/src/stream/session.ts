import type { Level } from '@evenkeel/core/log/error-log';
import type { ClientHello } from '@evenkeel/core/tls/client-hello';
import type { VariableHolder } from '@evenkeel/core/variables/variables';
import { Column } from '@evenkeel/core/zone/layout';
import type { Client } from '../accept/client.ts';
import type { UdpClientLink } from '../accept/udp-listener.ts';
import type { Connected } from '../accept/variables.ts';
import type { LinkOwner } from '../io/link.ts';
import { reportFault, runFor, THREAD } from '../io/turn.ts';
import type { Connection } from '../thread/connections.ts';
import { thread } from '../thread/thread.ts';
import type { Attempt } from '../upstream/attempt.ts';
import { NEXT, type Step, TAKEN } from './contracts.ts';
import { Meter } from './meter.ts';
import type { StreamServer } from './server.ts';

/** Something that a session holds until it ends: a timer, a backend, a place under a limit. */
export interface Holding {
  release(): void;
}

/** A TCP connection, or the datagrams of one UDP client. It ends on the plan that it began with. */
export class Session implements VariableHolder, Connected, Connection, LinkOwner {
  values: Map<string, string> | null = null;
  captures: readonly (string | undefined)[] | null = null;
  remoteAddress: string;
  remotePort: number;
  /** 0 until it has ended. */
  status = 0;
  /** What has been read from the client and not yet passed on. */
  early: Buffer | null = null;
  /** `ssl_preread` has the start of a ClientHello, and waits for the rest. */
  awaitsHello = false;
  /** What `ssl_preread` found. */
  hello: ClientHello | null = null;
  attempts: readonly Attempt[] = [];
  private readonly holdings: Holding[] = [];
  private steps: readonly Step[] = [];
  private position = 0;
  private zone: Meter | null = null;

  constructor(
    readonly client: Client,
    public server: StreamServer,
    readonly udp: boolean,
  ) {
    this.remoteAddress = client.address;
    this.remotePort = client.port;
    client.link.owner = this;
    server.runtime.retain();
    thread.connections.add(this);
  }

  get bytesSent(): number {
    return this.client.link.bytesWritten;
  }

  /** What was passed on, without a PROXY header or TLS. The datagram that began a session counts in any case. */
  get bytesReceived(): number {
    const { link, tls, proxyHeader } = this.client;
    if (this.udp) return link.bytesRead || (link as UdpClientLink).firstBytes;
    if (this.attempts.length === 0) return 0;
    const header = proxyHeader === null || tls !== null ? 0 : proxyHeader.length;
    return link.bytesRead - header - (this.early?.length ?? 0);
  }

  run(steps: readonly Step[]): void {
    this.steps = steps;
    this.position = 0;
    this.proceed();
  }

  /** Goes on after a step that returned TAKEN. */
  proceed(): void {
    this.client.link.owner = this;
    let result = NEXT;
    try {
      while (result === NEXT && this.status === 0) result = this.steps[this.position++](this);
    } catch (error) {
      return reportFault(error, this);
    }
    if (result !== TAKEN) this.finish(result);
  }

  /** Code that worked for this session has thrown. */
  onFault(): void {
    this.finish(500);
  }

  /** It is released when the session ends, before the logs are written. */
  hold(holding: Holding): void {
    this.holdings.push(holding);
  }

  /** Counts the session in its server's `status_zone`. Call it once the server can no longer change. */
  enterZone(): void {
    const { tally } = this.server;
    if (tally === null || this.zone !== null) return;
    this.zone = new Meter(tally);
    tally.add(Column.Requests, 1);
    tally.add(Column.Held, 1);
  }

  countTraffic(): void {
    this.zone?.update(this.bytesSent, this.bytesReceived);
  }

  /** Everything is let go before the client can see the end, so that its next session finds the places free. */
  finish(status: number): void {
    if (this.status !== 0) return;
    this.status = status;
    for (const holding of this.holdings) runFor(THREAD, () => holding.release());
    try {
      this.leaveZone();
      for (const logger of this.server.loggers) logger(this);
    } finally {
      thread.connections.remove(this);
      this.client.link.close();
      this.server.runtime.release();
    }
  }

  log(level: Level, message: string, upstream?: string): void {
    const { errorLog } = this.server;
    if (!errorLog.wants(level)) return;
    const { number, listenerKey } = this.client;
    errorLog.write(level, message, { connection: number, client: this.remoteAddress, server: listenerKey, upstream });
  }

  /** The link is paused for as long as the session itself owns it. */
  onData(): void {}

  onEnd(): void {}

  onDrain(): void {}

  onError(): void {
    this.finish(200);
  }

  rebind(): void {}

  /** Only its two ends know when a session can be given up. */
  drain(): void {}

  evict(): void {}

  close(): void {
    this.finish(200);
  }

  private leaveZone(): void {
    this.enterZone();
    this.countTraffic();
    this.zone?.tally.add(Column.Held, -1);
    this.zone?.tally.countStatus(this.status);
  }
}
