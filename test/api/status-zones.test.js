import assert from 'node:assert/strict';
import { it } from 'node:test';
import { eventually, inParallel, startEvenkeel } from '../support/index.js';

it('counts servers and locations exactly, on all workers', async (t) => {
  const proxy = await startEvenkeel(
    t,
    ({ listen }) => `worker_processes 2; http { server {
      ${listen};
      status_zone site;
      location /shop/ {
        status_zone shop;
        return 200 shop;
        location /shop/nested { return 404; }
        location /shop/quiet { status_zone off; return 200; }
      }
      location /moved { status_zone unused; error_page 404 = /shop/; return 404; }
      location /silent { return 444; }
      location /stub { stub_status; }
      location /counts { return 200 "$connections_active $connections_reading $connections_writing $connections_waiting"; }
    } }`,
  );
  await inParallel(20, () => proxy.request('/shop/'));
  for (const path of ['/shop/nested', '/shop/quiet', '/moved', '/%zz']) await proxy.request(path);
  await assert.rejects(proxy.request('/silent'));
  await proxy.idle();

  const { site } = (await proxy.api('/http/server_zones')).json;
  assert.deepEqual([site.requests, site.processing, site.discarded], [25, 0, 1]);
  assert.deepEqual(site.responses.codes, { 200: 22, 400: 1, 404: 1 });
  assert.ok(site.sent > 0 && site.received > 0);
  const { shop, unused } = (await proxy.api('/http/location_zones')).json;
  assert.deepEqual([shop.requests, shop.responses.codes, unused.requests], [22, { 200: 21, 404: 1 }, 0]);

  const page =
    /^Active connections: 1 \nserver accepts handled requests\n (\d+) \1 \d+ \nReading: 0 Writing: 1 Waiting: 0 \n$/;
  await eventually(async () => page.test((await proxy.request('/stub')).body));

  const [reading] = await inParallel(6, () => proxy.connect(t));
  reading.write('GET');
  await eventually(async () => assert.equal((await proxy.request('/counts')).body, '7 1 1 5'));
});
