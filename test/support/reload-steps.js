/** Faults at chosen steps of a reload, in an Evenkeel that was started with `STEPPED`. */
import assert from 'node:assert/strict';
import { closeSync, constants, existsSync, openSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { run } from './programs.js';
import { eventually } from './wait.js';

const PRELOAD = fileURLToPath(new URL('preload/reload-steps.cjs', import.meta.url));

/** Options for `startEvenkeel`. */
export const STEPPED = { env: { NODE_OPTIONS: `--no-deprecation --require ${JSON.stringify(PRELOAD)}` } };

/** `fault` is `throw`, `loop` or `block`. Gives a function that waits until a thread has run into it. */
export async function arm(evenkeel, step, fault) {
  if (fault === 'block' && !existsSync(evenkeel.path('disk'))) {
    assert.equal((await run('mkfifo', [evenkeel.path('disk')])).code, 0);
  }
  evenkeel.write({ [`at.${step}`]: fault });
  return () => eventually(() => !existsSync(evenkeel.path(`at.${step}`)), { what: `a thread to reach "${step}"` });
}

/** Lets the system call of a blocked thread return. */
export function unblock(evenkeel) {
  return eventually(() => closeSync(openSync(evenkeel.path('disk'), constants.O_WRONLY | constants.O_NONBLOCK)));
}
