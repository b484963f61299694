import type { Fields } from '@evenkeel/core/http1/fields';
import { SET_COOKIE } from '@evenkeel/core/http1/names';
import { secondsOrDash } from '@evenkeel/core/log/time';
import type { Getter, VariableTable } from '@evenkeel/core/variables/variables';
import type { Attempt } from '../../upstream/attempt.ts';
import type { Exchange } from '../exchange.ts';
import type { Trip } from '../upstream-record.ts';
import { findPair, fromFields } from '../variables.ts';
import { SINGLE } from './adopt-head.ts';

/** Attempts are separated by ", ", and the upstreams of an internal redirect by " : ". */
function listAttempts(forward: Trip, show: (attempt: Attempt) => string): string {
  const own = forward.attempts.map(show).join(', ');
  return forward.previous === null ? own : `${listAttempts(forward.previous, show)} : ${own}`;
}

function eachAttempt(show: (attempt: Attempt) => string): Getter<Exchange> {
  return ({ forward }) => (forward?.attempts.length ? listAttempts(forward, show) : undefined);
}

const replyFields = ({ cache, forward }: Exchange): Fields | undefined => (cache?.head ?? forward?.head)?.fields;

export const upstreamVariables: VariableTable<Exchange> = {
  getters: {
    upstream_addr: eachAttempt(({ address }) => address),
    upstream_status: eachAttempt(({ status }) => (status === 0 ? '-' : String(status))),
    upstream_queue_time: eachAttempt(({ queueMs }) => secondsOrDash(queueMs)),
    upstream_connect_time: eachAttempt(({ connectMs }) => secondsOrDash(connectMs)),
    upstream_header_time: eachAttempt(({ headerMs }) => secondsOrDash(headerMs)),
    upstream_response_time: eachAttempt(({ responseMs }) => secondsOrDash(responseMs)),
    upstream_response_length: eachAttempt(({ bodyBytes }) => String(bodyBytes)),
    upstream_bytes_received: eachAttempt(({ received }) => String(received)),
    upstream_bytes_sent: eachAttempt(({ sent }) => String(sent)),
    upstream_outcome: eachAttempt(({ outcome }) => outcome?.event ?? '-'),
    upstream_fault: eachAttempt(({ outcome }) => outcome?.fault ?? '-'),
    upstream_last_addr: ({ forward }) => forward?.attempts.at(-1)?.address,
    upstream_last_server_name: ({ forward }) => forward?.attempts.at(-1)?.peer?.name,
  },
  prefixes: {
    upstream_http_: (name) => {
      const single = SINGLE.names.find(({ lower }) => lower === name.replaceAll('_', '-'));
      return single ? (exchange) => replyFields(exchange)?.get(single) : fromFields(name, replyFields);
    },
    upstream_trailer_: (name) => fromFields(name, ({ forward }) => forward?.trailers),
    upstream_cookie_: (name) => (exchange) => {
      const cookies = replyFields(exchange)?.getAll(SET_COOKIE) ?? [];
      return findPair(
        cookies.map((cookie) => cookie.split(';', 1)[0]),
        name,
      );
    },
  },
};
