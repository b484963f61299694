/** `health_check` beside `proxy_pass`: the request that the location would make, without a client. */

import { contentOptions } from '@evenkeel/core/config/directives/content';
import type { HttpCheckPlan } from '@evenkeel/core/config/directives/health-check';
import { type FixedPass, proxy, proxyHostOf, proxyPortOf, proxyTls } from '@evenkeel/core/config/directives/proxy';
import type { Scope } from '@evenkeel/core/config/scope';
import { FieldName, Fields } from '@evenkeel/core/http1/fields';
import { CONNECTION, CONTENT_LENGTH, HOST, TRANSFER_ENCODING, USER_AGENT } from '@evenkeel/core/http1/names';
import { escapeTarget } from '@evenkeel/core/http1/uri';
import { compileMatch } from '../match.ts';
import type { ProbeResult, Prober, ProbeTarget } from '../probe.ts';
import { type Dialogue, SocketProbe } from '../socket-probe.ts';
import { compileTls } from '../tls.ts';
import { compileBind, ProbeHolder, type ProbeReply, type ProbeVariables } from '../variables.ts';
import { HttpDialogue } from './http-reply.ts';
import { http2Dialogue } from './http2.ts';
import { AGENT, requestConstants, transportOf } from './location.ts';

interface Request {
  method: string;
  host: string;
  fields: Fields;
  /** A byte string. */
  body: string;
}

function compileRequest(
  plan: HttpCheckPlan,
  scope: Scope,
  variables: ProbeVariables,
): (holder: ProbeHolder) => Request {
  const version = scope.get(proxy.proxy_http_version);
  const methodOf = variables.compile(scope.get(proxy.proxy_method) ?? []);
  const setBody = scope.get(proxy.proxy_set_body);
  const bodyOf = variables.compile(setBody ?? []);
  const headers = scope.get(proxy.proxy_set_header).map(({ name, value }) => ({
    name: new FieldName(name),
    evaluate: variables.compile(value),
  }));
  const namesAgent = headers.some(({ name }) => name.lower === USER_AGENT.lower);
  const connection = plan.keepaliveTime === 0 ? 'close' : version === '1.0' ? 'keep-alive' : null;

  return (holder) => {
    const fields = new Fields();
    for (const { name, evaluate } of headers) {
      const value = evaluate(holder);
      // As for a client's request, the last Host counts.
      if (name.lower === HOST.lower) fields.remove(HOST);
      if (value !== '') fields.add(name, value);
    }
    // "$host:$server_port" leaves only its colon.
    const host = fields.get(HOST)?.replace(/^:.*|:$/, '') || (holder.constants.proxy_host as string);
    for (const own of [HOST, CONTENT_LENGTH, TRANSFER_ENCODING]) fields.remove(own);
    if (!namesAgent) fields.add(USER_AGENT, AGENT);
    if (connection && !fields.has(CONNECTION)) fields.add(CONNECTION, connection);
    const body = bodyOf(holder);
    if (setBody) fields.add(CONTENT_LENGTH, String(body.length));
    return { method: escapeTarget(methodOf(holder)) || 'GET', host, fields, body };
  };
}

export function httpProber(plan: HttpCheckPlan, scope: Scope, variables: ProbeVariables): Prober {
  const { url } = contentOptions(scope, proxy.proxy_pass) as FixedPass;
  const constants = { ...requestConstants(plan, scope), proxy_host: proxyHostOf(url), proxy_port: proxyPortOf(url) };
  const version = scope.get(proxy.proxy_http_version);
  const path = escapeTarget(plan.uri);
  const protocols = version === '2' ? ['h2'] : undefined;
  const requestOf = compileRequest(plan, scope, variables);
  const localAddressOf = compileBind(scope.get(proxy.bind), variables);
  const tlsOf = url.secure ? compileTls(proxyTls, scope, constants.proxy_host, variables, protocols) : undefined;
  const judge = compileMatch(plan.match, variables);
  const rules = { headBytes: scope.get(proxy.buffer_size), keepsBody: plan.match?.body !== undefined };
  const transport = transportOf(plan, scope, proxy);

  const begin = (target: ProbeTarget): Dialogue => {
    const holder = new ProbeHolder(target, constants);
    const { method, host, fields, body } = requestOf(holder);
    const from = localAddressOf(holder);
    const judgeReply = (reply: ProbeReply): ProbeResult => judge(reply, holder);
    if (version === '2') {
      const request = { method, secure: url.secure, path, authority: host, fields, body: Buffer.from(body, 'latin1') };
      return http2Dialogue({ ...request, from, headBytes: rules.headBytes, judge: judgeReply });
    }
    const text = `${method} ${path} HTTP/${version}\r\nHost: ${host}\r\n${fields.serialize()}\r\n${body}`;
    const dialogue = new HttpDialogue(text, { ...rules, judge: judgeReply });
    dialogue.from = from;
    return dialogue;
  };
  return (target) => {
    const secure = tlsOf?.(new ProbeHolder(target, constants));
    return new SocketProbe(target.address, { ...transport, secure }, () => begin(target));
  };
}
