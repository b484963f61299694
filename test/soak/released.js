/** The first release upgrades to this build and back under load, and the two run in one cluster. */
import { withScope } from '../support/index.js';
import { acrossUpgrades } from './support/across-upgrades.js';
import { releasedCommand } from './support/builds.js';
import { mixedCluster } from './support/mixed-cluster.js';

/** `released` is the path of a built checkout or of its command. `seconds` pass between two upgrades. */
export const DEFAULTS = { released: '', upgrades: 5, seconds: 3, clients: 8, rounds: 20 };

export async function soak(t, parameters) {
  const released = await releasedCommand(t, parameters.released);
  return {
    upgrades: await withScope((scope) => acrossUpgrades(scope, released, parameters)),
    cluster: await withScope((scope) => mixedCluster(scope, released, parameters)),
  };
}
