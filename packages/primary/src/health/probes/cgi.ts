/** `health_check` beside `fastcgi_pass`, `scgi_pass` or `uwsgi_pass`: a GET of `uri=`, made of the `*_param` lines. */

import { contentOptions } from '@evenkeel/core/config/directives/content';
import { type FixedGatewayPass, passHostOf } from '@evenkeel/core/config/directives/gateway-pass';
import type { HttpCheckPlan } from '@evenkeel/core/config/directives/health-check';
import type { Scope } from '@evenkeel/core/config/scope';
import type { CgiDialect } from '@evenkeel/core/gateways/cgi-dialects';
import { compileParams } from '@evenkeel/core/gateways/cgi-params';
import { END_OF_STDIN } from '@evenkeel/core/gateways/fastcgi-records';
import { Fields } from '@evenkeel/core/http1/fields';
import { USER_AGENT } from '@evenkeel/core/http1/names';
import { compileMatch } from '../match.ts';
import type { Prober, ProbeTarget } from '../probe.ts';
import { type Dialogue, SocketProbe } from '../socket-probe.ts';
import { compileTls } from '../tls.ts';
import { compileBind, ProbeHolder, type ProbeVariables } from '../variables.ts';
import { decodedDialogue } from './decoded-reply.ts';
import { AGENT, cgiConstants, transportOf } from './location.ts';

export function cgiProber(dialectOf: (scope: Scope, mayKeep: boolean) => CgiDialect) {
  return (plan: HttpCheckPlan, scope: Scope, variables: ProbeVariables, prefix: string): Prober => {
    const dialect = dialectOf(scope, plan.keepaliveTime > 0);
    const { rows, schemes } = dialect;
    const { address } = contentOptions(scope, rows.pass) as FixedGatewayPass;
    const constants = cgiConstants(plan, scope, prefix);
    const paramsOf = compileParams(scope.get(rows.param), variables);
    const localAddressOf = compileBind(scope.get(rows.bind), variables);
    const tlsOf = address.secure && schemes ? compileTls(schemes.tls, scope, passHostOf(address), variables) : null;
    const judge = compileMatch(plan.match, variables);
    const fields = new Fields();
    fields.add(USER_AGENT, AGENT);

    const begin = (target: ProbeTarget): Dialogue => {
      const holder = new ProbeHolder(target, constants);
      const head = dialect.encodeHead(paramsOf(holder, fields), 0);
      if (typeof head !== 'string') throw new Error(head.fault);
      return decodedDialogue(
        dialect.framesBody ? head + END_OF_STDIN : head,
        localAddressOf(holder),
        (listener) => dialect.createDecoder(listener, 'GET'),
        (reply) => judge(reply, holder),
      );
    };
    return (target) => {
      const secure = tlsOf?.(new ProbeHolder(target, constants));
      return new SocketProbe(target.address, { ...transportOf(plan, scope, rows), secure }, () => begin(target));
    };
  };
}
