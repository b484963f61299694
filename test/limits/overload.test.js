/** Each kind of overload is refused clearly, and service is normal afterwards. */
import assert from 'node:assert/strict';
import { constants, openSync, readdirSync } from 'node:fs';
import net from 'node:net';
import { describe, it } from 'node:test';
import {
  connect,
  defer,
  describeOnBothIoPaths,
  eventually,
  freePort,
  httpBackend,
  inParallel,
  inSeries,
  keepAliveAgent,
  request,
  requires,
  run,
  shared,
  startEvenkeel,
  tally,
  tempDir,
  wholeLines,
} from '../support/index.js';

const get = (path) => `GET ${path} HTTP/1.1\r\nHost: a\r\n\r\n`;

/** Sets the soft limit of the process under test. */
async function limit(proxy, resource, value) {
  const { code, stderr } = await run('prlimit', [`--pid=${proxy.pid}`, `--${resource}=${value}:`]);
  assert.equal(code, 0, stderr);
}

describeOnBothIoPaths('with no descriptor left', () => {
  it('drops new clients and says so, blames no server, and recovers', requires('prlimit'), async (t) => {
    const [a, b, streamPort] = [await httpBackend(t), await httpBackend(t), await freePort()];
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http {
          upstream app { server ${a}; server ${b}; }
          server {
            ${listen};
            location / { proxy_pass http://app; }
            location /grpc { grpc_pass app; }
            location /now { return 204; }
          }
        }
        stream {
          upstream app { server ${a}; server ${b}; }
          server { listen 127.0.0.1:${streamPort}; ssl_preread on; proxy_pass app; }
        }`,
      { alerts: [/Too many open files/] },
    );
    const session = await connect(t, streamPort);
    const early = await inSeries(3, () => proxy.connect(t));
    for (const client of early) await client.write(get('/now')).readMessage();
    const descriptors = readdirSync(`/proc/${proxy.pid}/fd`).length + 20;
    await limit(proxy, 'nofile', descriptors);
    const crowd = await inSeries(60, () => proxy.connect(t));
    await eventually(() => crowd.some((client) => client.ended));

    // From here on, not even a descriptor that a closed connection gives back can be used.
    await limit(proxy, 'nofile', 3);
    await proxy.logged(/\[crit\].* no descriptor is left \(24: .*ulimit -Hn/);
    for (const [path, status] of Object.entries({ '/now': 204, '/': 500, '/grpc': 500 })) {
      assert.equal((await early.pop().write(get(path)).readMessage()).status, status, path);
    }
    assert.equal(await session.write(get('/')).readToEnd(), '');

    await limit(proxy, 'nofile', descriptors);
    for (const client of crowd) client.close();
    await proxy.logged(/descriptors are available again/);
    await eventually(async () => (await proxy.request('/now')).status === 204);
    assert.equal((await proxy.request('/')).body, 'ok');
    assert.equal((await request(streamPort)).body, 'ok');
    const peers = [...(await proxy.peers('app')), ...(await proxy.peers('app', 'stream'))];
    assert.deepEqual(tally(peers.map(({ state, fails }) => `${state} ${fails}`)), { 'up 0': 4 });
  });
});

describe('slow clients', () => {
  const the = shared(async (t) => {
    const large = Buffer.alloc(256 * 1024);
    const backend = await httpBackend(t, ({ url }, response) => response.end(url === '/large' ? large : 'ok'));
    const config = ({ listen }, events = 'worker_connections 32;', timeouts = '') => `events { ${events} }
      http { ${timeouts} server { ${listen}; location / { proxy_pass http://${backend}; } } }`;
    const proxy = await startEvenkeel(t, config, { alerts: [/32 worker_connections are not enough/] });
    return { backend, proxy, config };
  });

  it('that only keep their connections alive make way for new ones', async (t) => {
    const idle = await inSeries(100, async () => {
      const client = (await the.proxy.connect(t)).write(get('/'));
      assert.equal((await client.readMessage()).status, 200);
      return client;
    });
    await the.proxy.logged(/32 worker_connections are not enough, reusing connections/);
    assert.deepEqual([idle[0].ended, idle.at(-1).ended], [true, false]);
  });

  it('that drip their heads fill worker_connections only until client_header_timeout', async (t) => {
    const { proxy, config } = the;
    await proxy.reload((names) => config(names, undefined, 'client_header_timeout 1500ms;'));
    const drippers = await inParallel(48, async () => (await proxy.connect(t)).write('GET / HTTP/1.1\r\nX: '));
    const drip = setInterval(() => drippers.map((client) => client.ended || client.write('x')), 20);
    defer(t, () => clearInterval(drip));
    await eventually(() => drippers.every((client) => client.ended));
    assert.ok((await proxy.api('/connections')).json.dropped >= 16);
    assert.equal((await proxy.request('/')).status, 200);
  });

  it('that pipeline and never read get no more than the socket holds', async (t) => {
    const { proxy, backend, config } = the;
    await proxy.reload((names) => config(names, undefined, 'send_timeout 500ms;'));
    const before = backend.requests.length;
    const client = await proxy.connect(t);
    client.socket.pause();
    client.write(get('/large').repeat(900));
    await proxy.logged(/client timed out.*GET \/large/);
    assert.ok(backend.requests.length - before < 200, `${backend.requests.length - before} replies were fetched`);
    assert.equal((await proxy.request('/')).status, 200);
  });

  it('are not promised more descriptors than there are', async () => {
    const { proxy, config } = the;
    assert.doesNotMatch(proxy.log(), /descriptors/);
    const log = await proxy.reload((names) => `worker_processes 2; ${config(names, 'worker_connections 2000000000;')}`);
    assert.match(
      log,
      /\[warn\].* 2 x 2000000000 worker_connections need 4000000\d+ descriptors, .* may open \d+: raise/,
    );
  });
});

describe('an access log that takes no more', requires('prlimit', 'mkfifo'), () => {
  const FILLER = 'x'.repeat(5000);
  const the = shared(async (t) => {
    const pipe = `${tempDir(t)}/pipe`;
    await run('mkfifo', [pipe]);
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `worker_processes 2;
        http {
          log_format long '$arg_n $http_x_filler $arg_n';
          server {
            ${listen};
            location /pipe { access_log ${pipe} long; return 204; }
            location /file { access_log file.log long; return 204; }
            location /full { access_log /dev/full long; return 204; }
          }
        }`,
      { alerts: [/lines are lost/] },
    );
    const agent = keepAliveAgent(t, { maxSockets: 4 });
    const send = async (path, n) => {
      assert.equal((await proxy.request(`${path}?n=${n}`, { agent, headers: { 'X-Filler': FILLER } })).status, 204);
    };
    return { proxy, pipe, send };
  });

  /** A line that was cut short stays alone: no other is joined to it. */
  function assertUnmixed(text) {
    for (const line of wholeLines(text)) {
      const [n] = line.split(' ');
      assert.ok(`${n} ${FILLER} ${n}`.startsWith(line), line.replace(/x+/g, 'x'));
    }
  }

  it('on a full disk costs its lines and one alert', async () => {
    await inSeries(20, (n) => the.send('/full', n));
    await the.proxy.logged(/\[alert\].* write\(\) to "\/dev\/full" failed \(28: No space left on device\)/);
    assert.ok(the.proxy.log().match(/dev\/full/g).length <= 2);
  });

  it('goes on with a new line once the file may grow again', async () => {
    const { proxy, send } = the;
    await limit(proxy, 'fsize', 102_500);
    await inSeries(30, (n) => send('/file', n));
    await proxy.logged(/write\(\) to ".*file.log" failed \(27: File too large\)/);
    await proxy.idle();
    await limit(proxy, 'fsize', 'unlimited');
    await send('/file', 'last');
    await proxy.logged(/^last x+ last$/, 'file.log');
    assertUnmixed(proxy.read('file.log'));
  });

  it('as a pipe without a reader drops what it cannot keep, and resumes', async (t) => {
    const { proxy, pipe, send } = the;
    await inParallel(1000, (n) => send('/pipe', n), 4);
    await proxy.logged(/write\(\) to ".*pipe" failed \(its reader is too slow\)/);
    let text = '';
    const fd = openSync(pipe, constants.O_RDONLY | constants.O_NONBLOCK);
    const reader = new net.Socket({ fd, writable: false }).on('data', (bytes) => {
      text += bytes;
    });
    defer(t, () => reader.destroy());
    await eventually(async () => {
      await send('/pipe', 'last');
      return /^last x+ last$/m.test(text);
    });
    assertUnmixed(text);
  });
});
