/** Repeated and loosely written fields of a reply. The results are those of nginx 1.31, except under SAFER. */
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { describe, it } from 'node:test';
import { fileOf } from '../support/cache.js';
import { rawBackend, shared, startEvenkeel } from '../support/index.js';

const CC = 'Cache-Control:';
const ACCEL = 'X-Accel-Expires:';
const FUTURE = 'Expires: Thu, 31 Dec 2037 23:55:55 GMT';
const PAST = 'Expires: Thu, 01 Jan 1998 00:00:00 GMT';

const NOT_STORED = [
  [`${CC} max-age=60`, `${CC} max-age=0`],
  [`${CC} max-age=0`, `${CC} max-age=60`],
  [`${CC} s-maxage=60`, `${CC} max-age=0`],
  [`${CC} max-age=60`, `${CC} max-age=soon`],
  [`${CC} 'private'`],
  [`${CC} "no-store"`],
  [`${CC} no-cache:1`],
  [`${CC} a="b`, `${CC} private, c="d"`],
  [`${CC} max-age="60"`],
  [`${CC} max-age=`],
  [`${CC} 'max-age=0'`],
  [`${CC} max-age=60, stale-while-revalidate=soon`],
  [`${CC} max-age=60, stale-if-error=-1`],
  [`${CC} max-age=soon`, `${ACCEL} 60`],
  [`${ACCEL} 0`, `${ACCEL} 60`],
  [`${ACCEL} soon`, `${CC} private`],
  [PAST, FUTURE],
  [`${ACCEL} 60`, 'Set-Cookie:'],
  ['Vary: Accept', 'Vary: *'],
  [`Vary: ${'a'.repeat(64)}`, `Vary: ${'b'.repeat(63)}`],
  ['X-Accel-Redirect: /file'],
];
const STORED = [
  [`${CC} s-maxage=60, max-age=0`],
  [`${CC} public;MAX-AGE=60;x`],
  [`${CC} private`, `${ACCEL} 60`],
  [`${ACCEL} 60`, `${CC} max-age=soon`],
  [`${ACCEL} 60`, `${ACCEL} 0`],
  [PAST, `${CC} max-age=60`],
  [FUTURE, PAST],
  [`Vary: ${'a'.repeat(64)}`, `Vary: ${'b'.repeat(62)}`],
];
const SAFER = [[`${CC} max-age=60, max-age=0`], ['Vary: Accept, *'], ['Vary: "Cookie"'], ['Vary: Accept;Cookie']];

describe('the fields of a reply', () => {
  const the = shared(async (t) => {
    const backend = await rawBackend(t, async (wire) => {
      const { line } = await wire.readHead();
      const [lines, confirmation] = JSON.parse(decodeURIComponent(line.split(/[ ?]/)[2]));
      const again = backend.asked.includes(line) && confirmation;
      backend.asked.push(line);
      const head = again ? ['HTTP/1.1 304 Same', ...confirmation] : ['HTTP/1.1 200 OK', ...lines];
      wire.end([...head, 'Content-Length: 0', '', ''].join('\r\n'));
    });
    backend.asked = [];
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http {
        proxy_cache_path cache keys_zone=one:1m;
        server {
          ${listen};
          location / {
            proxy_pass http://${backend};
            proxy_cache one; proxy_cache_key $request_uri; proxy_cache_valid 1h; proxy_cache_revalidate on;
          }
          location /file { internal; return 200; }
        }
      }`,
    );
    return { backend, proxy };
  });
  const pathOf = (...replies) => `/?${encodeURIComponent(JSON.stringify(replies)).replaceAll("'", '%27')}`;

  async function isStored(lines) {
    const before = the.backend.asked.length;
    for (let round = 0; round < 2; round++) assert.equal((await the.proxy.request(pathOf(lines))).status, 200);
    return the.backend.asked.length === before + 1;
  }

  for (const lines of [...NOT_STORED, ...SAFER, ...STORED]) {
    const stored = STORED.includes(lines);
    it(`${lines.join(' | ').slice(0, 100)} is ${stored ? 'stored' : 'not stored'}`, async () => {
      assert.equal(await isStored(lines), stored);
    });
  }

  for (const [minutes, ...replies] of [
    [1, [`${CC} max-age=600`, `${CC} max-age=60`]],
    [1, [`${CC} max-age=60`, `${CC} max-age=600`]],
    [1, [`${CC} s-maxage=600`, `${CC} max-age=60`]],
    [10, [`${CC} max-age=60`, `${CC} s-maxage=600`]],
    [1, [`${ACCEL} @1`, 'ETag: "a"'], [`${CC} max-age=60`]],
  ]) {
    it(`${replies.map((lines) => lines.join(' | ')).join(', then a 304 with ')} is fresh for ${minutes} min`, async () => {
      const { proxy } = the;
      const path = pathOf(...replies);
      for (let round = 0; round < 2; round++) await proxy.request(path);
      const freshUntil = readFileSync(fileOf(proxy, path)).readDoubleLE(32);
      assert.equal(Math.ceil((freshUntil - Date.now()) / 60_000), minutes);
    });
  }

  it('reach the client once if only the first counts', async () => {
    const names = ['Content-Type', 'ETag', 'Expires', 'Last-Modified', 'Location', 'Refresh', 'Link'];
    const path = pathOf(names.flatMap((name) => [`${name}: 1`, `${name}: 2`]));
    const seconds = ({ rawHeaders }) => rawHeaders.filter((_, at) => rawHeaders[at + 1] === '2');
    assert.deepEqual(seconds(await the.proxy.request(path)), ['Link']);
  });
});
