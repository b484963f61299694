import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  connected,
  converged,
  everywhere,
  keepRequesting,
  nodeConfig,
  startBackends,
  startNode,
  startNodes,
} from '../support/cluster.js';
import { eventually, freePort, requires, runCli, shared } from '../support/index.js';
import { REDIS_SERVER, startRedis, startRedisAcrossCable, startRelay, startSentinel } from '../support/redis.js';

const IMPATIENT = 'zone_sync_timeout 1s; zone_sync_connect_timeout 1s;';

const summary = ({ servers }) => servers.map(({ server, weight }) => `${server.split('/').at(-1)} ${weight}`);

function withClockAhead(ms) {
  return { nodeArgs: ['--import', `data:text/javascript,const { now } = Date; Date.now = () => now() + ${ms};`] };
}

describe('when Redis fails', requires(REDIS_SERVER), () => {
  const the = shared(async (t) => {
    const redis = await startRedis(t);
    const backends = await startBackends(t, ['a', 'b', 'c']);
    return { redis, backends, nodes: await startNodes(t, { url: redis.url, backends }) };
  });

  it('nodes serve and take writes, and converge when it comes back empty', async (t) => {
    const { redis, backends, nodes } = the;
    const [one, two, three] = nodes;
    await one.call('POST', '/http/keyvals/pairs', { kept: '1', doomed: '1' });
    await converged(nodes);
    const stopRequests = keepRequesting(t, nodes);
    await redis.kill();
    await connected(nodes, false);

    await one.setPair('doomed', null);
    for (const value of ['1', '2', '3']) await two.get(`/set?key=new&value=${value}`);
    await three.addServer(backends.c.address, { weight: 3 });
    const { status, zones } = await two.cluster();
    assert.deepEqual([status.nodes_online, zones.pairs], [0, { records_total: 3, records_pending: 1 }]);
    const api = `unix:${one.path('front.sock')}:/api`;
    const ctl = await runCli(['ctl', '--api', api, 'drain', 'app', backends.a.address, '--timeout', '1ms']);
    assert.match(ctl.stderr, /timed out: .*(no connection to Redis|in flight)/);

    await redis.start();
    const state = await converged(nodes);
    assert.deepEqual([state.pairs, summary(state)], [{ kept: '1', new: '3' }, ['a 1', 'b 1', 'c 3']]);
    assert.equal(state.servers[0].drain, true);
    await stopRequests();
    assert.ok(one.log().split('Connection refused').length <= 2, 'a fault that lasts is logged once');
  });

  it('nodes fill it again after it was flushed, so that a restarted one catches up', async () => {
    const { redis, nodes } = the;
    const before = await converged(nodes);
    await redis.call('FLUSHALL');
    await nodes[2].restart();
    assert.deepEqual(await converged(nodes), before);
  });

  it('nodes follow a Sentinel failover, and restore what the replica had missed', async (t) => {
    const { nodes } = the;
    const master = await startRedis(t, { args: ['--repl-diskless-sync-delay', 0] });
    const replica = await startRedis(t, { args: ['--replicaof', '127.0.0.1', master.port] });
    await eventually(async () => /state=online/.test(await master.call('INFO', 'replication')));
    const sentinel = await startSentinel(t, master);
    await eventually(async () => /master-link-status\nok/.test(await sentinel.call('SENTINEL', 'REPLICAS', 'main')));
    const url = `redis+sentinel://127.0.0.1:${await freePort()},127.0.0.1:${sentinel.port}/main`;
    await Promise.all(nodes.map((node) => node.reload(nodeConfig({ ...node.settings, url }))));
    await nodes[0].addPair('before', 'x');
    await converged(nodes);
    const stopRequests = keepRequesting(t, nodes);

    await eventually(
      async () => (await replica.call('HEXISTS', 'evenkeel:records:keyval-string:pairs', 'before')) === '1',
    );
    await master.kill();
    await replica.call('CONFIG', 'SET', 'replica-read-only', 'no');
    await replica.call('HDEL', 'evenkeel:records:keyval-string:pairs', 'before');
    await nodes[1].addPair('during', 'y');
    const { pairs } = await converged(nodes);
    assert.deepEqual([pairs.before, pairs.during], ['x', 'y']);
    await eventually(
      async () => (await replica.call('HEXISTS', 'evenkeel:records:keyval-string:pairs', 'before')) === '1',
    );
    await stopRequests();

    const subscribers = async () => (await sentinel.call('CLIENT', 'LIST')).match(/ sub=1 /g)?.length;
    await replica.call('CLIENT', 'KILL', 'TYPE', 'normal');
    await nodes[2].addPair('after', 'z');
    await converged(nodes);
    await eventually(async () => assert.equal(await subscribers(), nodes.length));
    for (const node of nodes) assert.doesNotMatch(node.process.stderr, /ioredis/);

    await nodes[0].reload(nodeConfig({ ...nodes[0].settings, url: url.replace(/main$/, 'other') }));
    await nodes[0].logged(/no sentinel names the server: "other" is not monitored; connect ECONNREFUSED/);
  });
});

