/** The passwords of supervisord, of the list service and of Redis. */
import assert from 'node:assert/strict';
import { it } from 'node:test';
import { followEvents } from '../support/events.js';
import { checkConfig, freePorts, httpBackend, rawBackend, runCli, startEvenkeel } from '../support/index.js';

const SECRET = /hun|ter2/;

it('quotes no password, wherever a slip in the file has put it', async (t) => {
  const inUpstream = [
    'supervisord 127.0.0.1:9001\n me:hunter2; supervisord_name "a b";',
    'supervisord 127.0.0.1:9001;\n me:hunter2;',
    'supervisord 127.0.0.1:9001 me:hun;ter2;',
    'supervisord 127.0.0.1:9001\n "me:hunter2"x;',
    'supervisrod 127.0.0.1:9001 me:hunter2;',
    'keepalive 1 supervisord 127.0.0.1:9001 me:hunter2;',
    'supervisord 127.0.0.1:9001 me:hunter2;\n keepalvie 3;',
  ];
  const inHttp = [
    'serverlist_service "url=http://me:hun ter2@127.0.0.1/" interval=0;',
    'serverlist_service url=http://127.0.0.1/?token=hunter2 intervall=1s;',
    'serverlist_service me:hunter2@127.0.0.1/;',
    'serverlist_service url=me:hunter2@127.0.0.1/;',
  ];
  const inMain = ['zone_sync_redis redis://:hun;ter2@127.0.0.1;', 'zone_sync_redis redis://:hunter2;'];
  const upstreams = inUpstream.map((line, at) => `upstream u${at} { server 127.0.0.1:1;\n${line}\n}`);
  const { stderr } = await checkConfig(t, [...inMain, 'http {', ...inHttp, ...upstreams, '}'].join('\n'));
  assert.doesNotMatch(stderr.replaceAll(/ in \/.*/g, ''), SECRET);
  for (const help of [/"intervall=1s"/, /\| supervisrod \*\*\*/, /\| keepalvie 3;/, /invalid time "0"/]) {
    assert.match(stderr, help);
  }
});

it('shows no password in a log, reply or page while every service refuses it', async (t) => {
  const service = await httpBackend(t, (_, reply) => reply.writeHead(401).end('me:hunter2 is wrong'));
  const redis = await rawBackend(t, (wire) => void wire.socket.end("-ERR no user has the password 'hunter2'\r\n"));
  const [dead] = await freePorts(1);
  const config =
    (more) =>
    ({ listen }) =>
      `zone_sync_redis redis://:hunter2@${redis} ${more};
    http {
      serverlist_service url=http://me:hunter2@${service}/?token=hunter2 ${more};
      upstream listed { serverlist; }
      upstream lazy { server 127.0.0.1:${dead}; supervisord ${service} me:hunter2 ${more}; }
      server {
        ${listen};
        location / { proxy_pass http://lazy; }
        location /api { api; }
        location /ustats { ustats on; }
        location /dashboard { dashboard; }
        location /start/ { supervisord_start lazy; }
      }
    }`;
  const proxy = await startEvenkeel(t, config(''));
  const events = await followEvents(t, proxy.port);
  for (const line of [/Redis at .* cannot be used/, /"listed" is not updated/, /status 401/]) await proxy.logged(line);
  const { stdout, stderr } = await runCli(['ctl', '-c', proxy.configPath, 'status']);
  assert.equal((await proxy.tryReload(config('hunter2'))).ok, false);
  const api = ['nginx', 'http/upstreams', 'stream/zone_sync'].map((path) => `/api/9/${path}`);
  const replies = await Promise.all(['/', '/start/0', '/ustats', '/dashboard', ...api].map((at) => proxy.request(at)));
  await events.next({ type: 'program', action: 'failed' });
  for (const text of [
    proxy.log(),
    events.text,
    proxy.process.stderr,
    stdout,
    stderr,
    ...replies.map(({ body }) => body),
  ]) {
    assert.doesNotMatch(text, /hunter2|bWU6aHVudGVyMg/);
  }
});
