import assert from 'node:assert/strict';
import { chmodSync, cpSync, existsSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, it } from 'node:test';
import { udpBackend, udpClient } from '../support/datagrams.js';
import { FAULTY, killWorker } from '../support/faults.js';
import { replyWith, verdicts } from '../support/health.js';
import {
  accepts,
  CLI,
  eventually,
  freePort,
  gate,
  httpBackend,
  inSeries,
  keepAliveAgent,
  rawBackend,
  runCli,
  shared,
  startEvenkeel,
  tempDir,
} from '../support/index.js';
import { nameServer } from '../support/name-server.js';
import { ended, isRunning, tryUpgrade, upgrade } from '../support/upgrade.js';

const GET = 'GET / HTTP/1.1\r\nHost: a\r\n\r\n';
const tellingPid =
  (main, more = '') =>
  ({ listen }) =>
    `${main} http { access_log access.log; server { ${listen}; location / { return 200 $pid; } ${more} } }`;

describe('an upgrade', () => {
  const the = shared(async (t) => {
    const [a, b, sick] = [await httpBackend(t, 'a'), await httpBackend(t, 'b'), await httpBackend(t, replyWith(500))];
    const held = gate();
    const slow = await httpBackend(t, (_, response) =>
      held.opened.then(() => response.setHeader('Set-Cookie', 'sid=late').end('slow')),
    );
    const dns = await nameServer(t, { 'app.test': { A: '127.0.0.1' } });
    const udp = await udpBackend(t, (text) => text);
    const [dead, udpPort, dropped] = [await freePort(), await freePort(), await freePort()];
    const config =
      (edited, more) =>
      ({ listen }) =>
        `http {
          resolver ${dns} ipv6=off;
          keyval_zone zone=pairs:1m; keyval $arg_key $pair zone=pairs;
          keyval_zone zone=stored:1m state=pairs.json;
          upstream changed { zone changed 1m; server ${a}; server ${b}; server app.test:${a.port} resolve; }
          upstream edited { zone edited 1m; server ${edited}; }
          upstream stored { zone stored-servers 1m; state stored.state; }
          upstream checked { zone checked 1m; server ${sick}; server ${a}; }
          upstream marked { zone marked 1m; server 127.0.0.1:${dead} fail_timeout=1h; server ${a}; }
          upstream learned {
            zone learned 1m; server ${a}; server ${slow};
            sticky learn create=$upstream_cookie_sid lookup=$cookie_sid zone=sessions:1m;
          }
          server {
            ${listen}; ${more}
            location / { return 200 $pid; }
            location /assign { set $pair $arg_value; return 204; }
            location /checked { proxy_pass http://checked; health_check interval=1h mandatory; }
            location /marked { proxy_pass http://marked; }
            location /learned { proxy_pass http://learned; }
          }
        }
        stream { server { listen 127.0.0.1:${udpPort} udp; proxy_pass ${udp}; proxy_responses 1; } }`;
    const proxy = await startEvenkeel(t, config(a, `listen 127.0.0.1:${dropped};`));
    const servers = async (name) => (await proxy.api(`/http/upstreams/${name}/servers`)).json;

    await verdicts(proxy, 'checked', ['unhealthy', 'up']);
    await eventually(async () => (await proxy.peers('changed')).length === 3);
    for (const name of ['changed', 'edited', 'stored']) {
      await proxy.api(`/http/upstreams/${name}/servers`, { json: { server: `${sick}`, weight: 7 } });
    }
    await proxy.api('/http/upstreams/changed/servers/0', { method: 'DELETE' });
    await proxy.api('/http/upstreams/changed/servers/1', { method: 'PATCH', json: { drain: true } });
    for (const zone of ['pairs', 'stored']) await proxy.api(`/http/keyvals/${zone}`, { json: { clé: 'värde' } });
    await proxy.request('/assign?key=assigned&value=yes');
    await proxy.request('/marked');
    await proxy.request('/learned');
    const inFlight = proxy.request('/learned');
    await eventually(() => slow.active === 1);
    const [idle, apiAgent] = [await proxy.connect(t), keepAliveAgent(t)];
    await idle.write(GET).readMessage();
    await proxy.api('/nginx', { agent: apiAgent });
    const before = { changed: await servers('changed'), stored: await servers('stored') };

    // Whatever the new process knows of these, it was told.
    for (const backend of [sick, a]) backend.answer = ({ url }, response) => url !== '/' && response.end('a');
    dns.names['app.test'] = null;
    proxy.configure(config(b, ''));
    const oldPid = await upgrade(proxy, async () => {
      assert.equal((await runCli(['-c', proxy.configPath, '-s', 'upgrade'])).code, 0);
    });
    return { proxy, oldPid, servers, before, b, sick, held, inFlight, idle, apiAgent, udpPort, dropped };
  });

  it('puts the new process in the pid file and on the listeners', async (t) => {
    const { proxy, oldPid } = the;
    assert.notEqual(proxy.pid, oldPid);
    assert.equal(proxy.read('evenkeel.pid'), `${proxy.pid}\n`);
    await eventually(async () => !(await accepts(the.dropped)));
    assert.equal((await proxy.request()).body, String(proxy.pid));
    assert.equal(await (await udpClient(t, the.udpPort)).ask('ping'), 'ping');
  });

  it('keeps run-time changes, ids and the addresses of names', async () => {
    const { proxy, servers, before } = the;
    assert.deepEqual({ changed: await servers('changed'), stored: await servers('stored') }, before);
    const { json } = await proxy.api('/http/upstreams/changed/servers', { json: { server: `${the.b}` } });
    assert.equal(json.id, 5);
    assert.equal((await proxy.api('/http/upstreams/stored/servers/0', { method: 'DELETE' })).status, 200);
    assert.equal(proxy.read('stored.state'), '');
  });

  it('lets the file win where its servers were edited, as a reload does', async () => {
    assert.deepEqual(
      (await the.servers('edited')).map(({ server }) => server),
      [`${the.b}`],
    );
    await the.proxy.logged(/upstream "edited" changed in the file, so its run-time changes are dropped/);
  });

  it('keeps verdicts and failure marks, so no healthy server waits and no failing one is tried', async () => {
    const { proxy, sick } = the;
    const states = async (name) => (await proxy.peers(name)).map(({ state }) => state);
    assert.deepEqual(await states('checked'), ['unhealthy', 'up']);
    assert.deepEqual(await states('marked'), ['unavail', 'up']);
    for (const { status } of await inSeries(4, () => proxy.request('/checked'))) assert.equal(status, 200);
    assert.ok(sick.requests.every(({ url }) => url === '/'));
  });

  it('keeps keyval pairs', async () => {
    assert.deepEqual((await the.proxy.api('/http/keyvals')).json, {
      pairs: { clé: 'värde', assigned: 'yes' },
      stored: { clé: 'värde' },
    });
  });

  it('passes on a write that comes over a connection to the old process', async () => {
    const { proxy, apiAgent } = the;
    const { status, reused } = await proxy.api('/http/keyvals/stored', { json: { late: '1' }, agent: apiAgent });
    assert.deepEqual({ status, reused }, { status: 201, reused: true });
    assert.equal((await proxy.api('/http/keyvals/stored')).json.late, '1');
  });

  it('closes an idle connection only after a reply that says so', async () => {
    const { body, headers } = await the.idle.write(GET).readMessage();
    assert.deepEqual([body, headers.connection], [String(the.oldPid), 'close']);
  });

  it('finishes a request in flight, hands over the session that it began, and exits', async () => {
    const { proxy, oldPid } = the;
    assert.ok(isRunning(oldPid));
    the.held.open();
    assert.equal((await the.inFlight).body, 'slow');
    await ended(oldPid);
    const bound = () => proxy.request('/learned', { headers: { cookie: 'sid=late' } });
    await eventually(async () => (await inSeries(4, bound)).every(({ body }) => body === 'slow'));
    assert.equal(proxy.read('evenkeel.pid'), `${proxy.pid}\n`);
    assert.match(proxy.read('pairs.json'), /late/);
  });
});

