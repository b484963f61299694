import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { counting, gist, SHOW_STATUS, statisticsOf, urlWith } from '../support/cache.js';
import {
  checkConfig,
  eventually,
  gate,
  httpBackend,
  inParallel,
  inSeries,
  requires,
  shared,
  startEvenkeel,
  tally,
} from '../support/index.js';
import { startTwins } from '../support/twins.js';

const PAST = 'Thu, 01 Jan 1998 00:00:00 GMT';
const FUTURE = 'Thu, 01 Jan 2037 00:00:00 GMT';

describe('what is stored, beside nginx', requires('nginx'), () => {
  const the = shared(async (t) => {
    const [ours, theirs] = [counting(), counting()];
    const backend = await httpBackend(t, (request, response) =>
      (request.headers['x-port'] === String(the.proxy.port) ? ours : theirs)(request, response),
    );
    return startTwins(
      t,
      ({ listen }) => `http {
        proxy_cache_path cache levels=1:2 keys_zone=one:1m;
        server {
          ${listen}; ${SHOW_STATUS}
          proxy_cache one; proxy_cache_valid 200 1m; proxy_set_header X-Port $server_port;
          proxy_cache_bypass $http_x_bypass; proxy_no_cache $upstream_http_x_secret;
          location / { proxy_pass http://${backend}; }
          location /deaf { proxy_pass http://${backend}; proxy_ignore_headers Set-Cookie Cache-Control; }
          location /rare { proxy_pass http://${backend}; proxy_cache_min_uses 2; }
          location /unbuffered { proxy_pass http://${backend}; proxy_buffering off; }
          location /far { proxy_pass http://${backend}; proxy_cache_max_range_offset 5; }
          location /pick { rewrite ^ /picked/$http_x_pick break; proxy_pass http://${backend}; }
          location /shown { proxy_pass http://${backend}; add_header X-Cache "$upstream_cache_status $upstream_http_x_a"; }
        }
      }`,
    );
  });
  const expect = async (path, ...steps) => {
    for (const step of steps) {
      const [expected, headers, method] = [step].flat();
      await the.expect(path, expected, { headers, method }, gist);
    }
  };

  it('keeps what the fields or proxy_cache_valid allow', async () => {
    for (const fields of [
      {},
      { status: 404, 'Cache-Control': 'public, MAX-AGE=60' },
      { 'Cache-Control': 'max-age=0, s-maxage=60' },
      { status: 410, Expires: FUTURE },
      { 'X-Accel-Expires': 60, 'Cache-Control': 'no-store' },
    ]) {
      await expect(urlWith('/', fields), 'MISS 1', 'HIT 1');
    }
    await expect(urlWith('/deaf', { 'Set-Cookie': 'a=b', 'Cache-Control': 'private' }), 'MISS 1', 'HIT 1');
  });

  it('keeps nothing else', async () => {
    for (const fields of [
      { status: 404 },
      { 'Set-Cookie': 'a=b', 'Cache-Control': 'max-age=60' },
      ...['private', 'no-store', 'max-age=60, no-cache', 'max-age=0', 'max-age=x'].map((text) => ({
        'Cache-Control': text,
      })),
      { Expires: PAST },
      { Expires: '0' },
      { 'X-Accel-Expires': 0 },
      { 'X-Accel-Buffering': 'no' },
      { Vary: '*' },
      { 'X-Secret': 1 },
    ]) {
      await expect(urlWith('/', fields), 'MISS 1', 'MISS 2');
    }
    await expect('/unbuffered', 'MISS 1', 'MISS 2');
    await expect('/posted', ['undefined 1', {}, 'POST'], 'MISS 2', ['undefined 3', {}, 'POST'], 'HIT 2');
  });

  it('counts uses, refreshes on a bypass, and fills on a HEAD', async () => {
    await expect('/rare', 'MISS 1', 'MISS 2', 'HIT 2');
    await expect('/bypassed', 'MISS 1', ['BYPASS 2', { 'X-Bypass': 1 }], ['HIT 2', { 'X-Bypass': 0 }]);
    await expect('/head', ['MISS ', {}, 'HEAD'], 'HIT 1');
  });

  it('keys by the URL that the backend gets, and shows stored fields in variables', async () => {
    await expect('/pick', ['MISS 1', { 'X-Pick': 'a' }], ['MISS 1', { 'X-Pick': 'b' }], ['HIT 1', { 'X-Pick': 'a' }]);
    await expect('/shown?X-A=b', 'MISS b 1', 'HIT b 1');
  });

  it('keeps a reply for each variant', async () => {
    const [en, de] = [{ 'Accept-Language': 'en, fr' }, { 'Accept-Language': 'de' }];
    const spaced = { 'Accept-Language': 'en,fr' };
    await expect(
      '/?Vary=Accept-Language',
      ['MISS 1', en],
      ['MISS 2', de],
      'MISS 3',
      ['HIT 1', spaced],
      ['HIT 2', de],
      'HIT 3',
    );
  });

  it('applies conditions and ranges itself, on a miss as on a hit', async () => {
    const tagged = { 'If-None-Match': '"a"' };
    await expect(urlWith('/', { ETag: '"a"' }), ['MISS ', tagged], ['HIT ', tagged], 'HIT 1');
    for (const size of [10, 100_000]) {
      const path = urlWith('/', { size, 'Accept-Ranges': 'bytes' });
      await expect(path, ['MISS 1..', { Range: 'bytes=0-2' }], ['HIT ..', { Range: 'bytes=-2' }]);
      const parts = ({ status, body }) => [status, ...body.match(/bytes \S+\r\n\r\n.*/g)];
      const expected = [206, `bytes 0-1/${size}\r\n\r\n1.`, `bytes 4-4/${size}\r\n\r\n.`];
      await the.expect(path, expected, { headers: { Range: 'bytes=0-1,4-4' } }, parts);
    }
    await expect('/far', ['MISS 1', { Range: 'bytes=5-' }], 'MISS 2', 'HIT 2');
  });
});

