import { secondsOrDash, secondsText } from '@evenkeel/core/log/time';
import type { Getter, VariableTable } from '@evenkeel/core/variables/variables';
import { clock } from '../io/turn.ts';
import type { Attempt } from '../upstream/attempt.ts';
import type { Session } from './session.ts';

function eachAttempt(show: (attempt: Attempt) => string | number): Getter<Session> {
  return ({ attempts }) => (attempts.length === 0 ? undefined : attempts.map(show).join(', '));
}

export const sessionVariables: VariableTable<Session> = {
  getters: {
    bytes_received: (session) => String(session.bytesReceived),
    bytes_sent: (session) => String(session.bytesSent),
    protocol: ({ udp }) => (udp ? 'UDP' : 'TCP'),
    server_name: ({ server }) => server.name,
    session_time: ({ client }) => secondsText(clock.now - client.acceptedAt),
    status: ({ status }) => String(status).padStart(3, '0'),
    upstream_addr: eachAttempt(({ address }) => address),
    upstream_bytes_received: eachAttempt(({ received }) => received),
    upstream_bytes_sent: eachAttempt(({ sent }) => sent),
    upstream_connect_time: eachAttempt(({ connectMs }) => secondsOrDash(connectMs)),
    upstream_first_byte_time: eachAttempt(({ headerMs }) => secondsOrDash(headerMs)),
    upstream_session_time: eachAttempt(({ responseMs }) => secondsOrDash(responseMs)),
    upstream_outcome: eachAttempt(({ outcome }) => outcome?.event ?? '-'),
    upstream_fault: eachAttempt(({ outcome }) => outcome?.fault ?? '-'),
    upstream_last_addr: ({ attempts }) => attempts.at(-1)?.address,
  },
};
