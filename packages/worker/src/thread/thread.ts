import type { ToPrimary } from '@evenkeel/core/control';
import type { Tally } from '@evenkeel/core/zone/tally';
import type { Network } from '../io/network.ts';
import type { Connections } from './connections.ts';
import type { Runtime } from './runtime.ts';

/** What there is one of in a worker, whatever the plan. `main.ts` fills it in before anything else runs. */
export interface Thread {
  id: number;
  /** What this thread takes a `Lock` as. */
  lockOwner: number;
  lines: Int32Array;
  stripe: Float64Array;
  /** Those of all workers, to read. They come with each plan. */
  stripes: readonly Float64Array[];
  /** This worker's share of the process's counts. */
  tally: Tally;
  network: Network;
  connections: Connections;
  /** The plan that new requests start on. Set by the first commit, before the first connection. */
  runtime: Runtime;
  /** A graceful stop has begun. */
  stopping: boolean;
  send(message: ToPrimary): void;
}

export const thread = { stopping: false } as Thread;
