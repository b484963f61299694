/** The records in Redis: a node with every kind, how a release is made to write them, and a dump of the keys. */
import assert from 'node:assert/strict';
import { eventually, inSeries, startEvenkeel } from '../../support/index.js';
import { startRedis } from '../../support/redis.js';
import { addServers, call, namesOfServers, PAIRS } from './content.js';
import { asJson } from './kept.js';
import { learnSessions, STICKY, STICKY_SERVERS, serveIn } from './sessions.js';

/** Node reports and deletions last minutes or days by Redis's clock, so that clock has to be far ahead. */
const EARLIEST_CLOCK = Date.UTC(2100, 0);

export const ADMITTED = 3;
export const BURST = 5;

const HEX = `local function hex(text) return (text:gsub('.', function(c) return string.format('%02x', c:byte()) end)) end`;
const READ = {
  string: "{ redis.call('GET', key) }",
  hash: "redis.call('HGETALL', key)",
  zset: "redis.call('ZRANGE', key, 0, -1, 'WITHSCORES')",
};

const fromHex = (hex) => Buffer.from(hex, 'hex').toString('latin1');

/** `{ KEY: { type, content } }`, in byte strings. */
async function dump(redis) {
  const keys = {};
  for (const key of (await redis.call('keys', '*')).split('\n').sort()) {
    const type = await redis.call('type', key);
    const script = `${HEX} local key = KEYS[1] local all = ${READ[type]} for i = 1, #all do all[i] = hex(all[i]) end return all`;
    const words = (await redis.call('eval', script, 1, key)).split('\n').map(fromHex);
    const entries = words.flatMap((word, at) => (at % 2 === 0 ? [[word, words[at + 1]]] : []));
    keys[key] = { type, content: type === 'string' ? words[0] : Object.fromEntries(entries) };
  }
  return keys;
}

export function restore(redis, keys) {
  const literal = (bytes) => `'${[...Buffer.from(bytes, 'latin1')].map((byte) => `\\${byte}`).join('')}'`;
  const commands = Object.entries(keys).flatMap(([key, { type, content }]) => {
    if (type === 'string') return [['SET', key, content]];
    const write = ([name, value]) => (type === 'hash' ? ['HSET', key, name, value] : ['ZADD', key, value, name]);
    return Object.entries(content).map(write);
  });
  const script = commands.map((words) => `redis.call(${words.map(literal)})`).join('\n');
  return redis.call('eval', `${script} return 'restored'`, 0);
}

export async function startSyncedNode(t, redis, name, options) {
  const dns = await namesOfServers(t);
  const zone = (type) => `keyval_zone zone=${type}:64k type=${type} timeout=1h state=${type}.json sync;`;
  const config = ({ listen }) => `
    worker_processes 1;
    zone_sync_redis ${redis.url} node=${name};
    zone_sync_interval 100ms;
    http {
      resolver ${dns} ipv6=off;
      ${Object.keys(PAIRS).map(zone).join('\n')}
      limit_req_zone $http_x_key zone=rates:64k rate=1r/m sync;
      upstream added { zone added 64k sync; }
      upstream Filed {
        zone filed 64k sync;
        server 127.0.0.1:9001 max_fails=4; server 127.0.0.1:9002; server 127.0.0.1:9003; server app.test resolve;
      }
      upstream sticky { ${STICKY_SERVERS} ${STICKY} sync; }
      server {
        ${listen};
        location / { proxy_pass http://sticky; }
        location /limited { limit_req zone=rates burst=${BURST} nodelay; empty_gif; }
      }
    }
    stream {
      resolver ${dns} ipv6=off;
      upstream added { zone stream_added 64k sync; }
    }`;
  const node = await startEvenkeel(t, config, options);
  await serveIn(t, node.dir);
  await eventually(async () => (await call(node, 'GET', '/stream/zone_sync')).redis.connected);
  return node;
}

export const limited = async (node, key) => (await node.request('/limited', { headers: { 'X-Key': key } })).status;

export async function recordRedis(t, cli) {
  const redis = await startRedis(t);
  const clock = async () => Number((await redis.call('time')).split('\n')[0]) * 1000;
  assert.ok((await clock()) >= EARLIEST_CLOCK, 'REDIS_SERVER must name a Redis whose clock is in the year 2100');
  const node = await startSyncedNode(t, redis, 'released@a/1', { cli });
  for (const [type, pairs] of Object.entries(PAIRS)) await call(node, 'POST', `/http/keyvals/${type}`, pairs);
  await call(node, 'POST', '/http/keyvals/string', { deleted: 'soon' });
  await call(node, 'PATCH', '/http/keyvals/string', { deleted: null });
  for (const section of ['http', 'stream']) await addServers(node, section, 'added');

  const servers = '/http/upstreams/Filed/servers';
  const pathOf = async (address) =>
    `${servers}/${(await call(node, 'GET', servers)).find((it) => it.server === address).id}`;
  await call(node, 'PATCH', await pathOf('127.0.0.1:9001'), { weight: 3, drain: true });
  await call(node, 'DELETE', await pathOf('127.0.0.1:9002'));
  await call(node, 'PATCH', await eventually(() => pathOf('127.0.0.3:80')), { down: true });
  await call(node, 'POST', servers, { server: '127.0.0.1:9004' });
  await call(node, 'DELETE', await pathOf('127.0.0.1:9004'));

  await learnSessions((headers) => node.request('/', { headers }));
  await inSeries(ADMITTED, async () => assert.equal(await limited(node, 'caf\xe9'), 200));
  const keys = await eventually(async () => {
    const { zones } = await call(node, 'GET', '/stream/zone_sync');
    for (const { records_pending } of Object.values(zones)) assert.equal(records_pending, 0);
    const [before, after] = [await dump(redis), await dump(redis)];
    assert.deepEqual(before['evenkeel:heads'], after['evenkeel:heads']);
    return after;
  });
  return { 'redis.json': asJson({ clock: await clock(), keys }) };
}
