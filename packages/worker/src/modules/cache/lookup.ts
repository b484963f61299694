/** Decides whether the cache answers a request, makes it wait, or lets it go to the backend. */

import { CLAIMED_BY_OTHER, FILE_CHANGED } from '@evenkeel/core/cache/cache-index';
import { CacheStatus } from '@evenkeel/core/cache/counts';
import { idOf } from '@evenkeel/core/cache/directory';
import { RANGE } from '@evenkeel/core/http1/names';
import type { Source } from '../../http/contracts.ts';
import type { Exchange } from '../../http/exchange.ts';
import type { Send } from '../../http/gateway/cache.ts';
import { Timer, type TimerOwner } from '../../io/timer.ts';
import { clock, inTurn } from '../../io/turn.ts';
import { backgroundExchange } from './background.ts';
import { CacheFetch, type StoreTarget } from './fetch.ts';
import type { Policy } from './policy.ts';
import { serve } from './serve.ts';
import { Gap, type Shelf } from './shelf.ts';
import type { Stored } from './stored.ts';
import { variantName } from './vary.ts';

/** A waiter looks again after a quarter of the time that it has waited, within these bounds. */
const MIN_PAUSE_MS = 4;
const MAX_PAUSE_MS = 100;

/** Where the first range starts. One that counts from the end is beyond any offset, and a malformed one is at 0. */
function rangeOffset(range: string | undefined): number {
  if (range === undefined) return -1;
  const start = /^bytes= *(-|\d+)/i.exec(range)?.[1] ?? '0';
  return start === '-' ? Number.MAX_SAFE_INTEGER : Math.min(Number(start), Number.MAX_SAFE_INTEGER);
}

export class Lookup<Route> implements Source, TimerOwner {
  private readonly startedAt = clock.now;
  private readonly range: string | undefined;
  /** The reply under the key itself, if the request is for another variant. */
  private first: Stored | null = null;
  private counted = false;
  private timer: Timer | null = null;

  constructor(
    private readonly exchange: Exchange,
    private readonly policy: Policy,
    private readonly shelf: Shelf,
    private readonly key: string,
    private readonly route: Route,
    private readonly send: Send<Route>,
  ) {
    this.range = exchange.request.fields.get(RANGE);
  }

  start(): void {
    if (this.policy.bypasses?.(this.exchange)) this.bypass();
    else this.decide();
  }

  onFault(): void {
    this.exchange.onFault();
  }

  onTimeout(): void {
    if (this.exchange.source !== this) return;
    this.exchange.dropSource();
    this.decide();
  }

  resume(): void {}

  abort(): void {
    this.timer?.dispose();
  }

  /** The reply replaces the one under the key itself, and joins its family, so that the other variants stay. */
  private bypass(): void {
    const first = this.findUnder(this.key);
    if (!(first instanceof Gap)) {
      first.close();
      this.first = first;
    }
    const { exchange, policy, shelf } = this;
    const target = { ...this.target(idOf(this.key), 0, null), stores: true };
    this.send(exchange, this.route, new CacheFetch(exchange, policy, shelf, CacheStatus.BYPASS, target));
  }

  private decide(): void {
    const found = this.find();
    if (found instanceof Gap) this.onGap(found);
    else if (Date.now() < found.file.lifetime.freshUntil) this.serve(found, CacheStatus.HIT);
    else this.onExpired(found);
  }

  private find(): Stored | Gap {
    this.first = null;
    const first = this.findUnder(this.key);
    if (first instanceof Gap || first.vary.length === 0) return first;
    const { family, variant } = first.file.description;
    const wanted = this.policy.variantOf(first.vary, this.exchange);
    if (wanted === variant) return first;
    first.close();
    this.first = first;
    const other = this.findUnder(variantName(this.key, family, wanted));
    return other instanceof Gap || other.file.description.variant === wanted ? other : unusable(other);
  }

  /** Only a file can be sent as several ranges. */
  private findUnder(name: string): Stored | Gap {
    const found = this.shelf.find(name, this.range?.includes(',') === true);
    return found instanceof Gap || found.file.description.key === this.key ? found : unusable(found);
  }

  private onGap({ id, version, failure, proof }: Gap): void {
    const { exchange, policy, shelf } = this;
    if (proof !== null) {
      this.exchange.waitFor(this);
      return void proof.then(() => inTurn(this, () => this.onTimeout()));
    }
    if (failure !== 0) {
      exchange.cache = { status: CacheStatus.HIT, head: null };
      shelf.count(CacheStatus.HIT, 0, false);
      return exchange.fail(failure);
    }
    if (policy.minUses > 1 && !this.counted) {
      this.counted = true;
      if (shelf.index.countUse(id, clock.now) < policy.minUses) return this.passBy(CacheStatus.MISS);
    }
    if (!policy.locks) return this.fetch(CacheStatus.MISS, id, 0, null);
    const ticket = shelf.index.claim(id, version, policy.lockAge, clock.now);
    if (ticket > 0) this.fetch(CacheStatus.MISS, id, ticket, null);
    else this.wait(ticket === FILE_CHANGED);
  }

  private onExpired(stale: Stored): void {
    const { exchange, policy, shelf } = this;
    const { id, version, file } = stale;
    const ticket = shelf.index.claim(id, version, Infinity, clock.now);
    if (ticket === FILE_CHANGED) {
      stale.close();
      return this.wait(true);
    }
    const usable =
      policy.staleOn.has('updating') || Date.now() < file.lifetime.freshUntil + file.lifetime.whileUpdating;
    if (usable && ticket === CLAIMED_BY_OTHER) return this.serve(stale, CacheStatus.UPDATING);
    const background = usable && policy.updatesInBackground ? backgroundExchange(exchange) : null;
    if (background === null) return this.fetch(CacheStatus.EXPIRED, id, ticket, stale);
    const target = { ...this.target(id, ticket, stale), inBackground: true };
    this.send(background, this.route, new CacheFetch(background, policy, shelf, CacheStatus.EXPIRED, target));
    this.serve(stale, CacheStatus.STALE);
  }

  private wait(briefly: boolean): void {
    const waited = clock.now - this.startedAt;
    const left = this.policy.lockTimeout - waited;
    if (left <= 0) {
      this.exchange.log('info', 'cache lock timeout');
      return this.passBy(CacheStatus.MISS);
    }
    this.exchange.waitFor(this);
    this.timer ??= new Timer(this);
    this.timer.start(briefly ? 0 : Math.min(left, MAX_PAUSE_MS, Math.max(MIN_PAUSE_MS, waited / 4)));
  }

  private serve(stored: Stored, status: CacheStatus): void {
    serve(this.exchange, this.policy.gateway, this.shelf, stored, status);
  }

  private target(id: string, ticket: number, stale: Stored | null): StoreTarget {
    const stores = rangeOffset(this.range) < this.policy.maxRangeOffset;
    return { stores, key: this.key, id, ticket, stale, first: this.first, inBackground: false };
  }

  private fetch(status: CacheStatus, id: string, ticket: number, stale: Stored | null): void {
    const { exchange, policy, shelf } = this;
    this.send(exchange, this.route, new CacheFetch(exchange, policy, shelf, status, this.target(id, ticket, stale)));
  }

  /** The request goes to the backend as it came, and the reply is not stored. */
  private passBy(status: CacheStatus): void {
    this.send(this.exchange, this.route, new CacheFetch(this.exchange, this.policy, this.shelf, status, null));
  }
}

/** The file under that name answers some other request. */
function unusable(stored: Stored): Gap {
  stored.close();
  return new Gap(stored.id, stored.version);
}
