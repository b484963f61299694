// The event stream of the API.
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { followEvents } from '../support/events.js';
import { holdingBackend } from '../support/holding-backend.js';
import { eventually, inTime, request, shared, startEvenkeel } from '../support/index.js';

const SERVERS = '/http/upstreams/spare/servers';

describe('events', () => {
  const config =
    ({ a, b }, spare = 'server 127.0.0.1:1;') =>
    ({ listen }) =>
      `
      worker_processes 2;
      http {
        resolver 127.0.0.1:1;
        upstream app { server ${a} fail_timeout=500ms; server ${b} backup; }
        upstream checked { server ${b}; }
        upstream spare { ${spare} }
        server {
          ${listen};
          location /api { api; }
          location / { proxy_pass http://app; proxy_next_upstream http_500; }
          location /checked { proxy_pass http://checked; health_check interval=100ms; }
        }
      }`;
  const the = shared(async (t) => {
    const backends = { a: await holdingBackend(t, 'a'), b: await holdingBackend(t, 'b') };
    return { ...backends, proxy: await startEvenkeel(t, config(backends)) };
  });
  const patch = (path, json) => the.proxy.api(path, { method: 'PATCH', json });

  it('starts its history with the load, and not with each server of the file', async (t) => {
    const feed = await followEvents(t, the.proxy.port, { path: '/api/9/events?last_event_id=0' });
    assert.equal(feed.incoming.headers['content-type'], 'text/event-stream');
    const { id } = await feed.next({ type: 'config', action: 'loaded', source: 'start' });
    assert.equal(feed.seen[0].id, id);
    assert.ok(feed.text.includes(`id: ${id}\nevent: config\ndata: {`), feed.text);
  });

  it('is not in the listing, whose names clients fetch, and HEAD ends', async () => {
    assert.ok(!(await the.proxy.api('/')).json.includes('events'));
    assert.equal((await the.proxy.api('/events', { method: 'HEAD' })).status, 200);
  });

  it('tells each change of membership, with what changed and who asked', async (t) => {
    const feed = await followEvents(t, the.proxy.port);
    const { id } = (await the.proxy.api(SERVERS, { json: { server: '127.0.0.1:2' } })).json;
    await patch(`${SERVERS}/${id}`, { weight: 3, fail_timeout: '2s' });
    await patch(`${SERVERS}/${id}`, { down: true });
    await patch(`${SERVERS}/${id}`, { down: false });
    await the.proxy.api(`${SERVERS}/${id}`, { method: 'DELETE' });
    await feed.next({ action: 'removed' });
    const about = { type: 'membership', section: 'http', upstream: 'spare', server: '127.0.0.1:2', server_id: id };
    assert.deepEqual(
      feed.seen.map(({ id: _id, time: _time, ...event }) => event),
      [
        ['added', 'added by api'],
        ['changed', 'weight from 1 to 3, fail_timeout from 10s to 2s'],
        ['down', 'marked down by api'],
        ['up', 'marked up by api'],
        ['removed', 'removed by api'],
      ].map(([action, reason]) => ({ ...about, action, reason, source: 'api' })),
    );
  });

  it('tells when a drain starts, comes to rest and ends', async (t) => {
    const feed = await followEvents(t, the.proxy.port);
    const held = the.proxy.request('/hold');
    await the.a.holds(1);
    await patch('/http/upstreams/app/servers/0', { drain: true });
    await feed.next({ type: 'drain', action: 'started', source: 'api' });
    // The same look that finds this one at rest has passed over the busy one.
    await patch(`${SERVERS}/0`, { drain: true });
    assert.equal((await feed.next({ action: 'drained' })).upstream, 'spare');
    the.a.releaseAll();
    await held;
    await feed.next({ action: 'drained', upstream: 'app' });
    await patch('/http/upstreams/app/servers/0', { drain: false });
    await feed.next({ type: 'drain', action: 'ended' });
  });

  it('tells the verdicts of checks and of traffic', async (t) => {
    const feed = await followEvents(t, the.proxy.port);
    the.b.failing = true;
    assert.match((await feed.next({ action: 'unhealthy', source: 'health check' })).reason, /500/);
    the.b.failing = false;
    await feed.next({ type: 'health', action: 'healthy', upstream: 'checked' });

    the.a.failing = true;
    await the.proxy.request('/');
    assert.match((await feed.next({ action: 'unavailable', source: 'traffic' })).reason, /max_fails=1/);
    the.a.failing = false;
    await eventually(async () => (await the.proxy.request('/')).body === 'a');
    await feed.next({ type: 'health', action: 'available', upstream: 'app' });
  });

  it('resumes after Last-Event-ID, and says so when it cannot', async (t) => {
    const first = await followEvents(t, the.proxy.port);
    const [, place] = await eventually(() => /^id: (\d+)$/m.exec(first.text) ?? false);
    first.close();
    await patch(`${SERVERS}/0`, { weight: 7 });
    const resumed = await followEvents(t, the.proxy.port, { headers: { 'Last-Event-ID': place } });
    assert.equal((await resumed.next({})).reason, 'weight from 1 to 7');
    for (const id of ['5', 'soon', '9'.repeat(20)]) {
      const lost = await followEvents(t, the.proxy.port, { headers: { 'Last-Event-ID': id } });
      assert.equal((await lost.next({})).type, 'gap');
      await lost.next({ action: 'loaded' });
    }
  });

  it('goes on through reloads, and tells what they did', async (t) => {
    const feed = await followEvents(t, the.proxy.port);
    await the.proxy.tryReload(config(the, 'sever 127.0.0.1:1;'));
    assert.match((await feed.next({ type: 'config', action: 'refused' })).reason, /unknown directive "sever"/);
    await the.proxy.reload(config(the, 'server 127.0.0.1:1 weight=2; server 127.0.0.1:3;'));
    await feed.next({ action: 'added', server: '127.0.0.1:3', source: 'configuration' });
    await feed.next({ action: 'changed', reason: 'weight from 7 to 2', source: 'configuration' });
    await feed.next({ type: 'config', action: 'reloaded' });

    // The reader's own request keeps the first plan, and with it this upstream, alive.
    await the.proxy.reload((site) => config(the)(site).replace('upstream spare', 'upstream other'));
    await feed.next({ action: 'removed', upstream: 'spare', server: '127.0.0.1:3' });
    await the.proxy.reload(config(the));
    await feed.next({ action: 'added', upstream: 'spare', server: '127.0.0.1:1' });
  });

  it('tells of servers that are names', async (t) => {
    const feed = await followEvents(t, the.proxy.port);
    const { id } = (await the.proxy.api(SERVERS, { json: { server: 'app.test:80' } })).json;
    await patch(`${SERVERS}/${id}`, { weight: 2 });
    await the.proxy.reload();
    await the.proxy.api(`${SERVERS}/${id}`, { method: 'DELETE' });
    await feed.next({ action: 'removed', server_id: id });
    assert.deepEqual(
      feed.seen.filter(({ server_id }) => server_id === id).map(({ action, source }) => `${action} ${source}`),
      ['added api', 'changed api', 'removed api'],
    );
  });
});

