import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import {
  connected,
  converged,
  everywhere,
  nodeConfig,
  startBackends,
  startNode,
  startNodes,
} from '../support/cluster.js';
import { CLI, eventually, inSeries, Program, requires, runCli, shared } from '../support/index.js';
import { REDIS_SERVER, startRedis } from '../support/redis.js';

const pairAt = (key) => async (node) => (await node.get(`/get?key=${key}`)).body;
const addresses = (upstream) => async (node) => (await node.servers(upstream)).map(({ server }) => server);
const ctlArgs = (node, ...words) => [
  'ctl',
  '-c',
  node.configPath,
  '--api',
  `unix:${node.path('front.sock')}:/api`,
  ...words,
];

const MORE_ZONES = `
  keyval_zone zone=networks:64k type=ip timeout=1h sync;
  keyval $arg_ip $network zone=networks;
  keyval_zone zone=local:64k;
  upstream hashed { zone hashed 64k sync; hash $uri; server 127.0.0.1:1; server 127.0.0.1:2; }
  upstream private { zone private 64k; server 127.0.0.1:1; }`;

describe('three nodes', requires(REDIS_SERVER), () => {
  const the = shared(async (t) => {
    const redis = await startRedis(t);
    const backends = await startBackends(t, ['a', 'b', 'c']);
    const main = 'stream { upstream db { zone db 64k sync; server 127.0.0.1:1; } }';
    const settings = { url: redis.url, backends, http: MORE_ZONES, main };
    const nodes = await startNodes(t, settings);
    await connected(nodes);
    return { redis, backends, nodes, settings };
  });

  it('share a pair that the API or the configuration writes, and its deletion', async () => {
    const [one, two, three] = the.nodes;
    await one.addPair('colour', 'grün');
    await everywhere(the.nodes, (node) => node.pairs(), { colour: 'grün' });
    await two.get('/set?key=colour&value=blue');
    await everywhere(the.nodes, pairAt('colour'), 'blue');
    await three.setPair('colour', null);
    await everywhere(the.nodes, (node) => node.pairs(), {});
  });

  it('share a pair’s own lifetime, and the emptying of a zone', async () => {
    const [one, two] = the.nodes;
    await one.call('POST', '/http/keyvals/pairs', { brief: 'x', lasting: 'y' });
    await everywhere(the.nodes, pairAt('brief'), 'x');
    await two.setPair('brief', { value: 'x', expire: 50 });
    await everywhere(the.nodes, (node) => node.pairs(), { lasting: 'y' });
    await two.call('DELETE', '/http/keyvals/pairs');
    await everywhere(the.nodes, (node) => node.pairs(), {});
  });

  it('take two spellings of a network for one key', async () => {
    const [one, two] = the.nodes;
    const read = (node) => node.call('GET', '/http/keyvals/networks');
    await one.call('POST', '/http/keyvals/networks', { '2001:db8::/32': 'lab' });
    await everywhere(the.nodes, read, { '2001:db8::/32': 'lab' });
    await two.call('PATCH', '/http/keyvals/networks', { '2001:0db8:0::/32': null });
    await everywhere(the.nodes, read, {});
  });

  it('keep what is not marked `sync` to themselves', async () => {
    const [one, two] = the.nodes;
    await one.call('POST', '/http/keyvals/local', { own: 'x' });
    await one.addServer('127.0.0.1:2', {}, 'http/upstreams/private');
    await one.addPair('marker', 'x');
    await converged(the.nodes);
    assert.deepEqual(await two.call('GET', '/http/keyvals/local'), {});
    assert.deepEqual(await addresses('http/upstreams/private')(two), ['127.0.0.1:1']);
  });

  it('send a session to the server that another node learned', async () => {
    const { body: server } = await the.nodes[0].get('/?login=s1');
    await everywhere(the.nodes, async (node) => (await node.cluster()).zones.sessions.records_total, 1);
    for (const node of the.nodes) {
      assert.deepEqual(await inSeries(4, async () => (await node.get('/?session=s1')).body), Array(4).fill(server));
    }
  });

  it('count each other’s requests against one limit, each once', async () => {
    const [one, two, three] = the.nodes;
    const statuses = (node, count) => inSeries(count, async () => (await node.get('/limited?key=k')).status);
    // Whatever a node sent before a pair has arrived when a second pair has.
    const relay = async (from, key) => {
      for (const value of ['1', '2']) {
        await from.get(`/set?key=${key}&value=${value}`);
        await everywhere(the.nodes, pairAt(key), value);
      }
    };
    assert.deepEqual(await statuses(one, 2), [200, 200]);
    await relay(one, 'first');
    assert.deepEqual(await statuses(two, 3), [200, 200, 503]);
    await relay(two, 'second');
    assert.deepEqual([...(await statuses(three, 1)), ...(await statuses(one, 1))], [503, 503]);
    assert.equal((await three.get('/limited?key=other')).status, 200);
  });

  it('add, change, drain and remove a server together', async () => {
    const [one, two, three] = the.nodes;
    const { a, b, c } = the.backends;
    const last = async (node) =>
      (await node.peers('app')).slice(2).map(({ server, weight, state }) => [server, weight, state]);
    await one.addServer(c.address, { weight: 2 });
    await everywhere(the.nodes, last, [[c.address, 2, 'up']]);
    await eventually(async () => (await three.get('/')).body === 'c');
    await two.setServer(c.address, { weight: 5 });
    await everywhere(the.nodes, last, [[c.address, 5, 'up']]);
    await three.setServer(c.address, { drain: true });
    await everywhere(the.nodes, last, [[c.address, 5, 'draining']]);
    await two.removeServer(c.address);
    await everywhere(the.nodes, addresses(), [a.address, b.address]);
    await one.logged(/removed by cluster/);
  });

  it('share the servers of a stream upstream', async () => {
    await the.nodes[1].addServer('127.0.0.1:2', {}, 'stream/upstreams/db');
    await the.nodes[1].removeServer('127.0.0.1:1', 'stream/upstreams/db');
    await everywhere(the.nodes, addresses('stream/upstreams/db'), ['127.0.0.1:2']);
  });

  it('list servers in one order, which a hash depends on', async () => {
    const hashed = 'http/upstreams/hashed';
    await Promise.all(the.nodes.map((node, index) => node.addServer(`127.0.0.1:${9 - index}`, {}, hashed)));
    await the.nodes[0].setServer('127.0.0.1:1', { server: '127.0.0.1:3' }, hashed);
    await eventually(async () => {
      const [first, ...others] = await Promise.all(the.nodes.map(addresses(hashed)));
      assert.deepEqual([first.length, ...first.slice(0, 2)], [5, '127.0.0.1:3', '127.0.0.1:2']);
      assert.deepEqual(others, [first, first]);
    });
  });

  it('report their figures, and name each other', async () => {
    const [one] = the.nodes;
    const { pairs } = await converged(the.nodes);
    await everywhere(the.nodes, async (node) => (await node.cluster()).status.nodes_online, 2);
    const before = await one.cluster();
    assert.deepEqual(before.zones.pairs, { records_total: Object.keys(pairs).length, records_pending: 0 });
    assert.deepEqual(Object.keys(before.zones).sort(), [
      'app',
      'db',
      'hashed',
      'networks',
      'pairs',
      'rates',
      'sessions',
    ]);
    assert.deepEqual(
      before.nodes.map(({ name, self, online }) => [name, self, online]),
      [
        ['one', true, true],
        ['three', false, true],
        ['two', false, true],
      ],
    );
    await the.nodes[1].addPair('large', 'x'.repeat(5000));
    await converged(the.nodes);
    const { status } = await one.cluster();
    assert.ok(status.bytes_in > before.status.bytes_in + 5000 && status.bytes_out > before.status.bytes_out);
    assert.ok(status.msgs_in > before.status.msgs_in && status.msgs_out >= status.msgs_in);
    assert.deepEqual(await one.call('GET', '/stream'), [
      'server_zones',
      'limit_conns',
      'keyvals',
      'zone_sync',
      'upstreams',
    ]);
    assert.deepEqual(Object.keys((await one.get('/api/8/stream/zone_sync')).json), ['status', 'zones']);
    const { stdout } = await runCli(ctlArgs(one, 'status'));
    assert.match(
      stdout,
      /\n\nNODE +ID +STATE .*\none +\w{12} +online .* this node\nthree +\w{12} +online .*\ntwo +\w{12} +online/,
    );
  });

  it('let `ctl drain --wait` return only when no node has a request on the server', async () => {
    const [one, , three] = the.nodes;
    const { body: name } = await three.get('/?login=held');
    const backend = the.backends[name];
    const reply = three.get('/hold?session=held');
    await eventually(() => backend.held.length === 1);
    const ctl = new Program(process.execPath, [CLI, ...ctlArgs(one, 'drain', 'app', backend.address, '--wait')]);
    try {
      await ctl.until(() => ctl.stderr.includes('1 in flight on three'), 'ctl to see the request');
    } finally {
      backend.release();
    }
    assert.equal((await ctl.exited()).code, 0, ctl.stderr);
    assert.equal((await reply).status, 200);
    for (const node of the.nodes) assert.ok((await node.peers('app')).some(({ state }) => state === 'draining'));
    await one.setServer(backend.address, { down: false });
  });

  it('skip and log the records that they cannot read', async () => {
    const plant = `
      local head = redis.call('HINCRBY', 'evenkeel:heads', ARGV[1], 1)
      redis.call('HSET', 'evenkeel:records:' .. ARGV[1], ARGV[2], ARGV[3])
      redis.call('ZADD', 'evenkeel:order:' .. ARGV[1], string.format('%.0f', head), ARGV[2])`;
    const ahead = (Date.now() + 3_600_000) * 1000;
    const records = { newer: `2 ${ahead} 7 ?`, damaged: '1 5 7 ', wrong: '1 5 7 x', junk: 'junk' };
    await converged(the.nodes);
    for (const [key, record] of Object.entries(records))
      await the.redis.call('EVAL', plant, 0, 'keyval-string:pairs', key, record);
    for (const node of the.nodes) {
      for (const why of [/format 2, and this release reads format 1/, /damaged/, /does not fit/, /not a record/]) {
        assert.match(await node.logged(why), /\[error\].* a record of zone "keyval-string:pairs" is skipped/);
      }
    }
    for (const key of Object.keys(records)) await the.nodes[0].addPair(key, 'mended');
    for (const key of Object.keys(records)) await everywhere(the.nodes, pairAt(key), 'mended');
  });

  it('bring a new node up to date, with more records than one batch has', async (t) => {
    const [one] = the.nodes;
    await one.call('DELETE', '/http/keyvals/pairs');
    await one.call(
      'POST',
      '/http/keyvals/pairs',
      Object.fromEntries(Array.from({ length: 1200 }, (_, at) => [at, 'x'])),
    );
    await one.setServer(the.backends.a.address, { weight: 7 });
    const four = await startNode(t, { ...the.settings, name: 'four' });
    const { pairs, servers } = await converged([...the.nodes, four]);
    assert.deepEqual([Object.keys(pairs).length, servers[0].weight], [1200, 7]);
    await everywhere([four], addresses('http/upstreams/hashed'), await addresses('http/upstreams/hashed')(one));
    await everywhere([four], async (node) => (await node.get('/limited?key=k')).status, 503);

    await four.restart();
    assert.deepEqual((await converged([one, four])).pairs, pairs);

    await four.get('/set?key=last&value=words');
    await four.stop();
    await everywhere(the.nodes, pairAt('last'), 'words');
    await everywhere([one], async (node) => (await node.cluster()).nodes.length, 3);
  });

  it('keep their state over a reload, and drop changes together when the file’s servers change', async () => {
    const [one] = the.nodes;
    const { a, b, c } = the.backends;
    await one.addServer(c.address);
    const before = await converged(the.nodes);
    await one.reload(nodeConfig({ ...one.settings, keyvals: 'zone=pairs:2m' }));
    assert.deepEqual(await converged(the.nodes), before);

    await one.reload(nodeConfig({ ...one.settings, servers: `server ${a.address}; server ${b.address} weight=3;` }));
    const weights = async (node) => (await node.servers()).map(({ weight }) => weight);
    await everywhere(the.nodes.slice(1), weights, [1, 1]);
    await the.nodes[1].setServer(b.address, { drain: true });
    await everywhere([one], async (node) => (await node.peers('app')).map(({ weight, state }) => [weight, state]), [
      [1, 'up'],
      [3, 'draining'],
    ]);
  });
});
