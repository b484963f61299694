/** A fresh checkout and its packages, used with only Node and npm. It works on copies: other tests are using dist/. */
import assert from 'node:assert/strict';
import { cpSync, existsSync, readdirSync, readFileSync, realpathSync, symlinkSync } from 'node:fs';
import { basename, join } from 'node:path';
import { describe, it } from 'node:test';
import { ROOT } from '../../scripts/project.js';
import {
  eventually,
  findProgram,
  freePort,
  httpBackend,
  request,
  requires,
  run,
  startDaemon,
  tempDir,
  writeFiles,
} from '../support/index.js';

const INSTALL_TIMEOUT_MS = 240_000;
const NOT_IN_A_CLONE = new Set(['.git', 'node_modules', 'dist']);
const PROGRAMS = ['npm', 'git', 'sh', 'env', 'dirname', 'basename', 'sed', 'uname'];
const { version } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));

/** No pnpm and no corepack, and none of what `npm test` has exported. */
function bareEnvironment(t) {
  const bin = tempDir(t);
  symlinkSync(process.execPath, join(bin, 'node'));
  for (const name of PROGRAMS.filter(findProgram)) symlinkSync(realpathSync(findProgram(name)), join(bin, name));
  const exported = Object.keys(process.env).filter((name) => /^(npm_(?!config_)|INIT_CWD|NODE_TEST)/.test(name));
  return {
    ...Object.fromEntries([...exported, 'npm_config_local_prefix'].map((name) => [name, undefined])),
    PATH: bin,
    npm_config_prefer_offline: 'true',
    npm_config_audit: 'false',
  };
}

async function succeed([name, ...args], cwd, env) {
  const { code, stdout, stderr } = await run(name, args, { cwd, env, timeout: INSTALL_TIMEOUT_MS });
  assert.equal(code, 0, `${name} ${args.join(' ')}\n${stdout}${stderr}`);
  return { stdout, stderr };
}

function freshCheckout(t) {
  const dir = tempDir(t);
  cpSync(ROOT, dir, { recursive: true, filter: (path) => !NOT_IN_A_CLONE.has(basename(path)) });
  return dir;
}

async function install(t, args, env) {
  const project = tempDir(t, { 'package.json': '{ "private": true, "type": "module" }' });
  await succeed(['npm', 'install', ...args], project, env);
  return project;
}

async function assertCommandWorks(t, project, env) {
  const command = join(project, 'node_modules/.bin/evenkeel');
  assert.equal((await succeed([command, '-v'], project, env)).stderr, `evenkeel version: evenkeel/${version}\n`);

  const backend = await httpBackend(t, 'from the backend');
  const port = await freePort();
  const args = ['--listen', `127.0.0.1:${port}`, '--to', `127.0.0.1:${backend.port}`];
  const evenkeel = await startDaemon(t, command, args, { cwd: project, env, ready: port });
  assert.equal((await request(port)).body, 'from the backend');
  assert.equal((await evenkeel.stop('SIGTERM')).code, 0);
  assert.doesNotMatch(evenkeel.stderr, /\[(error|crit|alert|emerg)\]/);
}

/** The program is compiled with no types but the package's own, and must end by itself after `stop()`. */
async function assertImportWorks(project, env) {
  const port = await freePort();
  const compilerOptions = { strict: true, module: 'nodenext', target: 'es2023', types: [] };
  writeFiles(project, {
    'tsconfig.json': JSON.stringify({ compilerOptions, files: ['main.ts'] }),
    'main.ts': `import { start, type Evenkeel } from 'evenkeel';
      const config = (reply: string) => \`http { server {
        listen 127.0.0.1:${port}; keepalive_timeout 0; location / { return 200 \${reply}; } location /api { api; }
      } }\`;
      const get = async (path: string) => (await fetch('http://127.0.0.1:${port}' + path)).text();
      const evenkeel: Evenkeel = await start({ text: config('first') });
      console.log(await get('/'));
      await evenkeel.reload({ text: config('second') });
      console.log(await get('/'), await get('/api/9/http/upstreams'));
      await evenkeel.stop();
      // @ts-expect-error
      export const misuse = () => start({ config: 1 });`,
  });
  await succeed([process.execPath, join(ROOT, 'node_modules/typescript/bin/tsc')], project, env);
  assert.equal((await succeed([process.execPath, 'main.js'], project, env)).stdout.trim(), 'first\nsecond {}');
}

describe('the package', () => {
  it('works from the tarball of `npm pack`, with no native addon', requires('npm'), async (t) => {
    const env = bareEnvironment(t);
    const checkout = freshCheckout(t);
    await succeed(['npm', 'pack'], checkout, env);
    const project = await install(t, [join(checkout, `evenkeel-${version}.tgz`), '--omit=optional'], env);

    const installed = readdirSync(join(project, 'node_modules'), { recursive: true });
    const addons = installed.filter((name) => name.endsWith('.node'));
    assert.deepEqual(addons, []);
    assert.ok(installed.includes('evenkeel/LICENSE'));
    const notices = readFileSync(join(project, 'node_modules/evenkeel/dist/THIRD-PARTY-NOTICES.txt'), 'utf8');
    for (const library of ['fastify', 'msgpackr', 'pino']) assert.match(notices, new RegExp(`^${library} \\d`, 'm'));

    await assertCommandWorks(t, project, env);
    await assertImportWorks(project, env);
  });

  it('works from a git URL', requires('npm', 'git'), async (t) => {
    const env = bareEnvironment(t);
    const checkout = freshCheckout(t);
    const git = ['git', '-c', 'user.name=test', '-c', 'user.email=test@example.com', '-c', 'commit.gpgsign=false'];
    for (const step of ['init', 'add .', 'commit -m all']) await succeed([...git, ...step.split(' ')], checkout, env);
    const project = await install(t, [`git+file://${checkout}`], env);

    await assertCommandWorks(t, project, env);
    await assertImportWorks(project, env);
  });
});

describe('`npm start -- -c FILE` in a fresh checkout', () => {
  it('installs, builds, finds the file from where it was typed, and passes TERM on', requires('npm'), async (t) => {
    const env = bareEnvironment(t);
    const checkout = freshCheckout(t);
    const port = await freePort();
    const cwd = tempDir(t, { 'my.conf': `http { server { listen 127.0.0.1:${port}; return 200 mine; } }` });
    const npm = await startDaemon(t, 'npm', ['--prefix', checkout, 'start', '--', '-c', 'my.conf'], { cwd, env });
    const pidFile = join(cwd, 'evenkeel.pid');
    await eventually(() => existsSync(pidFile) || npm.outcome !== null, { timeout: INSTALL_TIMEOUT_MS });
    assert.equal(npm.outcome, null, npm.stderr);

    assert.equal((await request(port)).body, 'mine');
    assert.equal((await npm.stop('SIGTERM')).code, 0);
    assert.equal(existsSync(pidFile), false);
  });
});