describe('a cache on four workers', () => {
  const the = shared(async (t) => {
    const backend = await httpBackend(t);
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `worker_processes 4; http {
        proxy_cache_path cache keys_zone=one:1m max_size=100m;
        map $request_method $purge { PURGE 1; }
        upstream app { server ${backend} max_fails=0; }
        server {
          ${listen}; ${SHOW_STATUS}
          proxy_cache one; proxy_cache_key $request_uri; proxy_cache_valid 200 1m; proxy_cache_purge $purge;
          proxy_cache_lock_timeout 1m; proxy_cache_lock_age 1m;
          location / { proxy_pass http://app; }
          location /locked { proxy_pass http://app; proxy_cache_lock on; }
          location /impatient { proxy_pass http://app; proxy_cache_lock on; proxy_cache_lock_timeout 20ms; }
          location /stale { proxy_pass http://app; proxy_cache_use_stale error http_503 updating; }
          location /behind { proxy_pass http://app; proxy_cache_background_update on; proxy_cache_revalidate on; }
          location /confirmed { proxy_pass http://app; proxy_cache_revalidate on; }
          location /failing { proxy_pass http://app; proxy_cache_valid 502 1m; }
        }
      }`,
    );
    const ask = async (path, options) => gist(await proxy.request(path, options));
    const asked = (path) => backend.requests.filter(({ url }) => url === path);
    return { backend, proxy, ask, asked };
  });
  const EXPIRED = { 'X-Accel-Expires': '@1' };
  const answerWith = (body, fields = {}, status = 200) => {
    the.backend.answer = (_, response) => response.writeHead(status, fields).end(body);
  };
  const holdAnswer = (body) => {
    const { open, opened } = gate();
    the.backend.answer = (_, response) => opened.then(() => response.end(body));
    return open;
  };
  const inProgress = async () => (await the.proxy.api('/http/requests')).json.current - 1;

  it('makes one backend request of 200 simultaneous misses', async () => {
    const open = holdAnswer('once');
    const replies = inParallel(200, () => the.ask('/locked'));
    await eventually(async () => (await inProgress()) === 200);
    open();
    assert.deepEqual(tally(await replies), { 'MISS once': 1, 'HIT once': 199 });
    assert.equal(the.asked('/locked').length, 1);
  });

  it('lets a request pass, unstored, once it has waited long enough', async () => {
    const open = holdAnswer('first');
    const first = the.ask('/impatient');
    await eventually(() => the.asked('/impatient')[0]?.body === '');
    answerWith('second');
    assert.deepEqual(await inSeries(2, () => the.ask('/impatient')), ['MISS second', 'MISS second']);
    open();
    assert.equal(await first, 'MISS first');
    assert.equal(await the.ask('/impatient'), 'HIT first');
  });

  it('finishes a fill whose client has gone', async (t) => {
    const { open, opened } = gate();
    the.backend.answer = (_, response) => {
      response.write('begun, ');
      opened.then(() => response.end('ended'));
    };
    const client = await the.proxy.connect(t);
    client.write('GET /locked/left HTTP/1.1\r\nHost: a\r\n\r\n');
    await eventually(() => client.socket.bytesRead > 0);
    client.socket.resetAndDestroy();
    await eventually(async () => (await inProgress()) === 0);
    open();
    assert.equal(await the.ask('/locked/left'), 'HIT begun, ended');
  });

  it('does not keep a reply that was cut short', async () => {
    the.backend.answer = (_, response) => response.write('half', () => response.destroy());
    await assert.rejects(the.ask('/locked/cut'));
    answerWith('whole');
    assert.equal(await the.ask('/locked/cut'), 'MISS whole');
  });

  it('sends a stale reply while it is updated, and when the backend fails', async () => {
    answerWith('old', EXPIRED);
    await the.ask('/stale');
    answerWith('busy', {}, 503);
    assert.equal(await the.ask('/stale'), 'STALE old');
    the.backend.answer = ({ socket }) => socket.destroy();
    assert.equal(await the.ask('/stale'), 'STALE old');
    answerWith('broken', {}, 500);
    assert.equal(await the.ask('/stale'), 'EXPIRED broken');

    const open = holdAnswer('new');
    const updater = the.ask('/stale');
    await eventually(() => the.backend.active === 1);
    assert.deepEqual(tally(await inParallel(12, () => the.ask('/stale'))), { 'UPDATING old': 12 });
    open();
    assert.equal(await updater, 'EXPIRED new');
    assert.deepEqual(tally(await inParallel(12, () => the.ask('/stale'))), { 'HIT new': 12 });
  });

  it('updates in the background, with a new reply or a 304', async () => {
    const fields = { ...EXPIRED, ETag: '"a"', 'Cache-Control': 'stale-while-revalidate=9999999999' };
    answerWith('old', fields);
    for (const path of ['/behind/new', '/behind/same']) await the.ask(path);
    const open = holdAnswer('new');
    assert.deepEqual(await inSeries(2, () => the.ask('/behind/new')), ['STALE old', 'UPDATING old']);
    open();
    await eventually(async () => (await the.ask('/behind/new')) === 'HIT new');
    answerWith('', { 'X-Accel-Expires': 60 }, 304);
    assert.equal(await the.ask('/behind/same'), 'STALE old');
    await eventually(async () => (await the.ask('/behind/same')) === 'HIT old');
    assert.deepEqual([the.asked('/behind/new').length, the.asked('/behind/same').length], [2, 2]);
  });

  it('revalidates with the stored validators, not the client’s', async () => {
    const body = 'x'.repeat(50_000);
    answerWith(body, { ...EXPIRED, ETag: '"a"', 'Last-Modified': PAST });
    await the.ask('/confirmed');
    answerWith('', { 'X-Accel-Expires': 60 }, 304);
    assert.equal(await the.ask('/confirmed', { headers: { 'If-None-Match': '"b"' } }), `REVALIDATED ${body}`);
    const { headers } = the.asked('/confirmed')[1];
    assert.deepEqual([headers['if-none-match'], headers['if-modified-since']], ['"a"', PAST]);
    assert.equal(await the.ask('/confirmed'), `HIT ${body}`);
  });

  it('remembers a failure for which proxy_cache_valid gives a time', async () => {
    the.backend.answer = ({ socket }) => socket.destroy();
    await the.ask('/failing');
    answerWith('back');
    const { status, headers } = await the.proxy.request('/failing');
    assert.deepEqual([status, headers['x-cache']], [502, 'HIT']);
  });

  it('purges a key with all its variants, or a prefix, on every worker', async () => {
    const paths = ['/a/1', '/a/2', '/b'];
    const everything = async () => {
      const variants = paths.flatMap((path) => ['x', 'y'].map((kind) => [path, { headers: { Kind: kind } }]));
      const replies = await inSeries(6, (index) => inSeries(4, () => the.proxy.request(...variants[index])));
      return replies.map((some) => [...new Set(some.map(({ body }) => body))].join('|')).join(' ');
    };
    const purge = async (path) => assert.equal((await the.proxy.request(path, { method: 'PURGE' })).status, 204);
    answerWith('1', { Vary: 'Kind' });
    assert.equal(await everything(), '1 1 1 1 1 1');
    answerWith('2', { Vary: 'Kind' });
    await purge('/a/1');
    assert.equal(await everything(), '2 2 1 1 1 1');
    answerWith('3', { Vary: 'Kind' });
    await purge('/a/*');
    assert.equal(await everything(), '3 3 3 3 1 1');
  });

  it('counts exactly in the API, and resets', async () => {
    assert.equal((await the.proxy.api('/http/caches/one', { method: 'DELETE' })).status, 204);
    const before = await statisticsOf(the.proxy, 'one');
    answerWith('12345');
    await the.ask('/counted');
    await inParallel(20, () => the.ask('/counted'));
    answerWith('123', {}, 404);
    await the.ask('/counted/absent');
    const none = { responses: 0, bytes: 0 };
    const unwritten = { ...none, responses_written: 0, bytes_written: 0 };
    await eventually(async () => !(await statisticsOf(the.proxy, 'one')).cold);
    assert.deepEqual((await the.proxy.api('/http/caches')).json.one, {
      size: before.size + 4096,
      max_size: 100 * 2 ** 20,
      cold: false,
      hit: { responses: 20, bytes: 100 },
      stale: none,
      updating: none,
      revalidated: none,
      miss: { responses: 2, bytes: 8, responses_written: 1, bytes_written: 5 },
      expired: unwritten,
      bypass: unwritten,
    });
    assert.equal((await statisticsOf(the.proxy, 'other')).error.code, 'CacheNotFound');
  });
});

it('names each fault in the cache’s directives', async (t) => {
  const { code, stderr } = await checkConfig(
    t,
    `http {
      proxy_cache_path a keys_zone=pages:1m;
      fastcgi_cache_path a/ keys_zone=again:1m;
      proxy_cache_path b levels=3 keys_zone=deep:1m;
      proxy_cache_path c inactive=1m;
      proxy_cache_purge PURGE from 127.0.0.1;
    }`,
  );
  assert.equal(code, 1);
  for (const fault of [/is already in use/, /invalid "levels=3"/, /must have "keys_zone"/, /"PURGE" always holds/]) {
    assert.match(stderr, fault);
  }
  const unknown = await checkConfig(t, 'http { proxy_cache page; proxy_cache_path a keys_zone=pages:1m; }');
  assert.match(unknown.stderr, /zone "page" is unknown[\s\S]*pages/);
});
