import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { it } from 'node:test';
import {
  certificate,
  checkConfig,
  connect,
  describeOnBothIoPaths,
  eventually,
  gate,
  httpBackend,
  request,
  requires,
  shared,
  startEvenkeel,
  tempDir,
} from '../support/index.js';

const IDLE_SECONDS = 300;
const PORTS = 8;
const BOUND = ['bound', 'tls', 'grpc', 'fastcgi', 'scgi', 'uwsgi', 'memcached'];

/** Evenkeel gets a network of its own, and is its own TCP backend there. Unix sockets lead in and out. */
const SET_UP = `ip link set lo up && cd /proc/sys/net/ipv4 && echo ${IDLE_SECONDS} > tcp_keepalive_time &&
  echo 40000 ${40_000 + PORTS - 1} > ip_local_port_range && cd - > /dev/null && exec "$@"`;
const launcher = ['unshare', '--map-root-user', '--net', 'sh', '-c', SET_UP, 'sh'];

/** Seconds until the first probe of the established socket with that port at that end. */
function secondsToProbe(pid, end, port) {
  const hex = `:${port.toString(16).toUpperCase().padStart(4, '0')}`;
  const rows = readFileSync(`/proc/${pid}/net/tcp`, 'latin1')
    .split('\n')
    .map((line) => line.trim().split(/\s+/));
  const row = rows.find((words) => words[end === 'local' ? 1 : 2]?.endsWith(hex) && words[3] === '01');
  assert.match(row?.[5] ?? '', /^02:/);
  return Number.parseInt(row[5].slice(3), 16) / 100;
}

describeOnBothIoPaths('socket options', () => {
  const the = shared(async (t) => {
    const backend = await httpBackend(t, 'ok', { path: `${tempDir(t)}/backend.sock` });
    const { certPath, keyPath } = await certificate(t);
    const start = (t) =>
      startEvenkeel(
        t,
        ({ dir }) => `
        worker_processes 1;
        http {
          upstream pair { zone pair 64k; server 127.0.0.1:81; server 127.0.0.1:82; }
          server { listen unix:${dir}/in.sock; proxy_socket_keepalive on; proxy_set_header Connection close;
            location /plain { proxy_pass http://127.0.0.1:81; }
            location /secure { proxy_pass https://127.0.0.1:83; }
            location /bound { proxy_pass http://pair; proxy_bind $arg_from; }
            location /tls { proxy_pass https://pair; proxy_bind $arg_from; }
            location /grpc { grpc_pass pair; grpc_bind $arg_from; }
            location /fastcgi { fastcgi_pass pair; fastcgi_bind $arg_from; }
            location /scgi { scgi_pass pair; scgi_bind $arg_from; }
            location /uwsgi { uwsgi_pass pair; uwsgi_bind $arg_from; }
            location /memcached { memcached_pass pair; memcached_bind $arg_from; set $memcached_key k; }
          }
        }
        stream {
          upstream pair { zone streams 64k; server 127.0.0.1:81; server 127.0.0.1:82; }
          server { listen unix:${dir}/foreign.sock; proxy_pass pair; proxy_bind 192.0.2.1; }
          server { listen 127.0.0.1:81 so_keepalive=on; listen 127.0.0.1:82; listen 127.0.0.1:83 ssl;
            ssl_certificate ${certPath}; ssl_certificate_key ${keyPath}; proxy_pass ${backend};
          }
        }`,
        { launcher, alerts: [/(bind|connect)\(\) failed \(9[89]:/, /99: Address not available while connecting/] },
      );
    return { backend, start };
  });
  const needs = requires('unshare', 'ip', 'openssl');
  const hold = () => {
    const held = gate();
    the.backend.answer = (_, response) => held.opened.then(() => response.end('ok'));
    return held;
  };

  it('leave the time of keep-alive probes to the system', needs, async (t) => {
    const proxy = await the.start(t);
    const held = hold();
    const replies = ['/plain', '/secure'].map((path) => request(proxy.path('in.sock'), path));
    try {
      await eventually(() => the.backend.active === 2);
      for (const [end, port] of [
        ['remote', 81],
        ['local', 81],
        ['remote', 83],
      ]) {
        const seconds = await eventually(() => secondsToProbe(proxy.pid, end, port));
        assert.ok(seconds > IDLE_SECONDS / 2 && seconds <= IDLE_SECONDS, `${end} ${port}: ${seconds}`);
      }
    } finally {
      held.open();
      await Promise.all(replies);
    }
  });

  it('blame no server for a local address that is absent or out of ports', needs, async (t) => {
    const proxy = await the.start(t);
    const from = async (address, path = 'bound') =>
      (await request(proxy.path('in.sock'), `/${path}?from=${address}`)).status;
    const held = hold();
    const replies = [];
    try {
      for (const path of BOUND) assert.equal(await from('192.0.2.1', path), 500, path);
      await (await connect(t, proxy.path('foreign.sock'))).readToEnd();
      replies.push(...Array.from({ length: PORTS }, () => from('127.0.0.2')));
      await eventually(() => the.backend.active === PORTS);
      for (const path of BOUND) assert.equal(await from('127.0.0.2', path), 500, path);
    } finally {
      held.open();
    }
    assert.deepEqual(await Promise.all(replies), Array(PORTS).fill(200));
    const peers = [...(await proxy.peers('pair')), ...(await proxy.peers('pair', 'stream'))];
    assert.deepEqual(
      peers.map(({ state, fails }) => `${state} ${fails}`),
      Array(4).fill('up 0'),
    );
  });
});

it('warns of the socket options that Node.js cannot set', async (t) => {
  const values = ['on', '30s:1s:10', '30s:20s:5', '::5'];
  const lines = values.map((value, index) => `listen 127.0.0.1:${81 + index} so_keepalive=${value};`);
  const { code, stderr } = await checkConfig(t, `http { server { ${lines.join('\n')} grpc_bind 127.0.0.1; } }`);
  assert.equal(code, 0);
  assert.deepEqual(stderr.match(/10 probes are sent|system settings apply|share one range of local ports/g), [
    '10 probes are sent',
    'system settings apply',
    'share one range of local ports',
  ]);
});

it('refuses a so_keepalive that nginx refuses', async (t) => {
  const lines = ['::', '30s:soon', '30s:1s:many'].map((value, index) => `listen ${81 + index} so_keepalive=${value};`);
  const { stderr } = await checkConfig(t, `http { server { ${lines.join('\n')} } }`);
  assert.equal(stderr.match(/\[emerg\]/g)?.length, 3, stderr);
});
