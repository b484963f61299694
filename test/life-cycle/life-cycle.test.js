import assert from 'node:assert/strict';
import { existsSync, linkSync, readFileSync, renameSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { describe, it } from 'node:test';
import {
  accepts,
  CLI,
  checkConfig,
  defer,
  eventually,
  freePort,
  gate,
  httpBackend,
  inSeries,
  readIfPresent,
  request,
  runCli,
  startDaemon,
  startEvenkeel,
  tempDir,
  withHosts,
} from '../support/index.js';

const CLEAN_EXIT = { code: 0, signal: null };

const answering = ({ listen }) => `http { access_log access.log; server { ${listen}; return 200 $pid; } }`;

/** A proxy with one request in flight, which the backend answers on `release()`. */
async function withRequestInFlight(t, main = '') {
  const held = gate();
  const backend = await httpBackend(t, (_, response) => held.opened.then(() => response.end('late')));
  const proxy = await startEvenkeel(
    t,
    ({ listen }) => `${main} worker_processes 2;
      http { server { ${listen}; location / { proxy_pass http://${backend}; } location /now { return 204; } } }`,
  );
  const client = (await proxy.connect(t)).write('GET / HTTP/1.1\r\nHost: a\r\n\r\n');
  await eventually(() => backend.active === 1);
  return { proxy, client, release: held.open };
}

describe('starting', () => {
  it('accepts by the time the pid file appears, and logs to the file of -e', async (t) => {
    const port = await freePort();
    const dir = tempDir(t, {
      'nginx.conf': `pid my.pid; worker_processes 3; ${answering({ listen: `listen 127.0.0.1:${port}` })}`,
    });
    const ready = () => existsSync(`${dir}/my.pid`);
    const evenkeel = await startDaemon(t, process.execPath, [CLI, '-p', dir, '-e', 'e.log'], { ready });

    assert.equal(`${(await request(port)).body}\n`, readFileSync(`${dir}/my.pid`, 'utf8'));
    assert.deepEqual(await evenkeel.stop(), CLEAN_EXIT);
    assert.match(readFileSync(`${dir}/e.log`, 'utf8'), /\[notice\] .*started with 3 worker threads/);
    assert.equal(evenkeel.stderr, '');
    assert.ok(!ready());
  });

  for (const daemon of ['off', 'on']) {
    it(`names the line of a port that is taken and exits 1, with daemon ${daemon}`, async (t) => {
      const holder = await httpBackend(t);
      const dir = tempDir(t, { 'nginx.conf': `daemon ${daemon}; http { server {\nlisten ${holder};\n} }` });
      const { code, stderr } = await runCli(['-p', dir]);
      assert.equal(code, 1);
      assert.match(stderr, /\[emerg\] bind\(\) to .*already in use.*nginx\.conf:2/i);
      assert.ok(!existsSync(`${dir}/evenkeel.pid`));
    });
  }

  it('returns once the daemon accepts, with daemon on', async (t) => {
    const port = await freePort();
    const dir = tempDir(t, {
      'nginx.conf': `daemon on; error_log e.log; ${answering({ listen: `listen 127.0.0.1:${port}` })}`,
    });
    const pid = () => Number(readIfPresent(`${dir}/evenkeel.pid`));
    defer(t, () => pid() && process.kill(pid(), 'SIGKILL'));

    assert.equal((await runCli(['-p', dir])).code, 0);
    assert.equal(Number((await request(port)).body), pid());
    assert.equal((await runCli(['-p', dir, '-s', 'quit'])).code, 0);
    await eventually(() => pid() === 0);
    assert.equal(readIfPresent(`${dir}/e.log`), '');
  });

  it('takes over the unix socket and the pid file that a killed process left', async (t) => {
    const proxy = await startEvenkeel(t, answering);
    await proxy.stop('SIGKILL');
    assert.ok(existsSync(proxy.path('harness.sock')));
    // Images that run without root make the pid file beforehand, in a directory that the process cannot write.
    linkSync(proxy.path('evenkeel.pid'), proxy.path('same.pid'));
    await proxy.start();
    assert.equal(proxy.read('same.pid'), `${proxy.pid}\n`);
    assert.equal((await proxy.api('/nginx')).status, 200);
  });

  it('starts no more workers than there are CPUs, with worker_processes auto', async (t) => {
    const proxy = await startEvenkeel(t, 'worker_processes auto;');
    const workers = Number(/started with (\d+) worker/.exec(proxy.log())[1]);
    assert.ok(workers >= 1 && workers <= availableParallelism(), `${workers} workers`);
  });

  it('becomes the user once it listens, or warns that it cannot', async (t) => {
    const backend = await httpBackend(t);
    const config =
      (main) =>
      ({ listen }) =>
        `user nobody; ${main}
      http { client_body_temp_path temp/bodies; server { ${listen}; location / { proxy_pass http://${backend}; } } }`;
    const proxy = await startEvenkeel(t, config(''), { alerts: [/"nobody" cannot read/] });
    assert.equal((await proxy.request('/', { body: Buffer.alloc(100_000) })).status, 200);
    proxy.signal('SIGUSR1');
    await proxy.logged(/logs reopened/);
    if (process.getuid() !== 0) return assert.match(proxy.log(), /\[warn\] .*"user" directive is ignored/);

    assert.doesNotMatch(readFileSync(`/proc/${proxy.pid}/status`, 'utf8'), /^(Uid|Gid|Groups):.*\b0\b/m);
    const { ok, log } = await proxy.tryReload(config('error_log root-only.log;'));
    assert.equal(ok, false);
    assert.match(log, /root-only\.log.*only a restart/);
    assert.equal((await proxy.request()).status, 200);
    assert.match((await checkConfig(t, 'user no-such-user;')).stderr, /\[emerg\] .*no-such-user/);
    assert.match((await checkConfig(t, 'user nobody no-such-group;')).stderr, /\[emerg\] .*no-such-group/);
  });

  it('takes no IPv6 address of a name on a machine without IPv6', async (t) => {
    const { env, ...options } = withHosts({ 'both.test': ['::1', '127.0.0.1'] });
    const config = 'http { upstream app { zone app 1m; server both.test:9; } }';
    const proxy = await startEvenkeel(t, config, { ...options, env: { ...env, TEST_WITHOUT_IPV6: '1' } });
    assert.deepEqual(
      (await proxy.peers('app')).map(({ server }) => server),
      ['127.0.0.1:9'],
    );
  });

  it('keeps to worker_connections, and serves again once there is room', async (t) => {
    const backend = await httpBackend(t, () => {});
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `events { worker_connections 8; }
        http { server { ${listen}; location / { proxy_pass http://${backend}; } location /now { return 204; } } }`,
      { alerts: [/worker_connections are not enough/] },
    );
    const clients = await inSeries(12, async () => (await proxy.connect(t)).write('GET / HTTP/1.1\r\nHost: a\r\n\r\n'));
    await proxy.logged(/8 worker_connections are not enough/);
    for (const client of clients) client.close();
    await eventually(async () => (await proxy.request('/now')).status === 204);
    assert.ok(backend.peak <= 4, `${backend.peak} requests at a time`);
  });
});

