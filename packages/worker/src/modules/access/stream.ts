/** The small phases that decide who a client is and whether it may stay. */
import { access, judgeAddress } from '@evenkeel/core/config/directives/access';
import { rewrite } from '@evenkeel/core/config/directives/rewrite';
import { NEXT } from '../../http/contracts.ts';
import type { StreamServer } from '../../stream/server.ts';
import type { Step } from '../../stream-modules.ts';
import { adoptProxySource, compileTrust } from '../realip/realip.ts';

export function realipPhase({ scope }: StreamServer): Step | null {
  const trusts = compileTrust(scope);
  if (trusts === null) return null;
  return (session) => {
    adoptProxySource(session, trusts);
    return NEXT;
  };
}

export function setPhase({ scope, variables }: StreamServer): Step | null {
  const assignments = scope
    .get(rewrite.set)
    .filter((instruction) => instruction.op === 'set')
    .map(({ variable, value }) => ({ assign: variables.setter(variable), evaluate: variables.compile(value) }));
  if (assignments.length === 0) return null;
  return (session) => {
    for (const { assign, evaluate } of assignments) assign(session, evaluate(session));
    return NEXT;
  };
}

export function accessPhase({ scope }: StreamServer): Step | null {
  const rules = scope.get(access.allow);
  if (rules.length === 0) return null;
  return (session) => {
    if (judgeAddress(rules, session.remoteAddress) !== false) return NEXT;
    session.log('error', 'access forbidden by rule');
    return 403;
  };
}
