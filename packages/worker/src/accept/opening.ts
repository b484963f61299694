/**
 * The opening of a connection, for http and stream: what is read before either takes over.
 *
 *   ProxyHeader ─▶ Hello ─▶ Handshake ─▶ Done      each stage only where the address asks for it
 *              └─▶ Preface ───────────────┘
 *
 * We read the ClientHello before OpenSSL does, so that the server it names answers with all of its own settings.
 */

import type { Endpoint } from '@evenkeel/core/config/plan';
import type { Scope } from '@evenkeel/core/config/scope';
import { hostOf } from '@evenkeel/core/http1/uri';
import type { Level } from '@evenkeel/core/log/error-log';
import { mayStartWith, parseProxyHeader } from '@evenkeel/core/proxy-protocol';
import { type ClientHello, parseClientHello } from '@evenkeel/core/tls/client-hello';
import type { TlsConnection } from '@evenkeel/core/tls/connection';
import { describeTlsError } from '@evenkeel/core/tls/context';
import type { VariableHolder, Variables } from '@evenkeel/core/variables/variables';
import { Column } from '@evenkeel/core/zone/layout';
import type { Tally } from '@evenkeel/core/zone/tally';
import type { LinkOwner } from '../io/link.ts';
import { CLOSED_IN_HANDSHAKE } from '../io/network.ts';
import { acceptTls, type Handshake } from '../io/secure-link.ts';
import { Timer, type TimerOwner } from '../io/timer.ts';
import { clock } from '../io/turn.ts';
import type { Connection } from '../thread/connections.ts';
import type { Runtime } from '../thread/runtime.ts';
import { thread } from '../thread/thread.ts';
import type { SessionKeeper } from '../tls/resumption.ts';
import { ServerTls } from '../tls/server.ts';
import { TlsSession } from '../tls/session.ts';
import { causeOf, countFailure, countHandshake } from '../tls/statistics.ts';
import type { Client } from './client.ts';
import type { ServerNames } from './server-names.ts';

/** What a section says about one of its addresses. */
export interface Entrance<Server extends { scope: Scope }, H extends VariableHolder> {
  runtime: Runtime;
  variables: Variables<H>;
  endpoint: Pick<Endpoint, 'ssl' | 'proxyProtocol'>;
  names: ServerNames<Server, H>;
  proxyHeaderTimeout: number;
  /** Also for the preface. */
  handshakeTimeout: number;
  /** Without TLS: wait until the first bytes are these, or cannot be. */
  preface: Buffer | null;
  /** Lets in a client that speaks in the clear to a TLS address, marked `skippedTls`. */
  admitsPlain: boolean;
  /** What the server offers by ALPN, best first. */
  protocolsOf(server: Server): readonly string[] | undefined;
  /** The status zone that counts the handshake. */
  tallyOf(server: Server, client: Client): Tally | null;
  /** For the variables in a certificate's name. */
  holderFor(server: Server, client: Client): H;
  /**
   * Takes the connection over, paused, with what was read beyond the opening. `server` is the one that SNI chose.
   * The section must act on `client.tls.refusal()`. A reload may have replaced `runtime` in the meantime.
   */
  enter(client: Client, early: Buffer | null, server: Server): void;
  /** Called in place of `enter` when the opening has failed and closed the connection. */
  onAbandoned?(): void;
}

enum Stage {
  ProxyHeader,
  Preface,
  Hello,
  Handshake,
  Done,
}

/** A client that has just connected has bytes on their way, which a graceful stop or an eviction waits for. */
const GRACE_MS = 1000;
const UNRECOGNIZED_NAME_ALERT = '\x15\x03\x03\x00\x02\x02\x70';
const MAX_QUOTED_BYTES = 64;
const NO_BYTES = Buffer.alloc(0);

const compiledServers = (): WeakMap<Scope, unknown> => new WeakMap();

/** Calls `entrance.enter`, unless the opening fails. `early` is what has already been read from the client. */
export function openConnection<Server extends { scope: Scope }, H extends VariableHolder>(
  client: Client,
  entrance: Entrance<Server, H>,
  early: Buffer | null = null,
): void {
  const { endpoint, preface, names } = entrance;
  if (endpoint.ssl || endpoint.proxyProtocol || preface !== null) new Opening(client, entrance).start(early);
  else entrance.enter(client, early, names.defaultServer);
}

