/** A worker's addresses of hosts that were computed from variables. The primary does the lookups. */
import type { ResolverPlan } from '@evenkeel/core/config/directives/resolver';
import type { LookupAnswer } from '@evenkeel/core/control';
import { clock } from '../io/turn.ts';
import { thread } from '../thread/thread.ts';

/** For each `resolver` line. The oldest answer makes way. */
const MAX_CACHED_HOSTS = 4096;
/** For the whole worker. Requests for one host share a lookup. */
const MAX_PENDING_LOOKUPS = 1024;

export interface KnownHost {
  readonly ips: readonly string[];
  readonly expiresAt: number;
  /** Which address the next request tries first. */
  turn: number;
}

/** Gets the reason if the lookup failed. */
export type HostWaiter = (result: KnownHost | string) => void;

const pending = new Map<number, (answer: LookupAnswer) => void>();
let lastRequest = 0;

export function receiveLookupAnswer(answer: LookupAnswer): void {
  const settle = pending.get(answer.to);
  pending.delete(answer.to);
  settle?.(answer);
}

export class HostCache {
  private readonly known = new Map<string, KnownHost>();
  /** By timeout and host: locations that share a resolver may differ in patience. */
  private readonly waiting = new Map<string, Set<HostWaiter>>();

  constructor(private readonly resolver: ResolverPlan) {}

  /** Answers during the call and returns null, or returns what cancels the wait. */
  find(host: string, timeout: number, waiter: HostWaiter): (() => void) | null {
    const known = this.known.get(host);
    if (known !== undefined && known.expiresAt > clock.now) {
      waiter(known);
      return null;
    }
    const key = `${timeout} ${host}`;
    if (!this.waiting.has(key) && pending.size === MAX_PENDING_LOOKUPS) {
      waiter(`${MAX_PENDING_LOOKUPS} other lookups are under way`);
      return null;
    }
    const waiters = this.waiting.get(key) ?? this.ask(key, host, timeout);
    waiters.add(waiter);
    return () => void waiters.delete(waiter);
  }

  private ask(key: string, host: string, timeout: number): Set<HostWaiter> {
    const waiters = new Set<HostWaiter>();
    this.waiting.set(key, waiters);
    pending.set(++lastRequest, (answer) => {
      this.waiting.delete(key);
      const result = answer.error ?? this.remember(host, answer);
      for (const waiter of waiters) waiter(result);
    });
    thread.send({ type: 'lookup', request: lastRequest, host, resolver: this.resolver, timeout });
    return waiters;
  }

  private remember(host: string, { ips, lifetime }: LookupAnswer): KnownHost {
    // As in nginx, the first request keeps the name server's order. Later answers start at random, so that short-lived
    // ones do not all favour one address.
    const turn = this.known.has(host) ? Math.floor(Math.random() * ips.length) : 0;
    const known = { ips, expiresAt: clock.now + lifetime, turn };
    this.known.delete(host);
    if (this.known.size === MAX_CACHED_HOSTS) this.known.delete(this.known.keys().next().value as string);
    this.known.set(host, known);
    return known;
  }
}
