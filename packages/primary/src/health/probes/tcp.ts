/** A connection, and what a stream `match` sends and expects on it. */

import type { StreamMatch } from '@evenkeel/core/config/directives/match';
import { compilePattern } from '@evenkeel/core/variables/regexps';
import { fail, pass } from '../probe.ts';
import type { Dialogue } from '../socket-probe.ts';

const MISMATCH = 'reply did not match';

/** Only the first `examinedBytes` of the reply count. */
export function tcpDialogue(
  { send: request = '', expect: expected }: Omit<StreamMatch, 'name'> = {},
  examinedBytes = 0,
): Dialogue {
  if (expected === undefined) return { request, onSent: () => pass('connected'), onData: () => null };

  const regex = typeof expected === 'string' ? null : compilePattern(expected);
  let reply = '';
  return {
    request,
    get shortfall() {
      return reply === '' ? undefined : MISMATCH;
    },
    onData(bytes) {
      reply += bytes.toString('latin1', 0, examinedBytes - reply.length);
      if (regex ? regex.test(reply) : reply.includes(expected as string)) return pass('reply matched');
      return reply.length < examinedBytes ? null : fail(MISMATCH);
    },
  };
}
