/** The unit and the rotation rule of examples/, with their paths moved into a directory of the test's. */
import assert from 'node:assert/strict';
import { chmodSync, readFileSync } from 'node:fs';
import { describe, it } from 'node:test';
import {
  CLI,
  defer,
  eventually,
  freePort,
  readIfPresent,
  request,
  requires,
  run,
  runCli,
  shared,
  tempDir,
  writeFiles,
} from '../support/index.js';
import { ended, isRunning } from '../support/upgrade.js';

function example(name, dir) {
  return readFileSync(new URL(`../../examples/${name}`, import.meta.url), 'utf8')
    .replaceAll('/usr/local/bin/evenkeel', `${process.execPath} ${CLI}`)
    .replace(/\/(run|etc|var\/lib|var\/log)\/evenkeel\b/g, dir);
}

describe('a deployment', requires('systemd-analyze', 'logrotate'), () => {
  const the = shared(async (t) => {
    const [dir, port] = [tempDir(t), await freePort()];
    const unit = example('evenkeel.service', dir);
    const setting = (name) => new RegExp(`^${name}=(.*)`, 'm').exec(unit)[1];
    const configure = (reply) =>
      writeFiles(dir, {
        'nginx.conf': `pid ${dir}/evenkeel.pid; error_log error.log;
          http { access_log access.log; server { listen 127.0.0.1:${port}; return 200 "${reply} $pid"; } }`,
      });
    const execute = async (name) => assert.equal((await run('sh', ['-c', setting(name)])).code, 0);
    const pid = () => Number(readIfPresent(setting('PIDFile')));
    configure('first');
    writeFiles(dir, {
      'evenkeel.service': unit,
      rotation: example('evenkeel.logrotate', dir).replace(/^ *su .*\n/m, ''),
    });
    defer(t, () => pid() && isRunning(pid()) && process.kill(pid(), 'SIGKILL'));
    await execute('ExecStart');
    return { dir, port, setting, configure, execute, pid };
  });

  it('has a unit that systemd finds no fault in', async () => {
    const { code, stderr } = await run('systemd-analyze', ['verify', '--man=no', `${the.dir}/evenkeel.service`]);
    assert.equal(code, 0, stderr);
    assert.doesNotMatch(stderr, /evenkeel/);
  });

  it('has the new process in the pid file once "-s upgrade" returns, and reloads that one', async () => {
    const oldPid = the.pid();
    assert.equal((await runCli(['-c', `${the.dir}/nginx.conf`, '-s', 'upgrade'])).code, 0);
    assert.notEqual(the.pid(), oldPid);
    await ended(oldPid);
    the.configure('second');
    await the.execute('ExecReload');
    await eventually(async () => assert.equal((await request(the.port)).body, `second ${the.pid()}`));
  });

  it('has its logs rotated', async () => {
    const { dir, port } = the;
    await request(port, '/before');
    await eventually(() => readIfPresent(`${dir}/access.log`).includes('/before'));
    chmodSync(`${dir}/rotation`, 0o644);
    const { code, stderr } = await run('logrotate', ['--force', '--state', `${dir}/status`, `${dir}/rotation`]);
    assert.equal(code, 0, stderr);
    await eventually(async () => {
      await request(port, '/after');
      return readIfPresent(`${dir}/access.log`).includes('/after');
    });
    assert.match(readIfPresent(`${dir}/access.log.1`), /\/before/);
  });

  it("stops on the unit's signal, with nothing in the error log", async () => {
    const pid = the.pid();
    process.kill(pid, the.setting('KillSignal'));
    await ended(pid);
    assert.deepEqual([the.pid(), readIfPresent(`${the.dir}/error.log`)], [0, '']);
  });
});
