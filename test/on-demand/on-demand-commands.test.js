/** What needs no supervisord: `supervisord none`, the command locations, and the directives' faults. */
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { checkConfig, httpBackend, inSeries, shared, startEvenkeel, tally } from '../support/index.js';

describe('supervisord none', () => {
  const the = shared(async (t) => {
    const [a, b, c] = await Promise.all(['a', 'b', 'c'].map((name) => httpBackend(t, name)));
    const config =
      (third) =>
      ({ listen }) =>
        `http {
        upstream trio {
          server ${a}; server ${b}; server ${c} ${third};
          supervisord none; supervisord_inherit_backend_status;
        }
        upstream cold { server ${a}; server ${b}; supervisord none; }
        server {
          ${listen};
          location / { proxy_pass http://trio; }
          location /on/ { allow 127.0.0.1; deny all; supervisord_start trio; }
          location /off/ { allow 127.0.0.1; deny all; supervisord_stop trio; }
          location /cold/ { proxy_pass http://cold; }
          location ~ ^/warm/ { supervisord_start cold; }
          location /closed/ { deny all; supervisord_stop trio; }
        }
      }`;
    return { config, proxy: await startEvenkeel(t, config('down')) };
  });
  const serving = async (path = '/') => tally(await inSeries(6, async () => (await the.proxy.request(path)).body));

  it('begins with the servers that are not down, and puts one in or out on command', async () => {
    assert.deepEqual(await serving(), { a: 3, b: 3 });
    const reply = await the.proxy.request('/on/2');
    assert.equal(reply.headers['content-type'], 'text/html');
    assert.match(reply.body, /<title>Command executed successfully<.*Command: startProcess.*Backend: 2.*accepted/s);
    assert.deepEqual(await serving(), { a: 2, b: 2, c: 2 });
    assert.match((await the.proxy.request('/on/2')).body, /nothing to do/);
    await the.proxy.request('/off/0');
    assert.deepEqual(await serving(), { b: 3, c: 3 });
  });

  it('keeps that over a reload, except where `down` has changed in the file', async () => {
    await the.proxy.request('/off/0');
    await the.proxy.request('/off/2');
    await the.proxy.reload();
    assert.deepEqual(await serving(), { b: 6 });
    await the.proxy.reload(the.config(''));
    assert.deepEqual(await serving(), { b: 3, c: 3 });
  });

  it('starts nothing for a request, and ignores `any` within the pause', async () => {
    assert.equal((await the.proxy.request('/cold/')).status, 502);
    assert.match((await the.proxy.request('/warm/any')).body, /Backend: any.*accepted/s);
    assert.match((await the.proxy.request('/warm/any')).body, /ignored, too soon/);
    assert.deepEqual(await serving('/cold/'), { a: 6 });
  });

  it('refuses other paths, methods, clients and origins', async () => {
    const before = await serving();
    const status = async (path, options) => (await the.proxy.request(path, options)).status;
    for (const path of ['3', '-1', '1x', '', '1/', '99999999999'])
      assert.equal(await status(`/off/${path}`), 404, path);
    assert.equal(await status('/off/1', { method: 'POST' }), 405);
    assert.equal(await status('/closed/1'), 403);
    const headers = { referer: 'http://other.example/' };
    for (const method of ['GET', 'HEAD']) assert.equal(await status('/off/1', { method, headers }), 403);
    assert.deepEqual(await serving(), before);
  });
});

it('reports faulty directives without quoting a password', async (t) => {
  const lines = [
    'supervisord 127.0.0.1 me:hunter2;',
    'supervisord me:hunter2 127.0.0.1:9001;',
    'supervisord 127.0.0.1:9001 hunter2;',
    'supervisord 127.0.0.1:9001 me hunter2;',
    'supervisor 127.0.0.1:9001 "me:;hunter2";',
    'supervisord 127.0.0.1:9001 me:hunter2; supervisord_name "a b";',
    'supervisord_poll_interval 0;',
  ];
  const upstreams = lines.map((line, at) => `upstream u${at} { server 127.0.0.1:1;\n${line}\n}`).join('\n');
  const locations = 'location /a { supervisord_start u6; } location /b { supervisord_stop absent; }';
  const { code, stderr } = await checkConfig(t, `http { ${upstreams} server { ${locations} } }`);
  assert.equal(code, 1);
  assert.doesNotMatch(stderr, /hunter2/);
  const messages = [...stderr.matchAll(/\[emerg\] (.*) in \//g)].map(([, message]) => message);
  assert.deepEqual(messages, [
    'invalid address of supervisord',
    'invalid address of supervisord',
    'invalid credentials',
    'invalid number of arguments in "supervisord" directive',
    'unknown directive "supervisor"',
    'invalid program name "a b"',
    'invalid value "0"',
    'upstream "u6" has no "supervisord" directive',
    'unknown upstream "absent"',
  ]);
});
