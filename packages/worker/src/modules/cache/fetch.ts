/** The cache's part in one trip to the backend: what is asked for, what is stored, and when a stale reply steps in. */

import { randomUUID } from 'node:crypto';
import { CacheStatus } from '@evenkeel/core/cache/counts';
import { idOf } from '@evenkeel/core/cache/directory';
import type { Lifetime as FileLifetime } from '@evenkeel/core/cache/file-format';
import type { StaleCause } from '@evenkeel/core/config/directives/cache';
import { FieldName, Fields } from '@evenkeel/core/http1/fields';
import { ETAG, LAST_MODIFIED } from '@evenkeel/core/http1/names';
import type { Exchange } from '../../http/exchange.ts';
import { isRedirected, isUnbuffered } from '../../http/gateway/adopt-head.ts';
import type { Fetch, StoredBody } from '../../http/gateway/cache.ts';
import type { PeerFault, ReplyHead } from '../../http/gateway/call.ts';
import { formatHttpDate, parseHttpDate } from '../../http/http-date.ts';
import { RequestLifetime } from '../../http/lifetime.ts';
import { clock } from '../../io/turn.ts';
import type { Policy } from './policy.ts';
import { offerRanges, serve } from './serve.ts';
import type { Shelf } from './shelf.ts';
import type { Stored } from './stored.ts';
import { varyNames } from './vary.ts';
import { renew, Writer } from './writer.ts';

const CONDITIONS = ['If-Modified-Since', 'If-Unmodified-Since', 'If-None-Match', 'If-Match', 'Range', 'If-Range'];
const WITHHELD = CONDITIONS.map((name) => new FieldName(name));

/** nginx's limit on the ETag that it revalidates with. */
const MAX_ETAG_BYTES = 128;

/** Where a reply is to be stored. */
export interface StoreTarget {
  /** False if the request goes to the backend as it came, and only `stale` is of use. */
  stores: boolean;
  key: string;
  id: string;
  /** Of the claim on `id`, or 0. */
  ticket: number;
  /** What is there now. The fetch closes it, unless it is in the background. */
  stale: Stored | null;
  /** The reply under the key itself, if `id` is that of another variant. */
  first: Stored | null;
  /** No client waits for it. */
  inBackground: boolean;
}

function validatorsOf({ status, fields }: ReplyHead): Fields {
  const validators = new Fields();
  if (status !== 200 && status !== 206) return validators;
  const [modified, etag] = [parseHttpDate(fields.get(LAST_MODIFIED)), fields.get(ETAG)];
  if (!Number.isNaN(modified)) validators.add(LAST_MODIFIED, formatHttpDate(modified));
  if (etag && etag.length <= MAX_ETAG_BYTES) validators.add(ETAG, etag);
  return validators;
}

export class CacheFetch implements Fetch {
  readonly head = null;
  /** The fields of the stored reply that the backend is asked to confirm. */
  readonly validators: Fields | null;
  wantsWhole: boolean;
  private stale: Stored | null;
  private writer: Writer | null = null;
  private bodyBytes = 0;
  private confirmed = false;
  private adopted = false;
  /** A stored reply answers, and has been counted. */
  private replaced = false;
  /** Not null once the fetch outlives its exchange. */
  private endHold: (() => void) | null = null;
  private closed = false;

  constructor(
    private readonly exchange: Exchange,
    private readonly policy: Policy,
    private readonly shelf: Shelf,
    readonly status: CacheStatus,
    /** Null if nothing is to be stored. */
    private readonly target: StoreTarget | null,
  ) {
    this.stale = target?.stale ?? null;
    this.wantsWhole = target?.stores === true;
    this.validators = policy.revalidates && this.stale !== null ? validatorsOf(this.stale.head) : null;
    exchange.onFinish(() => this.endHold !== null || this.close());
  }

  get method(): string {
    const { method } = this.exchange;
    return method === 'HEAD' && this.policy.convertsHead ? 'GET' : method;
  }

  fieldsToPass(fields: Fields | null): Fields | null {
    if (!this.wantsWhole) return fields;
    const passed = fields?.clone() ?? new Fields();
    for (const name of WITHHELD) passed.removeAlike(name);
    const [modified, etag] = [this.validators?.get(LAST_MODIFIED), this.validators?.get(ETAG)];
    if (modified !== undefined) passed.add('If-Modified-Since', modified);
    if (etag !== undefined) passed.add('If-None-Match', etag);
    return passed;
  }

  onHead(head: ReplyHead): boolean {
    const { stale, target, policy } = this;
    if (target === null) return false;
    const vary = policy.gateway.ignored.has('Vary') ? [] : varyNames(head.fields);
    if (stale !== null && head.status === 304 && this.validators !== null && target.stores) {
      const lifetime = policy.freshness.renewedLifetimeOf(
        stale.head.status,
        stale.head.fields,
        head.fields,
        Date.now(),
      );
      // A reply that turns out to vary must not go on answering everyone. The next request fetches it with its Vary.
      if (stale.vary.length === 0 && vary?.length !== 0) this.shelf.remove(stale.id);
      else if (lifetime !== null) renew(this.shelf, stale, lifetime);
      this.confirmed = true;
      return this.replaceWith(stale, CacheStatus.REVALIDATED);
    }
    if (stale !== null && policy.staleOn.has(`http_${head.status}` as StaleCause)) {
      return this.replaceWith(stale, CacheStatus.STALE);
    }
    this.wantsWhole &&= vary !== null && !policy.freshness.isForbidden(head.fields, Date.now());
    if (this.wantsWhole && vary !== null) this.keep(head, vary, target);
    this.dropStale();
    if (this.writer === null) this.releaseClaim();
    if (target.inBackground) this.exchange.abort(head.status);
    return target.inBackground;
  }

