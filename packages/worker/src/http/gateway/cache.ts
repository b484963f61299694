/** The contract between a backend protocol and the cache, which know nothing else of each other. */
import type { CacheDirectives } from '@evenkeel/core/config/directives/cache';
import type { Fields } from '@evenkeel/core/http1/fields';
import type { Template } from '@evenkeel/core/variables/template';
import type { Exchange } from '../exchange.ts';
import type { Location } from '../location.ts';
import type { CacheOutcome } from '../upstream-record.ts';
import type { PeerFault, ReplyHead } from './call.ts';
import type { Gateway } from './gateway.ts';

export interface SetField {
  name: string;
  value: Template;
}

/** What the cache needs of a backend protocol. */
export interface Cacheable<Route> {
  directives: CacheDirectives;
  /** What the backend gets in place of the client's fields of these names. */
  setFields: readonly SetField[];
  /** The URL that the backend is asked for, if the protocol has such a thing. It is the default key. */
  urlOf?(exchange: Exchange, route: Route): string;
}

/** `fetch` is null for a request that the cache has no part in. */
export type Send<Route> = (exchange: Exchange, route: Route, fetch: Fetch | null) => void;

/** Puts the location's cache before `send`. Without one, it gives `send` itself. */
export type WithCache = <Route>(
  location: Location,
  gateway: Gateway,
  protocol: Cacheable<Route>,
  send: Send<Route>,
) => Send<Route>;

/** A reply's body as the cache is writing it. It stays readable whatever becomes of the file. */
export interface StoredBody {
  /** So far. It stops growing if the cache gives the reply up. */
  readonly length: number;
  /** Some of the bytes from `start` to `end`, valid until the next call. Throws what the file system throws. */
  read(start: number, end: number): Buffer;
  close(): void;
}

/** The cache's part in one trip to the backend. */
export interface Fetch extends CacheOutcome {
  /** The method that the backend is asked with. */
  readonly method: string;
  /**
   * The backend is asked for the whole reply, and the client's conditions and ranges are applied here. As in nginx,
   * that ends with a head whose fields forbid storing it.
   */
  readonly wantsWhole: boolean;
  /** Whether the rest of the reply is worth reading for the cache alone. */
  readonly wantsRest: boolean;
  /** What the backend gets in place of the client's `fields`, which are null if none are passed on. */
  fieldsToPass(fields: Fields | null): Fields | null;
  /** True if the head is not to be relayed, because the cache has answered or ended the exchange. */
  onHead(head: ReplyHead): boolean;
  /** The head has become the exchange's, and is about to be sent. */
  onAdopted(): void;
  onBody(bytes: Buffer, start: number, end: number): void;
  /** Null if the body is not being stored, or cannot be opened. */
  openBody(): StoredBody | null;
  /** No backend has answered. True if the cache has answered or ended the exchange. */
  onFailure(cause: PeerFault, status: number): boolean;
  /** The exchange has no more use for the reply, but it is still read. `close` must follow. */
  outliveExchange(): void;
  /** With `complete`, the whole reply has been seen. It may be called again. */
  close(complete?: boolean): void;
}
