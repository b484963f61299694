// The API's numbers equal what was sent, on four workers.
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import {
  eventually,
  httpBackend,
  inParallel,
  inSeries,
  keepAliveAgent,
  shared,
  startEvenkeel,
} from '../support/index.js';

const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

describe('statistics in the API', () => {
  const the = shared(async (t) => {
    const backend = await httpBackend(t, ({ url }, response) => response.writeHead(Number(url.slice(-3))).end('body'));
    const [spare, flaky] = [await httpBackend(t), await httpBackend(t)];
    const many = Array.from({ length: 2000 }, (_, index) => `server 127.0.0.2:${index + 1};`);
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `
        worker_processes 4;
        http {
          upstream counted { server ${backend} max_conns=100; server 127.0.0.2 backup; }
          upstream failing { server ${flaky} max_fails=2 fail_timeout=1h; server ${spare}; }
          upstream many { ${many.join(' ')} }
          server {
            ${listen};
            location /counted { proxy_pass http://counted; }
            location /failing { proxy_pass http://failing; }
            location /here { return 204; }
          }
        }`,
    );
    return { backend, flaky, proxy };
  });
  const read = async (path) => (await the.proxy.api(path)).json;
  const reset = async (path) => {
    const { status, body } = await the.proxy.api(path, { method: 'DELETE' });
    assert.deepEqual([status, body], [204, '']);
  };

  it('count each peer’s requests, replies and bytes until they are reset', async () => {
    const { proxy, backend } = the;
    const started = Math.floor(Date.now() / 1000) * 1000;
    const statuses = [503, 200, 200, 404, 201, 302];
    await inParallel(120, (index) => proxy.request(`/counted/${statuses[index % 6]}`, { body: 'x'.repeat(index) }), 12);
    await proxy.idle();

    const { peers, ...group } = await read('/http/upstreams/counted');
    const [peer, unused] = peers;
    assert.deepEqual(group, { keepalive: backend.sockets.size, zombies: 0, zone: 'counted' });
    assert.equal(
      Object.keys(peer).join(' '),
      'id server name backup weight state active max_conns requests header_time response_time response_time_hist ' +
        'responses sent received fails unavail health_checks downtime selected',
    );
    assert.equal(peer.requests, 120);
    assert.equal(
      JSON.stringify(peer.responses),
      '{"1xx":0,"2xx":60,"3xx":20,"4xx":20,"5xx":20,"codes":{"200":40,"201":20,"302":20,"404":20,"503":20},"total":120}',
    );
    const sockets = [...new Set(backend.requests.map(({ socket }) => socket))];
    assert.equal(peer.sent, sum(sockets.map(({ bytesRead }) => bytesRead)));
    assert.equal(peer.received, sum(sockets.map(({ bytesWritten }) => bytesWritten)));
    const { count, buckets } = peer.response_time_hist;
    assert.deepEqual([count, sum(Object.values(buckets))], [120, 120]);
    assert.ok([peer.header_time, peer.response_time, peer.response_time_hist.sum].every(Number.isInteger));
    assert.match(peer.selected, /^[\d-]+T[\d:]+Z$/);
    assert.ok(Date.parse(peer.selected) >= started);

    const { response_time_hist: _, ...plain } = unused;
    assert.equal(
      JSON.stringify(plain),
      '{"id":1,"server":"127.0.0.2:80","name":"127.0.0.2","backup":true,"weight":1,"state":"up","active":0,' +
        '"requests":0,"responses":{"1xx":0,"2xx":0,"3xx":0,"4xx":0,"5xx":0,"codes":{},"total":0},"sent":0,' +
        '"received":0,"fails":0,"unavail":0,"health_checks":{"checks":0,"fails":0,"unhealthy":0},"downtime":0}',
    );

    await reset('/http/upstreams/counted');
    await proxy.request('/counted/404');
    await proxy.idle();
    const [after] = await proxy.peers('counted');
    assert.deepEqual([after.requests, after.responses.codes, after.response_time_hist.count], [1, { 404: 1 }, 1]);
  });

  it('show a failing peer as unavailable, with its downtime', async () => {
    const { proxy, flaky } = the;
    await flaky.stop();
    await inSeries(8, () => proxy.request('/failing'));
    const failing = async () => (await proxy.peers('failing'))[0];
    const { state, requests, fails, unavail, downstart } = await failing();
    assert.deepEqual({ state, requests, fails, unavail }, { state: 'unavail', requests: 2, fails: 2, unavail: 1 });
    assert.ok(downstart > (await read('/nginx')).load_timestamp && Date.parse(downstart) <= Date.now());
    await eventually(async () => (await failing()).downtime >= 300);

    const resetAt = Date.now();
    await reset('/http/upstreams/failing');
    const after = await failing();
    assert.deepEqual([after.state, after.fails, after.unavail, after.downstart], ['unavail', 0, 0, downstart]);
    assert.ok(after.downtime <= Date.now() - resetAt);

    await flaky.start();
    await proxy.api('/http/upstreams/failing/servers/0', { method: 'PATCH', json: { fail_timeout: '0s' } });
    await eventually(async () => {
      await proxy.request('/failing');
      return (await failing()).state === 'up';
    });
    assert.equal((await failing()).downstart, undefined);
  });

  it('count connections and requests, the API’s own included', async (t) => {
    const { proxy } = the;
    await reset('/connections');
    await reset('/http/requests');
    await inParallel(5, async () => {
      const agent = keepAliveAgent(t);
      await inSeries(4, () => proxy.request('/here', { agent }));
    });
    assert.equal((await read('/http/requests')).total, 21);
    const workers = await read('/workers');
    assert.equal(sum(workers.map(({ http }) => http.requests.total)), 22);
    assert.equal(sum(workers.map(({ connections }) => connections.accepted)), 8);
    assert.equal((await read('/connections')).accepted, 9);
    await eventually(async () => {
      assert.deepEqual(await read('/connections?fields=dropped,active,idle'), { dropped: 0, active: 1, idle: 5 });
    });

    const busiest = workers.reduce((a, b) => (a.http.requests.total > b.http.requests.total ? a : b));
    await reset(`/workers/${busiest.id}`);
    assert.ok((await read(`/workers/${busiest.id}`)).http.requests.total <= 1);
  });

  it('arrive whole for a large upstream', async () => {
    const peers = await the.proxy.peers('many');
    assert.deepEqual(
      peers.map(({ id, server }) => `${id} ${server}`),
      Array.from({ length: 2000 }, (_, id) => `${id} 127.0.0.2:${id + 1}`),
    );
  });
});
