import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { button, openPage, rowOf, seriousViolations, shows, startBrowser } from '../support/browser.js';
import { startWithEveryZone } from '../support/every-zone.js';
import { eventually, httpBackend, requires, shared, startEvenkeel } from '../support/index.js';
import { REDIS_SERVER, startRedis } from '../support/redis.js';
import { startSupervisord } from '../support/supervisord.js';

describe('the dashboard on other configurations', requires('chromium', 'openssl'), () => {
  const chromium = shared(async (t) => ({ browser: await startBrowser(t) }));
  const open = (t, { port }, path, options) =>
    openPage(t, chromium.browser, `http://127.0.0.1:${port}${path}`, options);

  it('reads the retired status module, in place of status.html', async (t) => {
    const backend = await httpBackend(t);
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http {
        upstream app { zone app 64k; server ${backend}; server 127.0.0.1:1 down; }
        server { ${listen}; location /status { status; } location = /status.html { } }
      }`,
    );
    await shows(rowOf(await open(t, proxy, '/status.html'), 'Upstreams', 'app'), /1 of 2 up/);
  });

  it('takes a program that waits for demand for no problem', requires('supervisord'), async (t) => {
    const supervisord = await startSupervisord(t, { lazy0: {} });
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http {
        upstream lazy { ${supervisord.servers('lazy')} ${supervisord.tcp} }
        server { ${listen}; location /api { api; } location / { dashboard; } location /lazy { proxy_pass http://lazy; } }
      }`,
    );
    const page = await open(t, proxy, '/');
    await shows(page.locator('main'), /^No problems .* stopped lazy .* lazy on demand /);
    assert.equal((await proxy.request('/lazy')).status, 200);
    await shows(page.locator('main'), / lazy up .* program running lazy /);
  });

  it('says while a server list or a supervisord cannot be used', async (t) => {
    let status = 500;
    const service = await httpBackend(t, (_, reply) => reply.writeHead(status).end('server 127.0.0.1:1;'));
    const config =
      (more) =>
      ({ listen }) =>
        `http {
        serverlist_service url=http://${service}/ interval=50ms;
        upstream listed { serverlist; server 127.0.0.1:1; }
        ${more}
        server { ${listen}; location /api { api; } location / { dashboard; } }
      }`;
    const proxy = await startEvenkeel(t, config('upstream lazy { server unix:absent; supervisord unix:absent; }'));
    const page = await open(t, proxy, '/');
    await shows(rowOf(page, 'Findings', 'server list'), /^failing server list "listed" .* the service answered 500/);
    await shows(rowOf(page, 'Findings', 'supervisord at'), /^failing .* servers keep their state/);
    status = 200;
    await proxy.reload(config(''));
    await shows(page.locator('main'), /^No problems/);
  });

  it('shows the nodes of a cluster, and the loss of one or of Redis', requires(REDIS_SERVER), async (t) => {
    const redis = await startRedis(t);
    const startNode = (name) =>
      startEvenkeel(
        t,
        ({ listen }) => `
          zone_sync_redis ${redis.url} node=${name};
          zone_sync_interval 100ms;
          zone_sync_timeout 1s;
          http {
            keyval_zone zone=pairs:64k timeout=1h sync;
            server { ${listen}; location /api { api; } location / { dashboard; } }
          }`,
      );
    const [near, far] = await Promise.all(['near', 'far'].map(startNode));
    const page = await open(t, near, '/#cluster');
    await shows(rowOf(page, 'Nodes', 'far'), /^far online /);
    await shows(page.locator('main'), /Redis connected.*this one.* pairs all sent 0 0$/);
    assert.deepEqual(await seriousViolations(page), []);
    await far.stop('SIGKILL');
    await page.getByRole('link', { name: 'Overview' }).click();
    await shows(page.locator('main'), /^1 problem .* node offline cluster far /);
    await redis.kill();
    await shows(page.locator('main'), /^1 problem .* no Redis cluster /);
  });

  it('pages, sorts and searches 5,000 servers', async (t) => {
    const servers = Array.from({ length: 5000 }, (_, index) => {
      return `server unix:/absent/${index}.sock ${index === 4321 ? 'down' : ''};`;
    });
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http {
        upstream many { ${servers.join('\n')} }
        server { ${listen}; location /api { api; } location / { dashboard; } }
      }`,
    );
    const page = await open(t, proxy, '/#http/many');
    const rows = page.locator('[aria-label=Servers] tbody tr');
    await shows(rows.first(), /4321\.sock down/);
    assert.equal(await rows.count(), 50);
    for (const first of [/\/0\.sock/, /\/4999\.sock/]) {
      await button(page, 'Server').click();
      await shows(rows.first(), first);
    }
    await button(page, 'Next').click();
    await shows(page.locator('.pages'), /^51–100 of 5,000/);
    await page.keyboard.press('/');
    await page.keyboard.type('/1234.');
    await eventually(async () => (await rows.count()) === 1);
    await shows(rows, /1234\.sock/);
    assert.match(page.url(), /#http\/many\?q=%2F1234\.$/);
  });

  it('shows every kind of zone, wide and narrow, light and dark, with nothing serious for axe-core', async (t) => {
    const { proxy } = await startWithEveryZone(t);
    const page = await open(t, proxy, '/dashboard');
    const views = {
      '': /2 of 4 servers up/,
      'http/app': /queue 0 \/ 10/,
      'stream/tcp_app': /unhealthy/,
      servers: /tcp_app/,
      zones: /site http server.* root http location.* tcp_site stream server/,
      caches: /pages/,
      limiters: /rates limit_req.* conns limit_conn.* tcp_conns/,
      resolvers: /dns/,
      workers: /2 running/,
      events: /config loaded/,
    };
    for (const [width, colorScheme] of [
      [1440, 'light'],
      [360, 'dark'],
    ]) {
      await page.setViewportSize({ width, height: 800 });
      await page.emulateMedia({ colorScheme });
      for (const [view, text] of Object.entries(views)) {
        await page.evaluate((hash) => Object.assign(location, { hash }) && null, view);
        await shows(page.locator('main'), text);
        assert.deepEqual(await seriousViolations(page), [], `#${view} at ${width}`);
        assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), width, `#${view} fits`);
      }
    }
  });
});