describe('stopping', () => {
  for (const signal of ['SIGTERM', 'SIGINT']) {
    it(`drops requests in flight on ${signal}`, async (t) => {
      const { proxy, client } = await withRequestInFlight(t);
      assert.deepEqual(await proxy.stop(signal), CLEAN_EXIT);
      assert.equal(await client.readToEnd(), '');
      assert.ok(!existsSync(proxy.path('evenkeel.pid')) && !existsSync(proxy.path('harness.sock')));
    });
  }

  it('on SIGQUIT refuses new connections, closes idle ones and finishes requests in flight', async (t) => {
    const { proxy, client, release } = await withRequestInFlight(t);
    const idle = (await proxy.connect(t)).write('GET /now HTTP/1.1\r\nHost: a\r\n\r\n');
    await idle.readMessage();

    const stopped = proxy.stop('SIGQUIT');
    assert.equal(await idle.readToEnd(), '');
    await eventually(async () => !(await accepts(proxy.port)));
    release();
    const { body, headers } = await client.readMessage();
    assert.deepEqual([body, headers.connection], ['late', 'close']);
    assert.deepEqual(await stopped, CLEAN_EXIT);
  });

  it('on SIGQUIT takes one more request on an idle connection within keepalive_min_timeout', async (t) => {
    const config = ({ listen }) => `http { keepalive_min_timeout 1m; server { ${listen}; return 200 ok; } }`;
    const proxy = await startEvenkeel(t, config);
    const client = await proxy.connect(t);
    const ask = () => client.write('GET / HTTP/1.1\r\nHost: a\r\n\r\n').readMessage();
    await ask();
    const stopped = proxy.stop('SIGQUIT');
    await eventually(async () => !(await accepts(proxy.port)));
    const { body, headers } = await ask();
    assert.deepEqual([body, headers.connection], ['ok', 'close']);
    assert.deepEqual(await stopped, CLEAN_EXIT);
  });

  it('waits no longer than worker_shutdown_timeout', async (t) => {
    const { proxy, client } = await withRequestInFlight(t, 'worker_shutdown_timeout 200ms;');
    assert.deepEqual(await proxy.stop('SIGQUIT'), CLEAN_EXIT);
    assert.equal(await client.readToEnd(), '');
  });

  it('waits under a worker_shutdown_timeout that is longer than a timer of Node can count', async (t) => {
    const { proxy, client, release } = await withRequestInFlight(t, 'worker_shutdown_timeout 30d;');
    const stopped = proxy.stop('SIGQUIT');
    await eventually(async () => !(await accepts(proxy.port)));
    release();
    assert.equal((await client.readMessage()).body, 'late');
    assert.deepEqual(await stopped, CLEAN_EXIT);
    assert.doesNotMatch(proxy.process.stderr, /TimeoutOverflowWarning/);
  });

  it('lets SIGTERM cut a graceful stop short', async (t) => {
    const { proxy } = await withRequestInFlight(t);
    proxy.signal('SIGQUIT');
    await proxy.logged(/gracefully shutting down/);
    assert.deepEqual(await proxy.stop('SIGTERM'), CLEAN_EXIT);
  });
});

