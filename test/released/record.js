// `node --import tsx test/released/record.js CHECKOUT FOLDER [PART …]` runs the build in a checkout, and keeps in FOLDER
// what it writes and offers. The part `redis` needs a `REDIS_SERVER` whose clock is in the year 2100.
import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { withScope, writeFiles } from '../support/index.js';
import { recordFiles } from './support/files.js';
import { recordHandOver } from './support/hand-over.js';
import { recordInterface } from './support/interface.js';
import { recordRedis } from './support/redis-records.js';

const PARTS = { files: recordFiles, redis: recordRedis, 'hand-over': recordHandOver, interface: recordInterface };

const [checkout, folder, ...named] = process.argv.slice(2);
if (folder === undefined || named.some((name) => !Object.hasOwn(PARTS, name))) {
  console.error(`usage: record.js CHECKOUT FOLDER [${Object.keys(PARTS).join(' | ')} …]`);
  process.exit(2);
}

const root = resolve(checkout);
for (const part of named.length > 0 ? named : Object.keys(PARTS)) {
  const files = await withScope((t) => PARTS[part](t, join(root, 'dist/evenkeel.js'), root));
  for (const [name, content] of Object.entries(files)) {
    assert.ok(!existsSync(join(folder, name)), `${name} is there already, and what a release wrote is never replaced`);
    for (const local of [root, `${tmpdir()}/`]) assert.ok(!content.includes(local), `${name} holds ${local}`);
  }
  writeFiles(folder, files);
  console.log(`${part}: ${Object.keys(files).length} files`);
}
