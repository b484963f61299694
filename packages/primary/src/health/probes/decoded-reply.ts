/** Reads the reply to a probe with the decoder that traffic uses. */
import { CLOSED_EARLY, type ReplyDecoder, type ReplyListener } from '@evenkeel/core/gateways/reply';
import { sliceBytes } from '@evenkeel/core/http1/head';
import { fail, type ProbeResult, quoted } from '../probe.ts';
import type { Dialogue } from '../socket-probe.ts';
import type { ProbeReply } from '../variables.ts';
import { EXAMINED_BODY_BYTES, MAX_REPLY_BYTES } from './location.ts';

export function decodedDialogue(
  request: string,
  from: Dialogue['from'],
  createDecoder: (listener: ReplyListener) => ReplyDecoder,
  judge: (reply: ProbeReply) => ProbeResult,
): Dialogue {
  let reply: ProbeReply;
  let outcome: ProbeResult | null = null;
  let reusable = false;
  let received = 0;
  const decoder = createDecoder({
    onHead({ status, fields }) {
      reply = { status, fields, body: '' };
    },
    onBody(bytes, start, end) {
      reply.body += sliceBytes(bytes, start, Math.min(end, start + EXAMINED_BODY_BYTES - reply.body.length));
    },
    onEnd(mayReuse) {
      reusable = mayReuse;
      outcome = judge(reply);
    },
    onFault(_cause, message) {
      outcome = fail(message === CLOSED_EARLY ? 'connection closed early' : `invalid reply: ${quoted(message)}`);
    },
    onRemark() {},
  });
  return {
    request,
    from,
    get reusable() {
      return reusable;
    },
    onData(bytes) {
      received += bytes.length;
      decoder.feed(bytes, 0, bytes.length);
      return outcome ?? (received > MAX_REPLY_BYTES ? fail('reply does not end') : null);
    },
    onEnd() {
      decoder.close();
      return outcome;
    },
  };
}
