/** The real pipeline on a simulated network, disk and clock: see test/simulation/. */
import { availableParallelism } from 'node:os';
import { simulate } from '../simulation/index.js';

/** The seeds begin at `million` - 1 million. */
export const DEFAULTS = { runs: 1_000_000, million: 1, threads: availableParallelism() };

export const soak = (_, { runs, million, threads }) =>
  simulate({ first: Math.floor((million - 1) * 1e6), runs, threads });
