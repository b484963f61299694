import type { Primary } from './primary.ts';

/** Time for the signal to end the process, which it cannot do to process 1. */
const SIGNAL_PATIENCE_MS = 500;

/** Ends the process once the primary has stopped. Node's own exit waits for every thread, and a signal for none. */
export function exit(primary: Primary, code?: number): void {
  if (!primary.hasStuckThreads) process.exit(code);
  // Service managers take an end by TERM for a clean one.
  const signal = code ? 'SIGKILL' : 'SIGTERM';
  process.removeAllListeners(signal);
  process.kill(process.pid, signal);
  setTimeout(() => process.abort(), SIGNAL_PATIENCE_MS);
}
