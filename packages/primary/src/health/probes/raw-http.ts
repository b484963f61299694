/** `check type=http` and `type=https`: a request given byte for byte, judged by the status alone. */
import { isIP } from 'node:net';
import { connect, createSecureContext } from 'node:tls';
import { type CheckPlan, check } from '@evenkeel/core/config/directives/check';
import type { StatusRange } from '@evenkeel/core/config/directives/match';
import type { Scope } from '@evenkeel/core/config/scope';
import { hostOf } from '@evenkeel/core/http1/uri';
import { judgeStatus, SUCCESS_OR_REDIRECT } from '../match.ts';
import type { ProbeResult, Prober } from '../probe.ts';
import { type Dialogue, judgeStart, SocketProbe, type Transport } from '../socket-probe.ts';
import { HttpDialogue, NOT_HTTP, type ReplyRules } from './http-reply.ts';

const MAX_HEAD_BYTES = 65_536;
const STATUS_LINE_BYTES = 32;

function judgeStatusLine(reply: Buffer, alive: readonly StatusRange[]): ProbeResult | null {
  const start = reply.toString('latin1', 0, STATUS_LINE_BYTES);
  const status = /^HTTP\/\d\.\d +(\d{3})\D/.exec(start)?.[1];
  if (status) return judgeStatus(Number(status), alive);
  return start.length < STATUS_LINE_BYTES && !start.includes('\n') ? null : NOT_HTTP;
}

/** An upstream names no authority to trust, so any certificate will do. The request's Host is the server name. */
function unverifiedTls(request: string): Transport['secure'] {
  const host = hostOf(/^Host: *(\S+)/im.exec(request)?.[1] ?? '');
  const servername = host && !host.startsWith('[') && !isIP(host) ? host : undefined;
  const secureContext = createSecureContext({ ca: [] });
  return (socket, ready) => connect({ socket, secureContext, servername, rejectUnauthorized: false }, ready);
}

export function rawHttpProber({ type, timeout }: CheckPlan, upstream: Scope): Prober {
  const request = upstream.get(check.check_http_send);
  const alive = upstream.get(check.check_http_expect_alive) ?? SUCCESS_OR_REDIRECT;
  const probes = upstream.get(check.check_keepalive_requests);
  const secure = type === 'https' ? unverifiedTls(request) : undefined;
  const transport: Transport = { timeout, secure, reuse: { probes, time: Infinity } };
  const rules: ReplyRules = {
    headBytes: MAX_HEAD_BYTES,
    keepsBody: false,
    judge: ({ status }) => judgeStatus(status, alive),
  };
  // Only a connection that is to be used again needs the rest of the reply read.
  const begin = (): Dialogue =>
    probes > 1 ? new HttpDialogue(request, rules) : judgeStart(request, (reply) => judgeStatusLine(reply, alive));
  return ({ address }) => new SocketProbe(address, transport, begin);
}
