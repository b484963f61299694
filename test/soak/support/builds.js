/** The released build, and a command that can be pointed at either build. */
import assert from 'node:assert/strict';
import { existsSync, rmSync, symlinkSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { RELEASE } from '../../released/support/kept.js';
import { run, tempDir } from '../../support/index.js';

const ROOT = fileURLToPath(new URL('../../..', import.meta.url));
const BUILD_MS = 600_000;

async function step(what, name, args, cwd) {
  const { code, stderr } = await run(name, args, { cwd, timeout: BUILD_MS });
  assert.equal(code, 0, `${what} failed; give released=PATH to use a build that you have\n${stderr}`);
}

/** Gives the command of the release: `path` if there is one, or else built from this repository's history. */
export async function releasedCommand(t, path) {
  if (path !== '') {
    const given = resolve(process.env.INIT_CWD ?? '', path);
    const command = given.endsWith('.js') ? given : join(given, 'dist/evenkeel.js');
    assert.ok(existsSync(command), `there is no ${command}`);
    return command;
  }
  const dir = tempDir(t);
  await step(`reading ${RELEASE} from git`, 'git', ['archive', `--output=${dir}/source.tar`, RELEASE], ROOT);
  await step('unpacking', 'tar', ['-xf', 'source.tar'], dir);
  await step(`building ${RELEASE}`, process.execPath, ['scripts/build.js'], dir);
  return join(dir, 'dist/evenkeel.js');
}

/** A link, as a package manager makes it. An upgrade starts whatever it then points at. */
export function installed(t, cli) {
  const command = join(tempDir(t), 'evenkeel');
  const pointAt = (target) => {
    rmSync(command, { force: true });
    symlinkSync(target, command);
  };
  pointAt(cli);
  return { command, pointAt };
}
