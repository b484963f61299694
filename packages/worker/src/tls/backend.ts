/** TLS to backends, for every protocol of http and for stream. */

import type { Peer } from '@evenkeel/core/balance/peer';
import type { BackendTlsDirectives } from '@evenkeel/core/config/directives/backend-tls';
import type { Scope } from '@evenkeel/core/config/scope';
import {
  type BackendTlsSettings,
  backendTlsSettings,
  connectionOptions,
  judgeBackend,
  peerNameOf,
} from '@evenkeel/core/tls/backend';
import type { TlsConnection } from '@evenkeel/core/tls/connection';
import { describeTlsError, digestOf } from '@evenkeel/core/tls/context';
import type { Evaluator, VariableHolder, Variables } from '@evenkeel/core/variables/variables';
import { Column } from '@evenkeel/core/zone/layout';
import type { Tally } from '@evenkeel/core/zone/tally';
import type { Link, LinkOwner } from '../io/link.ts';
import { connectTls, failedLink, type Handshake, type SecureConnectOptions } from '../io/secure-link.ts';
import { clock, InternalError } from '../io/turn.ts';
import type { Runtime } from '../thread/runtime.ts';
import { thread } from '../thread/thread.ts';
import { Contexts } from './contexts.ts';
import { causeOf, countFailure, countHandshake } from './statistics.ts';

/** A `Location` is one. */
export interface CompiledBlock<H extends VariableHolder> {
  runtime: Runtime;
  variables: Variables<H>;
  scope: Scope;
}

export interface BackendTlsUse<H> {
  /** `host[:port]` of what is passed to: the name, unless `*_ssl_name` gives one. */
  defaultName: Evaluator<H>;
  /** The owner's own limit. A handshake that it gives up no sooner counts as timed out. */
  connectTimeout: number;
  /** To offer by ALPN. */
  protocols?: string[];
}

/** The last session for each server and pool key. The oldest make way. */
const sessions = new Map<string, Buffer>();
const MAX_SESSIONS = 4096;

export function compileBackendTls<H extends VariableHolder>(
  block: CompiledBlock<H>,
  rows: BackendTlsDirectives,
  use: BackendTlsUse<H>,
): BackendTls<H> {
  return new BackendTls(block, backendTlsSettings(rows, block.scope), use);
}

export class BackendTls<H extends VariableHolder> {
  private readonly contexts: Contexts<H>;
  private readonly authority: Evaluator<H>;
  private digest = '';
  private lastAuthority: string | null = null;
  private lastKey = '';

  constructor(
    { variables }: CompiledBlock<H>,
    readonly settings: BackendTlsSettings,
    readonly use: BackendTlsUse<H>,
  ) {
    this.contexts = new Contexts(variables, settings.identity, () => settings.context);
    this.authority = settings.name ? variables.compile(settings.name) : use.defaultName;
  }

  /** Equal, also across reloads, where connections are made with one certificate and verified for one name. */
  poolKey(holder: H): string {
    const { settings, contexts } = this;
    const authority = settings.sendsName || settings.verification !== null ? this.authority(holder) : '';
    if (authority !== this.lastAuthority) {
      this.digest ||= digestOf([{ ...settings, name: null }, this.use.protocols]);
      this.lastAuthority = authority;
      this.lastKey = this.digest + JSON.stringify(peerNameOf(authority));
    }
    return contexts.varies ? this.lastKey + contexts.nameFor(holder) : this.lastKey;
  }

  /** As `Network.connect`. The owner gets `onConnect` after the handshake, or `onError` if the peer is refused. */
  connect(peer: Peer, owner: LinkOwner, options: SecureConnectOptions, holder: H): Link {
    try {
      const name = peerNameOf(this.authority(holder));
      const sessionKey = this.settings.reusesSessions ? `${peer.slot} ${peer.label} ${this.poolKey(holder)}` : null;
      const tlsOptions = {
        ...connectionOptions(this.settings, name),
        secureContext: this.contexts.get(holder),
        session: sessionKey === null ? undefined : sessions.get(sessionKey),
        ALPNProtocols: this.use.protocols,
      };
      const handshake = new BackendHandshake(
        this.settings,
        peer,
        name,
        sessionKey,
        clock.now + this.use.connectTimeout,
      );
      return connectTls(thread.network, peer.address, owner, options, tlsOptions, handshake);
    } catch (error) {
      // A certificate that cannot be loaded says nothing about the backend.
      return failedLink(owner, new InternalError(describeTlsError(error)));
    }
  }
}

class BackendHandshake implements Handshake {
  private trusted = false;
  private session: Buffer | null = null;

  constructor(
    private readonly settings: BackendTlsSettings,
    private readonly peer: Peer,
    private readonly name: string,
    private readonly sessionKey: string | null,
    private readonly deadline: number,
  ) {}

  onSecure(connection: TlsConnection): Error | null {
    const distrust = judgeBackend(this.settings, this.name, connection);
    countHandshake(this.tally, connection.isSessionReused(), distrust);
    if (distrust !== null) return new Error(`upstream SSL ${distrust.message}`);
    this.trusted = true;
    if (this.session !== null) this.onSession(this.session);
    return null;
  }

  onFailure(error: Error | null): void {
    if (error === null && clock.now < this.deadline) return;
    countFailure(this.tally, error === null ? Column.SslHandshakeTimeout : causeOf(error));
    if (this.sessionKey !== null) sessions.delete(this.sessionKey);
  }

  /** Before TLS 1.3 it comes ahead of the verdict. A resumed session is not verified again, so it must wait. */
  onSession(session: Buffer): void {
    this.session = this.trusted ? null : session;
    if (!this.trusted || this.sessionKey === null) return;
    sessions.delete(this.sessionKey);
    sessions.set(this.sessionKey, session);
    if (sessions.size > MAX_SESSIONS) sessions.delete(sessions.keys().next().value as string);
  }

  private get tally(): Tally | null {
    return this.peer.removed ? null : this.peer.tally;
  }
}