it('drops a reader that stalls, keeps one that reads, and lets it go at a graceful stop', async (t) => {
  const lines = (weight) => Array.from({ length: 2000 }, (_, n) => `server 127.0.0.1:${n + 1} weight=${weight};`);
  const config =
    (weight) =>
    ({ listen, dir }) =>
      `http {
      upstream big { ${lines(weight).join('\n')} }
      server { ${listen}; listen unix:${dir}/small.sock; location /api { api; } }
    }`;
  const proxy = await startEvenkeel(t, config(1));
  // A unix socket holds far less than TCP on loopback does.
  const stalled = await followEvents(t, proxy.path('small.sock'));
  stalled.incoming.pause();
  const current = async () => (await request(proxy.port, '/api/9/http/requests')).json.current;
  const feed = await followEvents(t, proxy.port);
  // The two readers and the request that asks. The one before it may be counted a moment longer.
  await eventually(async () => (await current()) === 3);
  for (let weight = 2; weight < 20 && (await current()) > 2; weight++) {
    await proxy.reload(config(weight));
    await feed.next({ action: 'reloaded' });
  }
  await eventually(async () => (await current()) === 2);
  assert.ok(feed.seen.every(({ id }, index) => id === feed.seen[0].id + index));

  assert.deepEqual(await proxy.stop(), { code: 0, signal: null });
  assert.equal(await inTime(feed.ended, 'the stream to end'), true);
  assert.equal(feed.seen.at(-1).action, 'stopping');
});
