// `status` and `upstream_conf`, which NGINX Plus had before its API.
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { checkConfig, httpBackend, shared, startEvenkeel } from '../support/index.js';

describe('the retired interfaces', () => {
  const the = shared(async (t) => {
    const backend = await httpBackend(t, 'hello');
    const config = ({ listen }) => `
      worker_processes 2;
      http {
        upstream app { zone app 64k; server ${backend} weight=3; server 127.0.0.1:8002 down; }
        upstream __proto__ { zone odd; }
        upstream edited { zone edited; }
        server {
          ${listen};
          location /status { status; }
          location /jsonp { status; status_format jsonp $arg_callback; }
          location /conf { upstream_conf; }
          location / { proxy_pass http://app; }
        }
      }
      stream { upstream db { zone db 64k; server 127.0.0.1:5432; } }`;
    return { proxy: await startEvenkeel(t, config) };
  });
  const ask = (path, options) => the.proxy.request(path, options);
  const conf = async (query, options) => {
    const { status, body } = await ask(`/conf?${query}`, options);
    return `${status} ${body}`;
  };

  it('show data set 8, with times as numbers', async () => {
    await ask('/');
    const { json, headers } = await ask('/status');
    assert.equal(headers['content-type'], 'application/json');
    const process = 'version nginx_version nginx_build address generation load_timestamp timestamp pid ppid';
    const parts = 'processes connections ssl requests server_zones slabs upstreams caches stream';
    assert.equal(Object.keys(json).join(' '), `${process} ${parts}`);
    const [peer] = json.upstreams.app.peers;
    assert.deepEqual([json.version, peer.requests, peer.responses['2xx'], peer.responses.codes], [8, 1, 1, undefined]);
    for (const time of [json.load_timestamp, json.timestamp, peer.selected]) {
      assert.ok(Number.isInteger(time) && Math.abs(Date.now() - time) < 600_000, String(time));
    }
    assert.deepEqual(Object.keys(json.stream), ['server_zones', 'upstreams']);
  });

  it('give any part of the status by its path, and nothing that is not in it', async () => {
    for (const [path, body] of [
      ['version', '8'],
      ['upstreams/app/peers/0/weight', '3'],
      ['upstreams/app/peers/1/state/', '"down"'],
      ['upstreams/app/peers/1/backup', 'false'],
      ['upstreams/__proto__/zone', '"odd"'],
      ['stream/upstreams/db/peers/0/server', '"127.0.0.1:5432"'],
    ]) {
      assert.equal((await ask(`/status/${path}`)).body, body);
    }
    for (const path of ['upstreams/absent', 'constructor', 'upstreams/app/peers/length', 'nginx_version/0', 'x/y']) {
      assert.equal((await ask(`/status/${path}`)).status, 404, path);
    }
    assert.equal((await ask('/status', { method: 'DELETE' })).status, 405);
  });

  it('take only a name for a JSONP callback', async () => {
    const { body, headers } = await ask('/jsonp/version?callback=page.show_1');
    assert.deepEqual([body, headers['content-type']], ['page.show_1(8);', 'application/javascript']);
    assert.equal((await ask('/jsonp/version')).body, 'ngx_status_jsonp_callback(8);');
    for (const callback of ['alert(1)//', 'a;b', '<b>', 'a%0ab', '1a', 'a.', 'a'.repeat(129)]) {
      const reply = await ask(`/jsonp/version?callback=${callback}`);
      assert.deepEqual([reply.status, reply.body], [400, 'invalid callback\n']);
    }
  });

  it('add, change, show and remove servers', async () => {
    for (const [query, reply] of [
      ['add=&server=127.0.0.1', 'server 127.0.0.1:80; # id=0\n'],
      ['add=&server=127.0.0.2:81&weight=2&backup=&down=', 'server 127.0.0.2:81 weight=2 backup down; # id=1\n'],
      ['id=1&backup=&up=&weight=&fail_timeout=1m', 'server 127.0.0.2:81 weight=2 fail_timeout=60s backup; # id=1\n'],
      ['id=0&drain=1', 'server 127.0.0.1:80; # id=0 draining\n'],
      ['id=0', 'server 127.0.0.1:80; # id=0 draining\n'],
      ['id=0&up=&server=127.0.0.3:82&route=a', 'server 127.0.0.3:82 route=a; # id=0\n'],
      ['remove=&id=1', 'server 127.0.0.3:82 route=a; # id=0\n'],
      ['', 'server 127.0.0.3:82 route=a; # id=0\n'],
      ['remove=&id=0', ''],
    ]) {
      assert.equal(await conf(`upstream=edited&${query}`), `200 ${reply}`);
    }
    assert.equal(await conf('stream=&upstream=db&id=0&down='), '200 server 127.0.0.1:5432 down; # id=0\n');
    assert.equal((await the.proxy.peers('db', 'stream'))[0].state, 'down');
  });

  it('refuse bad arguments and cross-site changes, and stay as they were', async () => {
    const before = await conf('upstream=app');
    assert.equal(await conf(''), '400 missing "upstream" argument\n');
    for (const [query, pattern] of [
      ['upstream=db', /^404 upstream not found/],
      ['upstream=app&id=9', /^404 server not found/],
      ['upstream=app&id=x', /^400 invalid server id/],
      ['upstream=app&add=', /^400 missing "server"/],
      ['upstream=app&remove=', /^400 missing "id"/],
      ['upstream=app&id=0&weight=0', /^400 invalid "weight"/],
      ['upstream=app&id=0&up=&down=', /^400 "up" and "down"/],
      ['upstream=app&id=0&route=a;%0aserver', /^400 invalid "route"/],
      ['stream=&upstream=db&id=0&drain=', /^400 unknown parameter "drain"/],
    ]) {
      assert.match(await conf(query), pattern);
    }
    const elsewhere = 'http://elsewhere.test';
    for (const headers of [{ 'Sec-Fetch-Site': 'cross-site' }, { Origin: elsewhere }, { Referer: `${elsewhere}/a` }]) {
      assert.match(await conf('upstream=app&id=0&down=', { headers }), /^403 /);
      assert.equal(await conf('upstream=app', { headers }), before);
    }
    for (const method of ['HEAD', 'POST']) assert.match(await conf('upstream=app&id=0&down=', { method }), /^405 /);
    assert.equal(await conf('upstream=app'), before);
  });
});

it('refuses a callback in the configuration that is no name', async (t) => {
  const { stderr } = await checkConfig(t, 'http { status_format jsonp "f(1)"; }');
  assert.match(stderr, /\[emerg\] invalid callback "f\(1\)"/);
});
