/** The check engine: verdicts, their timing, and how they follow the API and reloads. */
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { FAST, loggedChanges, moreProbes, replyWith, verdicts } from '../support/health.js';
import { eventually, gate, httpBackend, inSeries, shared, startEvenkeel, tally } from '../support/index.js';

/** A backend that tells clients its name, and leaves /health to `backend.health`. */
async function named(t, name, where) {
  const backend = await httpBackend(
    t,
    (request, response) => (request.url.startsWith('/health') ? backend.health(request, response) : response.end(name)),
    where,
  );
  const count = (probe) => backend.requests.filter(({ url }) => url.startsWith('/health') === probe).length;
  return Object.assign(backend, { health: replyWith(200), probes: () => count(true), served: () => count(false) });
}

/** Holds each probe until the test answers it. */
function stepwise(backend) {
  const waiting = [];
  backend.health = (_, response) => waiting.push(response);
  const next = () => eventually(() => waiting.length > 0);
  return async (status) => {
    await next();
    waiting.shift().writeHead(status).end();
    await next();
  };
}

describe('active checks', () => {
  const the = shared(async (t) => ({ proxy: await startEvenkeel(t, 'worker_processes 2; http {}') }));
  let loads = 0;

  /** Each test has an upstream of a new name, so that it inherits no health. */
  function upstreamOfOneTest() {
    const name = `u${++loads}`;
    const { proxy } = the;
    return {
      name,
      load: (upstream, location = '', rest = '') =>
        proxy.reload(
          ({ listen }) => `worker_processes 2; http { upstream ${name} { zone ${name}; ${upstream} }
            server { ${listen}; location / { proxy_pass http://${name}; ${location} } ${rest} } }`,
        ),
      is: (...expected) => verdicts(proxy, name, expected),
      states: async () => (await proxy.peers(name)).map(({ state }) => state),
      answers: async (count) => tally(await inSeries(count, async () => (await proxy.request('/')).body)),
      servers: (method, path, body) =>
        proxy.api(`/http/upstreams/${name}/servers${path}`, { method, body: body && JSON.stringify(body) }),
    };
  }

  it('take a server out and back, and say why once', async (t) => {
    const [a, b, u] = [await named(t, 'a'), await named(t, 'b'), upstreamOfOneTest()];
    await u.load(`server ${a}; server ${b};`, 'health_check uri=/health interval=50ms;');
    await u.is('up: status 200', 'up: status 200');
    a.health = replyWith(503);
    await u.is('unhealthy: status 503', 'up');
    await moreProbes(the.proxy, u.name, 3);
    assert.deepEqual(await u.answers(10), { b: 10 });
    const [down] = await the.proxy.peers(u.name);
    assert.deepEqual(Object.keys(down.health_checks), ['checks', 'fails', 'unhealthy', 'last_passed']);
    assert.ok(down.health_checks.fails >= 4 && down.downtime > 0 && down.downstart);

    a.health = replyWith(302);
    await u.is('up: status 302', 'up');
    assert.deepEqual(await u.answers(10), { a: 5, b: 5 });
    assert.deepEqual(loggedChanges(the.proxy, u.name, a), ['unhealthy: status 503', 'healthy: status 302']);
    const [up] = await the.proxy.peers(u.name);
    assert.deepEqual([up.health_checks.unhealthy, up.downstart, up.requests, up.fails], [1, undefined, 5, 0]);
    assert.ok(up.downtime >= down.downtime);
  });

  for (const method of [
    'least_conn',
    'ip_hash',
    'hash $request_id consistent',
    'random two',
    'least_time header',
    'fair',
  ]) {
    it(`are obeyed by ${method}`, async (t) => {
      const [a, b, u] = [await named(t, 'a'), await named(t, 'b'), upstreamOfOneTest()];
      await u.load(`${method}; server ${a}; server ${b};`, 'health_check uri=/health interval=20ms;');
      for (const [ill, well, states, answers] of [
        [a, b, ['unhealthy', 'up'], { b: 12 }],
        [b, a, ['up', 'unhealthy'], { a: 12 }],
      ]) {
        [ill.health, well.health] = [replyWith(500), replyWith(200)];
        await u.is(...states);
        assert.deepEqual(await u.answers(12), answers);
      }
    });
  }

  it('count fails and passes in a row, and can take out a lone server', async (t) => {
    const [a, u] = [await named(t, 'a'), upstreamOfOneTest()];
    const answer = stepwise(a);
    await u.load(`server ${a};`, 'health_check uri=/health interval=10ms fails=3 passes=2;');
    const states = [];
    for (const status of [500, 500, 200, 500, 500, 500, 200, 500, 200, 200]) {
      await answer(status);
      states.push(`${await u.states()} ${(await the.proxy.request('/')).status}`);
    }
    assert.deepEqual(states, [...Array(5).fill('up 200'), ...Array(4).fill('unhealthy 502'), 'up 200']);
  });

  it('hold a new server back under default_down until it has risen', async (t) => {
    const [a, u] = [await named(t, 'a'), upstreamOfOneTest()];
    const answer = stepwise(a);
    const send = 'check_http_send "GET /health HTTP/1.0\\r\\n\\r\\n";';
    await u.load(`server ${a}; check interval=10 rise=2 fall=2 timeout=20000 type=http; ${send}`);
    const states = await u.states();
    for (const status of [200, 200, 500, 500]) {
      await answer(status);
      states.push(...(await u.states()));
    }
    assert.deepEqual(states, ['checking', 'checking', 'up', 'up', 'unhealthy']);
  });

  it('need every check of a group to pass, also on another port and on a backup', async (t) => {
    const [a, spare, side, u] = [await named(t, 'a'), await named(t, 'spare'), await named(t, ''), upstreamOfOneTest()];
    side.health = replyWith(500);
    const servers = `server ${a}; server ${spare} backup;`;
    const own = 'health_check uri=/health interval=20ms;';
    const other = `location @side { health_check uri=/health interval=1h port=${side.port}; proxy_pass http://${u.name}; }`;
    await u.load(servers, own, other);
    await u.is('unhealthy', 'unhealthy');
    await moreProbes(the.proxy, u.name, 2);
    await u.is('unhealthy: status 500', 'unhealthy: status 500');
    await u.load(servers, own);
    assert.deepEqual(await u.states(), ['up', 'up']);
  });

  it('follow the API: mandatory holds a new server back, and one that is down or gone is left alone', async (t) => {
    const [a, b, u] = [await named(t, 'a'), await named(t, 'b'), upstreamOfOneTest()];
    const { open, opened } = gate();
    b.health = (_, response) => opened.then(() => response.end());
    await u.load(`server ${a};`, 'health_check uri=/health interval=20ms mandatory passes=3;');
    await u.is('up');
    assert.equal((await u.servers('POST', '', { server: `${b}` })).status, 201);
    assert.deepEqual([await u.states(), await u.answers(6)], [['up', 'checking'], { a: 6 }]);
    open();
    await u.is('up', 'up');
    assert.deepEqual(await u.answers(6), { a: 3, b: 3 });

    const assertLeftAlone = async () => {
      await moreProbes(the.proxy, u.name, 3);
      const before = b.probes();
      await moreProbes(the.proxy, u.name, 3);
      assert.equal(b.probes(), before);
    };
    await u.servers('PATCH', '/1', { down: true });
    await assertLeftAlone();
    b.health = replyWith(500);
    await u.servers('PATCH', '/1', { down: false });
    await u.is('up', 'unhealthy');
    await u.servers('DELETE', '/1');
    await assertLeftAlone();
  });

  it('cause no 502 when a reload adds them to a live upstream', async (t) => {
    const [a, b, c, u] = [await named(t, 'a'), await named(t, 'b'), await named(t, 'c'), upstreamOfOneTest()];
    for (const backend of [a, b, c]) backend.health = () => {};
    await u.load(`server ${a}; server ${b};`);
    await u.load(`server ${a}; server ${b}; check interval=3000 type=http;`, 'health_check uri=/health mandatory;');
    assert.deepEqual(await u.answers(10), { a: 5, b: 5 });
    await u.load(`server ${a}; server ${b}; server ${c};`, 'health_check uri=/health mandatory;');
    assert.deepEqual([await u.states(), await u.answers(10)], [['up', 'up', 'checking'], { a: 5, b: 5 }]);
  });

  it('keep verdicts over reloads, follow an edited port, and free the servers when they go', async (t) => {
    const [a, b, c, u] = [await named(t, 'a'), await named(t, 'b'), await named(t, 'c'), upstreamOfOneTest()];
    const answer = stepwise(a);
    const check = 'health_check uri=/health interval=20ms mandatory persistent;';
    await u.load(`server ${a}; server ${b};`, check);
    await answer(500);
    await u.is('unhealthy', 'up');
    const probes = a.probes();
    const [during] = await Promise.all([u.answers(100), inSeries(2, () => u.load(`server ${a}; server ${b};`, check))]);
    assert.deepEqual([during, a.probes()], [{ b: 100 }, probes]);
    await answer(503);
    await u.is('unhealthy: status 503', 'up');

    await u.load(`server ${a}; server ${c};`, check.replace('20ms', '30ms'));
    await u.is('unhealthy', 'up');
    assert.deepEqual([await u.answers(4), a.served()], [{ c: 4 }, 0]);
    await u.load(`server ${a}; server ${c};`);
    assert.deepEqual(await u.answers(4), { a: 2, c: 2 });
    await eventually(() => a.active === 0);
  });

  it('warn of a request that the type leaves unused, and time out once it is used', async (t) => {
    const [a, u] = [await named(t, 'a'), upstreamOfOneTest()];
    a.health = () => {};
    const send = 'check_http_send "GET /health HTTP/1.0\\r\\n\\r\\n";';
    assert.match(
      await u.load(`server ${a}; check ${FAST}; ${send}`),
      /\[warn\].*"check_http_send" is not used.*type=tcp/,
    );
    await u.is('up: connected');
    await u.load(`server ${a}; check interval=200 fall=2 timeout=150 type=http; ${send}`);
    await u.is('unhealthy: timed out waiting for the reply');
  });

  it('probe once an interval whatever the number of workers, and no sooner for a reload', async (t) => {
    const [a, u] = [await named(t, 'a'), upstreamOfOneTest()];
    const checks = 'health_check uri=/health interval=1h; health_check uri=/health/often interval=100ms jitter=20ms;';
    const startedAt = performance.now();
    await inSeries(3, () => u.load(`server ${a};`, checks));
    await moreProbes(the.proxy, u.name, 8);
    const counts = tally(a.requests.map(({ url }) => url));
    assert.equal(counts['/health'], 1);
    assert.ok(counts['/health/often'] <= 2 + (performance.now() - startedAt) / 100, `${counts['/health/often']}`);
  });

  it('read a reply that came while the process stood still before they declare a timeout', async (t) => {
    const [a, u] = [await named(t, 'a'), upstreamOfOneTest()];
    const { open, opened } = gate();
    a.health = (_, response) => {
      the.proxy.signal('SIGSTOP');
      a.health = replyWith(200);
      open(response);
    };
    const loaded = u.load(`server ${a};`, 'health_check uri=/health interval=1h; proxy_read_timeout 1500ms;');
    (await opened).end();
    // The time is the condition here: the timeout has to pass.
    await sleep(1700);
    the.proxy.signal('SIGCONT');
    await loaded;
    await u.is('up: status 200');
  });

  it('hold traffic back from the very start', async (t) => {
    const a = await named(t, 'a');
    a.health = () => {};
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http { upstream u { server ${a}; }
        server { ${listen}; location / { proxy_pass http://u; health_check uri=/health mandatory; } } }`,
    );
    assert.deepEqual([(await proxy.request('/')).status, a.served()], [502, 0]);
  });
});
