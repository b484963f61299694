// Who may write, and what their text can do.
import assert from 'node:assert/strict';
import { it } from 'node:test';
import { checkConfig, startEvenkeel } from '../support/index.js';

it('warns of each writable location that is open beyond loopback, and of no other', async (t) => {
  const password = 'auth_basic x; auth_basic_user_file users;';
  const at = (port, inside, around = '') => `server { listen ${port}; ${around} location / { ${inside} } }`;
  const open = [
    at('8001', 'api write=on;'),
    at('[::]:8002', 'upstream_conf;'),
    at('127.0.0.1:8003', 'location /a { api write=on; }', 'listen 192.0.2.1:8003;'),
    at('8004', 'api write=on; allow 127.0.0.1;', 'deny all;'),
    at('8005', 'api write=on; allow all; deny all;'),
    at('8006', 'api write=on; auth_basic off;', password),
    at('8007', 'api write=on; auth_basic x;'),
    at('8008', 'api write=on; limit_except GET POST { deny all; }'),
    at('8009', 'upstream_conf; limit_except GET { deny all; }'),
    at('8010', `api write=on; satisfy any; allow all; ${password}`),
    'server { location / { api write=on; } }',
  ];
  const closed = [
    at('8101', 'api;'),
    at('127.0.0.2:8102', 'api write=on;', 'listen [::1]:8102; listen unix:api.sock;'),
    at('8103', 'api write=on; allow 192.0.2.0/24; deny all;'),
    at('8104', 'upstream_conf;', 'deny all;'),
    at('8105', 'api write=on;', password),
    at('8106', `api write=on; limit_except GET { ${password} }`),
    at('8107', 'api write=on; auth_request /check;'),
    at('8108', 'api write=on; internal;'),
  ];
  const files = { users: 'a:{PLAIN}b\n' };
  const { code, stderr } = await checkConfig(t, `http { ${[...open, ...closed].join('\n')} }`, { files });
  assert.equal(code, 0, stderr);
  const warned = [...stderr.matchAll(/\[warn\] .* make changes in \S+:(\d+)/g)].map(([, line]) => Number(line));
  assert.deepEqual(
    warned,
    [...open.keys()].map((index) => index + 1),
  );
});

it('gives readers and operators their own passwords', async (t) => {
  const config = ({ listen }) => `
    http {
      upstream app { zone app; }
      server {
        ${listen};
        location /api/ {
          api write=on;
          auth_basic "Evenkeel";
          auth_basic_user_file readers;
          limit_except GET { auth_basic_user_file operators; }
        }
      }
    }`;
  const files = { readers: 'ann:{PLAIN}a\nbob:{PLAIN}b\n', operators: 'bob:{PLAIN}b\n' };
  const proxy = await startEvenkeel(t, config, { files });
  const ask = async (auth, json) => (await proxy.request('/api/9/http/upstreams/app/servers', { auth, json })).status;
  const server = { server: '127.0.0.1:8001' };
  assert.deepEqual([await ask(), await ask('ann:a'), await ask('bob:b')], [401, 200, 200]);
  assert.deepEqual(
    [await ask(undefined, server), await ask('ann:a', server), await ask('bob:b', server)],
    [401, 401, 201],
  );
  assert.equal((await proxy.peers('app')).length, 1);
});

it('keeps odd names as plain text wherever they are shown', async (t) => {
  const config = ({ listen }) => `
    http {
      upstream app { state app.state; }
      keyval_zone zone=pairs:64k state=pairs.json;
      server { ${listen}; location /metrics { metrics; } }
    }`;
  const proxy = await startEvenkeel(t, config);
  const server = 'unix:/a",added="1"} 1 #\\';
  assert.equal((await proxy.api('/http/upstreams/app/servers', { json: { server } })).status, 201);
  const keys = ['__proto__', 'constructor', 'a\nb;', '"}'];
  for (const key of keys) {
    assert.equal((await proxy.api('/http/keyvals/pairs', { json: { [key]: key } })).status, 201);
  }
  await proxy.restart();
  assert.deepEqual(
    (await proxy.peers('app')).map((peer) => peer.server),
    [server],
  );
  const pairs = Object.entries((await proxy.api('/http/keyvals/pairs')).json);
  assert.deepEqual(pairs.sort(), keys.map((key) => [key, key]).sort());
  const { body } = await proxy.request('/metrics');
  assert.ok(body.includes(String.raw`="unix:/a\",added=\"1\"} 1 #\\"`), body);
  assert.doesNotMatch(body, /added="/);
});
