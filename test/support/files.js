import {
  chmodSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { defer } from './scope.js';

/** A directory that ends with the test. Daemons that drop root can read it. */
export function tempDir(t, files = {}, parent = tmpdir()) {
  const dir = mkdtempSync(join(parent, 'evenkeel-'));
  chmodSync(dir, 0o755);
  defer(t, () => rmSync(dir, { recursive: true, force: true, maxRetries: 3 }));
  writeFiles(dir, files);
  return dir;
}

/** `files` maps relative names to strings, buffers or `{ linksTo }`. A name that ends with `/` is a directory. */
export function writeFiles(dir, files) {
  for (const [name, content] of Object.entries(files)) {
    const path = resolve(dir, name);
    mkdirSync(name.endsWith('/') ? path : dirname(path), { recursive: true });
    if (content?.linksTo) symlinkSync(content.linksTo, path);
    else if (!name.endsWith('/')) writeFileSync(path, content);
  }
}

export function readIfPresent(path) {
  return existsSync(path) ? readFileSync(path, 'utf8') : '';
}

/** Without a last line that is still being written. */
export function wholeLines(text) {
  return text.split('\n').slice(0, -1);
}