class Opening<Server extends { scope: Scope }, H extends VariableHolder>
  implements LinkOwner, TimerOwner, Connection, Handshake
{
  private readonly timer = new Timer(this);
  private stage = Stage.ProxyHeader;
  private bytes: Buffer = NO_BYTES;
  private server: Server;
  private keeper: SessionKeeper | null = null;

  constructor(
    private readonly client: Client,
    private readonly entrance: Entrance<Server, H>,
  ) {
    this.server = entrance.names.defaultServer;
  }

  start(early: Buffer | null): void {
    const { client, entrance } = this;
    entrance.runtime.retain();
    thread.connections.add(this);
    thread.tally.add(Column.Idle, 1);
    client.link.owner = this;
    client.link.resume();
    if (entrance.endpoint.proxyProtocol) this.timer.start(entrance.proxyHeaderTimeout);
    else this.afterProxyHeader();
    if (early !== null) this.onData(early, 0, early.length);
  }

  onData(bytes: Buffer, start: number, end: number): void {
    this.bytes = Buffer.concat([this.bytes, bytes.subarray(start, end)]);
    if (this.stage === Stage.ProxyHeader) this.readProxyHeader();
    if (this.stage === Stage.Hello) this.readHello();
    else if (this.stage === Stage.Preface) {
      const preface = this.entrance.preface as Buffer;
      if (this.bytes.length >= preface.length || !mayStartWith(this.bytes, preface)) this.finish();
    }
  }

  onEnd(): void {
    this.onError(new Error(CLOSED_IN_HANDSHAKE));
  }

  onError(error: Error): void {
    if (this.hasBegunTls) this.failHandshake('info', describeTlsError(error), causeOf(error));
    else this.close();
  }

  onDrain(): void {}

  onFault(): void {
    this.close();
  }

  onTimeout(): void {
    if (this.hasBegunTls) this.failHandshake('info', 'client timed out', Column.SslHandshakeTimeout);
    else this.close();
  }

  onSecure(connection: TlsConnection): null {
    const session = this.client.tls as TlsSession;
    session.complete(connection);
    const refusal = session.refusal();
    if (session.isResumable) this.keeper?.approve();
    countHandshake(this.entrance.tallyOf(this.server, this.client), session.reused, refusal);
    return null;
  }

  /** The link reports it too. */
  onFailure(): void {}

  onConnect(): void {
    this.finish();
  }

  /** It ends on the plan that it began with. */
  rebind(): void {}

  drain(patient = false): void {
    if (patient) return;
    this.timer.start(this.client.link.bytesRead > 0 || this.hasBegunTls ? 10 * GRACE_MS : GRACE_MS);
  }

  evict(): void {
    if (!this.hasBegunTls && clock.now >= this.client.acceptedAt + GRACE_MS) this.close();
  }

  close(): void {
    if (this.stage === Stage.Done) return;
    this.leave();
    this.client.link.close();
    this.entrance.onAbandoned?.();
    this.entrance.runtime.release();
  }

  /** A client that connects and leaves, as health checks do, has not failed a handshake. */
  private get hasBegunTls(): boolean {
    return this.stage === Stage.Handshake || (this.stage === Stage.Hello && this.bytes.length > 0);
  }

  private readProxyHeader(): void {
    const header = parseProxyHeader(this.bytes);
    if (header === 'incomplete') return;
    if (header === 'broken') {
      const [line] = this.bytes.toString('latin1', 0, MAX_QUOTED_BYTES).split(/[\r\n]/);
      this.log('error', `broken header: "${line}" while reading PROXY protocol`);
      return this.close();
    }
    this.client.proxyHeader = header;
    this.bytes = this.bytes.subarray(header.length);
    this.afterProxyHeader();
  }

  private afterProxyHeader(): void {
    const { endpoint, preface, handshakeTimeout } = this.entrance;
    if (!endpoint.ssl && preface === null) return this.finish();
    this.stage = endpoint.ssl ? Stage.Hello : Stage.Preface;
    if (!thread.stopping) this.timer.start(handshakeTimeout);
  }

  private readHello(): void {
    const hello = parseClientHello(this.bytes);
    if (hello === 'incomplete') return;
    if (typeof hello !== 'string') return this.shakeHands(hello);
    if (hello === 'broken' || !this.entrance.admitsPlain) return this.failHandshake('info', 'no valid ClientHello');
    this.client.skippedTls = true;
    this.finish();
  }

  private shakeHands(hello: ClientHello): void {
    const { client, entrance } = this;
    const host = hello.serverName === '' ? '' : hostOf(hello.serverName);
    if (host) this.server = entrance.names.find(host, null);
    const tls = this.compileTls();
    const { rejects, verification, contexts } = tls;
    // A name that is not a host's must not become part of a file's name.
    if (rejects || (host === null && contexts.varies)) {
      client.link.writeText(UNRECOGNIZED_NAME_ALERT);
      return this.failHandshake('info', 'handshake rejected');
    }
    client.tls = new TlsSession(hello, verification);
    this.keeper = tls.keeperFor(hello);
    try {
      const holder = contexts.varies ? entrance.holderFor(this.server, client) : null;
      if (holder && host) entrance.names.find(host, holder);
      const options = {
        secureContext: contexts.get(holder),
        verifier: tls.verifiers?.get(holder),
        staple: tls.staple,
        requestCert: verification !== null,
        ALPNProtocols: entrance.protocolsOf(this.server),
        sessions: this.keeper,
      };
      client.link = acceptTls(thread.network, client.link, this.bytes, options, this);
    } catch (error) {
      return this.failHandshake('error', describeTlsError(error));
    }
    this.stage = Stage.Handshake;
    this.bytes = NO_BYTES;
  }

  private compileTls(): ServerTls<H> {
    const { runtime, variables, names } = this.entrance;
    const { scope } = this.server;
    const compiled = runtime.share(compiledServers, names, null);
    if (!compiled.has(scope)) compiled.set(scope, new ServerTls(runtime, variables, scope, names.defaultServer.scope));
    return compiled.get(scope) as ServerTls<H>;
  }

  private failHandshake(level: Level, why: string, cause?: Column): void {
    countFailure(this.entrance.tallyOf(this.server, this.client), cause);
    this.log(level, `SSL handshake failed (${why})`);
    this.close();
  }

  private finish(): void {
    const { client, entrance, bytes } = this;
    this.leave();
    if (client.tls === null) client.link.pause();
    try {
      entrance.enter(client, bytes.length > 0 ? bytes : null, this.server);
    } catch (error) {
      if (client.link.owner === this) client.link.close();
      throw error;
    } finally {
      entrance.runtime.release();
    }
  }

  private leave(): void {
    this.stage = Stage.Done;
    this.bytes = NO_BYTES;
    this.timer.dispose();
    thread.tally.add(Column.Idle, -1);
    thread.connections.remove(this);
  }

  private log(level: Level, message: string): void {
    const { client } = this;
    const log = this.entrance.runtime.logs.errorLog(this.server.scope);
    if (!log.wants(level)) return;
    log.write(level, message, { connection: client.number, client: client.address, server: client.listenerKey });
  }
}
