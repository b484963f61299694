// `evenkeel ctl` against a running instance.
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { holdingBackend } from '../support/holding-backend.js';
import { CLI, connect, defer, freePort, Program, runCli, shared, startEvenkeel, tempDir } from '../support/index.js';

const CLEAN = { EVENKEEL_API: '', EVENKEEL_API_USER: '' };

describe('evenkeel ctl', () => {
  const the = shared(async (t) => {
    const [app, sick] = [await holdingBackend(t, 'app'), await holdingBackend(t, 'sick')];
    sick.failing = true;
    const streamPort = await freePort();
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `
        http {
          upstream app { server ${app} max_conns=9; }
          upstream checked { server ${sick}; }
          upstream both { server 127.0.0.1:1; }
          server {
            ${listen};
            location / { proxy_pass http://app; }
            location /checked { proxy_pass http://checked; health_check interval=100ms; }
            location /api { api write=on; }
            location /read { api; }
            location /locked { api write=on; auth_basic staff; auth_basic_user_file users; }
          }
          server { ${listen}; server_name ops.test; location /deep/ { location /deep/api/ { api write=on; } } }
        }
        stream {
          upstream tcp { server ${app}; }
          upstream both { server 127.0.0.1:1; }
          server { listen 127.0.0.1:${streamPort}; proxy_pass tcp; }
        }`,
      { files: { users: 'ann:{PLAIN}p@ss\n' } },
    );
    return { app, sick, proxy, streamPort, base: `http://127.0.0.1:${proxy.port}` };
  });
  const env = (more) => ({ env: { ...CLEAN, EVENKEEL_API: `${the.base}/api`, ...more } });
  const ctl = (line, more) => runCli(['ctl', ...line.split(' ')], env(more));
  const succeeds = async (line, more) => {
    const { code, stdout, stderr } = await ctl(line, more);
    assert.equal(code, 0, stderr);
    return stdout;
  };
  const fails = async (line, exit, message) => {
    const { code, stderr } = await ctl(line);
    assert.match(stderr, message);
    assert.equal(code, exit, stderr);
  };
  const begin = (t, line) => {
    const program = new Program(process.execPath, [CLI, 'ctl', ...line.split(' ')], env());
    defer(t, () => program.stop());
    program.says = (text) => program.until(() => (program.stdout + program.stderr).includes(text), text);
    return program;
  };

  it('lists the servers of http and stream, and why one is out', async () => {
    await the.proxy.logged(/is unhealthy/);
    const table = await succeeds('status');
    assert.match(table, new RegExp(`^http +app +0 +${the.app} +up +1 +0/9 +0 +0$`, 'm'));
    assert.match(table, /^http +checked .* unhealthy .*500/m);
    assert.match(table, /^stream +tcp .* up /m);
    const { http, stream } = JSON.parse(await succeeds('status checked --json'));
    assert.match(http.checked.peers[0].reason, /500/);
    assert.deepEqual(stream, {});
  });

  it('adds a server once however often it is asked, changes it and removes it', async () => {
    const servers = async () => (await the.proxy.api('/http/upstreams/app/servers')).json.slice(1);
    assert.equal(await succeeds('add app 127.0.0.1:2 weight=2 down'), 'app: 127.0.0.1:2 (id 1) added\n');
    assert.match(await succeeds('add app 127.0.0.1:2 weight=3'), /is there already/);
    await succeeds('set app 1 fail_timeout=1m');
    assert.deepEqual(
      (await servers()).map(({ weight, fail_timeout, down }) => [weight, fail_timeout, down]),
      [[3, '60s', true]],
    );
    await succeeds('remove app 127.0.0.1:2');
    assert.deepEqual(await servers(), []);
  });

  it('drains, shows progress, and returns when nothing is in flight', async (t) => {
    const held = [the.proxy.request('/hold'), the.proxy.request('/hold')];
    await the.app.holds(2);
    await fails('drain app 0 --timeout 100ms', 5, /timed out: .* 2 in flight/);
    const drain = begin(t, `drain app ${the.app} --wait`);
    await drain.says('2 in flight');
    the.app.releaseOne();
    await drain.says('1 in flight');
    the.app.releaseOne();
    assert.equal((await drain.exited()).code, 0);
    assert.deepEqual(
      (await Promise.all(held)).map(({ status }) => status),
      [200, 200],
    );
    await succeeds('up app 0');
    assert.equal((await the.proxy.peers('app'))[0].state, 'up');
  });

  it('drains a stream server, and fails if someone puts it back meanwhile', async (t) => {
    const wire = await connect(t, the.streamPort);
    wire.write('GET /hold HTTP/1.0\r\n\r\n');
    await the.app.holds(1);
    const drain = begin(t, 'drain tcp 0 --wait');
    await drain.says('1 in flight');
    await the.proxy.api('/stream/upstreams/tcp/servers/0', { method: 'PATCH', json: { down: false } });
    assert.equal((await drain.exited()).code, 1);
    assert.match(drain.stderr, /put back in service/);
    the.app.releaseAll();
  });

  it('waits for checks to let a server in', async (t) => {
    const up = begin(t, 'up checked 0 --wait');
    await up.says('unhealthy');
    the.sick.failing = false;
    assert.equal((await up.exited()).code, 0);
  });

  it('has an exit code for each kind of failure', async () => {
    await fails('set app 0 weight=0', 1, /invalid "weight".*UpstreamBadWeight/);
    await fails(`down app 0 --api ${the.base}/read`, 1, /read-only/);
    await fails('set app 0', 2, /missing required argument/);
    await fails('down app 0 -t', 2, /-t does not go with ctl/);
    await fails('down both 0', 2, /add --http or --stream/);
    await fails(`status --api 127.0.0.1:${await freePort()}`, 3, /Connection refused/);
    await fails(`status --api ${the.base}/other`, 3, /is not the API/);
    await fails('down nowhere 0', 4, /no upstream "nowhere"/);
    await fails('down both 127.0.0.1:9 --stream', 4, /no server "127.0.0.1:9"/);
  });

  it('takes a password, and a unix socket', async () => {
    await fails(`status --api ${the.base}/locked`, 1, /wants a password/);
    await succeeds(`status --api ${the.base.replace('//', '//ann:p%40ss@')}/locked/9/`);
    await succeeds(`status --api unix:${the.proxy.path('harness.sock')}:/api`);
  });

  it('finds the location that writes in the configuration, which wins over the environment', async (t) => {
    const listen = `listen 127.0.0.1:${the.proxy.port}`;
    const dir = tempDir(t, {
      'nginx.conf': `http {
        server { ${listen}; location /read { api; } }
        server { ${listen}; server_name ops.test; location /deep/ { location /deep/api/ { api write=on; } } }
      }`,
      'none.conf': 'http { }',
    });
    await succeeds(`up app 0 -c ${dir}/nginx.conf`, { EVENKEEL_API: `${the.base}/read` });
    await fails(`status -c ${dir}/none.conf`, 3, /no prefix location with "api"/);
  });

  it('prints events, and follows them across a restart', async (t) => {
    const events = begin(t, 'events --history');
    await events.says(`drain http app ${the.app} started: "drain" set by api (api)\n`);
    await the.proxy.restart();
    await events.until(() => /config stopping.*\n.* gap .*\n.*config loaded/.test(events.stdout), 'the new history');
  });
});
