import assert from 'node:assert/strict';
import { it } from 'node:test';
import { converged, everywhere, startBackends, startNodes } from '../support/cluster.js';
import { httpBackend, requires } from '../support/index.js';
import { REDIS_SERVER, startRedis } from '../support/redis.js';

it('shares run-time changes over a server list, but not the list', requires(REDIS_SERVER), async (t) => {
  const redis = await startRedis(t);
  const backends = await startBackends(t, ['a', 'b', 'c']);
  const [a, b, c] = Object.values(backends).map(({ address }) => address);
  let list = [a, b];
  const service = await httpBackend(t, (_, reply) => reply.end(list.map((server) => `server ${server};`).join('')));
  const http = `serverlist_service url=http://${service}/ interval=50ms;`;
  const nodes = await startNodes(t, { url: redis.url, backends, servers: 'serverlist;', http }, ['one', 'two']);
  const [one, two] = nodes;
  const states = async (node) => (await node.peers('app')).map(({ server, state }) => `${server} ${state}`);
  await everywhere(nodes, states, [`${a} up`, `${b} up`]);

  await one.setServer(a, { drain: true });
  await everywhere(nodes, states, [`${a} draining`, `${b} up`]);
  await two.restart();
  await one.reload();
  await converged(nodes);
  await everywhere(nodes, states, [`${a} draining`, `${b} up`]);

  list = [a, b, c];
  await everywhere(nodes, states, [`${a} up`, `${b} up`, `${c} up`]);
  await converged(nodes);
  assert.equal(await redis.call('HKEYS', 'evenkeel:records:upstream-http:app'), a);

  // No node sees these go, so a record of them in Redis would bring them back.
  await Promise.all(nodes.map((node) => node.stop()));
  list = [c];
  await Promise.all(nodes.map((node) => node.start()));
  await converged(nodes);
  await everywhere(nodes, states, [`${c} up`]);
});
