/** The hand-over of an upgrade: a configuration that gives every message and option, and how to hear them. */
import assert from 'node:assert/strict';
import { rmSync, symlinkSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { eventually, keepAliveAgent, startEvenkeel, tempDir, wholeLines } from '../../support/index.js';
import { upgrade } from '../../support/upgrade.js';
import { addServers, call, LONG_LIFE, namesOfServers, PAIRS } from './content.js';
import { asJson } from './kept.js';
import { learnSessions, STICKY, STICKY_SERVERS, serveIn } from './sessions.js';

const LISTENER = fileURLToPath(new URL('listener.js', import.meta.url));

/** What the old process is asked once it has handed over. */
const LATE_REQUESTS = [
  ['/api/9/http/upstreams/added/servers', { json: { server: '127.0.0.1:9009', route: 'é' } }],
  ['/read-only/9/http/keyvals/string', { method: 'DELETE' }],
  ['/status/version'],
  ['/jsonp/version?call=my.call'],
  ['/upstream_conf?upstream=flaky&id=1'],
  ['/dashboard', { headers: { Accept: 'application/json' } }],
  ['/metrics'],
  ['/stub_status'],
  ['/ustats'],
  ['/ustats?any'],
  ['/check_status'],
  ['/start/0'],
  ['/stop/1'],
];

export const configWith =
  (dns) =>
  ({ listen, port, dir }) =>
    `
    worker_processes 1;
    http {
      resolver ${dns} ipv6=off;
      keyval_zone zone=string:64k;
      keyval_zone zone=prefix:64k type=prefix;
      keyval_zone zone=ip:64k type=ip timeout=${LONG_LIFE}ms state=ip.json;
      keyval $arg_key $pair zone=string;
      upstream added { zone added 64k; }
      upstream sticky { ${STICKY_SERVERS} ${STICKY}; }
      upstream flaky { zone flaky 64k; server unix:gone.sock fail_timeout=1h; server unix:a.sock; }
      upstream checked { server unix:gone.sock; check interval=3600000 rise=5 fall=1 default_down=false; }
      upstream programs { server unix:a.sock; server unix:b.sock down; supervisord none; supervisord_inherit_backend_status; }
      server {
        ${listen};
        listen unix:${dir}/front.sock;
        location / { proxy_pass http://sticky; }
        location /flaky { proxy_pass http://flaky; }
        location /set { set $pair $arg_value; return 204; }
        location /api { api write=on; }
        location /read-only { api; }
        location /status { status; }
        location /jsonp { status; status_format jsonp $arg_call; }
        location /upstream_conf { upstream_conf; }
        location /dashboard { dashboard api=/read-only; }
        location /metrics { metrics; }
        location /stub_status { stub_status; }
        location /ustats {
          ustats memsize=1m; ustats_refresh_interval 1234; ustats_html_table_width 91; ustats_html_table_height 456;
        }
        location /check_status { check_status csv; }
        location /start/ { supervisord_start programs; }
        location /stop/ { supervisord_stop programs; }
      }
    }
    stream {
      resolver ${dns} ipv6=off;
      upstream added { zone stream_added 64k; }
      server { listen 127.0.0.1:${port} udp; return pong; }
    }`;

/** Gives the messages of the build at `cli`, with `{prefix}` and `{port}` for what is this machine's. */
export async function hearHandOver(t, cli) {
  const command = `${tempDir(t)}/evenkeel`;
  symlinkSync(cli, command);
  const proxy = await startEvenkeel(t, configWith(await namesOfServers(t)), { cli: command });
  await serveIn(t, proxy.dir);
  for (const section of ['http', 'stream']) await addServers(proxy, section, 'added');
  for (const [type, pairs] of Object.entries(PAIRS)) await call(proxy, 'POST', `/http/keyvals/${type}`, pairs);
  await learnSessions((headers) => proxy.request('/', { headers }));
  for (const path of ['/flaky', '/start/1', '/stop/0']) assert.equal((await proxy.request(path)).status, 200);
  await eventually(async () => {
    assert.equal((await proxy.peers('checked'))[0].state, 'unhealthy');
    assert.equal((await proxy.peers('programs'))[0].state, 'down');
    for (const section of ['http', 'stream']) {
      assert.equal((await proxy.peers('added', section)).filter(({ server }) => /^127.0.0.3:/.test(server)).length, 2);
    }
  });

  // The old process answers one more request on each connection that it has.
  const agents = Array.from({ length: LATE_REQUESTS.length + 1 }, () => keepAliveAgent(t));
  for (const agent of agents) await proxy.request('/stub_status', { agent });
  rmSync(command);
  symlinkSync(LISTENER, command);
  await upgrade(proxy);
  for (const [path, options] of LATE_REQUESTS) {
    assert.equal((await proxy.request(path, { ...options, agent: agents.pop() })).body, 'heard', path);
  }
  await proxy.request('/set?key=late&value=%C3%A9', { agent: agents.pop() });
  await proxy.process.exited();
  await proxy.stop();
  const heard = proxy.read('heard.jsonl').replaceAll(proxy.dir, '{prefix}');
  return wholeLines(heard.replaceAll(`127.0.0.1:${proxy.port}`, '127.0.0.1:{port}')).map((line) => JSON.parse(line));
}

export async function recordHandOver(t, cli) {
  return { 'hand-over.json': asJson(await hearHandOver(t, cli)) };
}
