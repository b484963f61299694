import { limitConn } from '@evenkeel/core/config/directives/limit-conn';
import type { VariableTable } from '@evenkeel/core/variables/variables';
import { NEXT, type Step } from '../../stream/contracts.ts';
import type { StreamServer } from '../../stream/server.ts';
import type { Session } from '../../stream/session.ts';
import { compileLimitConn, Places } from './limit-conn.ts';

/** `limits` are those last applied: a server that the ClientHello names may inherit the same ones. */
const judged = new WeakMap<Session, { places: Places; limits: object; dryRun: boolean }>();

export const limitConnVariables: VariableTable<Session> = {
  getters: { limit_conn_status: (session) => judged.get(session)?.places.status },
};

export function limitConnPhase({ scope, runtime, variables }: StreamServer): Step | null {
  const admit = compileLimitConn(scope, runtime, variables);
  if (admit === null) return null;
  const limits = scope.get(limitConn.limit_conn);
  const dryRun = scope.get(limitConn.limit_conn_dry_run);
  return (session) => {
    const earlier = judged.get(session);
    if (earlier?.limits === limits && earlier.dryRun === dryRun) return NEXT;
    const places = earlier?.places ?? new Places();
    if (!earlier) session.hold(places);
    judged.set(session, { places, limits, dryRun });
    admit(session, places);
    return places.status === 'REJECTED' ? 503 : NEXT;
  };
}
