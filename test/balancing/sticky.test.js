import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { describe, it } from 'node:test';
import {
  checkConfig,
  eventually,
  httpBackend,
  inParallel,
  inSeries,
  keepAliveAgent,
  shared,
  startEvenkeel,
  tally,
} from '../support/index.js';

/** Answers with its name, opens the session that `?open=` names, and fails where `?fail=` names it. */
function application(name) {
  return (request, response) => {
    const query = new URL(request.url, 'http://backend').searchParams;
    if (query.has('open')) response.setHeader('Set-Cookie', `sid=${query.get('open')}; Path=/`);
    response.statusCode = query.get('fail') === name ? 500 : 200;
    if (query.has('stream')) response.write(name);
    else response.end(name);
  };
}

const idOf = (backend) => createHash('md5').update(`${backend}`).digest('hex');

describe('sticky sessions on four workers', () => {
  const the = shared(async (t) => {
    const [a, b, c] = await inSeries(3, (index) => httpBackend(t, application('abc'[index])));
    const servers = [a, b, c].map((backend) => `server ${backend} max_fails=0;`).join(' ');
    const learn = 'sticky learn create=$upstream_cookie_sid lookup=$arg_sid lookup=$cookie_sid';
    const upstreams = {
      cookie: `${servers} sticky cookie srv;`,
      drained: `${servers} sticky cookie srv;`,
      hashed: `hash $uri; ${servers} sticky cookie srv;`,
      full: `server ${a} route=one; sticky cookie srv expires=1h domain=$arg_d httponly secure samesite=$arg_s path=/x;`,
      route: `server ${a} route=a; server ${b} route=b; server ${c} route=c backup; sticky route $arg_r $cookie_r;`,
      learn: `${servers} ${learn} zone=learn:1m;`,
      brief: `${servers} ${learn} zone=brief:1m timeout=200ms;`,
      small: `${servers} ${learn} zone=small:8k;`,
      header: `${servers} ${learn} zone=header:1m header;`,
    };
    const each = (write) => Object.entries(upstreams).map(write).join('\n');
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `
        worker_processes 4;
        http {
          ${each(([name, body]) => `upstream ${name} { ${body} }`)}
          server {
            ${listen};
            proxy_next_upstream http_500;
            ${each(([name]) => `location = /${name} { proxy_pass http://${name}; }`)}
          }
        }`,
    );
    return { a, b, c, proxy };
  });

  const get = (path, cookie, agent) => the.proxy.request(path, { headers: cookie ? { cookie } : {}, agent });
  const answers = async (path, cookie) => tally(await inParallel(12, async () => (await get(path, cookie)).body));
  const spread = { a: 4, b: 4, c: 4 };

  it('names the server in a cookie, by the MD5 of its address, and honours that under any method', async () => {
    for (const path of ['/cookie', '/hashed']) {
      const first = await get(path);
      assert.deepEqual(first.headers['set-cookie'], [`srv=${idOf(the[first.body])}`]);
      for (const name of 'abc') assert.deepEqual(await answers(path, `x=1; srv=${idOf(the[name])}`), { [name]: 12 });
    }
  });

  it('balances a request whose cookie names no server, and keeps the backend’s cookies', async () => {
    assert.deepEqual(await answers('/drained', 'srv=nobody'), spread);
    const { headers, body } = await get('/cookie?open=1');
    assert.deepEqual(headers['set-cookie'], [`srv=${idOf(the[body])}`, 'sid=1; Path=/']);
  });

  it('moves a session whose server fails', async () => {
    const { body, headers } = await get('/cookie?fail=a', `srv=${idOf(the.a)}`);
    assert.notEqual(body, 'a');
    assert.deepEqual(headers['set-cookie'], [`srv=${idOf(the[body])}`]);
  });

  it('writes the cookie’s attributes, and lets no variable add one', async () => {
    const cookieOf = async (query) => (await get(`/full?${query}`)).headers['set-cookie'][0];
    const cookie = await cookieOf('d=app.test&s=lax');
    const [, day, month, year, time] = /; expires=\w{3}, (\d\d)-(\w{3})-(\d+) ([\d:]{8}) GMT;/.exec(cookie);
    const expires = Date.parse(`${day} ${month} ${year.padStart(4, '20')} ${time} GMT`);
    assert.ok(Math.abs(expires - Date.now() - 3_600_000) < 60_000, cookie);
    assert.match(
      cookie,
      /^srv=one; expires=.*; max-age=3600; domain=app.test; httponly; secure; samesite=lax; path=\/x$/,
    );
    assert.match(await cookieOf(''), /max-age=3600; httponly; secure; path=\/x$/);
    assert.match(await cookieOf('d=a;path=/&s=a;b'), /max-age=3600; httponly; secure; samesite=strict; path=\/x$/);
  });

  it('gives a draining server its own sessions only, and still retries them', async () => {
    await the.proxy.api('/http/upstreams/drained/servers/0', { method: 'PATCH', json: { drain: true } });
    await the.proxy.api('/http/upstreams/drained/servers/2', { method: 'PATCH', json: { down: true } });
    assert.deepEqual(await answers('/drained'), { b: 12 });
    assert.deepEqual(await answers('/drained', `srv=${idOf(the.a)}`), { a: 12 });
    assert.deepEqual(await answers('/drained', `srv=${idOf(the.c)}`), { b: 12 });
    assert.deepEqual(await answers('/drained?fail=a', `srv=${idOf(the.a)}`), { b: 12 });
  });

  it('takes the route from the first variable that has one, and sets no cookie', async () => {
    assert.deepEqual(await answers('/route?r=c'), { a: 6, b: 6 });
    assert.deepEqual(await answers('/route?r=b', 'r=a'), { b: 12 });
    assert.deepEqual(await answers('/route?r=', 'r=a'), { a: 12 });
    assert.equal((await get('/route')).headers['set-cookie'], undefined);
  });

  it('learns the sessions that backends open, and keeps them over a reload', async () => {
    assert.deepEqual(await answers('/learn', 'sid=unknown'), spread);
    const owners = await inSeries(3, async (index) => (await get(`/learn?open=s${index}`)).body);
    await the.proxy.reload();
    for (const [index, owner] of owners.entries()) {
      assert.deepEqual(await answers('/learn', `sid=s${index}`), { [owner]: 12 });
      assert.deepEqual(await answers(`/learn?sid=s${index}`, 'sid=s0'), { [owner]: 12 });
    }
  });

  it('binds a learned session to the server that took over', async () => {
    const first = (await get('/learn?open=moving')).body;
    const second = (await get(`/learn?fail=${first}`, 'sid=moving')).body;
    assert.notEqual(second, first);
    assert.deepEqual(await answers('/learn', 'sid=moving'), { [second]: 12 });
  });

  it('forgets a session that is not used', async () => {
    await get('/brief?open=old');
    // Each look renews the session, so the wait is on a clock.
    const openedAt = performance.now();
    await eventually(() => performance.now() - openedAt > 250);
    assert.deepEqual(await answers('/brief', 'sid=old'), spread);
  });

  it('drops the least recently used sessions from a full zone', async (t) => {
    const agent = keepAliveAgent(t);
    await get('/small?open=idle');
    const owner = (await get('/small?open=busy')).body;
    await inSeries(100, async (index) => {
      await get(`/small?open=s${index}`, '', agent);
      assert.equal((await get('/small', 'sid=busy', agent)).body, owner);
    });
    assert.equal(Object.keys(await answers('/small', 'sid=idle')).length, 3);
  });

  it('with `header`, learns a session before its reply ends', async (t) => {
    const wire = await the.proxy.connect(t);
    await wire.write('GET /header?open=early&stream HTTP/1.1\r\nHost: a\r\n\r\n').readHead();
    const owner = (await wire.readUntil(/\r\n[abc]/)).at(-1);
    assert.deepEqual(await answers('/header', 'sid=early'), { [owner]: 12 });
  });
});

it('warns once that `sync` is local', async (t) => {
  const block = (name) =>
    `upstream ${name} { server 127.0.0.1:1; sticky learn create=$uri lookup=$uri zone=${name}:1m sync; }`;
  const { code, stderr } = await checkConfig(t, `http {\n${block('a')}\n${block('b')}\n}`);
  assert.equal(code, 0, stderr);
  assert.equal(stderr.match(/"sync" has no effect/g).length, 1);
});
