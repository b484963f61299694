import type { Peer } from '@evenkeel/core/balance/peer';
import { upstream } from '@evenkeel/core/config/directives/upstream';
import type { Scope } from '@evenkeel/core/config/scope';
import { invariant } from '@evenkeel/core/errors';
import { Column } from '@evenkeel/core/zone/layout';
import type { Tally } from '@evenkeel/core/zone/tally';
import { clock } from '../io/turn.ts';

/** A connection that can wait in a pool. The pool owns `older` and `newer`. */
export interface Pooled {
  readonly peer: Peer;
  /** Only a request with an equal key may reuse it. */
  readonly key: unknown;
  readonly openedAt: number;
  readonly requests: number;
  older: Pooled | null;
  newer: Pooled | null;
  /** It must leave the pool with `remove`. */
  close(): void;
}

/** For each peer its idle connections in any pool, the most recent last. */
const idleByPeer = new WeakMap<Peer, Pooled[]>();

export function closeIdleConnectionsTo(peer: Peer): void {
  for (const connection of [...(idleByPeer.get(peer) ?? [])]) connection.close();
}

/** One worker's idle connections to one upstream. When it is full, the least recently used makes way. */
export class Pool {
  readonly idleTimeout: number;
  /** A connection is reused only by the location that opened it. */
  readonly local: boolean;
  private capacity: number;
  private readonly maxRequests: number;
  private readonly maxAge: number;
  private size = 0;
  private oldest: Pooled | null = null;
  private newest: Pooled | null = null;

  private constructor(
    scope: Scope,
    private readonly tally: Tally,
  ) {
    this.capacity = scope.get(upstream.keepalive).count;
    this.local = scope.get(upstream.keepalive).local;
    this.idleTimeout = scope.get(upstream.keepalive_timeout);
    this.maxRequests = scope.get(upstream.keepalive_requests);
    this.maxAge = scope.get(upstream.keepalive_time);
  }

  static forUpstream(scope: Scope, tally: Tally): Pool | null {
    return scope.get(upstream.keepalive).count > 0 ? new Pool(scope, tally) : null;
  }

  take(peer: Peer, key: unknown): Pooled | null {
    const idle = idleByPeer.get(peer);
    if (idle === undefined) return null;
    for (let i = idle.length - 1; i >= 0; i--) {
      const connection = idle[i];
      if (connection.key !== key) continue;
      this.remove(connection);
      return connection;
    }
    return null;
  }

  /** Whether the connection may carry another request. */
  mayReuse({ peer, requests, openedAt }: Pooled): boolean {
    return this.capacity > 0 && !peer.removed && requests < this.maxRequests && clock.now - openedAt <= this.maxAge;
  }

  /** False if the connection should be closed instead. */
  offer(connection: Pooled): boolean {
    const { peer } = connection;
    if (!this.mayReuse(connection)) return false;
    if (this.size === this.capacity) this.oldest?.close();
    const idle = idleByPeer.get(peer);
    if (idle === undefined) idleByPeer.set(peer, [connection]);
    else idle.push(connection);
    connection.older = this.newest;
    if (this.newest === null) this.oldest = connection;
    else this.newest.newer = connection;
    this.newest = connection;
    this.size++;
    this.tally.add(Column.Idle, 1);
    return true;
  }

  remove(connection: Pooled): void {
    invariant(connection.older !== null || this.oldest === connection, 'a connection leaves a pool that it is not in');
    const idle = idleByPeer.get(connection.peer) as Pooled[];
    if (idle[idle.length - 1] === connection) idle.pop();
    else idle.splice(idle.indexOf(connection), 1);
    const { older, newer } = connection;
    if (older === null) this.oldest = newer;
    else older.newer = newer;
    if (newer === null) this.newest = older;
    else newer.older = older;
    connection.older = connection.newer = null;
    this.size--;
    this.tally.add(Column.Idle, -1);
  }

  close(): void {
    this.capacity = 0;
    while (this.oldest !== null) this.oldest.close();
  }
}
