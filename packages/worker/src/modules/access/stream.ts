import { access, judgeAddress } from '@evenkeel/core/config/directives/access';
import { NEXT, type Step } from '../../stream/contracts.ts';
import type { StreamServer } from '../../stream/server.ts';

export function accessPhase({ scope }: StreamServer): Step | null {
  const rules = scope.get(access.allow);
  if (rules.length === 0) return null;
  return (session) => {
    if (judgeAddress(rules, session.remoteAddress) !== false) return NEXT;
    session.log('error', 'access forbidden by rule');
    return 403;
  };
}
