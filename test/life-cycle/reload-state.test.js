/** Other balancers have forgotten verdicts at a reload, and let saved state win over an edited file. */
import assert from 'node:assert/strict';
import { it } from 'node:test';
import { verdicts } from '../support/health.js';
import { httpBackend, startEvenkeel } from '../support/index.js';

it('keeps verdicts and saved servers over a reload and a restart, and follows an edited port', async (t) => {
  let answersProbes = true;
  const failing = await httpBackend(t, (_, response) => answersProbes && response.writeHead(500).end());
  const [before, after, added] = await Promise.all(['before', 'after', 'added'].map((name) => httpBackend(t, name)));
  const config =
    (healthy) =>
    ({ listen }) =>
      `worker_processes 2; http {
        upstream app { zone app 1m; server ${failing}; server ${healthy}; }
        upstream saved { zone saved 1m; state app.state; }
        server {
          ${listen};
          location / { proxy_pass http://app; health_check uri=/health interval=50ms mandatory persistent; }
          location /saved { proxy_pass http://saved; }
        }
      }`;
  const proxy = await startEvenkeel(t, config(before));
  const answers = () => Promise.all(['/', '/', '/saved'].map(async (path) => (await proxy.request(path)).body));
  await verdicts(proxy, 'app', ['unhealthy', 'up']);
  assert.equal((await proxy.api('/http/upstreams/saved/servers', { json: { server: added.address } })).status, 201);

  // From here on no probe of the failing server ends, so only memory or `mandatory` can keep it out.
  answersProbes = false;
  let reloaded = false;
  const reloading = proxy.reload().finally(() => {
    reloaded = true;
  });
  do assert.deepEqual(await answers(), ['before', 'before', 'added']);
  while (!reloaded);
  await reloading;

  await proxy.restart();
  await verdicts(proxy, 'app', ['checking', 'up']);
  assert.deepEqual(await answers(), ['before', 'before', 'added']);

  await proxy.reload(config(after));
  await verdicts(proxy, 'app', ['checking', 'up']);
  assert.deepEqual(await answers(), ['after', 'after', 'added']);
  assert.ok(failing.requests.every(({ url }) => url === '/health'));
});
