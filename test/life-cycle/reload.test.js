import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import {
  accepts,
  eventually,
  freePort,
  gate,
  httpBackend,
  inParallel,
  inSeries,
  keepAliveAgent,
  rawBackend,
  request,
  shared,
  startEvenkeel,
  tally,
} from '../support/index.js';

const site =
  (server, { upstream, workers = 2 } = {}) =>
  ({ listen }) =>
    `worker_processes ${workers};
    http {
      ${upstream ? `upstream app { zone app 1m; ${upstream} }` : ''}
      server { ${listen}; keepalive_requests 1000000; ${server} }
    }`;

const PASS = 'location / { proxy_pass http://app; }';

describe('a reload', () => {
  const the = shared(async (t) => ({ proxy: await startEvenkeel(t, site('return 204;')) }));

  it('applies to the next request of a connection that is already open', async (t) => {
    const agent = keepAliveAgent(t);
    await the.proxy.reload(site('return 200 old;'));
    await the.proxy.request('/', { agent });
    await the.proxy.reload(site('return 200 new;'));
    const { body, reused } = await the.proxy.request('/', { agent });
    assert.deepEqual({ body, reused }, { body: 'new', reused: true });
  });

  it('lets a request in flight finish on the configuration it began with', async (t) => {
    const held = gate();
    const backend = await httpBackend(t, (_, response) => held.opened.then(() => response.end('late')));
    await the.proxy.reload(
      site(`${PASS} add_header X-Plan old; access_log old.log;`, { upstream: `server ${backend};` }),
    );
    const pending = the.proxy.request('/held');
    await eventually(() => backend.active === 1);

    await the.proxy.reload(site('return 200 new;'));
    assert.equal((await the.proxy.request()).body, 'new');
    held.open();
    const { body, headers } = await pending;
    assert.deepEqual([body, headers['x-plan']], ['late', 'old']);
    await the.proxy.logged(/GET \/held/, 'old.log');
  });

  it('opens and closes listeners', async () => {
    const port = await freePort();
    await the.proxy.reload(site(`listen 127.0.0.1:${port}; return 200 $server_port;`));
    assert.equal((await request(port)).body, String(port));
    await the.proxy.reload(site('return 204;'));
    await eventually(async () => !(await accepts(port)));
  });

  it('changes nothing when a line is wrong, a port is taken or a log cannot be opened', async (t) => {
    const [holder, spare] = [await httpBackend(t), await freePort()];
    await the.proxy.reload(site('return 200 kept;'));
    for (const [fault, complaint] of [
      ['retrun 200;', /unknown directive "retrun".*did you mean "return"/],
      [`listen ${holder};`, /bind\(\) to/],
      ['access_log absent/access.log;', /open\(\) .*absent/],
    ]) {
      const { ok, log } = await the.proxy.tryReload(site(`listen 127.0.0.1:${spare}; ${fault} return 200 new;`));
      assert.equal(ok, false);
      assert.match(log, complaint);
      assert.equal((await the.proxy.request()).body, 'kept');
      assert.equal(await accepts(spare), false);
    }
  });

  it('keeps counters and failure marks', async (t) => {
    const [backend, dead] = [await httpBackend(t), await freePort()];
    const upstream = `server 127.0.0.1:${dead} fail_timeout=1h; server ${backend};`;
    await the.proxy.reload(site(PASS, { upstream }));
    await inSeries(3, () => the.proxy.request());
    await the.proxy.reload(site(`${PASS} location /other { return 204; }`, { upstream }));
    await inSeries(3, () => the.proxy.request());
    const peers = await the.proxy.peers('app');
    assert.deepEqual(
      peers.map(({ state, requests }) => [state, requests]),
      [
        ['unavail', 1],
        ['up', 6],
      ],
    );
  });

  it('loses and repeats no POST of keep-alive clients, while workers come and go', async (t) => {
    const backend = await httpBackend(t);
    const config = (workers) => site(PASS, { upstream: `server ${backend};`, workers });
    await the.proxy.reload(config(2));
    let sent = 0;
    let running = true;
    const clients = inParallel(20, async () => {
      const agent = keepAliveAgent(t);
      while (running) assert.equal((await the.proxy.request('/', { agent, body: String(sent++) })).status, 200);
    });
    const reloads = async () => {
      for (const next of [config(2), config(3), 'broken', config(1), config(2)]) {
        const before = sent;
        await eventually(() => sent > before + 40);
        assert.equal((await the.proxy.tryReload(next)).ok, next !== 'broken');
      }
    };
    await Promise.all([
      clients,
      reloads().finally(() => {
        running = false;
      }),
    ]);
    const delivered = backend.requests.map(({ body }) => Number(body)).sort((a, b) => a - b);
    assert.deepEqual(
      delivered,
      Array.from({ length: sent }, (_, number) => number),
    );
  });

  it('leaves tunnels open, even to a server that it removes', async (t) => {
    const echoing = (name) => async (wire) => {
      await wire.readHead();
      wire.write(`HTTP/1.1 101 Switching Protocols\r\nUpgrade: echo\r\nConnection: upgrade\r\nX-Name: ${name}\r\n\r\n`);
      for (;;) wire.write(await wire.readUntil('\n'));
    };
    const [a, b] = [await rawBackend(t, echoing('a')), await rawBackend(t, echoing('b'))];
    const server = `${PASS} proxy_set_header Upgrade $http_upgrade; proxy_set_header Connection upgrade;`;
    const open = async () => {
      const wire = await the.proxy.connect(t);
      wire.write('GET / HTTP/1.1\r\nHost: a\r\nUpgrade: echo\r\nConnection: upgrade\r\n\r\n');
      return { wire, name: (await wire.readHead()).headers['x-name'] };
    };
    await the.proxy.reload(site(server, { upstream: `server ${a}; server ${b};` }));
    const tunnels = await inSeries(10, open);
    assert.deepEqual(tally(tunnels.map(({ name }) => name)), { a: 5, b: 5 });

    for (const upstream of [`server ${a}; server ${b};`, `server ${b};`]) {
      await the.proxy.reload(site(`${server} location /other { return 204; }`, { upstream }));
      for (const { wire } of tunnels) assert.equal(await wire.write('ping\n').readUntil('\n'), 'ping\n');
    }
    assert.deepEqual(tally((await inSeries(4, open)).map(({ name }) => name)), { b: 4 });
  });
});