  onAdopted(): void {
    this.adopted = true;
    if (this.wantsWhole) offerRanges(this.exchange);
  }

  onFailure(cause: PeerFault, status: number): boolean {
    const { stale, target, policy } = this;
    if (stale !== null) {
      const { freshUntil, onError } = stale.file.lifetime;
      const usable = policy.staleOn.has(cause) || Date.now() < freshUntil + onError;
      if (usable) return this.replaceWith(stale, CacheStatus.STALE);
    }
    const rememberFor = policy.freshness.configuredFor(status);
    if (target?.stores && rememberFor > 0) this.remember(target, status, rememberFor);
    if (target?.inBackground) this.exchange.abort(status);
    return target?.inBackground === true;
  }

  onBody(bytes: Buffer, start: number, end: number): void {
    this.bodyBytes += end - start;
    if (this.writer === null || this.writer.append(bytes.subarray(start, end))) return;
    this.writer = null;
    this.releaseClaim();
  }

  openBody(): StoredBody | null {
    return this.writer?.openBody() ?? null;
  }

  /** Whether the rest of the reply is worth reading for the cache alone. That of a 304 keeps its connection. */
  get wantsRest(): boolean {
    // As in nginx, a reply that a filter has refused, with a 412 or 416, is dropped.
    if (this.adopted && !this.exchange.reply.headSent) return false;
    return this.writer !== null || this.confirmed;
  }

  outliveExchange(): void {
    this.endHold = RequestLifetime.of(this.exchange).hold();
    this.shelf.runtime.retain();
  }

  close(complete = false): void {
    if (this.closed) return;
    this.closed = true;
    const written = (complete ? this.writer?.commit() : this.writer?.abandon()) === true;
    this.writer = null;
    this.confirmed = false;
    this.dropStale();
    this.releaseClaim();
    if (!this.replaced) this.shelf.count(this.status, this.bodyBytes, written);
    if (this.endHold === null) return;
    this.endHold();
    this.shelf.runtime.release();
  }

  private replaceWith(stale: Stored, status: CacheStatus): true {
    const { exchange } = this;
    this.stale = null;
    this.replaced = true;
    this.releaseClaim();
    exchange.dropSource();
    if (this.target?.inBackground) exchange.abort(stale.head.status);
    else serve(exchange, this.policy.gateway, this.shelf, stale, status);
    return true;
  }

  /** Begins to store a reply that its own fields do not forbid, if it has a lifetime and nothing else speaks against it. */
  private keep(head: ReplyHead, vary: string[], target: StoreTarget): void {
    const { exchange, policy } = this;
    const { gateway } = policy;
    const { status, fields } = head;
    const lifetime = policy.freshness.lifetimeOf(status, fields, Date.now());
    if (lifetime === null || status === 101 || status === 304 || exchange.reply.unstorable) return;
    if (policy.forbidsStoring?.(exchange)) return;
    // An error page takes the reply's place, so its status is enough, unless it has variants or a challenge.
    const intercepted = gateway.interceptErrors && exchange.location.errorPages?.has(status);
    if (intercepted && vary.length === 0 && status !== 401) {
      return this.remember(target, status, lifetime.freshUntil - Date.now());
    }
    if (exchange.method === 'HEAD' && !policy.storesHead) return;
    // X-Accel-Redirect is the backend's consent to one request, as after a check of who may have a file.
    if (isUnbuffered(gateway, fields) || isRedirected(gateway, fields)) return;
    this.writer = this.openWriter(head, vary, lifetime, target);
  }

  /** The status answers for that long, in place of any stored reply. A bypass has no say in what others get. */
  private remember({ id }: StoreTarget, status: number, forMs: number): void {
    if (this.status === CacheStatus.BYPASS) return;
    if (this.stale !== null) this.shelf.remove(id);
    if (forMs > 0) this.shelf.index.recordFailure(id, status, forMs, clock.now);
  }

  private openWriter(head: ReplyHead, vary: string[], lifetime: FileLifetime, target: StoreTarget): Writer | null {
    const { exchange, policy } = this;
    const { status, reason, fields, length } = head;
    const { key, id, first, stale } = target;
    // A reply that varies in another way than its relatives replaces them all.
    const relative = (first ?? stale)?.file.description;
    const related = relative !== undefined && relative.vary.join() === vary.join();
    const family = related ? relative.family : vary.length > 0 ? randomUUID() : '';
    const names = vary.map((name) => new FieldName(name));
    const variant = policy.variantOf(names, exchange);
    const description = { key, vary, variant, family, status, reason, fields: [] as string[], length };
    fields.forEach((name, value) => void description.fields.push(name, value));
    const writer = new Writer(this.shelf, related ? id : idOf(key), {
      description,
      lifetime,
      bodyBytes: 0,
      bodyChecksum: 0,
    });
    return writer.open() ? writer : null;
  }

  private dropStale(): void {
    if (!this.target?.inBackground) this.stale?.close();
    this.stale = null;
  }

  private releaseClaim(): void {
    const { target } = this;
    if (target === null || target.ticket === 0) return;
    this.shelf.index.release(target.id, target.ticket);
    target.ticket = 0;
  }
}
