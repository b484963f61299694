// Servers that are added, changed and removed through the API.
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import {
  eventually,
  gate,
  httpBackend,
  inParallel,
  inSeries,
  keepAliveAgent,
  shared,
  startEvenkeel,
  tally,
} from '../support/index.js';

const configOf =
  (upstreams) =>
  ({ listen }) => {
    const each = (write) => Object.entries(upstreams).map(write).join('\n');
    return `
      worker_processes 4;
      http {
        ${each(([name, lines]) => `upstream ${name} { ${lines} }`)}
        server {
          ${listen};
          location /api { api write=on; }
          ${each(([name]) => `location /${name} { proxy_pass http://${name}; }`)}
        }
      }`;
  };

function serversOf(proxy, upstream) {
  const path = `/http/upstreams/${upstream}/servers`;
  return {
    list: async () => (await proxy.api(path)).json,
    add: (json) => proxy.api(path, { json }),
    post: (body, headers) => proxy.api(path, { body, headers }),
    change: (id, json) => proxy.api(`${path}/${id}`, { method: 'PATCH', json }),
    remove: (id) => proxy.api(`${path}/${id}`, { method: 'DELETE' }),
  };
}

const failure = ({ status, json }) => `${status} ${json.error?.code}`;

describe('servers in the API', () => {
  const the = shared(async (t) => {
    const empty = ['bodies', 'types', 'drain', 'workers', 'zombies'].map((name) => [name, `zone ${name};`]);
    const strict = 'server 127.0.0.1:8001 weight=2 fail_timeout=1500ms route=é;';
    return { proxy: await startEvenkeel(t, configOf({ ...Object.fromEntries(empty), strict })) };
  });

  it('are added, changed and removed with the bodies of NGINX Plus', async () => {
    const servers = serversOf(the.proxy, 'bodies');
    const added = await servers.add({ server: '127.0.0.2' });
    assert.equal(added.status, 201);
    assert.equal(
      added.body,
      '{"id":0,"server":"127.0.0.2:80","weight":1,"max_conns":0,"max_fails":1,"fail_timeout":"10s",' +
        '"slow_start":"0s","route":"","backup":false,"down":false}',
    );
    const given = { server: '[::1]:81', weight: 5, max_conns: 7, max_fails: 0, route: 'b', backup: true, down: true };
    const second = { id: 1, ...given, fail_timeout: '60s', slow_start: '30s' };
    assert.deepEqual((await servers.add({ ...given, weight: '5', fail_timeout: '1m', slow_start: 30 })).json, second);

    const changed = await servers.change(1, { weight: 2 });
    assert.deepEqual([changed.status, changed.json], [200, { ...second, weight: 2 }]);
    assert.deepEqual((await servers.change(1, second)).json, second);
    const moved = { ...second, server: 'unix:/run/app.sock' };
    assert.deepEqual((await servers.change(1, { server: moved.server })).json, moved);

    const removed = await servers.remove(0);
    assert.deepEqual([removed.status, removed.json], [200, [moved]]);
    assert.equal(failure(await servers.remove(0)), '404 UpstreamServerNotFound');
    assert.equal((await servers.add({ server: '127.0.0.2' })).json.id, 2);
  });

  it('are read as JSON whatever the Content-Type', async () => {
    for (const type of ['application/x-www-form-urlencoded', 'text/json', 'multipart/form-data', ';;']) {
      const reply = await serversOf(the.proxy, 'types').post('{"server":"127.0.0.1:1"}', { 'content-type': type });
      assert.equal(reply.status, 201, type);
    }
  });

  it('refuse bad input with its own code, and stay as they were', async () => {
    const servers = serversOf(the.proxy, 'strict');
    const before = await servers.list();
    const cases = {
      UpstreamConfFormatError: [
        { a: 1 },
        { weight: true },
        { weight: null },
        { weight: [1] },
        { down: 'yes' },
        { server: 5 },
      ],
      UpstreamBadAddress: [
        '',
        'a b',
        '127.0.0.1:0',
        '127.0.0.1:65536',
        '[::1',
        'unix:/a\nb',
        'unix:/a;b',
        'unix:/\0',
      ].map((server) => ({ server })),
      UpstreamConfNoResolver: [{ server: 'app.test:80' }],
      UpstreamBadWeight: [0, -1, 1.5, 1e30, 'x'].map((weight) => ({ weight })),
      UpstreamBadMaxConns: [{ max_conns: -1 }],
      UpstreamBadMaxFails: [{ max_fails: '' }],
      UpstreamBadFailTimeout: [{ fail_timeout: 'soon' }],
      UpstreamBadSlowStart: [{ slow_start: '-1s' }],
      UpstreamBadRoute: [{ route: 'r'.repeat(33) }, { route: 'a;\nserver b' }],
      UpstreamBadService: [{ service: '' }],
    };
    for (const [code, inputs] of Object.entries(cases)) {
      for (const input of inputs) {
        const json = { server: '127.0.0.1:8002', max_conns: 9, ...input };
        assert.equal(failure(await servers.add(json)), `400 ${code}`, JSON.stringify(input));
        assert.equal(failure(await servers.change(0, json)), `400 ${code}`, JSON.stringify(input));
      }
    }
    for (const body of ['', '{', '{"server":"127.0.0.1"} x', Buffer.from('{"route":"\xff"}', 'latin1')]) {
      assert.equal(failure(await servers.post(body)), '415 JsonError');
    }
    for (const body of ['[]', 'null', '"a"', '{}', '['.repeat(50_000) + ']'.repeat(50_000)]) {
      assert.equal(failure(await servers.post(body)), '400 UpstreamConfFormatError');
    }
    for (const name of ['__proto__', 'constructor', 'a\n"b']) {
      const { json } = await servers.post(`{"server":"127.0.0.1",${JSON.stringify(name)}:1}`);
      assert.equal(json.error.text, `unknown parameter "${name}"`);
    }
    for (const json of [{ backup: true }, { id: 3 }, { service: 'http' }]) {
      assert.equal(failure(await servers.change(0, json)), '400 UpstreamServerImmutable');
    }
    assert.equal(failure(await servers.add({ server: 'app.test:80', service: 'http' })), '400 UpstreamBadAddress');
    assert.deepEqual(await servers.list(), before);
    assert.deepEqual((await servers.change(0, before[0])).json, { ...before[0], fail_timeout: '1500ms', route: 'é' });
  });

  it('take a body of 1 MiB and no more', async () => {
    const largest = '{"server":"127.0.0.1:1"}'.padEnd(2 ** 20);
    assert.equal((await serversOf(the.proxy, 'types').post(largest)).status, 201);
    const headers = { 'content-length': 2 ** 20 + 1, expect: '100-continue' };
    assert.equal((await the.proxy.api('/http/upstreams/types/servers', { method: 'POST', headers })).status, 413);
  });

  it('have their body checked before the upstream is looked up', async () => {
    const servers = serversOf(the.proxy, 'none');
    assert.equal(failure(await servers.add({ a: 1 })), '400 UpstreamConfFormatError');
    assert.equal(failure(await servers.add({ server: '127.0.0.1' })), '404 UpstreamNotFound');
  });

  it('drain, go down and come back', async (t) => {
    const servers = serversOf(the.proxy, 'drain');
    for (const name of ['a', 'b']) await servers.add({ server: `${await httpBackend(t, name)}` });
    const answers = async () => tally(await inSeries(4, async () => (await the.proxy.request('/drain')).body));
    const state = async () => (await the.proxy.peers('drain'))[0].state;

    assert.match((await servers.change(0, { drain: true })).body, /"down":false,"drain":true}$/);
    assert.deepEqual([await state(), await answers()], ['draining', { b: 4 }]);
    const firstVersion = '/api/1/http/upstreams/drain/servers/0';
    const old = await the.proxy.request(firstVersion, { method: 'PATCH', json: { drain: true } });
    assert.match(old.body, /"down":false}$/);
    assert.match((await servers.change(0, { down: false })).body, /"down":false}$/);
    assert.deepEqual([await state(), await answers()], ['up', { a: 2, b: 2 }]);
    await servers.change(0, { down: true });
    assert.deepEqual([await state(), await answers()], ['down', { b: 4 }]);
  });

  it('change on every worker before the change is acknowledged', async (t) => {
    const servers = serversOf(the.proxy, 'workers');
    const backends = [await httpBackend(t, '0'), await httpBackend(t, '1')];
    await servers.add({ server: `${backends[0]}` });
    const workers = async () => (await the.proxy.api('/workers')).json;
    const answer = async (agent) => (await the.proxy.request('/workers', { agent })).body;
    // The kernel chooses who accepts, so connections are opened until each worker has one.
    const agents = [];
    await eventually(async () => {
      await inParallel(8, () => answer(agents[agents.push(keepAliveAgent(t)) - 1]));
      return (await workers()).every(({ connections }) => connections.idle > 0);
    });

    await the.proxy.api('/workers', { method: 'DELETE' });
    for (let round = 1; round <= 10; round++) {
      const server = `${backends[round % 2]}`;
      const [{ id }] = await servers.list();
      if (round % 3 === 0) await servers.change(id, { server });
      else await servers.add({ server }).then(() => servers.remove(id));
      assert.deepEqual(tally(await Promise.all(agents.map(answer))), { [round % 2]: agents.length });
    }
    for (const { http } of await workers()) assert.ok(http.requests.total >= 10);
  });

  it('finish their requests after removal, as zombies', async (t) => {
    const servers = serversOf(the.proxy, 'zombies');
    const { open, opened } = gate();
    const slow = await httpBackend(t, (_request, response) => opened.then(() => response.end('slow')));
    await servers.add({ server: `${slow}` });
    const held = inParallel(3, async () => (await the.proxy.request('/zombies')).body);
    await eventually(() => slow.requests.length === 3);
    assert.equal((await the.proxy.peers('zombies'))[0].active, 3);

    await servers.add({ server: `${await httpBackend(t, 'new')}` });
    await servers.remove(0);
    const upstream = async () => (await the.proxy.api('/http/upstreams/zombies')).json;
    const { zombies, peers } = await upstream();
    assert.deepEqual([zombies, peers.map(({ id }) => id)], [1, [1]]);
    assert.equal((await the.proxy.request('/zombies')).body, 'new');
    open();
    assert.deepEqual(await held, ['slow', 'slow', 'slow']);
    await eventually(async () => (await upstream()).zombies === 0);
  });
});

it('keeps run-time changes and counters over a reload, unless the upstream’s server lines changed', async (t) => {
  const [a, b, c] = await inSeries(3, (index) => httpBackend(t, 'abc'[index]));
  const proxy = await startEvenkeel(t, configOf({ kept: `server ${a};`, edited: `server ${a};` }));
  for (const name of ['kept', 'edited']) {
    await serversOf(proxy, name).add({ server: `${b}` });
    await serversOf(proxy, name).change(0, { weight: 3 });
    await inSeries(4, () => proxy.request(`/${name}`));
  }

  const log = await proxy.reload(configOf({ kept: `server ${a}; keepalive 4;`, edited: `server ${a}; server ${c};` }));
  const peers = async (name) =>
    (await proxy.peers(name)).map((peer) => `${peer.server} ${peer.weight} ${peer.requests}`);
  assert.deepEqual(await peers('kept'), [`${a} 3 3`, `${b} 1 1`]);
  assert.deepEqual(await peers('edited'), [`${a} 1 3`, `${c} 1 0`]);
  assert.ok(log.includes(`upstream "edited" changed in the file`), log);
  assert.ok(log.includes(`dropped: ${b} added, ${a} changed`), log);
  assert.doesNotMatch(log, /"kept"/);
  const answers = async (name) => tally(await inSeries(4, async () => (await proxy.request(`/${name}`)).body));
  assert.deepEqual(await answers('kept'), { a: 3, b: 1 });
  assert.deepEqual(await answers('edited'), { a: 2, c: 2 });
  assert.equal((await proxy.api('/nginx')).json.generation, 2);
});