/** A copy of the build behind a link, as a package manager installs it. */
function install(t) {
  const root = tempDir(t, { 'package.json': '{ "type": "module" }' });
  chmodSync(root, 0o755);
  cpSync(dirname(CLI), join(root, 'dist'), { recursive: true });
  const piscina = join(dirname(CLI), '../node_modules/piscina');
  cpSync(piscina, join(root, 'node_modules/piscina'), { recursive: true, dereference: true });
  const command = join(root, 'evenkeel');
  const pointAt = (name, script) => {
    if (script !== undefined) writeFileSync(join(root, name), script);
    rmSync(command, { force: true });
    symlinkSync(join(root, name), command);
  };
  pointAt('dist/evenkeel.js');
  return { root, command, pointAt };
}

describe('the installed version', () => {
  const the = shared(async (t) => {
    const installed = install(t);
    const backend = await rawBackend(t, async (wire) => {
      await wire.readHead();
      wire.write('HTTP/1.1 101 Switching Protocols\r\nUpgrade: echo\r\nConnection: upgrade\r\n\r\n');
    });
    const tunnel = `location /ws {
      proxy_pass http://${backend}; proxy_set_header Upgrade $http_upgrade; proxy_set_header Connection upgrade;
    }`;
    const options = { ...FAULTY, cli: installed.command };
    return {
      ...installed,
      proxy: await startEvenkeel(t, tellingPid('worker_shutdown_timeout 200ms;', tunnel), options),
    };
  });
  const assertCarriesOn = async ({ ok, log }, complaint) => {
    assert.equal(ok, false);
    assert.match(log, complaint);
    assert.equal((await the.proxy.request()).body, String(the.proxy.pid));
    assert.equal(the.proxy.read('evenkeel.pid'), `${the.proxy.pid}\n`);
  };

  it('leaves the old process in charge if it crashes', async () => {
    the.pointAt('broken.js', 'process.exit(3)');
    await assertCarriesOn(await tryUpgrade(the.proxy), /the new process ended \(exit code 3\)/);
  });

  it('leaves it in charge if it cannot read the format', async () => {
    const later = `process.prependListener('message', (message) => message.format++); await import('./dist/evenkeel.js');`;
    the.pointAt('earlier.js', later);
    await assertCarriesOn(await tryUpgrade(the.proxy), /hands over in format 2, .* reads up to 1: restart/);
  });

  it('leaves it in charge if it cannot use the configuration', async (t) => {
    the.pointAt('dist/evenkeel.js');
    const [text, holder] = [the.proxy.read('nginx.conf'), await httpBackend(t)];
    the.proxy.write({ 'nginx.conf': text.replace('location / {', `listen ${holder}; location / {`) });
    const outcome = await tryUpgrade(the.proxy);
    the.proxy.write({ 'nginx.conf': text });
    await assertCarriesOn(outcome, /bind\(\) to .*nginx\.conf:1/);
  });

  it('takes over by itself when a worker dies after the files were replaced', async () => {
    const { proxy, root } = the;
    const worker = join(root, 'dist/worker.js');
    writeFileSync(worker, `${readFileSync(worker, 'utf8')}\n// another release\n`);
    proxy.expectAlert(/no longer that of the running version/);
    await ended(await upgrade(proxy, () => killWorker(proxy, 'throw')));
    assert.equal((await proxy.request()).body, String(proxy.pid));
  });

  it('gets a reload that was asked for meanwhile, and tunnels last no longer than worker_shutdown_timeout', async (t) => {
    const { proxy } = the;
    const tunnel = await proxy.connect(t);
    tunnel.write('GET /ws HTTP/1.1\r\nHost: a\r\nUpgrade: echo\r\nConnection: upgrade\r\n\r\n');
    assert.equal((await tunnel.readHead()).status, 101);
    const from = proxy.log().length;
    const oldPid = await upgrade(proxy, async () => {
      proxy.signal('SIGUSR2');
      await eventually(() => proxy.log().includes('upgrading to', from));
      proxy.signal('SIGHUP');
    });
    await proxy.logged(new RegExp(`${proxy.pid}#0: configuration reloaded`));
    assert.equal(await tunnel.readToEnd(), '');
    await ended(oldPid);
  });

  it('is ended if the old process is stopped first', async () => {
    const { proxy } = the;
    the.pointAt('stuck.js', `console.log('stuck', process.pid); setInterval(() => {}, 1000);`);
    proxy.signal('SIGUSR2');
    const [, pid] = await eventually(() => /stuck (\d+)/.exec(proxy.process.stdout));
    proxy.expectAlert(/the old one is stopping/);
    await proxy.stop('SIGTERM');
    assert.ok(!isRunning(pid));
    assert.ok(!existsSync(proxy.path('evenkeel.pid')) && !existsSync(proxy.path('harness.sock')));
  });
});

describe('the old process', () => {
  it('hands over logs and a pid file that "user" may not open, and exits with 1 if its successor dies', async (t) => {
    const proxy = await startEvenkeel(t, tellingPid('user nobody;'), { cli: install(t).command });
    chmodSync(proxy.dir, 0o755);
    const idle = await proxy.connect(t);
    await idle.write(GET).readMessage();
    await upgrade(proxy);
    assert.equal(proxy.read('evenkeel.pid'), `${proxy.pid}\n`);
    await eventually(async () => (await proxy.request('/new')).body === String(proxy.pid));
    await proxy.logged(/GET \/new/, 'access.log');

    proxy.expectAlert(/the new process \d+ died \(SIGKILL\)/);
    process.kill(proxy.pid, 'SIGKILL');
    await proxy.process.exited();
    assert.deepEqual(await proxy.stop(), { code: 1, signal: null });
  });
});
