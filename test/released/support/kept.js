/** What a release has left in test/released/kept/COMMIT/. */
import { readdirSync, readFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';

/** The commit of the first release. */
export const RELEASE = '70cd0f6';

export const keptPath = (name) => fileURLToPath(new URL(`../kept/${RELEASE}/${name}`, import.meta.url));

export const keptJson = (name) => JSON.parse(readFileSync(keptPath(name), 'utf8'));

/** The files under `folder` of `root`, by their paths from `root`, as `writeFiles` takes them. */
export function filesUnder(root, folder) {
  const paths = readdirSync(join(root, folder), { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name));
  return Object.fromEntries(paths.sort().map((path) => [relative(root, path), readFileSync(path)]));
}

export const keptFiles = (folder) => filesUnder(keptPath(''), folder);

/** Indented, and in ASCII so that no editor takes its byte strings for text. */
export function asJson(value) {
  const escaped = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return `${JSON.stringify(value, null, 1).replace(/[\x7f-\uffff]/g, escaped)}\n`;
}
