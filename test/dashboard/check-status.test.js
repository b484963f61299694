import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { openPage, seriousViolations, startBrowser } from '../support/browser.js';
import { FAST } from '../support/health.js';
import { eventually, freePorts, httpBackend, request, requires, shared, startEvenkeel } from '../support/index.js';

const HOSTILE = '=<b>"a,b"\\é';
/** One probe, at the start, so that the counts stand still. */
const ONCE = 'interval=3600000 rise=1 fall=1 timeout=20000';

describe('check_status', () => {
  requires('chromium');
  const the = shared(async (t) => {
    const a = await httpBackend(t);
    const [deadPort, ownPort] = await freePorts(2);
    const dead = `127.0.0.1:${deadPort}`;
    const config =
      (upstreams) =>
      ({ listen }) =>
        `http {
        upstream unchecked { server ${a}; }
        ${upstreams}
        server { ${listen}; location = /status { check_status; } location = /csv { check_status csv; } }
        server { listen 127.0.0.1:${ownPort}; check_status json; }
      }`;
    const proxy = await startEvenkeel(
      t,
      (instance) => `${config(`
        upstream web { server ${a}; server ${dead} backup; server 127.0.0.1:1 down; check ${ONCE} type=http; }
        upstream '${HOSTILE}' { server ${dead}; check ${ONCE} port=${a.port}; }`)(instance)}
      stream { upstream db { server ${dead}; check ${ONCE}; } }`,
    );
    await eventually(async () =>
      (await request(ownPort)).json.servers.server.every(({ rise, fall }) => rise + fall === 1),
    );
    return { a, dead, proxy, ownPort, config };
  });
  const ask = (query) => the.proxy.request(`/status?${query}`);

  it('lists the checked servers of http and stream as CSV', async () => {
    const { a, dead, proxy } = the;
    const { body, headers } = await proxy.request('/csv');
    assert.match(headers['content-type'], /^text\/plain/);
    assert.deepEqual(body.split('\n'), [
      `0,web,${a},up,1,0,http,0`,
      `1,web,${dead},down,0,1,http,0`,
      `2,"'=<b>""a,b""\\é",${dead},up,1,0,tcp,${a.port}`,
      `3,db,${dead},down,0,1,tcp,0`,
      '',
    ]);
  });

  it('filters without renumbering, in JSON that stays valid when the last server is hidden', async () => {
    const { a, dead } = the;
    const { json, body, headers } = await ask('format=json&status=UP');
    const first = { index: 0, upstream: 'web', name: `${a}`, status: 'up', rise: 1, fall: 0, type: 'http', port: 0 };
    const second = { ...first, index: 2, upstream: HOSTILE, name: dead, type: 'tcp', port: a.port };
    assert.deepEqual(json, { servers: { total: 2, up: 2, down: 0, generation: 1, server: [first, second] } });
    assert.equal(headers['content-type'], 'application/json');
    assert.match(body, /^ +\{"index": 0, "upstream": "web", .* "port": 0\},$/m);
  });

  it('has the metrics of Tengine', async () => {
    const { a, dead } = the;
    const lines = (await ask('format=prometheus')).body.split('\n');
    for (const line of [
      'nginx_upstream_count_total 4',
      'nginx_upstream_count_up 2',
      'nginx_upstream_count_down 2',
      'nginx_upstream_count_generation 1',
      '# TYPE nginx_upstream_server_rise counter',
      `nginx_upstream_server_rise{index="0",upstream="web",name="${a}",status="up",type="http",port="0"} 1`,
      `nginx_upstream_server_fall{index="3",upstream="db",name="${dead}",status="down",type="tcp",port="0"} 1`,
      `nginx_upstream_server_active{index="2",upstream="=<b>\\"a,b\\"\\\\é",name="${dead}",type="tcp",port="${a.port}"} 1`,
    ]) {
      assert.ok(lines.includes(line), line);
    }
  });

  it('logs and ignores a bad value, and takes only GET and HEAD', async () => {
    const { body } = await ask('format=JSON&status=sick');
    assert.match(body, /<h2>Check upstream server number: 4, generation: 1<\/h2>/);
    assert.equal(body.match(/<tr bgcolor="#FF0000">/g).length, 2);
    await the.proxy.logged(/ignores the unknown format "JSON"/);
    await the.proxy.logged(/ignores the unknown status "sick"/);
    assert.equal((await the.proxy.request('/status', { method: 'POST' })).status, 405);
    assert.equal((await the.proxy.request('/status', { method: 'HEAD' })).status, 200);
  });

  it('is a page on which a name stays text, with nothing serious for axe-core', async (t) => {
    const page = await openPage(t, await startBrowser(t), `http://127.0.0.1:${the.proxy.port}/status`);
    assert.equal(await page.title(), 'Nginx http upstream check status');
    assert.deepEqual(await page.locator('td:nth-child(2)').allTextContents(), ['web', 'web', HOSTILE, 'db']);
    assert.deepEqual(await seriousViolations(page), []);
    await page.emulateMedia({ colorScheme: 'dark' });
    assert.deepEqual(await seriousViolations(page), []);
  });

  it('counts generations, and answers with no checked server at all', async () => {
    await the.proxy.reload(the.config(''));
    assert.deepEqual((await request(the.ownPort)).json.servers, {
      total: 0,
      up: 0,
      down: 0,
      generation: 2,
      server: [],
    });
  });

  it('follows servers as they come and go, and shows "rise" growing again after an outage', async (t) => {
    const { a, proxy, config } = the;
    const b = await httpBackend(t);
    const listing = (pattern) => eventually(async () => assert.match((await proxy.request('/csv')).body, pattern));
    await proxy.reload(config(`upstream moving { server ${a}; check ${FAST}; }`));
    await proxy.api('/http/upstreams/moving/servers', { json: { server: `${b}` } });
    await proxy.api('/http/upstreams/moving/servers/0', { method: 'DELETE' });
    await listing(new RegExp(`^0,moving,${b},up,\\d+,0,tcp,0\n$`));
    await b.stop();
    await listing(/,down,0,/);
    await b.start();
    await listing(/,up,([3-9]|\d\d+),0,/);
  });
});
