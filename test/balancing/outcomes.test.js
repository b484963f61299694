// How each attempt ends, whose fault that is, and what is held against the server.
import assert from 'node:assert/strict';
import { readdirSync, truncateSync } from 'node:fs';
import { describe, it } from 'node:test';
import { FAULTY } from '../support/faults.js';
import { holdingBackend } from '../support/holding-backend.js';
import { connect, eventually, freePorts, gate, rawBackend, shared, startEvenkeel } from '../support/index.js';

const OK = 'HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok';
const withStatus = (status) => `HTTP/1.1 ${status} X\r\nContent-Length: 0\r\n\r\n`;

const SCRIPTS = {
  ok: (wire) => wire.end(OK),
  500: (wire) => wire.end(withStatus(500)),
  503: (wire) => wire.end(withStatus(503)),
  404: (wire) => wire.end(withStatus(404)),
  410: (wire) => wire.end('HTTP/1.1 410 X\r\nContent-Length: 9\r\n\r\n'),
  cut: (wire) => wire.end(OK.slice(0, -1)),
  close: (wire) => wire.end(),
  garbage: (wire) => wire.end('HTTP/1.1 200 OK\r\nno colon\r\n\r\n'),
  silence: () => {},
};

describe('the outcome of an attempt', () => {
  const the = shared(async (t) => {
    const [dead, tcp, tcpDead] = await freePorts(3);
    const first = await rawBackend(t, async (wire) => {
      const { url } = await wire.readMessage();
      await the.hold?.opened;
      SCRIPTS[url.split('?')[1]](wire);
    });
    const second = await rawBackend(t, async (wire) => {
      await wire.readMessage();
      wire.end(OK);
    });
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http {
        log_format outcome '$upstream_outcome by $upstream_fault';
        upstream app { server ${first} max_fails=1000; server ${second} backup; keepalive 0; }
        upstream dead { server 127.0.0.1:${dead} max_fails=1000; server ${second} backup; }
        proxy_cache_path cache keys_zone=cache:64k;
        upstream none { server ${first} down; }
        server {
          ${listen};
          access_log outcome.log outcome;
          proxy_next_upstream error timeout invalid_header http_503 http_404;
          location / { proxy_pass http://app; }
          location /slow { proxy_pass http://app; proxy_read_timeout 500ms; }
          location /cached { proxy_pass http://app; proxy_read_timeout 500ms; proxy_cache cache; }
          location /ignoring { proxy_pass http://app; proxy_read_timeout 500ms; proxy_ignore_client_abort on; }
          location /dead { proxy_pass http://dead; }
          location /none { proxy_pass http://none; }
          location /caught { proxy_pass http://app; proxy_intercept_errors on; error_page 410 500 = @page; }
          location /file { proxy_pass http://app; client_body_in_file_only clean; client_body_temp_path bodies; }
          location /streamed { proxy_pass http://app; proxy_request_buffering off; client_max_body_size 10; }
          location @page { return 200; }
        }
      }
      stream {
        log_format outcome '$upstream_outcome by $upstream_fault';
        upstream app { server 127.0.0.1:${dead}; server ${second} backup; }
        access_log outcome.log outcome;
        server { listen 127.0.0.1:${tcp}; proxy_pass app; }
        server { listen 127.0.0.1:${tcpDead}; proxy_pass 127.0.0.1:${dead}; }
      }`,
      { files: { 'bodies/': '' } },
    );
    return { proxy, first, tcp, tcpDead };
  });

  /** Gives the log line of what `act` does, and the failures that it adds to each server of `upstream`. */
  async function observe(act, upstream = 'app') {
    const fails = async () => (await the.proxy.peers(upstream)).map((peer) => peer.fails);
    const [before, { length }] = [await fails(), await the.proxy.lines('outcome.log', 0)];
    await act();
    const line = (await the.proxy.lines('outcome.log', length + 1))[length];
    return [line, (await fails()).map((count, index) => count - before[index])];
  }

  for (const [target, line, fails] of [
    ['/?ok', 'completed by none', [0, 0]],
    ['/?500', 'error_status by backend', [0, 0]],
    ['/?cut', 'cut_short by backend', [0, 0]],
    ['/?503', 'error_status, completed by backend, none', [1, 0]],
    ['/?404', 'declined, completed by none, none', [0, 0]],
    ['/?close', 'error, completed by backend, none', [1, 0]],
    ['/?garbage', 'invalid_header, completed by backend, none', [1, 0]],
    ['/slow?silence', 'read_timeout, completed by backend, none', [1, 0]],
    ['/caught?410', 'unread by none', [0, 0]],
    ['/caught?500', 'error_status by backend', [0, 0]],
    ['/dead', 'connect_error, completed by backend, none', [1, 0]],
    ['/none', 'no_server by backend', [0]],
  ]) {
    it(`is "${line}" for ${target}`, async (t) => {
      const ask = async () => (await the.proxy.connect(t)).write(`GET ${target} HTTP/1.0\r\n\r\n`).readToEnd();
      assert.deepEqual(await observe(ask, /^\/(dead|none)/.exec(target)?.[1]), [line, fails]);
    });
  }

  /** Sends `text`, and waits until the first backend has a connection for it. */
  async function reach(t, text) {
    const { length } = the.first.wires;
    const wire = (await the.proxy.connect(t)).write(text);
    await eventually(() => the.first.wires.length > length);
    return wire;
  }

  it('is the client’s when it leaves, or sends a bad body', async (t) => {
    const leave = async () => (await reach(t, 'GET /?silence HTTP/1.0\r\n\r\n')).close();
    assert.deepEqual(await observe(leave), ['client_left by client', [0, 0]]);
    const head = 'PUT /streamed?ok HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na\r\n';
    const overflow = async () => (await reach(t, head)).end(`20\r\n${'a'.repeat(32)}\r\n`).readToEnd();
    assert.deepEqual(await observe(overflow), ['client_error by client', [0, 0]]);
  });

  it('is that the client left when it does so in the middle of its body', async (t) => {
    const head = 'PUT /streamed?ok HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\na';
    for (const how of ['close', 'reset']) {
      assert.deepEqual(await observe(async () => (await reach(t, head))[how]()), ['client_left by client', [0, 0]]);
    }
  });

  it('is the last one for a client that has left, unless proxy_ignore_client_abort is on', async (t) => {
    const leave = (path) => async () => (await reach(t, `GET ${path}?silence HTTP/1.0\r\n\r\n`)).close();
    assert.deepEqual(await observe(leave('/cached')), ['read_timeout by backend', [1, 0]]);
    assert.deepEqual(await observe(leave('/ignoring')), ['read_timeout, completed by backend, none', [1, 0]]);
  });

  it('is Evenkeel’s own when the body’s file cannot be read', async (t) => {
    the.proxy.expectAlert(/reading a request body in ".*bodies" failed/);
    the.hold = gate();
    const lose = async () => {
      const wire = await reach(t, `PUT /file?close HTTP/1.0\r\nContent-Length: 9000\r\n\r\n${'a'.repeat(9000)}`);
      await eventually(() => the.first.wires.at(-1).socket.bytesRead > 9000);
      for (const name of readdirSync(the.proxy.path('bodies'))) truncateSync(the.proxy.path(`bodies/${name}`));
      the.hold.open();
      assert.equal((await wire.readMessage()).status, 500);
    };
    assert.deepEqual(await observe(lose), ['error, internal by backend, evenkeel', [1, 0]]);
  });

  it('is recorded for stream sessions too', async (t) => {
    const talk = (port) => async () => (await connect(t, port)).write('GET / HTTP/1.0\r\n\r\n').readToEnd();
    assert.equal((await observe(talk(the.tcp)))[0], 'connect_error, completed by backend, none');
    assert.equal((await observe(talk(the.tcpDead)))[0], 'connect_error by backend');
  });
});

// Each request here runs into a bug: reading $arg_a throws. The harness checks that every active count is zero again.
describe('an exception outside the client’s own callback', () => {
  const the = shared(async (t) => {
    const backend = await holdingBackend(t, 'one');
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http {
        limit_conn_zone $server_port zone=places:1m;
        upstream queued { zone queued 1m; server ${backend} max_conns=1; queue 10; }
        upstream hashed { zone hashed 1m; server ${backend} max_conns=1; queue 10; }
        server {
          ${listen};
          limit_conn places 2;
          location /queued { proxy_pass http://queued; }
          location /queued/tls { proxy_pass https://queued; proxy_ssl_server_name on; proxy_ssl_name $arg_a; }
          location /late { proxy_pass http://hashed; proxy_read_timeout 100ms; error_page 504 /page$arg_a; }
          location /head { proxy_pass http://hashed; add_header X-A $arg_a; }
          location /end { proxy_pass http://hashed; add_trailer X-A $arg_a; }
        }
      }`,
      { env: { ...FAULTY.env, TEST_POISON: 'a=poison' }, alerts: [/internal error: Error: poisoned on demand/] },
    );
    return { proxy, backend };
  });

  async function assertEndsBlameless(wire, upstream, fails = 0) {
    assert.doesNotMatch(await wire.readToEnd(), /\r\n0\r\n/);
    await the.proxy.idle();
    assert.equal((await the.proxy.peers(upstream))[0].fails, fails);
  }
  const send = async (t, path) => (await the.proxy.connect(t)).write(`GET ${path} HTTP/1.1\r\nHost: a\r\n\r\n`);

  it('ends a request that the queue has just given a server', async (t) => {
    const holder = the.proxy.request('/queued/hold');
    await the.backend.holds(1);
    const wire = await send(t, '/queued/tls?a=poison');
    await eventually(async () => (await the.proxy.api('/http/upstreams/queued')).json.queue.size === 1);
    the.backend.releaseAll();
    assert.equal((await holder).body, 'one');
    await assertEndsBlameless(wire, 'queued');
  });

  for (const path of ['/head', '/end']) {
    it(`ends a request whose filter throws at the reply’s ${path.slice(1)}`, async (t) => {
      await assertEndsBlameless(await send(t, `${path}?a=poison`), 'hashed');
    });
  }

  it('ends a request whose timer throws', async (t) => {
    await assertEndsBlameless(await send(t, '/late/hold?a=poison'), 'hashed', 1);
  });
});
