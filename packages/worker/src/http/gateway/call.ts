/** What `Forward` needs of a backend protocol. */

import type { Peer } from '@evenkeel/core/balance/peer';
import { describeError } from '@evenkeel/core/errors';
import type { ReplyHead } from '@evenkeel/core/gateways/reply';
import type { Fields } from '@evenkeel/core/http1/fields';
import type { Link } from '../../io/link.ts';
import { isInternal, type PeerFault } from '../../upstream/outcome.ts';
import type { Pool } from '../../upstream/pool.ts';
import type { Sink } from '../contracts.ts';

export type { PeerFault, ReplyHead };

/** A backend may not hold a request with interim replies for ever. */
export const MAX_INTERIM_REPLIES = 32;

/** An `internal` failure is this machine's or Evenkeel's own. */
export type FailureCause = PeerFault | 'internal';

/** What to report for the error of a link. */
export function failureOf(error: NodeJS.ErrnoException): [cause: FailureCause, message: string] {
  const message = error.syscall ? `${error.syscall}() failed (${describeError(error)})` : error.message;
  return [isInternal(error) ? 'internal' : 'error', message];
}

/** What a call reports. Nothing is reported during a method of the call, nor after `onEnd`, `onFailure` or `cancel`. */
export interface CallEvents {
  /** Only for a call that was not `connected` when it was made. */
  onConnected(): void;
  /** The request's sink can take more. */
  onRequestDrain(): void;
  onInterim(head: ReplyHead): void;
  onHead(head: ReplyHead): void;
  onBody(bytes: Buffer, start: number, end: number): void;
  onEnd(trailers: Fields | null): void;
  /** `message` is for the log. */
  onFailure(cause: FailureCause, message: string): void;
}

/** One request to one peer. As a sink it takes the request's body; `end` is called even if there is none. */
export interface Call extends Sink {
  readonly connected: boolean;
  /** The connection has served a request before, so the backend may have closed it in good faith. */
  readonly reused: boolean;
  /** The backend may yet decline the request unseen, which only HTTP/2 can. */
  readonly mayBeRefused?: boolean;
  /** During `onFailure`: the backend has said that it did not act on the request, so any method may be sent again. */
  readonly unprocessed?: boolean;
  /** The whole request has left, so a timeout is that of reading. */
  readonly awaitsReply: boolean;
  readonly sent: number;
  readonly received: number;
  /** How much of `received` came before the body. Without it, a body is measured without its framing. */
  readonly headBytes?: number;
  /** Sends the request's head. */
  start(): void;
  pause(): void;
  resume(): void;
  cancel(): void;
  /** During the `onHead` of a 101: takes over the connection, which `cancel` still closes. */
  upgrade?(): { link: Link; early: Buffer | null };
}

/** One request, ready to be sent to any peer. */
export interface Outbound {
  /** For the log: `http://` and `/path`. */
  readonly scheme: string;
  readonly target: string;
  /** The method that is sent, which decides whether a retry is safe. */
  readonly method: string;
  readonly sendsBody: boolean;
  /** A `fresh` call must make a new connection. */
  call(peer: Peer, pool: Pool | null, fresh: boolean, events: CallEvents): Call;
}
