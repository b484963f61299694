import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { eventually, freePort, httpBackend, requires, shared } from '../support/index.js';
import { startTwins } from '../support/twins.js';

const ADDRESS_RULES = { unruled: '', allowed: 'allow 127.0.0.1; deny all;', denied: 'deny all;' };
const PASSWORD = 'auth_basic staff; auth_basic_user_file users;';

const combinations = ['all', 'any'].flatMap((satisfy) =>
  Object.entries(ADDRESS_RULES).map(([name, rules]) => ({
    path: `/${satisfy}-${name}`,
    lines: `satisfy ${satisfy}; ${rules} ${PASSWORD} auth_request /judge;`,
  })),
);

const config =
  ({ app, judge, closed }) =>
  ({ listen }) =>
    String.raw`http { server {
  ${listen};
  server_name own.test ~^re\d\.test$;
  location = /judge {
    internal;
    deny all;
    proxy_pass http://${judge};
    proxy_pass_request_body off;
    proxy_set_header Content-Length "";
    proxy_set_header X-Original "$request_method $request_uri";
  }
  location = /absent-judge { proxy_pass http://127.0.0.1:${closed}; }
  location /guarded {
    auth_request /judge;
    auth_request_set $user $upstream_http_x_user;
    proxy_set_header X-User $user;
    proxy_pass http://${app};
    location /guarded/open { auth_request off; proxy_pass http://${app}; }
    location /guarded/stream { proxy_request_buffering off; proxy_pass http://${app}; }
    location /guarded/login { error_page 401 = @login; proxy_pass http://${app}; }
  }
  location @login { return 302 /login?as=$user; }
  location = /patient-judge { proxy_ignore_client_abort on; proxy_pass http://${judge}; }
  location /patient { auth_request /patient-judge; proxy_pass http://${app}; }
  location /unjudged { auth_request /absent-judge; proxy_pass http://${app}; }
  ${combinations.map(({ path, lines }) => `location ${path} { ${lines} proxy_pass http://${app}; }`).join('\n')}
  location /delayed { ${PASSWORD} auth_delay 1h; proxy_pass http://${app}; }
  location /briefly { ${PASSWORD} auth_delay 10ms; proxy_pass http://${app}; }

  location /read-only { limit_except GET { deny all; } proxy_pass http://${app}; }
  location /writers { limit_except GET OPTIONS { ${PASSWORD} } proxy_pass http://${app}; }
  location /elsewhere { limit_except GET { proxy_pass http://${judge}; } return 200 script; }
  location /inherited { deny all; limit_except GET {} proxy_pass http://${app}; }

  location /referer {
    valid_referers none blocked server_names *.wild.test path.test/in/ ~\.pattern\.;
    return 200 "[$invalid_referer]";
  }
  location /strict { valid_referers own.test; return 200 "[$invalid_referer]"; }
} }`;

function judgeByField({ headers }, response) {
  if (headers['x-verdict'] === 'never') return;
  const fields = { 'X-User': 'ann', 'WWW-Authenticate': 'Bearer' };
  response.writeHead(Number(headers['x-verdict'] ?? 200), fields).end('judge');
}

describe('access control', requires('nginx'), () => {
  const the = shared(async (t) => {
    const app = await httpBackend(t, ({ headers, body }, response) =>
      response.end(`app ${headers['x-user'] ?? ''} ${body}`),
    );
    const judge = await httpBackend(t, judgeByField);
    const files = { users: 'ann:{PLAIN}right\n' };
    return { app, judge, ...(await startTwins(t, config({ app, judge, closed: await freePort() }), { files })) };
  });
  const verdict = (status, options) => ({ headers: { 'X-Verdict': status, 'X-User': 'forged' }, ...options });
  const challenge = ({ status, headers }) => `${status} ${headers['www-authenticate']}`;

  it('follows the status of auth_request, and lets nothing else reach the backend', async () => {
    await the.expect('/guarded', '200 app ann', verdict(204));
    await the.expect('/guarded/open', '200 app', verdict(403));
    const reached = the.app.requests.length;
    await the.expect('/guarded', '401 Bearer', verdict(401), challenge);
    await the.expect('/guarded', '403 undefined', verdict(403), challenge);
    for (const status of [302, 404, 503]) await the.expect('/guarded', '500', verdict(status));
    await the.expect('/unjudged', '500');
    assert.equal(the.app.requests.length, reached);
  });

  it('keeps the variables of a refusal for its error page', () =>
    the.expect('/guarded/login', '302 http://127.0.0.1:PORT/login?as=ann', verdict(401)));

  it('asks with a GET, and keeps the body for the backend', async () => {
    const body = 'x'.repeat(200_000);
    for (const path of ['/guarded?a', '/guarded/stream']) {
      await the.expect(path, `200 app ann ${body}`, { method: 'PUT', body });
      const asked = the.judge.requests.at(-1);
      assert.deepEqual(
        [asked.method, asked.url, asked.headers['x-original'], asked.body],
        ['GET', '/judge', `PUT ${path}`, ''],
      );
    }
  });

  it('drops the question when the client leaves', async (t) => {
    const wire = await the.proxy.connect(t);
    wire.write('GET /guarded HTTP/1.1\r\nHost: a\r\nX-Verdict: never\r\n\r\n');
    await eventually(() => the.judge.active === 1);
    wire.close();
    await eventually(() => the.judge.active === 0);
  });

  it('waits for no body of the answer, and reads on only where a client’s leaving is ignored', async (t) => {
    t.after(() => Object.assign(the.judge, { answer: judgeByField }));
    let unfinished;
    the.judge.answer = (_, response) => {
      unfinished = response;
      response.write('so far');
    };
    assert.equal((await the.proxy.request('/guarded')).status, 200);
    await eventually(() => the.judge.active === 0);
    assert.equal((await the.proxy.request('/patient')).status, 200);
    await the.proxy.request('/strict');
    assert.equal(the.judge.active, 1);
    unfinished.end();
  });

  it('combines address, password and subrequest as nginx does', async () => {
    await the.expect('/any-allowed', '200 app forged', verdict(403));
    await the.expect('/all-denied', '403', { auth: 'ann:right' });
    for (const { path } of combinations) {
      for (const auth of [undefined, 'ann:right', 'ann:wrong']) {
        for (const status of [200, 401, 403, 500]) await the.agree(path, verdict(status, { auth }));
      }
    }
    // Since 1.23 nginx sends the challenges of both checks, and none with a success.
    const ask = async (status) => challenge(await the.proxy.request('/any-denied', verdict(status)));
    assert.equal(await ask(401), '401 Basic realm="staff", Bearer');
    assert.equal(await ask(200), '200 undefined');
  });

  it('holds back only a 401 for auth_delay', async (t) => {
    await the.expect('/delayed', '200 app', { auth: 'ann:right' });
    const wire = await the.proxy.connect(t);
    wire.write('GET /delayed HTTP/1.1\r\nHost: a\r\n\r\n');
    await the.proxy.logged(/delaying unauthorized request.*\/delayed/);
    await the.expect('/briefly', '401 Basic realm="staff"', {}, challenge);
    assert.equal(wire.socket.bytesRead, 0);
    wire.close();
  });

  it('gives other methods the settings of limit_except', async () => {
    await the.expect('/read-only', '200 app');
    await the.expect('/read-only', '200', { method: 'HEAD' });
    for (const method of ['POST', 'DELETE', 'PURGE']) await the.expect('/read-only', '403', { method });
    await the.expect('/writers', '200 app', { method: 'OPTIONS' });
    await the.expect('/writers', '401', { body: 'b' });
    await the.expect('/writers', '200 app  b', { body: 'b', auth: 'ann:right' });
    await the.expect('/elsewhere', '200 script');
    await the.expect('/elsewhere', '200 judge', { method: 'PUT' });
    await the.expect('/inherited', '403', { method: 'PUT' });
  });

  it('judges referers', async () => {
    const valid = [
      'hidden',
      'http://own.test',
      'HTTPS://OWN.test:8/a',
      'http://re1.test/',
      'http://a.wild.test/',
      'http://path.test/in/a',
      'http://a.PATTERN.test/',
    ];
    const invalid = [
      'http://other.test/own.test',
      'http://own.test.other.test/',
      'http://wild.test/',
      'http://path.test/out/',
      'http://path.test',
    ];
    for (const Referer of valid) await the.expect('/referer', '200 []', { headers: { Referer } });
    for (const Referer of invalid) await the.expect('/referer', '200 [1]', { headers: { Referer } });
    await the.expect('/referer', '200 []');
    await the.expect('/strict', '200 [1]');
    await the.expect('/strict', '200 [1]', { headers: { Referer: 'hidden' } });
  });
});
