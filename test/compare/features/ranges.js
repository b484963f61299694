/** Byte ranges and conditional requests, on files and on what backends send. */
import { bodyOf } from '../traffic.js';

export const weight = 1.5;

export const files = {
  'www/ranged/100.txt': bodyOf({ body: 100 }),
  'www/ranged/big.html': bodyOf({ body: 90_000 }),
  'www/ranged/empty.txt': '',
};

export const samples = { max_ranges: ({ random }) => random.oneOf('0', '1', '2', '5') };

/** Those of the file of 100 bytes. Backends use them too. */
const MODIFIED = 'Tue, 14 Nov 2023 22:13:20 GMT';
const TAG = '"6553f100-64"';

const DATES = [MODIFIED, MODIFIED, MODIFIED, 'Tue, 14 Nov 2023 22:13:19 GMT', 'Wed, 15 Nov 2023 00:00:00 GMT'].concat(
  ['Tuesday, 14-Nov-23 22:13:20 GMT', 'Tue Nov 14 22:13:20 2023', `${MODIFIED}; length=100`, 'yesterday', ''],
  [
    'Tue, 14 Nov 2023 22:13:20',
    'Tue, 14 nov 2023 22:13:20 GMT',
    ', 14 Nov 2023 22:13:20 UTC',
    'Thu, 01 Jan 1970 00:00:00 GMT',
  ],
);
const TAGS = [TAG, TAG, TAG, `W/${TAG}`, '"other"', '"a,b"', 'bare', '""', ''];
const TAG_LISTS = [...TAGS, '*', `"other", ${TAG}`, `"a,b",W/${TAG} ,`, `${TAG}x`, `"other" ${TAG}`, '*, "other"'];
const SPECS = ['0-0', '0-', '0-4', '2-3', '1-', '5-9', '-1', '-3', '90-', '99-200', '-500', '40000-80000'];
const ODD_SPECS = [
  '100-',
  '999999-',
  '-0',
  '5-2',
  '-',
  '',
  'a-b',
  '1',
  ' 1 - 2 ',
  '- 2',
  '01-02',
  '1-2;',
  '1-\t2',
].concat([`0-${'9'.repeat(18)}`, `0-${'9'.repeat(19)}`, `-${'9'.repeat(20)}`]);

function range(random) {
  const specs = random.times(1, random.oneOf(1, 1, 3), () => random.pick(random.chance(0.8) ? SPECS : ODD_SPECS));
  return (
    (random.chance(0.9) ? 'bytes=' : random.oneOf('BYTES=', 'items=', 'bytes ', '')) +
    specs.join(random.oneOf(',', ', '))
  );
}

function condition(random) {
  return random.oneOf(
    () => `If-${random.oneOf('Modified', 'Modified', 'Unmodified')}-Since: ${random.pick(DATES)}`,
    () => `If-${random.oneOf('None-', 'None-', '')}Match: ${random.pick(TAG_LISTS)}`,
  );
}

/** Gives replies validators. With that probability, a request has a range, and with the same one, conditions. */
export function addValidators(draft, probability) {
  const { random } = draft;
  draft.hooks.request.push(({ fields }) => {
    if (random.chance(probability)) {
      fields.push(...random.times(1, random.chance(0.03) ? 2 : 1, () => `Range: ${range(random)}`));
      if (random.chance(0.3)) fields.push(`If-Range: ${random.pick(random.chance(0.5) ? DATES : TAGS)}`);
    }
    if (random.chance(probability)) fields.push(...random.times(1, random.oneOf(1, 1, 2), () => condition(random)));
  });
  draft.hooks.reply.push((reply) => {
    const { fields } = reply;
    if (random.chance(0.6)) fields.push(`Last-Modified: ${random.pick(DATES)}`);
    if (random.chance(0.6)) fields.push(`ETag: ${random.pick(TAGS)}`);
    if (random.chance(0.6))
      fields.push(`Accept-Ranges: ${random.oneOf('bytes', 'bytes', 'bytes', 'none', 'items', '')}`);
    if (!random.chance(0.05)) return;
    reply.status = random.oneOf(206, 206, 416, 200);
    fields.push('Content-Range: bytes 0-4/100');
  });
}

export function add(draft) {
  const { random } = draft;
  draft.server.block('location /ranged/', 'location');
  draft.paths.push('/ranged/100.txt', '/ranged/100.txt', '/ranged/big.html', '/ranged/empty.txt');
  const settings = [
    () => `max_ranges ${samples.max_ranges(draft)}`,
    () => `if_modified_since ${random.oneOf('off', 'exact', 'before')}`,
    () => `etag ${random.oneOf('on', 'off')}`,
    () => `error_page 412 416 ${random.oneOf('', '= ', '=200 ')}${random.oneOf('/ranged/100.txt', '/a/x')}`,
    'charset utf-8',
  ];
  for (const setting of random.some(settings, 0, 3)) draft.put(setting, draft.server);
  if (random.chance(0.6)) draft.put('proxy_force_ranges on');
  addValidators(draft, 0.6);
}
