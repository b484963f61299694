import type { Endpoint, ListenerPlan } from '@evenkeel/core/config/plan';
import type { ProxyHeader } from '@evenkeel/core/proxy-protocol';
import { ProcessWord } from '@evenkeel/core/zone/layout';
import type { Link, SocketName } from '../io/link.ts';
import { clock } from '../io/turn.ts';
import { thread } from '../thread/thread.ts';
import type { TlsSession } from '../tls/session.ts';

/** What is known about an accepted connection, whatever is spoken on it. */
export class Client {
  readonly address: string;
  readonly port: number;
  readonly listenerKey: string;
  readonly acceptedAt = clock.now;
  proxyHeader: ProxyHeader | null = null;
  /** Set once the ClientHello has been read. */
  tls: TlsSession | null = null;
  /** It speaks in the clear to an address that demands TLS. */
  skippedTls = false;
  requests = 0;
  private localName: SocketName | null = null;
  private serial = 0;

  constructor(
    /** Replaced when TLS is put over it. */
    public link: Link,
    listener: ListenerPlan,
    remote: SocketName,
  ) {
    this.address = remote.address;
    this.port = remote.port;
    this.listenerKey = listener.key;
    const { host, port, unix } = listener.address;
    if (unix) this.localName = { address: `unix:${host}`, port };
    else if (host !== '0.0.0.0' && host !== '::') this.localName = { address: host, port };
  }

  /** The connection is encrypted. */
  get secure(): boolean {
    return this.tls !== null;
  }

  get local(): SocketName {
    this.localName ??= this.link.localName();
    return this.localName ?? { address: '', port: 0 };
  }

  /** Unique in the process. Drawn on first use, since it comes from a word that all workers share. */
  get number(): number {
    this.serial ||= (Atomics.add(thread.lines, ProcessWord.ConnectionNumber, 1) >>> 0) + 1;
    return this.serial;
  }

  /** Which of a listener's addresses the client connected to. */
  endpointIn({ endpoints }: ListenerPlan): Endpoint {
    const specific =
      endpoints.length > 1 ? endpoints.find(({ address }) => address.host === this.local.address) : undefined;
    return specific ?? endpoints[endpoints.length - 1];
  }
}
