import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { holdingBackend } from '../support/holding-backend.js';
import {
  CRASHABLE,
  checkConfig,
  crashWorker,
  eventually,
  freePorts,
  inParallel,
  inSeries,
  request,
  shared,
  startEvenkeel,
  tally,
} from '../support/index.js';

describe('limiters on four workers', () => {
  const the = shared(async (t) => {
    const backend = await holdingBackend(t, 'ok');
    const [limitedPort, routedPort] = await freePorts(2);
    const pass = `proxy_pass http://${backend};`;
    // At one request a minute nothing leaks out while a test runs.
    const slowZones = ['exact', 'dry', 'once', 'parked', 'wide', 'narrow'];
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `
        worker_processes 4;
        http {
          ${slowZones.map((name) => `limit_req_zone $arg_k zone=${name}:1m rate=1r/m;`).join('\n')}
          limit_req_zone $arg_k zone=paced:1m rate=2r/s;
          limit_req_zone $http_key zone=tiny:4k rate=1r/m;
          limit_conn_zone $arg_k zone=each:1m;
          limit_conn_zone $arg_g zone=group:1m;
          server {
            ${listen};
            add_header Verdict $limit_req_status$limit_conn_status always;
            location /exact { limit_req zone=exact burst=49 nodelay; limit_req_status 429; empty_gif; }
            location /dry { limit_req zone=dry burst=2 delay=1; limit_req_dry_run on; empty_gif; }
            location /once { limit_req zone=once; try_files /none /once/again?$args; }
            location /once/again { limit_req zone=once; empty_gif; }
            location /parked { limit_req zone=parked burst=5; ${pass} }
            location /paced { limit_req zone=paced burst=5; ${pass} }
            location /tiny { limit_req zone=tiny; empty_gif; }
            location /both { limit_req zone=wide burst=29 nodelay; limit_req zone=narrow burst=9 nodelay; empty_gif; }
            location /swap { limit_req zone=narrow burst=9 nodelay; limit_req zone=wide burst=29 nodelay; empty_gif; }
            location /wide { limit_req zone=wide burst=29 nodelay; empty_gif; }
            location /conn { limit_conn each 5; limit_conn group 1; limit_conn_status 429; ${pass} }
          }
        }
        stream {
          limit_conn_zone $binary_remote_addr zone=sessions:1m;
          keyval_zone zone=routes:1m type=ip;
          keyval_zone zone=seen:1m;
          keyval $remote_addr $route zone=routes;
          keyval $remote_addr $seen zone=seen;
          server { listen 127.0.0.1:${limitedPort}; limit_conn sessions 3; proxy_pass ${backend}; }
          server { listen 127.0.0.1:${routedPort}; set $seen $protocol; proxy_pass $route; }
        }`,
    );
    return { proxy, backend, limitedPort, routedPort };
  });
  const statuses = async (count, path) =>
    tally(await inParallel(count, async (index) => (await the.proxy.request(path(index))).status, 16));
  const verdict = async (path) => (await the.proxy.request(path)).headers.verdict;
  const counts = async (path) => (await the.proxy.api(path)).json;
  const NONE = { passed: 0, delayed: 0, rejected: 0, delayed_dry_run: 0, rejected_dry_run: 0 };

  it('admits exactly the burst, counts it, and remembers it across a reload', async () => {
    assert.deepEqual(await statuses(120, () => '/exact?k=a'), { 200: 50, 429: 70 });
    assert.deepEqual(await counts('/http/limit_reqs/exact'), { ...NONE, passed: 50, rejected: 70 });
    await the.proxy.logged(/\[error\].* limiting requests, excess: \d+\.\d{3} by zone "exact"/);
    await the.proxy.reload();
    assert.equal(await verdict('/exact?k=a'), 'REJECTED');
    assert.equal(await verdict('/exact?k=b'), 'PASSED');
    assert.equal(await verdict('/exact'), undefined);
    assert.equal((await the.proxy.api('/http/limit_reqs/exact', { method: 'DELETE' })).status, 204);
    assert.deepEqual((await counts('/http/limit_reqs')).exact, NONE);
    assert.equal((await counts('/http/limit_reqs/none')).error.code, 'LimitReqNotFound');
  });

  it('charges all zones or none, in whichever order they are written', async () => {
    assert.deepEqual(await statuses(80, (index) => (index % 2 ? '/both?k=a' : '/swap?k=a')), { 200: 10, 503: 70 });
    assert.deepEqual(await statuses(30, () => '/wide?k=a'), { 200: 20, 503: 10 });
  });

  it('only keeps accounts in a dry run', async () => {
    const replies = await inSeries(4, () => the.proxy.request('/dry?k=a'));
    assert.deepEqual(
      replies.map(({ status, headers }) => `${status} ${headers.verdict}`),
      ['200 PASSED', '200 PASSED', '200 DELAYED_DRY_RUN', '200 REJECTED_DRY_RUN'],
    );
    const expected = { ...NONE, passed: 2, delayed_dry_run: 1, rejected_dry_run: 1 };
    assert.deepEqual(await counts('/http/limit_reqs/dry'), expected);
  });

  it('judges a request once, however it is redirected', async () => {
    assert.deepEqual(await inSeries(2, () => verdict('/once?k=a')), ['PASSED', 'REJECTED']);
  });

  it('paces requests with their bodies', async () => {
    const start = performance.now();
    const replies = await inParallel(3, () => the.proxy.request('/paced?k=a', { body: 'x'.repeat(200_000) }));
    assert.deepEqual(tally(replies.map(({ body }) => body)), { ok: 3 });
    assert.ok(performance.now() - start >= 990);
  });

  it('ends the wait of a client that leaves', async (t) => {
    await verdict('/parked?k=a');
    const client = await the.proxy.connect(t);
    client.write('GET /parked?k=a HTTP/1.1\r\nHost: a\r\n\r\n');
    await the.proxy.logged(/\[warn\].* delaying request, excess: [\d.]+, by zone "parked"/);
    client.socket.destroy();
    await the.proxy.idle();
    assert.deepEqual(await counts('/http/limit_reqs/parked'), { ...NONE, passed: 1, delayed: 1 });
  });

  it('refuses a key that its zone could never hold', async () => {
    assert.equal((await the.proxy.request('/tiny', { headers: { key: 'k'.repeat(4000) } })).status, 503);
    await the.proxy.logged(/could not allocate node in limit_req zone "tiny"/);
  });

  it('lets exactly the limit be in progress, across a reload', async () => {
    const { proxy, backend } = the;
    const replies = statuses(40, () => '/conn/hold?k=a');
    await backend.holds(5);
    await eventually(async () => (await counts('/http/limit_conns/each')).rejected === 35);
    await proxy.reload();
    assert.equal(await verdict('/conn?k=a'), 'REJECTED');
    assert.equal(await verdict('/conn?k=b'), 'PASSED');
    backend.releaseAll();
    assert.deepEqual(await replies, { 200: 5, 429: 35 });
    await proxy.idle();
    assert.equal(await verdict('/conn?k=a'), 'PASSED');
    assert.deepEqual(await counts('/http/limit_conns/each'), { passed: 7, rejected: 36, rejected_dry_run: 0 });
  });

  it('keeps no place for a request that another limit refuses, or whose client leaves', async (t) => {
    const client = await the.proxy.connect(t);
    client.write('GET /conn/hold?g=x HTTP/1.1\r\nHost: a\r\n\r\n');
    await the.backend.holds(1);
    assert.deepEqual(tally(await inSeries(6, () => verdict('/conn?k=c&g=x'))), { REJECTED: 6 });
    client.socket.destroy();
    await the.proxy.idle();
    assert.equal(await verdict('/conn?k=c&g=x'), 'PASSED');
  });

  it('limits stream sessions', async () => {
    const ask = (path) =>
      request(the.limitedPort, path).then(
        ({ body }) => body,
        () => 'closed',
      );
    const replies = inParallel(10, () => ask('/hold'));
    await the.backend.holds(3);
    await eventually(async () => (await counts('/stream/limit_conns/sessions')).rejected === 7);
    the.backend.releaseAll();
    assert.deepEqual(tally(await replies), { ok: 3, closed: 7 });
    await eventually(async () => (await ask('/')) === 'ok');
    assert.deepEqual(Object.keys(await counts('/stream/limit_conns')), ['sessions']);
  });

  it('routes stream sessions by a keyval, and assigns to one', async () => {
    const added = await the.proxy.api('/stream/keyvals/routes', { json: { '127.0.0.0/8': `${the.backend}` } });
    assert.equal(added.status, 201);
    assert.equal((await request(the.routedPort)).body, 'ok');
    assert.deepEqual(await counts('/stream/keyvals/seen'), { '127.0.0.1': 'TCP' });
    assert.equal((await counts('/http/keyvals/seen')).error.code, 'KeyvalNotFound');
  });
});

