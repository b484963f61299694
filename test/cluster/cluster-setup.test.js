import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { connected, converged, everywhere, nodeConfig, startBackends, startNodes } from '../support/cluster.js';
import { certificate, checkConfig, eventually, freePort, requires, shared } from '../support/index.js';
import { nameServer } from '../support/name-server.js';
import { REDIS_SERVER, startRedis } from '../support/redis.js';

const PLUS_LINES = `stream {
  zone_sync_interval 500ms;
  server { listen 127.0.0.1:9000; zone_sync; zone_sync_server nodes.test:9000 resolve; zone_sync_ssl on; }
  server { listen 127.0.0.1:9001; return ok; }
}`;

describe('the directives of a cluster', () => {
  it('accept NGINX Plus’s lines beside Redis', async (t) => {
    const { code, stderr } = await checkConfig(t, `${PLUS_LINES} zone_sync_redis redis://[::1]/2 prefix=shop;`);
    assert.equal(code, 0, stderr);
    assert.doesNotMatch(stderr, /warn/);
  });

  it('leave a zone that is named "sync" unshared', async (t) => {
    const { code, stderr } = await checkConfig(
      t,
      'http { upstream a { zone sync 64k; } upstream b { zone sync; } server { } }',
    );
    assert.equal(code, 0, stderr);
    assert.doesNotMatch(stderr, /warn/);
  });

  it('give the line to add where those stand alone', async (t) => {
    const { code, stderr } = await checkConfig(t, PLUS_LINES);
    assert.equal(code, 1);
    assert.match(
      stderr,
      /"zone_sync_server" needs Redis.*\n.*\n +add "zone_sync_redis redis:\/\/HOST:6379;" to the main context/,
    );
  });

  it('name each fault, and quote no password', async (t) => {
    const faults = [
      ['http://:secret@a.test', /invalid URL/],
      ['redis://secret@a.test', /invalid credentials/],
      ['redis://:secret%@a.test', /invalid escape/],
      ['redis://:secret@a.test:99999', /invalid address/],
      ['redis://:secret@a.test,b.test', /takes several/],
      ['redis://:secret@a.test/x', /invalid database/],
      ['redis+sentinel://:secret@a.test', /the name that the sentinels monitor/],
      ['redis://a.test password=secret', /invalid parameter after the URL/],
      ['redis://:secret@a.test prefix=', /invalid name/],
      ['redis://:secret@a.test ssl_name=a', /need TLS/],
      ['rediss://a.test ssl_trusted_certificate=nginx.conf', /no trusted certificate/],
      ['redis://a.test password_file=absent', /open\(\) .*absent/],
    ];
    const lines = faults.map(([words]) => `zone_sync_redis ${words};`);
    const more =
      'zone_sync_interval 1s; stream { zone_sync_interval 2s; zone_sync_timeout 0; upstream a { zone a 1m x; } }';
    const { stderr } = await checkConfig(t, [...lines, more].join('\n'));
    for (const [, message] of faults) assert.match(stderr, message);
    for (const message of [/"zone_sync_interval" directive is duplicate/, /from 10ms to 1h/, /invalid parameter "x"/]) {
      assert.match(stderr, message);
    }
    assert.doesNotMatch(stderr, /secret/);
  });
});

describe('two nodes', requires(REDIS_SERVER, 'openssl'), () => {
  const the = shared(async (t) => {
    const { certPath, keyPath } = await certificate(t);
    const tlsPort = await freePort();
    const redis = await startRedis(t, {
      args: [
        '--tls-port',
        tlsPort,
        '--tls-cert-file',
        certPath,
        '--tls-key-file',
        keyPath,
        '--tls-ca-cert-file',
        certPath,
      ],
    });
    const commands =
      'eval evalsha select client|setname time get set hget hset hdel hgetall zadd zrem zcard zrange zrangebyscore';
    await redis.call(
      'ACL',
      'SETUSER',
      'lb',
      'on',
      '>top s@cret',
      '~shop:*',
      ...commands.split(' ').map((name) => `+${name}`),
    );
    const dns = await nameServer(t, { 'pool.test': { A: ['127.0.0.2', '127.0.0.3'] } });
    const own = `ssl_certificate=${certPath} ssl_certificate_key=${keyPath}`;
    const settings = {
      url: `rediss://lb:top%20s%40cret@127.0.0.1:${tlsPort}/3`,
      parameters: `prefix=shop ssl_trusted_certificate=${certPath} ${own}`,
      backends: await startBackends(t, ['a', 'b']),
      http: `resolver ${dns} ipv6=off; upstream pool { zone pool 64k sync; }`,
    };
    return { redis, dns, tlsPort, own, nodes: await startNodes(t, settings, ['one', 'two']) };
  });

  it('use TLS, a user with few rights, a database and a prefix', async () => {
    await the.nodes[0].addPair('key', 'value');
    assert.deepEqual((await converged(the.nodes)).pairs, { key: 'value' });
    assert.equal(await the.redis.call('-n', 3, 'HKEYS', 'shop:records:keyval-string:pairs'), 'key');
  });

  it('share a name, which each resolves, and the draining of one of its addresses', async () => {
    const [one, two] = the.nodes;
    const pool = 'http/upstreams/pool';
    const states = async (node) => (await node.peers('pool')).map(({ server, state }) => `${server} ${state}`).sort();
    await one.addServer('pool.test:1', {}, pool);
    await everywhere(the.nodes, states, ['127.0.0.2:1 up', '127.0.0.3:1 up']);
    await two.setServer('127.0.0.3:1', { drain: true }, pool);
    await everywhere(the.nodes, states, ['127.0.0.2:1 up', '127.0.0.3:1 draining']);
    await one.setServer('pool.test:1', { down: true }, pool);
    await everywhere(the.nodes, states, ['127.0.0.2:1 down', '127.0.0.3:1 down']);
    await two.removeServer('pool.test:1', pool);
    await everywhere(the.nodes, states, []);
  });

  it('keep what a smaller zone has no room for, until it has', async () => {
    const [one, two] = the.nodes;
    await two.reload(nodeConfig({ ...two.settings, keyvals: 'zone=pairs:4k' }));
    await one.addPair('large', 'x'.repeat(3000));
    await two.logged(/\[error\].* zone "pairs" has no room/);
    await two.reload(nodeConfig(two.settings));
    assert.equal((await converged(the.nodes)).pairs.large.length, 3000);
  });

  it('say why Redis cannot be used, without the password, and go on serving', async () => {
    const [one] = the.nodes;
    const fails = async (changes, why) => {
      await one.reload(nodeConfig({ ...one.settings, ...changes }));
      await eventually(async () => assert.match((await one.cluster()).redis.error, why));
      await one.logged(why);
      assert.equal((await one.get('/')).status, 200);
      assert.doesNotMatch(one.log() + JSON.stringify(await one.cluster()), /cret/);
    };
    const url = `rediss://lb:@127.0.0.1:${the.tlsPort}/3`;
    await fails({ url: url.replace(':@', ':wrong-secret@') }, /WRONGPASS/);
    await fails({ parameters: the.own }, /self.signed/);
    await fails({ parameters: `${one.settings.parameters} ssl_name=other.test` }, /does not match/);

    await one.addPair('meanwhile', 'x');
    one.write({ password: 'top s@cret\r\n' });
    await one.reload(
      nodeConfig({ ...one.settings, url, parameters: `${one.settings.parameters} password_file=password` }),
    );
    await connected(the.nodes);
    assert.equal((await converged(the.nodes)).pairs.meanwhile, 'x');
  });
});
