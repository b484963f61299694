import assert from 'node:assert/strict';
import { it } from 'node:test';
import { httpBackend, startEvenkeel } from '../support/index.js';

it('shows the true use of shared memory, and resets the counts of allocations', async (t) => {
  const backend = await httpBackend(t, 'hello');
  const proxy = await startEvenkeel(
    t,
    ({ listen }) => `
      worker_processes 1;
      http {
        upstream a { zone both 64k; server ${backend}; }
        upstream b { zone both; }
        limit_req_zone $uri zone=rates:64k rate=1r/m;
        server { ${listen}; location / { limit_req zone=rates; proxy_pass http://a; } }
      }`,
  );
  const slotOf = async (zone) => Object.values((await proxy.api(`/slabs/${zone}`)).json.slots)[0];
  assert.deepEqual((await proxy.api('/slabs?fields=')).json, { both: {}, rates: {} });

  const { free } = await slotOf('both');
  await proxy.api('/http/upstreams/b/servers', { json: { server: '127.0.0.1:8001' } });
  assert.deepEqual(await slotOf('both'), { used: 4, free: free - 1, reqs: 4, fails: 0 });

  const empty = await slotOf('rates');
  for (const path of ['/1', '/2', '/3']) await proxy.request(path);
  assert.deepEqual(await slotOf('rates'), { used: 3, free: empty.free - 3, reqs: 3, fails: 0 });
  const { pages } = (await proxy.api('/slabs/rates')).json;
  assert.ok(pages.used === 1 && pages.free > 10 && pages.free < 16, JSON.stringify(pages));

  assert.equal((await proxy.api('/slabs/rates', { method: 'DELETE' })).status, 204);
  assert.deepEqual(await slotOf('rates'), { used: 3, free: empty.free - 3, reqs: 0, fails: 0 });
  assert.equal((await proxy.api('/slabs/__proto__')).json.error.code, 'SlabNotFound');
});