it('gives back the limit_conn places of a worker that dies', async (t) => {
  const backend = await holdingBackend(t, 'ok');
  const proxy = await startEvenkeel(
    t,
    ({ listen }) => `worker_processes 1; http {
      limit_conn_zone $binary_remote_addr zone=each:1m;
      server { ${listen}; location / { limit_conn each 2; proxy_pass http://${backend}; } }
    }`,
    CRASHABLE,
  );
  for (let round = 0; round < 2; round++) {
    const lost = inParallel(2, () => proxy.request('/hold').catch(() => 'lost'));
    await backend.holds(2);
    assert.equal((await proxy.request()).status, 503);
    await crashWorker(proxy);
    assert.deepEqual(await lost, ['lost', 'lost']);
    await backend.holds(0);
  }
  assert.equal((await proxy.request()).status, 200);
});

it('explains faulty limiter lines', async (t) => {
  const { code, stderr } = await checkConfig(
    t,
    `http {
      limit_req_zone $host zone=one:1m rate=0.5r/s;
      limit_req_zone $host zone=two:1m rate=5r/s sync;
      limit_req burst=5;
      limit_req zone=two; limit_req zone=two burst=5;
      limit_conn two 1;
      limit_conn_zone $host zone=two:1m;
      limit_req_status 200;
    }`,
  );
  assert.equal(code, 1);
  for (const expected of [
    /invalid rate "0.5r\/s" in .*:2/,
    /"limit_req" must have "zone" parameter in .*:4/,
    /"limit_req" directive is duplicate in .*:5/,
    /unknown limit_conn_zone "two" in .*:6/,
    /zone "two" is already declared in .*:7/,
    /invalid number "200" in .*:8/,
  ]) {
    assert.match(stderr, expected);
  }
});
