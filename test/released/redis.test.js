/** A node of this build that joins a Redis with only a release's records in it takes them all. */
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { eventually, inSeries, requires, shared } from '../support/index.js';
import { REDIS_SERVER, startRedis } from '../support/redis.js';
import { assertHasServers, call, PAIRS, shown } from './support/content.js';
import { keptJson, RELEASE } from './support/kept.js';
import { ADMITTED, BURST, limited, restore, startSyncedNode } from './support/redis-records.js';
import { assertHasSessions } from './support/sessions.js';

const HOUR_MS = 3_600_000;
const BUCKETS = 'evenkeel:records:limit_req:rates';

describe(`the Redis records of ${RELEASE}`, requires(REDIS_SERVER, 'redis-cli'), () => {
  const { clock, keys } = keptJson('redis.json');
  const { [BUCKETS]: buckets, ...others } = keys;
  const the = shared(async (t) => {
    const redis = await startRedis(t);
    // A bucket's time is its level, so that number alone is moved from the clock of the recording to today's.
    // Five seconds of leaking keep it clear of a whole number of requests.
    const today = (record) =>
      record.replace(/(?<=^\d+ )\d+/, (time) => Number(time) + (Date.now() - 5000 - clock) * 1000);
    const content = Object.fromEntries(Object.entries(buckets.content).map(([key, record]) => [key, today(record)]));
    assert.equal(await restore(redis, { ...others, [BUCKETS]: { ...buckets, content } }), 'restored');
    return { node: await startSyncedNode(t, redis, 'new', { files: { 'string.json': '{"deleted":"still here"}' } }) };
  });

  it('give a bucket its level', async () => {
    await eventually(async () => (await call(the.node, 'GET', '/stream/zone_sync')).zones.rates.records_total === 1);
    const admitted = async (key) => (await inSeries(BURST + 2, () => limited(the.node, key))).lastIndexOf(200) + 1;
    assert.deepEqual([await admitted('caf\xe9'), await admitted('other')], [BURST + 1 - ADMITTED, BURST + 1]);
  });

  for (const [type, pairs] of Object.entries(PAIRS)) {
    it(`give the pairs of a ${type} zone, with their expiry and without the deleted one`, () =>
      eventually(async () => {
        assert.deepEqual(await call(the.node, 'GET', `/http/keyvals/${type}`), pairs);
        const saved = JSON.parse(the.node.read(`${type}.json`));
        for (const key of Object.keys(pairs)) assert.ok(Math.abs(saved[key].expire - clock - HOUR_MS) < 30_000, key);
      }));
  }

  it('give the sessions', () => eventually(() => assertHasSessions((headers) => the.node.request('/', { headers }))));

  for (const section of ['http', 'stream']) {
    it(`give the added servers of ${section}`, () => eventually(() => assertHasServers(the.node, section, 'added')));
  }

  it("lay changes and removals over the file's servers, and over the address of a name", () =>
    eventually(async () => {
      const servers = await call(the.node, 'GET', '/http/upstreams/Filed/servers');
      assert.deepEqual(
        servers.map(({ id, parent, ...server }) => server),
        [
          shown({ server: '127.0.0.1:9001', max_fails: 4, weight: 3, drain: true }),
          shown({ server: '127.0.0.1:9003' }),
          shown({ server: 'app.test:80' }),
          shown({ server: '127.0.0.3:80', host: 'app.test', down: true }),
        ],
      );
    }));

  it("give the node's report", () =>
    eventually(async () => {
      const { nodes } = await call(the.node, 'GET', '/stream/zone_sync');
      const { name, version, online, records_pending, upstreams } = nodes.find(({ self }) => !self);
      assert.deepEqual([name, version, online, records_pending], ['released@a/1', '0.1.0', true, 0]);
      assert.deepEqual(
        upstreams.map(({ position, ...rest }) => rest),
        [
          { section: 'http', name: 'added', busy: {}, zombies: 0 },
          { section: 'http', name: 'Filed', busy: {}, zombies: 0 },
          { section: 'stream', name: 'added', busy: {}, zombies: 0 },
        ],
      );
      for (const { section, name, position } of upstreams) {
        assert.equal(position, Number(keys['evenkeel:heads'].content[`upstream-${section}:${name.toLowerCase()}`]));
      }
    }));

  it('are all readable', () => assert.doesNotMatch(the.node.log(), /\[(error|warn)\].*record/));
});
