import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { openPage, seriousViolations, shows, startBrowser } from '../support/browser.js';
import { FAST, verdicts } from '../support/health.js';
import {
  checkConfig,
  eventually,
  freePort,
  httpBackend,
  inSeries,
  rawBackend,
  requires,
  shared,
  startEvenkeel,
  tally,
  withHosts,
} from '../support/index.js';

const HOSTILE = `<img src=x onerror=alert(1)>&'é`;
const TIME = /^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d$/;

/** The children of each `element` of an XML reply. */
function elements(xml, element) {
  return [...xml.matchAll(new RegExp(`    <${element}>\\n(.*?)    </${element}>`, 'gs'))].map(([, inner]) =>
    Object.fromEntries([...inner.matchAll(/<(\w+)>(.*)<\/\1>/g)].map(([, name, text]) => [name, text])),
  );
}

describe('ustats', requires('chromium'), () => {
  const the = shared(async (t) => {
    const [a, b, c] = await Promise.all(['A', 'B', 'C'].map((name) => httpBackend(t, name)));
    const moody = await httpBackend(t, ({ url }, response) => {
      if (/\d$/.test(url)) response.writeHead(Number(url.slice(-3))).end();
    });
    const deaf = await rawBackend(t, (wire) => void wire.socket.pause());
    const dead = `127.0.0.1:${await freePort()}`;
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `worker_processes 2; http {
        upstream web { server ${a}; server ${b}; }
        upstream named { server pair.test:81 fail_timeout=1m max_fails=3; server solo.test down; server 192.0.2.9 backup; }
        upstream moody { server ${moody}; }
        upstream deaf { server ${deaf}; }
        upstream failing { server ${dead} fail_timeout=1h; server ${a}; }
        upstream checked { server ${dead}; check ${FAST}; }
        upstream resting { server ${a}; supervisord none; check ${FAST}; }
        upstream "${HOSTILE}" { server "unix:/absent/<b>&.sock"; server [::1]:81; }
        ustats_refresh_interval 100;
        server {
          ${listen};
          client_max_body_size 0;
          location ~ ^/to/(\\w+) { proxy_pass http://$1; }
          location /impatient/moody { proxy_pass http://moody; proxy_read_timeout 50ms; }
          location /impatient/deaf { proxy_pass http://deaf; proxy_send_timeout 50ms; }
          location /direct { proxy_pass http://${c}; }
          location = /ustats { ustats on; }
          location = /later { ustats memsize=3m; ustats_html_table_width 1400; ustats_html_table_height 50; }
          location = /checks { check_status csv; }
          location = /off { ustats off; }
        }
      }`,
      withHosts({ 'pair.test': ['127.0.0.2', '127.0.0.3'], 'solo.test': ['127.0.0.4'] }),
    );
    return { a, b, c, moody, dead, proxy, browser: await startBrowser(t) };
  });
  const ask = (query, options) => the.proxy.request(`/ustats?${query}`, options);
  const backends = async (upstream) => elements((await ask(`u=${upstream}`)).body, 'backend');
  const disabled = async (upstream) => (await backends(upstream)).map((backend) => backend.disabled).join('');
  const answers = async () => tally(await inSeries(8, async () => (await the.proxy.request('/to/web')).body));

  it('describes a backend in the XML of the original', async () => {
    const { status, headers, body } = await ask('u=named&b=solo.test');
    assert.deepEqual([status, headers['content-type']], [200, 'text/plain; charset=utf-8']);
    assert.equal(
      body,
      `<backend>
  <name>solo.test</name>
  <addresses>
    <address>
      <value>127.0.0.4:80</value>
      <disabled>1</disabled>
      <blacklisted>0</blacklisted>
      <reqs>0</reqs>
      <http_499>0</http_499>
      <http_500>0</http_500>
      <http_503>0</http_503>
      <tcp_errors>0</tcp_errors>
      <http_read_timeout>0</http_read_timeout>
      <http_write_timeout>0</http_write_timeout>
      <fail_timeout>10</fail_timeout>
      <fails>0</fails>
      <max_fails>1</max_fails>
      <last_fail>-</last_fail>
    </address>
  </addresses>
</backend>
`,
    );
  });

  it('lists one backend an address, with the name that it came from', async () => {
    assert.match((await ask('u=named')).body, /^<upstream>\n {2}<name>named<\/name>\n {2}<backends>\n/);
    assert.deepEqual(
      (await backends('named')).map(({ name, fail_timeout, max_fails }) => [name, fail_timeout, max_fails]),
      [
        ['127.0.0.2:81 (pair.test:81)', '60', '3'],
        ['127.0.0.3:81 (pair.test:81)', '60', '3'],
        ['solo.test', '10', '1'],
      ],
    );
    assert.equal(elements((await ask('u=named&b=pair.test:81')).body, 'address').length, 2);
  });

  it('has the error replies of the original', async () => {
    for (const [query, expected] of [
      ['u=absent', /^<error>Upstream not found<\/error>$/],
      ['u=web&b=absent', /^<error>Backend not found<\/error>$/],
      ['u=<b>', /<main>Incorrect request string<\/main>/],
      ['u=web&b=a%20b', /Incorrect request string/],
      ['u=absent&b=absent&t=peername', /^OK$/],
    ]) {
      const { status, body } = await ask(query);
      assert.equal(status, 200);
      assert.match(body, expected);
    }
    assert.equal((await ask('', { method: 'POST' })).status, 405);
    assert.equal((await the.proxy.request('/off')).status, 404);
  });

  it('counts statuses, clients that left, and timeouts of each kind', async (t) => {
    const { proxy, moody } = the;
    for (const status of [200, 500, 500, 502, 503]) await proxy.request(`/to/moody/${status}`);
    const client = await proxy.connect(t);
    client.socket.write('GET /to/moody/hang HTTP/1.1\r\nHost: a\r\n\r\n');
    await eventually(() => moody.requests.length === 6);
    client.socket.destroy();
    await proxy.idle();
    assert.equal((await proxy.request('/impatient/moody')).status, 504);
    const [{ last_fail, name, ...counts }] = await backends('moody');
    assert.match(last_fail, TIME);
    assert.ok(Math.abs(new Date(last_fail) - Date.now()) < 120_000, last_fail);
    assert.deepEqual(
      Object.entries(counts).filter(([, value]) => value !== '0'),
      Object.entries({
        reqs: '7',
        http_499: '1',
        http_500: '2',
        http_503: '1',
        http_read_timeouts: '1',
        fail_timeout: '10',
        max_fails: '1',
      }),
    );

    assert.equal((await proxy.request('/impatient/deaf', { body: Buffer.alloc(24 << 20) })).status, 504);
    const [deaf] = await backends('deaf');
    assert.deepEqual([deaf.http_write_timeouts, deaf.http_read_timeouts, deaf.tcp_errors], ['1', '0', '0']);
  });

  it('blacklists a server for its failures or its checks', async () => {
    assert.equal((await the.proxy.request('/to/failing')).body, 'A');
    const brief = ({ blacklisted, reqs, tcp_errors, fails }) => [blacklisted, reqs, tcp_errors, fails].join();
    assert.deepEqual((await backends('failing')).map(brief), ['1,1,1,1', '0,1,0,0']);
    await verdicts(the.proxy, 'checked', ['unhealthy']);
    assert.deepEqual((await backends('checked')).map(brief), ['1,0,0,0']);
  });

  it('takes a program that does not run neither for up nor for failing, and nor does check_status', async () => {
    assert.match((await ask('')).body, /resting<\/span>.*\n<tr class="disabled">.*<td class="state">off</);
    assert.equal((await backends('resting'))[0].blacklisted, '0');
    assert.doesNotMatch((await the.proxy.request('/checks')).body, /resting/);
  });

  it('gives JSON for ?json, and with memsize= for any query', async () => {
    const { c, dead, proxy } = the;
    await proxy.request('/direct');
    const { json } = await ask('json');
    assert.deepEqual(json[c], [[`${c} (${c})`, 0, 0, 1, 0, 0, 0, 0, 0, 0, 10, 1, '0000-00-00 00:00:00', 0], 1]);
    const [row, , implicit] = json.failing;
    assert.match(row[12], TIME);
    assert.deepEqual([row, implicit], [[dead, 0, 1, 1, 0, 0, 0, 1, 0, 0, 3600, 1, row[12], 1], 0]);
    assert.equal(json[HOSTILE][0][0], 'unix:/absent/<b>&.sock');
    assert.deepEqual((await proxy.request('/later?anything')).json, json);
  });

  it('flips a server on all workers, but never the last one', async () => {
    const { a, b } = the;
    assert.equal((await ask(`u=web&b=${a}&t=peername`)).body, 'OK');
    assert.deepEqual(await answers(), { B: 8 });
    assert.equal((await ask(`u=web&b=${b}&t=servername`)).body, 'OK');
    assert.equal(await disabled('web'), '10');
    await ask(`u=web&b=${a}&t=servername`);
    assert.deepEqual(await answers(), { A: 4, B: 4 });
    await ask('u=named&b=pair.test:81&t=servername');
    assert.equal(await disabled('named'), '111');
    await ask('u=named&b=127.0.0.3:81&t=peername');
    assert.equal(await disabled('named'), '101');
  });

  it('switches nothing for another site, a HEAD, or a page that is out of date', async () => {
    const query = `u=web&b=${the.a}&t=peername`;
    for (const headers of [
      { 'Sec-Fetch-Site': 'cross-site' },
      { Origin: 'http://other.test' },
      { Referer: 'http://other.test/' },
    ]) {
      assert.equal((await ask(query, { headers })).status, 403);
    }
    assert.equal((await ask(query, { method: 'HEAD' })).status, 200);
    assert.equal((await ask(`u=web&b=${the.a}&t=on`)).status, 200);
    assert.equal((await ask(`u=web&b=${the.a}&id=7&t=off`)).status, 404);
    assert.equal(await disabled('web'), '00');
  });

  const open = async (t, path = '/ustats', options = {}) => {
    const page = await openPage(t, the.browser, `http://127.0.0.1:${the.proxy.port}${path}`, options);
    const rows = (upstream) => page.locator('tbody', { has: page.getByText(upstream, { exact: true }) }).locator('tr');
    return { page, rows };
  };

  it('switches servers by clicking, after a confirmation, and says why it will not', async (t) => {
    const { a, b } = the;
    const { page, rows } = await open(t);
    const press = (to, server, answer = 'accept') => {
      page.once('dialog', (dialog) => dialog[answer]());
      return page.getByRole('button', { name: `Switch ${to} ${server} in web` }).click();
    };
    await press('off', b, 'dismiss');
    await press('off', a);
    await shows(rows('web').nth(1), /disabled Switch on/);
    assert.deepEqual(await answers(), { B: 8 });
    assert.equal(await page.locator(':focus').innerText(), 'Switch on');
    await press('off', b);
    await shows(page.locator('#refused'), /Not switched off: upstream "web" would have no enabled server/);
    await press('on', a);
    await shows(rows('web').nth(1), /up Switch off/);
    assert.deepEqual(await answers(), { A: 4, B: 4 });
  });

  it('keeps a hostile name as text, in the page and in XML', async (t) => {
    const { page, rows } = await open(t);
    page.once('dialog', (dialog) => dialog.accept());
    await rows(HOSTILE).nth(1).getByRole('button').click();
    await shows(rows(HOSTILE).nth(1), /^unix:\/absent\/<b>&\.sock disabled/);
    assert.equal(await page.locator('img, b').count(), 0);
    const { body } = await ask(`u=${encodeURIComponent(HOSTILE)}`);
    const names = await page.evaluate((xml) => {
      return [...new DOMParser().parseFromString(xml, 'text/xml').querySelectorAll('name')].map(
        (name) => name.textContent,
      );
    }, body);
    assert.deepEqual(names, [HOSTILE, 'unix:/absent/<b>&.sock', '[::1]:81']);
  });

  it('updates itself, sorts, has the configured size, and says when it is out of date', async (t) => {
    const { a, c, proxy } = the;
    const { page, rows } = await open(t, '/later');
    assert.deepEqual(
      await page.locator('.frame').evaluate((frame) => [frame.offsetWidth, frame.offsetHeight]),
      [1400, 450],
    );
    await shows(page.locator('tbody').last(), new RegExp(`^${c} implicit ${c} up 1 `));
    await proxy.request('/direct');
    await shows(page.locator('tbody').last(), / up 2 /);
    await proxy.request('/to/failing');
    await page.getByRole('link', { name: 'Requests' }).click();
    await shows(rows('failing').nth(1), new RegExp(`^${a} up`));
    await page.context().setOffline(true);
    await shows(page.locator('#lost'), /does not answer.*out of date/);
    await page.context().setOffline(false);
    await shows(page.locator('#lost'), /^$/);
  });

  it('has nothing serious for axe-core, light or dark, wide or narrow', async (t) => {
    const { page } = await open(t);
    assert.deepEqual(await seriousViolations(page), []);
    await page.emulateMedia({ colorScheme: 'dark' });
    await page.setViewportSize({ width: 390, height: 800 });
    assert.deepEqual(await seriousViolations(page), []);
    assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 390);
  });
});

it('warns of a ustats page that anybody can reach, and refuses bad settings', async (t) => {
  const { stderr } = await checkConfig(
    t,
    `http { server { listen 192.0.2.1:8080;
      location /open { ustats on; }
      location /closed { ustats on; allow 127.0.0.1; deny all; }
      location /off { ustats off; }
      location /bad { ustats yes; ustats_refresh_interval 0; }
    } }`,
    { args: ['--offline'] },
  );
  assert.equal(stderr.match(/"ustats" lets anybody/g).length, 1, stderr);
  assert.match(stderr, /invalid value "yes".*invalid number "0"/s);
});
