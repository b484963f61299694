/** `health_check` beside `grpc_pass`: a call of the standard health service, or without `type=grpc` a GET of `uri=`. */
import { contentOptions } from '@evenkeel/core/config/directives/content';
import { type FixedGatewayPass, passHostOf } from '@evenkeel/core/config/directives/gateway-pass';
import { GRPC_SCHEMES, grpc, grpcGateway } from '@evenkeel/core/config/directives/grpc';
import type { HttpCheckPlan } from '@evenkeel/core/config/directives/health-check';
import type { Scope } from '@evenkeel/core/config/scope';
import { FieldName, Fields } from '@evenkeel/core/http1/fields';
import { CONTENT_LENGTH, CONTENT_TYPE, HOST, USER_AGENT } from '@evenkeel/core/http1/names';
import { escapeTarget } from '@evenkeel/core/http1/uri';
import { compileMatch } from '../match.ts';
import type { Prober } from '../probe.ts';
import { type Dialogue, SocketProbe } from '../socket-probe.ts';
import { compileTls } from '../tls.ts';
import { compileBind, ProbeHolder, type ProbeVariables } from '../variables.ts';
import { HEALTH_PATH, healthRequest, judgeHealth } from './grpc-health.ts';
import { http2Dialogue } from './http2.ts';
import { AGENT, requestConstants, transportOf } from './location.ts';

const TE = new FieldName('TE');

export function grpcProber(plan: HttpCheckPlan, scope: Scope, variables: ProbeVariables): Prober {
  const { address } = contentOptions(scope, grpc.grpc_pass) as FixedGatewayPass;
  const authority = passHostOf(address);
  const constants = requestConstants(plan, scope);
  const set = scope
    .get(grpc.grpc_set_header)
    .map(({ name, value }) => ({ name: new FieldName(name), evaluate: variables.compile(value) }));
  const localAddressOf = compileBind(scope.get(grpcGateway.all.bind), variables);
  const tlsOf = address.secure ? compileTls(GRPC_SCHEMES.tls, scope, authority, variables, ['h2']) : null;
  const judgeReply = compileMatch(plan.match, variables);
  const call = plan.grpc;

  const begin = (holder: ProbeHolder): Dialogue => {
    const fields = new Fields();
    fields.add(USER_AGENT, AGENT);
    if (call) fields.add(CONTENT_TYPE, 'application/grpc');
    for (const { name, evaluate } of set) {
      const value = evaluate(holder);
      if (value !== '') fields.set(name, value);
    }
    // "$host:$server_port" leaves only its colon.
    const host = fields.get(HOST)?.replace(/^:.*|:$/, '');
    for (const own of [HOST, CONTENT_LENGTH, TE]) fields.remove(own);
    if (call) fields.add(TE, 'trailers');
    return http2Dialogue({
      method: call ? 'POST' : 'GET',
      secure: address.secure,
      path: call ? HEALTH_PATH : escapeTarget(plan.uri),
      authority: host || authority,
      fields,
      body: call ? healthRequest(call.service) : Buffer.alloc(0),
      headBytes: scope.get(grpcGateway.all.buffer_size),
      from: localAddressOf(holder),
      judge: (reply, trailers) => (call ? judgeHealth(reply, trailers, call.status) : judgeReply(reply, holder)),
    });
  };
  return (target) => {
    const transport = {
      ...transportOf(plan, scope, grpcGateway.all),
      secure: tlsOf?.(new ProbeHolder(target, constants)),
    };
    return new SocketProbe(target.address, transport, () => begin(new ProbeHolder(target, constants)));
  };
}
