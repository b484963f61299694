import assert from 'node:assert/strict';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { describe, it } from 'node:test';
import {
  CLI,
  checkConfig,
  echo,
  freePort,
  httpBackend,
  inSeries,
  Program,
  request,
  runCli,
  startDaemon,
  tempDir,
  withHosts,
} from '../support/index.js';

const VALID = 'http { server { listen 127.0.0.1:8080; return 204; } }\n';

describe('the command line', () => {
  it('prints the version of the package with -v, and what it runs on with -V', async () => {
    const { version } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url)));
    assert.deepEqual(await runCli(['-v']), {
      code: 0,
      signal: null,
      stdout: '',
      stderr: `evenkeel version: evenkeel/${version}\n`,
    });
    assert.ok((await runCli(['-V'])).stderr.includes(`Node.js ${process.versions.node}`));
  });

  it('lists every flag under --help and -?', async () => {
    const { code, stdout } = await runCli(['--help']);
    assert.equal(code, 0);
    for (const flag of '-c -p -e -g -t -T -q -v -V -s --offline --listen --to'.split(' ')) {
      assert.match(stdout, new RegExp(`^ +${flag} `, 'm'));
    }
    assert.equal((await runCli(['-?'])).stdout, stdout);
  });

  for (const [args, complaint] of [
    [['-x'], /unknown option '-x'/],
    [['-s', 'restart'], /stop, quit, reload, reopen/],
    [['--offline'], /--offline goes with -t/],
    [['--listen', '127.0.0.1:8080'], /--listen and --to go together/],
    [['-t', '--listen', '127.0.0.1:8080', '--to', '127.0.0.1:99999'], /invalid port/],
    [['-t', 'nginx.conf'], /unexpected argument "nginx.conf".*-c nginx.conf/s],
    [['-c', 'absent.conf'], /absent\.conf" failed .*No such file/i],
  ]) {
    it(`refuses ${args.join(' ')}`, async (t) => {
      const { code, stderr } = await runCli(args, { cwd: tempDir(t) });
      assert.match(stderr, complaint);
      assert.equal(code, 1);
    });
  }

  it('balances over --to without a configuration, and leaves no file behind', async (t) => {
    const backends = [await httpBackend(t, echo), await httpBackend(t, echo)];
    const [port, cwd] = [await freePort(), tempDir(t)];
    const args = [CLI, '--listen', `127.0.0.1:${port}`, '--to', backends.join(',')];
    const evenkeel = await startDaemon(t, process.execPath, args, { cwd, ready: port });

    const [{ json }] = await inSeries(4, () => request(port, '/a?b'));
    assert.deepEqual(
      backends.map(({ requests }) => requests.length),
      [2, 2],
    );
    assert.deepEqual(
      [json.url, json.headers.host, json.headers['x-forwarded-for']],
      ['/a?b', `127.0.0.1:${port}`, '127.0.0.1'],
    );
    assert.deepEqual(readdirSync(cwd), []);
    assert.deepEqual(await evenkeel.stop('SIGINT'), { code: 0, signal: null });
    assert.doesNotMatch(evenkeel.stderr, /\[(error|crit|alert|emerg)\]/);
  });
});

describe('testing a configuration', () => {
  it('says so with -t, and nothing with -tq', async (t) => {
    const { code, stderr, dir } = await checkConfig(t, VALID);
    assert.equal(code, 0);
    assert.match(stderr, /nginx\.conf syntax is ok\n.*nginx\.conf test is successful\n$/);
    assert.deepEqual(await runCli(['-tq', '-c', `${dir}/nginx.conf`]), {
      code: 0,
      signal: null,
      stdout: '',
      stderr: '',
    });
  });

  it('passes while the port is in use', async (t) => {
    const holder = await httpBackend(t);
    assert.equal((await checkConfig(t, `http { server { listen ${holder}; } }`)).code, 0);
  });

  it('prints every file with -T', async (t) => {
    const { stdout, dir } = await checkConfig(t, 'include more.conf; # é\n', {
      files: { 'more.conf': VALID },
      args: ['-T'],
    });
    const dump = (name, text) => `# configuration file ${dir}/${name}:\n${text}\n`;
    assert.equal(stdout, dump('nginx.conf', 'include more.conf; # é\n') + dump('more.conf', VALID));
  });

  it('does not mind a reader of -T that leaves early', async (t) => {
    const dir = tempDir(t, { 'nginx.conf': '# filler\n'.repeat(100_000) });
    const dump = new Program(process.execPath, [CLI, '-Tq', '-p', dir]);
    dump.child.stdout.destroy();
    assert.deepEqual([(await dump.exited()).code, dump.stderr], [0, '']);
  });

  it('finds the file and relative paths from -p, and includes from the file', async (t) => {
    const dir = tempDir(t, {
      'conf/nginx.conf': 'include log.conf;',
      'conf/log.conf': 'error_log logs/e.log;',
      'logs/': '',
    });
    for (const args of [[], ['-c', 'conf/nginx.conf']])
      assert.equal((await runCli(['-t', '-p', dir, ...args])).code, 0);
    assert.ok(existsSync(`${dir}/logs/e.log`));
  });

  it('reads -g as part of the main context', async (t) => {
    const { code, stderr } = await checkConfig(t, 'worker_processes 2;', { args: ['-g', 'worker_processes 3;'] });
    assert.equal(code, 1);
    assert.match(stderr, /"worker_processes" directive is duplicate/);
  });

  const NEEDS_THE_MACHINE = `error_log absent/error.log;
    http {
      include absent.conf;
      server { listen unix:/absent/socket; access_log access.log; location / { proxy_pass http://app.test; } }
    }`;

  it('resolves and opens nothing with --offline, and only warns of a missing include', async (t) => {
    const { code, stderr, dir } = await checkConfig(t, NEEDS_THE_MACHINE, { args: ['--offline'], ...withHosts({}) });
    assert.equal(code, 0, stderr);
    assert.match(stderr, /\[warn\] .*absent\.conf/);
    assert.doesNotMatch(stderr, /looked up/);
    assert.deepEqual(readdirSync(dir), ['nginx.conf']);
  });

  it('fails on a missing include, an unknown name or a log that cannot be opened without it', async (t) => {
    const { code, stderr } = await checkConfig(t, NEEDS_THE_MACHINE, withHosts({}));
    assert.equal(code, 1);
    assert.match(stderr, /\[emerg\] .*absent\.conf.*\[emerg\] host not found: "app\.test"/s);
    assert.match(
      (await checkConfig(t, 'error_log absent/error.log;')).stderr,
      /\[emerg\] open\(\) .*error\.log.*conf:1/,
    );
  });
});
