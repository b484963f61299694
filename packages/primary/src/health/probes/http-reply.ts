/** Reads the HTTP/1 reply to a probe as strictly as the proxy would. */
import { BodyDecoder, type BodyReceiver } from '@evenkeel/core/http1/body';
import { allowsKeepAlive, bodyFraming, Framing, statusHasBody } from '@evenkeel/core/http1/framing';
import { HeadFault, INCOMPLETE, ReplyParser, sliceBytes } from '@evenkeel/core/http1/head';
import { fail, type ProbeResult } from '../probe.ts';
import type { Dialogue } from '../socket-probe.ts';
import type { ProbeReply } from '../variables.ts';
import { EXAMINED_BODY_BYTES, MAX_REPLY_BYTES } from './location.ts';

const MAX_INTERIM_REPLIES = 32;

export const NOT_HTTP = fail('reply is not HTTP');

const parser = new ReplyParser();

export interface ReplyRules {
  headBytes: number;
  keepsBody: boolean;
  judge(reply: ProbeReply): ProbeResult;
}

export class HttpDialogue implements Dialogue, BodyReceiver {
  reusable = false;
  from: Dialogue['from'];
  private partialHead: Buffer | null = null;
  private head: { reply: ProbeReply; decoder: BodyDecoder; sized: boolean; keepAlive: boolean } | null = null;
  private received = 0;
  private bodyBytes = 0;
  private body = '';
  private interimReplies = 0;

  constructor(
    readonly request: string,
    private readonly rules: ReplyRules,
  ) {}

  onData(input: Buffer): ProbeResult | null {
    this.received += input.length;
    const bytes = this.partialHead ? Buffer.concat([this.partialHead, input]) : input;
    this.partialHead = null;
    let at = 0;
    while (this.head === null) {
      const next = this.readHead(bytes, at);
      if (typeof next !== 'number') return next;
      at = next;
    }
    const { reply, decoder, sized, keepAlive } = this.head;
    at = decoder.feed(bytes, at, bytes.length, this);
    if (decoder.failed) return fail('invalid chunked body');
    this.reusable = decoder.done && keepAlive && at === bytes.length;
    if (decoder.done || (sized && this.bodyBytes >= EXAMINED_BODY_BYTES)) return this.judge(reply);
    return this.received > MAX_REPLY_BYTES ? fail('reply does not end') : null;
  }

  onEnd(): ProbeResult | null {
    return this.head?.decoder.endsWithConnection ? this.judge(this.head.reply) : null;
  }

  onBody(bytes: Buffer, start: number, end: number): void {
    const room = this.rules.keepsBody ? EXAMINED_BODY_BYTES - this.bodyBytes : 0;
    if (room > 0) this.body += sliceBytes(bytes, start, Math.min(end, start + room));
    this.bodyBytes += end - start;
  }

  private judge(reply: ProbeReply): ProbeResult {
    return this.rules.judge({ ...reply, body: this.body });
  }

  /** Returns where the head ends, a failure, or null for more bytes. */
  private readHead(bytes: Buffer, start: number): number | ProbeResult | null {
    const { headBytes } = this.rules;
    const length = parser.parse(bytes, start, bytes.length, { line: headBytes, total: headBytes, fields: headBytes });
    if (length === INCOMPLETE) {
      this.partialHead = bytes.subarray(start);
      return null;
    }
    if (length === HeadFault.StartLine) return NOT_HTTP;
    if (length < 0) return fail(length === HeadFault.Field ? 'invalid header' : 'too big header');

    const { status, fields, version } = parser;
    if (status < 200 && status !== 101) {
      return ++this.interimReplies > MAX_INTERIM_REPLIES ? fail('too many interim replies') : start + length;
    }
    const framing = bodyFraming(fields);
    if (framing < Framing.Unstated) return fail('invalid Content-Length or Transfer-Encoding');
    this.head = {
      reply: { status, fields, body: '' },
      decoder: new BodyDecoder(statusHasBody(status) && !this.request.startsWith('HEAD ') ? framing : 0),
      sized: framing >= 0,
      keepAlive: status !== 101 && allowsKeepAlive(fields, version),
    };
    return start + length;
  }
}
