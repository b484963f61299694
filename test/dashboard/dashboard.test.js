import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { button, openPage, rowOf, seriousViolations, shows, startBrowser } from '../support/browser.js';
import { holdingBackend } from '../support/holding-backend.js';
import {
  defer,
  eventually,
  freePort,
  httpBackend,
  inSeries,
  request,
  requires,
  shared,
  startEvenkeel,
  tally,
} from '../support/index.js';

const HOSTILE = `<img/src=x/onerror=alert(1)>&amp;'#?%`;

describe('the dashboard', requires('chromium'), () => {
  const chromium = shared(async (t) => ({ browser: await startBrowser(t) }));
  const open = (t, { port }, path, options) =>
    openPage(t, chromium.browser, `http://127.0.0.1:${port}${path}`, options);

  const the = shared(async (t) => {
    const [ash, birch] = [await holdingBackend(t, 'ash'), await holdingBackend(t, 'birch')];
    const [mortal, streamPort] = [await httpBackend(t), await freePort()];
    const config = ({ listen }) => `http {
        upstream app { server ${ash} max_conns=5; server ${birch} max_conns=5; }
        upstream checked { server ${ash}; server ${mortal}; }
        upstream edited { server ${ash}; }
        upstream "${HOSTILE}" { server ${birch}; }
        server {
          ${listen};
          location / { proxy_pass http://app; }
          location /checked { proxy_pass http://checked; health_check interval=100ms; status_zone "${HOSTILE}"; }
          location /api { api write=on; }
          location /dashboard { dashboard; }
          location /ro { api; }
          location /guarded { api write=on; limit_except GET { deny all; } }
          location /guest { dashboard api=/guarded; }
          location /viewer { dashboard api=/ro; }
        }
      }
      stream {
        upstream relayed { server ${ash}; }
        server { listen 127.0.0.1:${streamPort}; proxy_pass relayed; }
      }`;
    return { ash, birch, mortal, streamPort, proxy: await startEvenkeel(t, config) };
  });

  it('says which server died, since when and why, and when it is back', async (t) => {
    const page = await open(t, the.proxy, '/dashboard');
    await shows(page.locator('h1'), /^No problems$/);
    await the.mortal.stop();
    await shows(
      rowOf(page, 'Findings', the.mortal),
      /^unhealthy checked \S+ \d\d:\d\d:\d\d .*check failed: .*refused/i,
    );
    assert.match(await page.title(), /^1 problem/);
    await shows(rowOf(page, 'Upstreams', 'checked'), /degraded 1 of 2 up/);
    await shows(rowOf(page, 'Events', the.mortal), /unhealthy checked/);

    await rowOf(page, 'Findings', the.mortal).getByRole('link').click();
    await shows(rowOf(page, 'Servers', the.mortal), / unhealthy /);
    await the.mortal.start();
    await shows(rowOf(page, 'Servers', the.mortal), / up .*passed: status 200/);
  });

  it('drains a server at a click, shows the progress, and brings it back', async (t) => {
    const { proxy, ash, birch } = the;
    const held = Array.from({ length: 4 }, () => proxy.request('/hold'));
    await Promise.all([ash.holds(2), birch.holds(2)]);
    const page = await open(t, proxy, '/dashboard#http/app');
    const row = rowOf(page, 'Servers', ash);
    const answers = async () => tally(await inSeries(6, async () => (await proxy.request('/')).body));

    await button(page, `Drain ${ash}`).click();
    await shows(row, /draining .*2 still in flight .* 2 \/ 5/);
    assert.deepEqual(await answers(), { birch: 6 });
    ash.releaseOne();
    await shows(row, /1 still in flight/);
    assert.equal(await row.getByRole('progressbar').evaluate(({ position }) => position), 0.5);
    for (const backend of [ash, birch]) backend.releaseAll();
    await shows(row, / drained /);
    assert.deepEqual(tally((await Promise.all(held)).map(({ status }) => status)), { 200: 4 });

    await button(page, `Up ${ash}`).click();
    await shows(row, / up /);
    assert.deepEqual(await answers(), { ash: 3, birch: 3 });
  });

  it('adds, edits and removes a server, with the errors of the API in place', async (t) => {
    const { proxy, birch } = the;
    const page = await open(t, proxy, '/dashboard#http/edited');
    const dialog = page.getByRole('dialog');
    await button(page, 'Add server').click();
    await dialog.getByLabel('Address').fill(String(birch));
    await dialog.getByLabel('weight').fill('heavy');
    await button(dialog, 'Add').click();
    await shows(dialog.getByRole('alert'), /weight/);
    assert.deepEqual(await seriousViolations(page), []);
    await dialog.getByLabel('weight').fill('3');
    await button(dialog, 'Add').click();
    await shows(rowOf(page, 'Servers', birch), /weight 3/);

    await button(page, `Edit ${birch}`).click();
    await dialog.getByLabel('max_conns').fill('7');
    await button(dialog, 'Save').click();
    await shows(rowOf(page, 'Servers', birch), /weight 3.* 0 \/ 7/);

    await button(page, `Remove ${birch}`).click();
    await button(dialog, 'Remove').click();
    await rowOf(page, 'Servers', birch).waitFor({ state: 'detached' });
    assert.equal((await proxy.peers('edited')).length, 1);
  });

  it('asks before the last live server goes, and works by keyboard', async (t) => {
    const { proxy, ash } = the;
    const page = await open(t, proxy, '/dashboard#http/edited');
    const state = async () => (await proxy.peers('edited'))[0].state;
    await button(page, `Down ${ash}`).press('Enter');
    await shows(page.getByRole('dialog'), /the last live server of edited/);
    // The focus starts on Cancel.
    await page.keyboard.press('Enter');
    await page.locator('dialog').waitFor({ state: 'detached' });
    assert.equal(await state(), 'up');

    await page.keyboard.press('Enter');
    await page.getByRole('dialog').waitFor();
    for (const key of ['Tab', 'Enter']) await page.keyboard.press(key);
    await shows(page.locator('main'), /no server up/);
    assert.equal(await state(), 'down');
    await page.keyboard.press('Enter');
    await eventually(async () => (await state()) === 'up');
  });

  it('shows a refused change in the row of its server', async (t) => {
    const page = await open(t, the.proxy, '/guest#http/app');
    await button(page, `Down ${the.ash}`).click();
    await shows(rowOf(page, 'Servers', the.ash), / up .*Down failed: .* answered 403/);
  });

  it('shows the rate, errors and percentiles of HTTP and stream servers', async (t) => {
    const page = await open(t, the.proxy, '/dashboard#servers');
    await shows(page.locator('main'), /relayed/);
    the.birch.failing = true;
    defer(t, () => Object.assign(the.birch, { failing: false }));
    const figures = (upstream, backend) =>
      rowOf(page, 'Servers', backend).filter({ hasText: upstream }).locator('.figure').allInnerTexts();
    await eventually(async () => {
      await Promise.all([inSeries(6, () => the.proxy.request('/')), request(the.streamPort)]);
      assert.match(String(await figures('app', the.birch)), /^(?!0,)[\d.]+,100%,.+s,.+s,0 \/ 5$/);
      assert.match(String(await figures('relayed', the.ash)), /^(?!0,)[\d.]+,0%,.+s,.+s,\d$/);
    });
    await shows(rowOf(page, 'Servers', the.birch).first(), /up, errors .*100% failed in the last 10 s: \d+ × 5xx/);
  });

  it('has no controls without write=on, and keeps a hostile name text', async (t) => {
    const page = await open(t, the.proxy, '/viewer');
    await page.getByRole('link', { name: HOSTILE }).click();
    await eventually(async () => assert.equal(await page.locator('h1').innerText(), HOSTILE));
    await shows(page.locator('footer'), /read-only/);
    assert.equal(await page.locator('tbody button, .heading button, img').count(), 0);
    await page.getByRole('link', { name: 'Zones' }).click();
    assert.equal(await page.getByRole('table', { name: 'Zones' }).getByRole('rowheader').innerText(), HOSTILE);
    assert.equal(await page.locator('img').count(), 0);
  });

  it('says when it has lost the API, and goes on when that is back', async (t) => {
    const page = await open(t, the.proxy, '/dashboard#http/app');
    const drain = button(page, `Drain ${the.ash}`);
    await drain.waitFor();
    await the.proxy.stop('SIGTERM');
    await shows(page.getByRole('alert'), /^Lost the API: .* What you see is from \d\d:\d\d:\d\d/);
    assert.equal(await drain.isDisabled(), true);
    await the.proxy.start();
    await page.getByRole('alert').waitFor({ state: 'detached' });
    assert.equal(await drain.isDisabled(), false);
  });
});
