import type { Peer } from '@evenkeel/core/balance/peer';
import type { Link, LinkOwner } from '../../io/link.ts';
import type { ConnectOptions } from '../../io/network.ts';
import { thread } from '../../thread/thread.ts';
import type { BackendTls } from '../../tls/backend.ts';
import type { Pool } from '../../upstream/pool.ts';
import type { Exchange } from '../exchange.ts';
import type { Gateway } from './gateway.ts';

const ids = new WeakMap<object, number>();
let lastId = 0;

function idOf(owner: object): number {
  if (!ids.has(owner)) ids.set(owner, ++lastId);
  return ids.get(owner) as number;
}

/** How one request's connections are made, whatever is spoken on them. */
export class Dial {
  constructor(
    readonly gateway: Gateway,
    private readonly options: ConnectOptions,
    readonly tls: BackendTls<Exchange> | null,
    private readonly exchange: Exchange,
  ) {}

  /** The owner gets `onConnect` once the request can be written. */
  connect(peer: Peer, owner: LinkOwner): Link {
    if (this.tls !== null) return this.tls.connect(peer, owner, this.options, this.exchange);
    return thread.network.connect(peer.address, owner, this.options);
  }

  /** Equal for requests that may share a connection. `variant` tells apart protocols that one port may both speak. */
  poolKey(pool: Pool, variant = ''): unknown {
    const sharers = pool.local ? this.gateway : pool;
    const { from } = this.options;
    if (from === undefined && this.tls === null && variant === '') return sharers;
    return `${idOf(sharers)} ${variant} ${from?.host} ${from?.port} ${this.tls?.poolKey(this.exchange)}`;
  }
}
