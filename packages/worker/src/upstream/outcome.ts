/** How an attempt ended. Retries, `max_fails`, the statistics and the logs all read this record, and nothing else. */
import type { RetryCause } from '@evenkeel/core/config/directives/gateway';
import { isOwnShortage } from '@evenkeel/core/errors';
import { Column } from '@evenkeel/core/zone/layout';
import { InternalError } from '../io/turn.ts';

export type Fault = 'none' | 'backend' | 'client' | 'evenkeel';

/** The words of `*_next_upstream` for an attempt that got no reply. */
export type PeerFault = Extract<RetryCause, 'error' | 'timeout' | 'invalid_header'>;

interface Meaning {
  fault: Fault;
  /** Only an event that has one can lead to another attempt. */
  cause: PeerFault | null;
  /** The peer's counter that it adds to, if it happens before the reply's head. */
  column: Column | null;
}

function meaning(fault: Fault, cause: PeerFault | null = null, column: Column | null = null): Meaning {
  return { fault, cause, column };
}

/** The names are the values of `$upstream_outcome`. */
const EVENTS = {
  completed: meaning('none'),
  /** The rest of the reply was not needed, as when an error page or the cache answers in its place. */
  unread: meaning('none'),
  /** A 403 or 404 that `*_next_upstream` passes over. */
  declined: meaning('none'),
  /** A backend may close an idle connection just as it is taken. That says nothing about the backend. */
  stale: meaning('none', 'error'),
  /** A 5xx reply, or a 429 that `*_next_upstream` passes over. */
  error_status: meaning('backend'),
  cut_short: meaning('backend'),
  no_server: meaning('backend', 'error'),
  connect_error: meaning('backend', 'error', Column.ConnectErrors),
  connect_timeout: meaning('backend', 'timeout', Column.WriteTimeouts),
  send_timeout: meaning('backend', 'timeout', Column.WriteTimeouts),
  read_timeout: meaning('backend', 'timeout', Column.ReadTimeouts),
  /** The connection was closed or reset before a reply. */
  error: meaning('backend', 'error'),
  invalid_header: meaning('backend', 'invalid_header'),
  client_left: meaning('client', null, Column.Abandoned),
  /** The request's body was malformed, late or too large. */
  client_error: meaning('client'),
  /** `proxy_session_drop`. */
  dropped: meaning('evenkeel'),
  /** This machine lacked a descriptor, a port or disk space, or Evenkeel has a bug. */
  internal: meaning('evenkeel'),
};

export type Event = keyof typeof EVENTS;

export class Outcome {
  readonly fault: Fault;
  readonly cause: PeerFault | null;
  readonly column: Column | null;

  constructor(
    readonly event: Event,
    /** The backend may have acted on the request, so only an idempotent one is safe to send again. */
    readonly mayHaveActed: boolean,
  ) {
    ({ fault: this.fault, cause: this.cause, column: this.column } = EVENTS[event]);
  }

  /** What the client is told if this was the last attempt and it got no reply. */
  get status(): number {
    if (this.fault === 'evenkeel') return 500;
    return this.cause === 'timeout' ? 504 : 502;
  }
}

/** Whether the error of a link is of this machine's or Evenkeel's making. */
export function isInternal(error: Error): boolean {
  return error instanceof InternalError || isOwnShortage(error);
}