it(
  'merges the writes of both sides of a partition, whatever the nodes’ clocks say',
  requires(REDIS_SERVER),
  async (t) => {
    const { redis, far } = await startRedisAcrossCable(t);
    t.diagnostic(`the partition is made with ${far.kind}`);
    const backends = await startBackends(t, ['a', 'b', 'c', 'd']);
    const near = { url: `unix:${redis.socket}`, backends };
    const nodes = await Promise.all([
      startNode(t, { ...near, name: 'one' }, withClockAhead(-86_400_000)),
      startNode(t, { ...near, name: 'two' }),
      startNode(
        t,
        { url: far.url, backends, name: 'three', main: IMPATIENT },
        { launcher: far.launcher, ...withClockAhead(86_400_000) },
      ),
    ]);
    const [one, two, three] = nodes;
    await one.call('POST', '/http/keyvals/pairs', { nearLast: '0', farLast: '0', nearDeletes: '0', farDeletes: '0' });
    await converged(nodes);
    await everywhere(nodes, async (node) => (await node.cluster()).status.nodes_online, 2);
    const stopRequests = keepRequesting(t, nodes);
    await far.cut();

    await one.setPair('farLast', 'near');
    await three.setPair('nearLast', 'far');
    await three.setPair('nearDeletes', 'far');
    await three.setPair('farDeletes', null);
    await three.setServer(backends.a.address, { weight: 2 });
    await three.addServer(backends.d.address);
    await connected([three], false);
    await one.setPair('nearLast', 'near');
    await three.setPair('farLast', 'far');
    await one.setPair('nearDeletes', null);
    await one.removeServer(backends.a.address);
    await two.addServer(backends.c.address);
    await everywhere([one], async (node) => (await node.cluster()).status.nodes_online, 1);
    assert.equal((await two.pairs()).farDeletes, '0');
    const ctl = await runCli(['ctl', '--api', `unix:${one.path('front.sock')}:/api`, 'status']);
    assert.match(ctl.stdout, /^three +\w+ +offline .* last heard \d+s ago/m);

    await far.heal();
    const state = await converged(nodes);
    assert.deepEqual([state.pairs, summary(state)], [{ nearLast: 'near', farLast: 'far' }, ['b 1', 'c 1', 'd 1']]);
    await stopRequests();
  },
);

it('lets neither a state file nor a fast clock undo what others did later', requires(REDIS_SERVER), async (t) => {
  const redis = await startRedis(t);
  const relay = await startRelay(t, redis);
  const backends = await startBackends(t, ['a', 'b', 'c']);
  const files = { 'servers.conf': `server ${backends.a.address};\nserver ${backends.b.address};\n` };
  const settings = { backends, keyvals: 'zone=pairs:1m state=pairs.json', servers: 'state servers.conf;' };
  const nodes = await Promise.all([
    startNode(t, { ...settings, name: 'one', url: redis.url }, { files }),
    startNode(t, { ...settings, name: 'two', url: relay.url }, { files, ...withClockAhead(86_400_000) }),
  ]);
  const [one, two] = nodes;
  await one.call('POST', '/http/keyvals/pairs', { deleted: 'old', changed: 'old', contested: 'old' });
  await converged(nodes);
  await two.stop();
  assert.match(two.read('pairs.json'), /"deleted"/);
  await one.setPair('deleted', null);
  await one.setPair('changed', 'new');
  await one.removeServer(backends.a.address);

  relay.cut();
  await two.start();
  await two.setPair('contested', 'earlier');
  await two.addServer(backends.c.address);
  // Clocks are compared through Redis, so two writes must be further apart than a round trip to it.
  await sleep(1000);
  await one.setPair('contested', 'later');
  relay.heal();
  const state = await converged(nodes);
  assert.deepEqual([state.pairs, summary(state)], [{ changed: 'new', contested: 'later' }, ['b 1', 'c 1']]);
  assert.equal(two.read('servers.conf'), one.read('servers.conf'));
  await eventually(() => !two.read('pairs.json').includes('"deleted"'));
});
