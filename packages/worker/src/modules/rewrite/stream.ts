/** `set`, which is all that stream has of the rewrite module. */

import { rewrite } from '@evenkeel/core/config/directives/rewrite';
import { NEXT, type Step } from '../../stream/contracts.ts';
import type { StreamServer } from '../../stream/server.ts';
import type { StreamRuntime } from '../../stream/stream-runtime.ts';

/** Where no `set` has run, the variable is empty, and a log does not show it as missing. */
export function defineUnset({ runtime, variables }: StreamRuntime): void {
  for (const variable of runtime.plan.startEmpty.stream) variables.defineFallback(variable, () => '');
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
