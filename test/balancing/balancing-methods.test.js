import assert from 'node:assert/strict';
import { afterEach, describe, it } from 'node:test';
import { holdingBackend } from '../support/holding-backend.js';
import {
  checkConfig,
  eventually,
  httpBackend,
  inParallel,
  inSeries,
  shared,
  startEvenkeel,
  tally,
} from '../support/index.js';

describe('balancing methods on four workers', () => {
  afterEach(() => {
    for (const backend of [the.a, the.b]) Object.assign(backend, { failing: false }).releaseAll();
  });
  const the = shared(async (t) => {
    const [a, b] = [await holdingBackend(t, 'a'), await holdingBackend(t, 'b')];
    const slow = await httpBackend(t, (_, response) => setTimeout(() => response.end('slow'), 1000));
    const slowBody = await httpBackend(t, (_, response) => {
      response.flushHeaders();
      setTimeout(() => response.end('slow'), 1000);
    });
    const upstreams = {
      random: `random; server ${a} weight=3; server ${b}; server 127.0.0.1:1 down;`,
      two: `random two; server ${a}; server ${b};`,
      two_time: `random two least_time=header; server ${slow} fail_timeout=1h; server ${b};`,
      header: `least_time header; server ${slow} fail_timeout=1h; server ${b};`,
      last_byte: `least_time last_byte; server ${slowBody} fail_timeout=1h; server ${b};`,
      fair: `fair; server ${a} fail_timeout=1s; server ${b} fail_timeout=1s;`,
      no_rr: `fair no_rr; server ${a}; server ${b};`,
      idle: `fair no_rr weight_mode=idle; server ${a} weight=3; server ${b} weight=2;`,
      peak: `fair weight_mode=peak; server ${a} weight=3; server ${b} weight=2;`,
      ramp: `server ${a} fail_timeout=100ms slow_start=1h; server ${b};`,
      short_ramp: `least_conn; server ${a} fail_timeout=100ms slow_start=1s; server ${b};`,
    };
    const each = (write) => Object.entries(upstreams).map(write).join('\n');
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `
        worker_processes 4;
        http {
          upstream_fair_shm_size 64k;
          ${each(([name, body]) => `upstream ${name} { ${body} }`)}
          server {
            ${listen};
            proxy_next_upstream error http_500;
            ${each(([name]) => `location = /${name} { proxy_pass http://${name}; }`)}
          }
        }`,
    );
    return { a, b, proxy };
  });

  const answer = async (path) => (await the.proxy.request(path)).body;
  const answers = async (path, count) => tally(await inSeries(count, () => answer(path)));
  const heldInAll = (count) => eventually(() => the.a.held.length + the.b.held.length === count);
  const stateOfA = async (upstream) => (await the.proxy.peers(upstream))[0].state;

  /** Starts requests that stay open, one after another, and gives their replies. */
  async function hold(path, count) {
    const replies = [];
    for (let held = 1; held <= count; held++) {
      replies.push(answer(`${path}?hold`));
      await heldInAll(held);
    }
    return replies;
  }

  async function failAndRecover(upstream) {
    the.a.failing = true;
    await eventually(async () => (await answer(`/${upstream}`)) === 'b' && (await stateOfA(upstream)) === 'unavail');
    the.a.failing = false;
    await eventually(async () => (await answer(`/${upstream}`)) === 'a');
    assert.equal(await stateOfA(upstream), 'up');
  }

  it('random follows the weights', async () => {
    const { a, b } = tally(await inParallel(400, () => answer('/random'), 8));
    assert.equal(a + b, 400);
    // Seven standard deviations.
    assert.ok(Math.abs(a - 300) < 61, `a had ${a} of 400`);
  });

  it('random two takes the less loaded', async () => {
    await hold('/two', 1);
    const idle = the.a.held.length === 0 ? 'a' : 'b';
    assert.deepEqual(await answers('/two', 20), { [idle]: 20 });
  });

  for (const upstream of ['header', 'last_byte', 'two_time']) {
    it(`a slow server is avoided by every worker: ${upstream}`, async () => {
      await eventually(async () => (await answer(`/${upstream}`)) === 'slow');
      assert.deepEqual(await answers(`/${upstream}`, 20), { b: 20 });
    });
  }

  it('fair sends nothing to a busy server while another is idle', async () => {
    await hold('/fair', 1);
    const idle = the.a.held.length === 0 ? 'a' : 'b';
    assert.deepEqual(await answers('/fair', 10), { [idle]: 10 });
  });

  it('fair keeps busy servers level', async () => {
    await hold('/fair', 8);
    assert.deepEqual([the.a.held.length, the.b.held.length], [4, 4]);
  });

  it('fair takes back a server that has recovered', async () => {
    await failAndRecover('fair');
    assert.deepEqual(await answers('/fair', 10), { a: 5, b: 5 });
  });

  it('fair no_rr uses the second server only while the first is busy', async () => {
    assert.deepEqual(await answers('/no_rr', 5), { a: 5 });
    await hold('/no_rr', 1);
    assert.deepEqual(await answers('/no_rr', 5), { b: 5 });
  });

  it('fair weight_mode=idle fills a server up to its weight before the next', async () => {
    await hold('/idle', 4);
    assert.deepEqual([the.a.held.length, the.b.held.length], [3, 1]);
    the.a.releaseAll();
    await eventually(async () => (await the.proxy.peers('idle'))[0].active === 0);
    assert.equal(await answer('/idle'), 'b');
  });

  it('fair weight_mode=peak makes the weight an exact limit', async () => {
    let refused = 0;
    const replies = inParallel(20, async () => {
      if ((await the.proxy.request('/peak?hold')).status === 502) refused++;
    });
    await eventually(() => refused === 15);
    await Promise.all([the.a.holds(3), the.b.holds(2)]);
    for (const backend of [the.a, the.b]) backend.releaseAll();
    await replies;
  });

  it('slow_start holds back a server that has left its penalty, unless no other can serve', async () => {
    assert.deepEqual(await answers('/ramp', 10), { a: 5, b: 5 });
    await failAndRecover('ramp');
    assert.ok((await answers('/ramp', 40)).b >= 36);
    await the.proxy.api('/http/upstreams/ramp/servers/1', { method: 'PATCH', json: { down: true } });
    assert.deepEqual(await answers('/ramp', 10), { a: 10 });
  });

  it('slow_start ends at the full weight', async () => {
    await failAndRecover('short_ramp');
    await eventually(async () => assert.deepEqual(await answers('/short_ramp', 20), { a: 10, b: 10 }));
  });
});

it('names what is wrong with a method, a session or a queue', async (t) => {
  const faults = [
    ['hash $uri consistant', /invalid parameter "consistant"[\s\S]*consistent/],
    ['hash $nosuch', /unknown "nosuch" variable/],
    ['random three', /invalid parameter "three"/],
    ['random two least_time=connect', /invalid value "connect"[\s\S]*header, last_byte/],
    ['least_time first_byte', /invalid value "first_byte"/],
    ['fair weight_mode=idle weight_mode=peak', /"weight_mode" is given twice/],
    ['queue 0', /invalid number "0"/],
    ['queue 5 timeout=soon', /invalid time "soon"/],
    ['sticky cookie id samesite=loose', /invalid value "loose"/],
    ['sticky cookie expires=1h', /invalid cookie name "expires=1h"/],
    ['sticky route jsessionid', /invalid variable name "jsessionid"/],
    ['sticky learn create=$uri zone=s:1m', /needs "create=", "lookup=" and "zone="/],
    ['sticky learn create=$uri lookup=$uri zone=tiny:1k', /zone "tiny" is too small/],
    ['sticky learn create=$uri lookup=$uri zone=bare', /invalid zone "bare"/],
  ];
  const blocks = faults.map(([line], index) => `upstream u${index} { ${line}; server 127.0.0.1:1; }`);
  const { code, stderr } = await checkConfig(t, `http {\n${blocks.join('\n')}\n}`);
  assert.equal(code, 1);
  for (const [, message] of faults) assert.match(stderr, message);
});
