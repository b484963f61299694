/** Active checks of TCP and UDP servers. */
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { udpBackend } from '../support/datagrams.js';
import { FAST, verdicts } from '../support/health.js';
import {
  certificate,
  checkConfig,
  connect,
  freePort,
  inSeries,
  rawBackend,
  requires,
  shared,
  startEvenkeel,
  tally,
} from '../support/index.js';

describe('checks in stream', () => {
  const the = shared(async (t) => ({
    proxy: await startEvenkeel(t, 'worker_processes 2; http {}'),
    port: await freePort(),
    nobody: `127.0.0.1:${await freePort()}`,
  }));
  let loads = 0;

  /** Loads a new upstream, and gives a function that waits for its verdicts. */
  async function load(servers, { upstream = '', server = '', match = '' }) {
    const name = `u${++loads}`;
    await the.proxy.reload(`worker_processes 2; http {} stream {
      upstream ${name} { ${servers.map((address) => `server ${address};`).join(' ')} ${upstream} }
      server { listen 127.0.0.1:${the.port}; ${server} proxy_pass ${name}; }
      match m { ${match} } }`);
    return (...expected) => verdicts(the.proxy, name, expected, 'stream');
  }

  const saying = (t, text, options) => rawBackend(t, (wire) => wire.write(text), options);

  it('pass a TCP server that accepts', async (t) => {
    const is = await load([await rawBackend(t), the.nobody], { server: 'health_check mandatory;' });
    await is('up: connected', 'unhealthy: connection refused');
  });

  it('send bytes, and find what they expect across reads', async (t) => {
    const answering = (...parts) =>
      rawBackend(t, async (wire) => {
        await wire.readUntil('PING\0\r\n');
        for (const part of parts) await new Promise((resolve) => wire.socket.write(part, resolve));
        wire.end();
      });
    const servers = [await answering('+PO', 'NG\x01'), await answering('-LOADING'), await answering()];
    const is = await load(servers, {
      server: 'health_check match=m;',
      match: 'send "PING\\x00\\r\\n"; expect PONG\\x01;',
    });
    await is('up: reply matched', 'unhealthy: reply did not match', 'unhealthy: connection closed early');
  });

  it('look only at the first proxy_buffer_size bytes of a greeting', async (t) => {
    const is = await load([await saying(t, '220 Ready'), await saying(t, `${'x'.repeat(1020)}ready`)], {
      server: 'health_check match=m; proxy_buffer_size 1k; health_check_timeout 1m;',
      match: 'expect ~* "r\\x65ady";',
    });
    await is('up: reply matched', 'unhealthy: reply did not match');
  });

  it('give up after health_check_timeout', async (t) => {
    const server = 'health_check match=m interval=100ms; health_check_timeout 200ms;';
    const is = await load([await rawBackend(t), await saying(t, 'ready')], { server, match: 'expect ~ Ready;' });
    await is('unhealthy: timed out waiting for the reply', 'unhealthy: reply did not match');
  });

  it('start with a PROXY header from the proxy_bind address, as sessions do', async (t) => {
    const mirror = await rawBackend(t, async (wire) => wire.write(await wire.readUntil('hello')));
    const is = await load([mirror], {
      server: 'health_check match=m; proxy_protocol on; proxy_bind 127.0.0.7;',
      match: `send hello; expect ~ "^PROXY TCP4 127.0.0.7 127.0.0.1 \\d+ ${mirror.port}\\r\\nhello$";`,
    });
    await is('up: reply matched');
  });

  it('speak TLS and verify the server under proxy_ssl', requires('openssl'), async (t) => {
    const [known, unknown] = [await certificate(t, 'db.test'), await certificate(t, 'db.test')];
    const is = await load([await saying(t, 'ready', { tls: known }), await saying(t, 'ready', { tls: unknown })], {
      server: `health_check match=m; proxy_ssl on; proxy_ssl_name db.test; proxy_ssl_verify on;
        proxy_ssl_trusted_certificate ${known.certPath};`,
      match: 'expect ready;',
    });
    await is('up: reply matched', /^unhealthy: .*certificate/);
  });

  it('pass a UDP server unless its port is closed', async (t) => {
    const [silent, talking] = [await udpBackend(t), await udpBackend(t, () => 'what?')];
    const server = 'health_check udp interval=100ms; health_check_timeout 200ms;';
    const is = await load([silent, talking, the.nobody], { server });
    await is('up: not refused', 'up: replied', 'unhealthy: connection refused');
    assert.equal(talking.heard[0], 'nginx health check');
  });

  it('match the datagrams of a UDP server', async (t) => {
    const servers = [
      await udpBackend(t, () => ['wait', '\x24\x01']),
      await udpBackend(t, () => '\x1c'),
      await udpBackend(t),
    ];
    const is = await load(servers, {
      server: 'health_check udp match=m interval=100ms; health_check_timeout 200ms;',
      match: 'send \\xe3\\x00; expect ~* \\x24;',
    });
    await is('up: reply matched', 'unhealthy: reply did not match', 'unhealthy: timed out waiting for the reply');
    assert.equal(servers[0].heard[0], '\xe3\0');
  });

  it('take Tengine’s check too, and keep sessions from a server that fails it', async (t) => {
    const [a, b] = await inSeries(2, (index) => rawBackend(t, (wire) => wire.end('ab'[index])));
    const is = await load([a, b], { upstream: `check ${FAST} type=tcp;`, server: 'proxy_next_upstream off;' });
    await is('up', 'up');
    await a.stop();
    await is('unhealthy: connection refused', 'up');
    const greetings = await inSeries(20, async () => (await connect(t, the.port)).readToEnd());
    assert.deepEqual(tally(greetings), { b: 20 });
  });
});

it('refuses stream checks that cannot work', async (t) => {
  const { code, stderr } = await checkConfig(
    t,
    `http { match web {} } stream { upstream u { zone u; }
      match a { status 200; } match b { expect = x; } match c { send x; send y; }
      server { listen 127.0.0.1:1; proxy_pass u; health_check match=web; health_check uri=/; }
      server { listen 127.0.0.1:2; return x; health_check; } }`,
  );
  assert.equal(code, 1);
  for (const message of [
    'unknown test "status"',
    'invalid "expect" test',
    '"send" is duplicate',
    'unknown match "web"',
    'invalid parameter "uri=/"',
    'has no upstream to check',
  ]) {
    assert.ok(stderr.includes(message), `${message}\n${stderr}`);
  }
});
