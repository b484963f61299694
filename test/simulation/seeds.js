/** What a seed stands for. */

/** Seeds in a row share a world: its features, its compiled plans, and whatever their runs leave in the zone. */
export const RUNS_PER_WORLD = 100;

/** Each world starts at a virtual time of its own, whatever ran before it. */
const WORLD_MS = 800_000;

/** The clock starts again after this many seeds, so that its ticks stay small. A thread runs seeds of only one era. */
export const RUNS_PER_ERA = 500_000;

export const worldOf = (seed) => Math.floor(seed / RUNS_PER_WORLD);
export const firstOfWorld = (seed) => worldOf(seed) * RUNS_PER_WORLD;
export const startOfWorld = (seed) => worldOf(seed % RUNS_PER_ERA) * WORLD_MS;
