import { NEXT, type Step } from '../../stream/contracts.ts';
import type { StreamServer } from '../../stream/server.ts';
import { adoptProxySource, compileTrust } from './realip.ts';

export function realipPhase({ scope }: StreamServer): Step | null {
  const trusts = compileTrust(scope);
  if (trusts === null) return null;
  return (session) => {
    adoptProxySource(session, trusts);
    return NEXT;
  };
}
