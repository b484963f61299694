import { INDEX_SHAPE } from '../../../packages/core/src/cache/cache-index.ts';
import { Table } from '../../../packages/core/src/zone/table.ts';
import { onOrOff } from '../config.js';
import { disk } from '../machine/disk.js';
import { after } from '../machine/event-loop.js';
import { random } from '../random.js';
import { count, fault, mishap, note, run } from '../run.js';

const DIRECTORY = '/simulation/cache';
/** The field of an index entry that names the request which is fetching it. */
const CLAIM = 5;

const isStored = (path) => path.startsWith(`${DIRECTORY}/`) && !path.includes('/partial/');

/** As an operator, a backup program or a bad sector might. */
function meddle() {
  const path = [...disk.files.keys()].findLast(isStored);
  if (path === undefined) return;
  const file = disk.files.get(path);
  const how = random.pick('deleted', 'touched', 'truncated');
  note('disk', `the newest cache file is ${how}`);
  if (how === 'deleted') disk.files.delete(path);
  if (how === 'truncated') disk.files.set(path, { ...file, size: random.between(0, file.size) });
  if (how === 'touched') file.mtimeMs++;
}

export const cache = {
  share: 0.4,
  configure({ http, location, prefix }) {
    http.push(`${prefix}_cache_path ${DIRECTORY} keys_zone=cache:8k;`);
    location.push(
      `${prefix}_cache cache;`,
      `${prefix}_cache_key $uri;`,
      `${prefix}_cache_valid 200 1s;`,
      `${prefix}_cache_lock ${onOrOff()};`,
      `${prefix}_cache_lock_timeout ${random.pick(20, 400)}ms;`,
      `${prefix}_cache_lock_age ${random.pick(20, 400)}ms;`,
      `${prefix}_cache_use_stale ${random.pick('off', 'updating', 'updating error timeout http_500')};`,
      `${prefix}_cache_background_update ${onOrOff()};`,
      `${prefix}_cache_revalidate ${onOrOff()};`,
      'add_header X-Cache $upstream_cache_status;',
    );
  },
  start(spread) {
    if (mishap(5)) after(random.between(0, spread), meddle);
  },
  /** Pages are shared with the runs before, whose replies have expired by now. */
  shapeRequest(request) {
    if (request.body !== null || random.chance(0.1)) return;
    request.uri = `/page/shared-${(run.seed + random.pick(0, 0, 0, 1)) >> 2}`;
    request.isShared = true;
  },
  shapeReply(reply, { role, fields, request }) {
    if (role !== 'page' || !request.isShared) return;
    reply.fields.etag = '"same"';
    if (fields['if-none-match'] === undefined || random.chance(0.5)) return;
    Object.assign(reply, { status: 304, hasBody: false, statesLength: false });
  },
  readReply({ fields }) {
    if (fields['x-cache']) count(`cache ${fields['x-cache']}`);
  },
  keepsFile: isStored,
  checkLeftovers(regions) {
    const table = new Table(regions.cache, INDEX_SHAPE, 1);
    table.forEach(0, (entry) => table.field(entry, CLAIM) === 0 || fault('a cache lock is left'));
  },
};
