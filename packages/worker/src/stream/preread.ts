/** `ssl_preread`: looks at the ClientHello, and leaves TLS to the backend. */

import { stream } from '@evenkeel/core/config/directives/stream';
import { type ClientHello, parseClientHello } from '@evenkeel/core/tls/client-hello';
import type { Getter, VariableTable } from '@evenkeel/core/variables/variables';
import type { LinkOwner } from '../io/link.ts';
import { Timer, type TimerOwner } from '../io/timer.ts';
import { type Step, TAKEN } from './contracts.ts';
import type { StreamServer } from './server.ts';
import type { Holding, Session } from './session.ts';

const VERSIONS: Record<number, string> = {
  2: 'SSLv2',
  768: 'SSLv3',
  769: 'TLSv1',
  770: 'TLSv1.1',
  771: 'TLSv1.2',
  772: 'TLSv1.3',
};

class Preread implements LinkOwner, TimerOwner, Holding {
  private readonly timer = new Timer(this);

  constructor(
    private readonly session: Session,
    private readonly maxBytes: number,
  ) {}

  start(timeout: number): void {
    const { session } = this;
    session.hold(this);
    session.client.link.owner = this;
    session.client.link.resume();
    this.timer.start(timeout);
    if (session.early !== null) this.inspect(session.early);
  }

  onData(bytes: Buffer, start: number, end: number): void {
    const { session } = this;
    const piece = bytes.subarray(start, end);
    session.early = Buffer.concat(session.early === null ? [piece] : [session.early, piece]);
    this.inspect(session.early);
  }

  onEnd(): void {
    this.session.finish(200);
  }

  onError(): void {
    this.session.finish(200);
  }

  onDrain(): void {}

  onFault(): void {
    this.session.onFault();
  }

  onTimeout(): void {
    this.session.log('info', 'client timed out while prereading client data');
    this.session.finish(200);
  }

  release(): void {
    this.timer.dispose();
  }

  /** What is not TLS goes on, with empty variables. */
  private inspect(bytes: Buffer): void {
    const { session, maxBytes } = this;
    const hello = parseClientHello(bytes.subarray(0, maxBytes));
    session.awaitsHello = hello === 'incomplete';
    if (hello === 'incomplete') {
      if (bytes.length < maxBytes) return;
      session.log('error', 'preread buffer full');
      return session.finish(400);
    }
    if (typeof hello !== 'string') session.hello = hello;
    this.release();
    session.client.link.pause();
    session.proceed();
  }
}

export function prereadPhase({ scope }: StreamServer): Step | null {
  if (!scope.get(stream.ssl_preread)) return null;
  const maxBytes = scope.get(stream.preread_buffer_size);
  const timeout = scope.get(stream.preread_timeout);
  return (session) => {
    new Preread(session, maxBytes).start(timeout);
    return TAKEN;
  };
}

function ofHello(read: (hello: ClientHello) => string): Getter<Session> {
  return ({ hello, awaitsHello }) => (hello !== null ? read(hello) : awaitsHello ? '' : undefined);
}

export const prereadVariables: VariableTable<Session> = {
  getters: {
    ssl_preread_alpn_protocols: ofHello(({ protocols }) => protocols.join(',')),
    ssl_preread_protocol: ofHello(({ version }) => VERSIONS[version] ?? ''),
    ssl_preread_server_name: ofHello(({ serverName }) => serverName),
  },
};
