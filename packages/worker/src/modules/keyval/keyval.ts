/** The variables of `keyval`, for requests and sessions alike. They are looked up anew at each use. */
import { type KeyvalZone, keyval } from '@evenkeel/core/config/directives/keyval';
import type { Scope } from '@evenkeel/core/config/scope';
import { identityOf, type Pair, Pairs } from '@evenkeel/core/keyval/pairs';
import { Journal } from '@evenkeel/core/sync/journal';
import type { VariableHolder, Variables } from '@evenkeel/core/variables/variables';
import { clock } from '../../io/turn.ts';
import type { Runtime } from '../../thread/runtime.ts';
import { thread } from '../../thread/thread.ts';

function lookUp(pairs: Pairs, subject: string): string {
  pairs.table.lock();
  try {
    return pairs.lookUp(subject, clock.now);
  } finally {
    pairs.table.unlock();
  }
}

function assign(pairs: Pairs, journal: Journal | null, pair: Pair): boolean {
  pairs.table.lock();
  try {
    const hasRoom = pairs.assign(pair, clock.now);
    if (hasRoom) journal?.note(identityOf(pairs.type, pair.key) as string);
    return hasRoom;
  } finally {
    pairs.table.unlock();
  }
}

/** `scope` is that of the `http` or `stream` block. It comes before whatever compiles an assignment. */
export function defineKeyvals<H extends VariableHolder>(scope: Scope, runtime: Runtime, variables: Variables<H>): void {
  for (const plan of scope.get(keyval.keyval)) {
    const { name, type, timeout, slot } = scope.get(keyval.keyval_zone).find((z) => z.name === plan.zone) as KeyvalZone;
    const pairs = new Pairs(
      runtime.regions[name],
      type,
      thread.lines,
      runtime.deployment.slots[slot],
      thread.lockOwner,
    );
    const journal = Journal.of(runtime.regions, name, thread.lockOwner);
    const keyOf = variables.compile(plan.key);
    const set = (holder: H, value: string): void => {
      const key = keyOf(holder);
      if (key === '') return;
      if (identityOf(type, key) === null) holder.log?.('error', `invalid key "${key}" for keyval zone "${name}"`);
      else if (!assign(pairs, journal, { key, value, expiry: clock.now + timeout })) {
        holder.log?.('error', `could not allocate node in keyval zone "${name}"`);
      }
    };
    variables.derive(plan.variable, (holder) => lookUp(pairs, keyOf(holder)), true, set);
  }
}
