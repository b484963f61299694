/** The release and this build in one cluster. Both write, and each changes what the other has written. */
import assert from 'node:assert/strict';
import { connected, converged, everywhere, keepRequesting, startBackends, startNode } from '../../support/cluster.js';
import { CLI, eventually, inSeries } from '../../support/index.js';
import { startRedis } from '../../support/redis.js';
import { ended, upgrade } from '../../support/upgrade.js';
import { installed } from './builds.js';

/** What `burst=3` admits. */
const ADMITTED = 4;

export async function mixedCluster(t, released, { rounds }) {
  const [redis, backends] = [await startRedis(t), await startBackends(t, ['a', 'b'])];
  const { command, pointAt } = installed(t, released);
  const settings = { url: redis.url, backends, main: 'worker_processes 1;' };
  const nodes = [
    await startNode(t, { ...settings, name: 'released' }, { cli: command }),
    await startNode(t, { ...settings, name: 'current' }),
  ];
  await connected(nodes);
  await everywhere(nodes, async (node) => (await node.cluster()).status.nodes_online, 1);
  const stopRequesting = keepRequesting(t, nodes);
  const [pairs, weights] = [{}, {}];

  const agree = () =>
    eventually(async () => {
      const state = await converged(nodes);
      assert.deepEqual(state.pairs, pairs);
      const added = state.servers.filter(({ down }) => down);
      assert.deepEqual(Object.fromEntries(added.map(({ server, weight }) => [server, weight])), weights);
    });

  async function exchange(round, writer, reader, name = `${writer.settings.name}-${round}`) {
    const addresses = [1, 2].map((copy) => `unix:${name}-${copy}.sock`);
    for (const key of [`${name} é`, `${name} gone`]) await writer.addPair(key, '✓');
    for (const address of addresses) await writer.addServer(address, { down: true });
    const { body: backend } = await writer.get(`/?login=${name}`);
    await inSeries(ADMITTED, async () => assert.equal((await writer.get(`/limited?key=${name}`)).status, 200));
    // Last, so that the bucket has been sent by the time that this has come back.
    await writer.get(`/set?key=${name}&value=set`);

    await eventually(async () => {
      assert.equal((await reader.get(`/get?key=${name}`)).body, 'set');
      assert.equal((await reader.pairs())[`${name} gone`], '✓');
      assert.ok((await reader.servers()).some(({ server }) => server === addresses[1]));
      for (const _ of [1, 2, 3, 4]) assert.equal((await reader.get(`/?session=${name}`)).body, backend);
    });
    await reader.setPair(`${name} é`, 'changed');
    await reader.setPair(`${name} gone`, null);
    await reader.setServer(addresses[0], { weight: 2 + round });
    await reader.removeServer(addresses[1]);
    Object.assign(pairs, { [name]: 'set', [`${name} é`]: 'changed' });
    weights[addresses[0]] = 2 + round;
    return async () => assert.equal((await reader.get(`/limited?key=${name}`)).status, 503, `the bucket ${name}`);
  }

  const bothWays = async (round) => {
    const checks = await Promise.all([exchange(round, ...nodes), exchange(round, ...nodes.toReversed())]);
    await agree();
    for (const assertLimited of checks) await assertLimited();
  };
  await inSeries(rounds, bothWays);
  pointAt(CLI);
  await ended(await upgrade(nodes[0]));
  await connected(nodes);
  await bothWays(rounds);
  await stopRequesting();
  for (const node of nodes) assert.doesNotMatch(node.log(), /\[(error|warn)\].*record/);
  return { pairs: Object.keys(pairs).length, servers: Object.keys(weights).length };
}
