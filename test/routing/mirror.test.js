import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import {
  echo,
  eventually,
  freePort,
  gate,
  httpBackend,
  inParallel,
  keepAliveAgent,
  shared,
  startEvenkeel,
  tally,
} from '../support/index.js';

describe('mirror', () => {
  const the = shared(async (t) => {
    const [app, shadow, closed] = [await httpBackend(t, echo), await httpBackend(t), await freePort()];
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `worker_processes 1; events { worker_connections 2048; } http { server {
        ${listen};
        mirror /copy;
        location /copy { internal; proxy_pass http://${shadow}; }
        location /dead { internal; proxy_pass http://127.0.0.1:${closed}; }
        location / { proxy_pass http://${app}; }
        location /stream { proxy_request_buffering off; proxy_pass http://${app}; }
        location /bodiless { mirror_request_body off; proxy_pass http://${app}; }
        location /several { mirror /dead; mirror /copy/1; mirror /copy/2; proxy_pass http://${app}; }
        location /off { mirror off; proxy_pass http://${app}; }
        location /denied { deny all; }
      } }`,
    );
    return { shadow, proxy };
  });
  const copies = async (count) => {
    await eventually(() => the.shadow.requests.filter(({ bytes }) => bytes).length >= count);
    return the.shadow.requests.splice(0).map(({ method, url, body }) => `${method} ${url} ${body}`);
  };

  it('copies method, query and body, also from a file and without request buffering', async () => {
    for (const path of ['/', '/stream']) {
      for (const body of ['small', 'x'.repeat(300_000)]) {
        for (const headers of [{}, { 'Transfer-Encoding': 'chunked' }]) {
          assert.equal((await the.proxy.request(`${path}?a=1`, { method: 'PUT', body, headers })).json.body, body);
          assert.deepEqual(await copies(1), [`PUT /copy?a=1 ${body}`]);
        }
      }
    }
  });

  it('leaves the body out when told to', async () => {
    assert.equal((await the.proxy.request('/bodiless', { body: 'b' })).json.body, 'b');
    assert.deepEqual(await copies(1), ['POST /copy ']);
  });

  it('sends to each target, whatever becomes of the others, and nothing that is off or refused', async () => {
    assert.equal((await the.proxy.request('/off')).status, 200);
    assert.equal((await the.proxy.request('/denied')).status, 403);
    assert.equal((await the.proxy.request('/several')).status, 200);
    assert.deepEqual((await copies(2)).sort(), ['GET /copy/1 ', 'GET /copy/2 ']);
  });

  it('keeps no client waiting for a stalled target, and bounds what that is sent', async (t) => {
    const { open, opened } = gate();
    t.after(open);
    the.shadow.answer = (_, response) => opened.then(() => response.end());
    const agent = keepAliveAgent(t, { maxSockets: 4 });
    const statuses = await inParallel(270, async () => (await the.proxy.request('/', { agent })).status, 4);
    assert.deepEqual(tally(statuses), { 200: 270 });
    await the.proxy.logged(/mirror "\/copy" has 256 requests in progress/);
    assert.equal((await copies(256)).length, 256);
    open();
    await eventually(async () => (await the.proxy.request('/')) && the.shadow.requests.length > 0);
  });
});