describe('-s', () => {
  it('reopens logs, reloads and stops the running process', async (t) => {
    const proxy = await startEvenkeel(t, answering);
    const send = (signal) => runCli(['-c', proxy.configPath, '-s', signal]);

    await proxy.request('/before');
    await proxy.lines('access.log');
    renameSync(proxy.path('access.log'), proxy.path('rotated.log'));
    assert.equal((await send('reopen')).code, 0);
    await proxy.logged(/logs reopened/);
    await proxy.request('/after');
    assert.match((await proxy.lines('access.log')).join('\n'), /^.*\/after.*$/);
    assert.match(proxy.read('rotated.log'), /^.*\/before.*\n$/);
    assert.doesNotMatch(proxy.process.stderr, /Debugger/);

    proxy.configure(({ listen }) => `http { server { ${listen}; return 200 new; } }`);
    assert.equal((await send('reload')).code, 0);
    await proxy.logged(/configuration reloaded/);
    assert.equal((await proxy.request()).body, 'new');

    proxy.configure('nonsense;');
    const refused = await send('reload');
    assert.equal(refused.code, 1);
    assert.match(refused.stderr, /unknown directive "nonsense"/);

    proxy.configure(answering);
    assert.equal((await send('stop')).code, 0);
    await proxy.process.exited();
    assert.deepEqual(await proxy.stop(), CLEAN_EXIT);
  });

  it('says when there is no pid file, or no pid in it', async (t) => {
    const absent = await runCli(['-s', 'stop', '-p', tempDir(t, { 'nginx.conf': '' })]);
    assert.match(absent.stderr, /evenkeel\.pid.*is Evenkeel running/);
    const garbled = await runCli(['-s', 'stop', '-p', tempDir(t, { 'nginx.conf': '', 'evenkeel.pid': 'none\n' })]);
    assert.match(garbled.stderr, /invalid PID number "none"/);
    assert.deepEqual([absent.code, garbled.code], [1, 1]);
  });
});
