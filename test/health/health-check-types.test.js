/** Tengine's `check`, type by type, against the servers that each is meant for. */
import assert from 'node:assert/strict';
import { userInfo } from 'node:os';
import { describe, it } from 'node:test';
import { FAST, moreProbes, replyWith, verdicts } from '../support/health.js';
import {
  certificate,
  eventually,
  freePort,
  httpBackend,
  rawBackend,
  requires,
  shared,
  startDaemon,
  startEvenkeel,
  tempDir,
} from '../support/index.js';

const TOMCAT = '/usr/share/tomcat10';

describe('check', () => {
  const the = shared(async (t) => ({ proxy: await startEvenkeel(t, 'http {}') }));
  let loads = 0;

  async function load(servers, type, rest = '') {
    const name = `u${++loads}`;
    const lines = servers.map((server) => `server ${typeof server === 'number' ? `127.0.0.1:${server}` : server};`);
    const log = await the.proxy.reload(
      `http { check_shm_size 2m; upstream ${name} { ${lines.join(' ')} check ${FAST} type=${type}; ${rest} } }`,
    );
    return { name, log, is: (...expected) => verdicts(the.proxy, name, expected) };
  }

  const greeter = (t, bytes) => rawBackend(t, (wire) => wire.write(Buffer.from(bytes, 'latin1')));

  it('type=tcp opens a connection for each probe, and lets a server return again and again', async (t) => {
    const a = await rawBackend(t);
    const u = await load([a], 'tcp');
    for (let round = 0; round < 2; round++) {
      await u.is('up: connected');
      await a.stop();
      await u.is('unhealthy: connection refused');
      await a.start();
    }
    await u.is('up');
    await eventually(() => a.connections >= 6);
  });

  it('type=http sends its request as written, to the port it names', async (t) => {
    const side = await rawBackend(t, async (wire) => {
      side.heard = await wire.readUntil('\r\n\r\n');
      wire.write('HTTP/1.0 404 Not Found\r\n');
    });
    const byDefault = await load([side], 'http');
    await byDefault.is('unhealthy: status 404');
    assert.equal(side.heard, 'GET / HTTP/1.0\r\n\r\n');

    const u = await load(
      [await freePort()],
      `http port=${side.port}`,
      'check_http_send "HEAD /$uri HTTP/1.1\\r\\nx:  y\\r\\n\\r\\n"; check_http_expect_alive http_2xx http_4xx;',
    );
    await u.is('up: status 404');
    assert.equal(side.heard, 'HEAD /$uri HTTP/1.1\r\nx:  y\r\n\r\n');
  });

  it('type=http completes a request that has no end, with a warning', async (t) => {
    const u = await load(
      [await httpBackend(t)],
      'http',
      'check_http_send "HEAD / HTTP/1.1\nConnection: keep-alive\n";',
    );
    assert.match(u.log, /\[warn\].*does not end with an empty line/);
    await u.is('up: status 200');
  });

  it('type=http goes on probing over a kept connection', async (t) => {
    const [a, b] = [await httpBackend(t), await httpBackend(t)];
    const send = (method) => `check_http_send "${method} / HTTP/1.1\\r\\nHost: a\\r\\n\\r\\n";`;
    const u = await load([a], 'http interval=20', `check_keepalive_requests 10000; ${send('GET')}`);
    await moreProbes(the.proxy, u.name, 9);
    a.answer = replyWith(500, 'sorry');
    await u.is('unhealthy: status 500');
    assert.equal(a.connections, 1);

    await load([b], 'http interval=20', `check_keepalive_requests 3; ${send('HEAD')}`);
    await eventually(() => b.requests.length >= 7);
    const sockets = b.requests.slice(0, 7).map(({ socket }) => socket);
    assert.deepEqual(
      sockets.map((socket) => sockets.indexOf(socket)),
      [0, 0, 0, 3, 3, 3, 6],
    );
  });

  it('type=ssl_hello is answered by every version of TLS, and by nothing else', requires('openssl'), async (t) => {
    const [ec, rsa] = [await certificate(t), await certificate(t, undefined, { keyType: 'rsa' })];
    const only = (version, tls) => httpBackend(t, 'ok', { tls: { minVersion: version, maxVersion: version, ...tls } });
    const servers = await Promise.all([
      only('TLSv1.3', ec),
      only('TLSv1.3', { ...rsa, ecdhCurve: 'secp384r1' }),
      only('TLSv1.2', ec),
      only('TLSv1.2', { ...rsa, requestCert: true }),
      only('TLSv1', { ...rsa, ciphers: 'DEFAULT:@SECLEVEL=0' }),
      only('TLSv1.2', {}),
      httpBackend(t),
    ]);
    const u = await load(servers, 'ssl_hello');
    await u.is(...Array(5).fill('up: ServerHello'), 'unhealthy: TLS alert 40', 'unhealthy: reply is not TLS');
  });

  it('type=https asks for a URL over TLS', requires('openssl'), async (t) => {
    const tls = await certificate(t);
    const byName = ({ socket }, response) => response.writeHead(socket.servername === 'app.test' ? 200 : 421).end();
    const servers = [await httpBackend(t, byName, { tls }), await httpBackend(t, replyWith(503), { tls })];
    const send = 'check_http_send "GET / HTTP/1.0\\r\\nHost: app.test\\r\\n\\r\\n";';
    const u = await load([...servers, await httpBackend(t)], 'https', send);
    await u.is('up: status 200', 'unhealthy: status 503', /^unhealthy: (wrong version number|packet length too long)$/);
  });

  it('type=mysql follows MariaDB', requires('mariadbd'), async (t) => {
    const [dir, port] = [tempDir(t), await freePort()];
    const options = {
      datadir: dir,
      socket: `${dir}/mysql.sock`,
      port,
      user: userInfo().username,
      'bind-address': '127.0.0.1',
      'default-storage-engine': 'myisam',
      innodb: 'off',
      'skip-grant-tables': 'on',
    };
    const args = ['--no-defaults', ...Object.entries(options).map(([name, value]) => `--${name}=${value}`)];
    const mariadb = await startDaemon(t, 'mariadbd', args, { ready: port });
    const full = await greeter(t, '\x17\0\0\0\xff\x10\x04Too many connections');
    const u = await load([port, full, await greeter(t, '220 mail.test ESMTP\r\n')], 'mysql');
    const others = ['unhealthy: MySQL error 1040 "Too many connections"', 'unhealthy: reply is not a MySQL greeting'];
    await u.is('up: MySQL greeting', ...others);
    await mariadb.stop();
    await u.is('unhealthy: connection refused', ...others);
  });

  it('type=ajp follows Tomcat', requires('java', `${TOMCAT}/bin/bootstrap.jar`), async (t) => {
    const port = await freePort();
    const base = tempDir(t, {
      'conf/server.xml': `<Server port="-1"><Service name="test">
        <Connector protocol="AJP/1.3" address="127.0.0.1" port="${port}" secretRequired="false"/>
        <Engine name="test" defaultHost="localhost"><Host name="localhost"/></Engine></Service></Server>`,
    });
    const args = [
      ...['-XX:TieredStopAtLevel=1', '-cp', `${TOMCAT}/bin/bootstrap.jar:${TOMCAT}/bin/tomcat-juli.jar`],
      ...[`-Dcatalina.home=${TOMCAT}`, `-Dcatalina.base=${base}`, 'org.apache.catalina.startup.Bootstrap', 'start'],
    ];
    const tomcat = await startDaemon(t, 'java', args, { ready: port, stopSignal: 'SIGKILL' });
    const u = await load([port, await httpBackend(t)], 'ajp');
    await u.is('up: CPong', 'unhealthy: reply is not a CPong');
    await tomcat.stop('SIGKILL');
    await u.is('unhealthy: connection refused', 'unhealthy');
  });

  it('type=fastcgi follows php-fpm', requires('php-fpm8.2'), async (t) => {
    const port = await freePort();
    const dir = tempDir(t, {
      'fpm.conf': `[global]\nerror_log = fpm.log\n[www]\nlisten = 127.0.0.1:${port}\npm = static\npm.max_children = 1\n`,
      'status.php': '<?php http_response_code(strlen($_SERVER["LONG"]));',
    });
    await startDaemon(t, 'php-fpm8.2', ['-F', '-R', '-n', '-p', dir, '-y', `${dir}/fpm.conf`], { ready: port });
    const script = (status) => `check_fastcgi_param REQUEST_METHOD GET; check_fastcgi_param LONG ${'x'.repeat(status)};
      check_fastcgi_param SCRIPT_FILENAME ${dir}/status.php;`;
    const judged = 'check_http_expect_alive http_2xx;';
    for (const [directives, verdict] of [
      [script(200) + judged, 'up: status 200'],
      [script(503) + judged, 'unhealthy: status 503'],
      [script(503), 'up: status 503'],
      ['', 'unhealthy: FastCGI error "Primary script unknown"'],
    ]) {
      const u = await load([port, await httpBackend(t)], 'fastcgi', directives);
      await u.is(verdict, 'unhealthy: reply is not FastCGI');
    }
  });
});
