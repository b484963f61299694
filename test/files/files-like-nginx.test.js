import assert from 'node:assert/strict';
import { lutimesSync, readdirSync, symlinkSync, truncateSync } from 'node:fs';
import { describe, it } from 'node:test';
import { isDeepStrictEqual } from 'node:util';
import { gunzipSync, gzipSync } from 'node:zlib';
import { httpBackend, requires, shared, startEvenkeel, startNginx, tempDir } from '../support/index.js';

const MODIFIED = 'Sun, 09 Sep 2001 01:46:40 GMT';
const EARLIER = 'Sat, 08 Sep 2001 01:46:40 GMT';
const LATER = 'Mon, 10 Sep 2001 01:46:40 GMT';
const DIGITS = '0123456789'.repeat(10);
const ETAG = '"3b9aca00-64"';
const PAGE = '<html><body>One foo, two FOO, and a foobar.</body></html>';
const FILES = {
  'index.html': PAGE,
  'digits.txt': DIGITS,
  'UPPER.HTML': PAGE,
  '.html': 'no extension',
  'empty.html': '',
  'tiny.html': 'tiny',
  'packed.html': PAGE,
  'packed.html.gz': gzipSync('from the archive'),
  'only.html.gz': gzipSync(PAGE),
  'home/start.txt': 'start',
  'bare dir/': '',
  'list/sub/': '',
  [`list/${'d'.repeat(50)}/`]: '',
  [`list/${'long'.repeat(15)}`]: 'long',
  'list/<a href="x">&b:c?d#e%.txt': 'markup',
  'list/é.txt': 'accent',
  'list/tab\t\x01\\': '',
  'list/.hidden': '',
  'list/Large': '',
  'list/medium': 'x'.repeat(10_700),
};
const COMPARED = `accept-ranges cache-control content-encoding content-length content-range content-type etag
  last-modified location transfer-encoding vary x-a`.split(/\s+/);

const config = (root, backend) => (at) =>
  `http {
    types { text/html html; text/plain txt; } types { text/css css; } default_type application/x-unknown;
    server {
      ${at.listen}; root ${root}; absolute_redirect off; proxy_http_version 1.1;
      add_header X-A "$document_root|$request_filename" always;
      location /a/ { alias ${root}/; location ~ \\.txt$ { try_files $uri =410; } }
      location /bare-alias { alias ${root}; }
      location = /one { alias ${root}/digits.txt; }
      location ~ ^/re/(.*)$ { alias ${root}/$1; }
      location ~ ^/re-try/(.*)$ { alias ${root}; try_files /$1 /$1.txt =410; }
      location /var/ { alias ${root}/$arg_d/; }
      location /idx/ { alias ${root}/; index none $arg_i start.txt /digits.txt; }
      location /try/ { alias ${root}/; try_files $uri $uri/ $uri.txt /args?from=$uri; }
      location /named/ { try_files $uri @named; }
      location @named { return 200 "named $uri $args"; }
      location /args { return 200 "$uri $args"; }
      location /page/ { error_page 404 /index.html; }
      location /real { root ${root}/link; return 200 $realpath_root; }
      location /nolinks/ { alias ${root}/; disable_symlinks on from=${root}; }
      location /owner/ { alias ${root}/; disable_symlinks if_not_owner; }
      location /from/ { alias ${root}/link/; disable_symlinks on from=$document_root; }
      location /before/ { alias ${root}/; if_modified_since before; max_ranges 1; etag off; }
      location /never/ { alias ${root}/; if_modified_since off; max_ranges 0; }
      location /gif { empty_gif; }
      location /html/ { alias ${root}/list/; autoindex on; charset utf-8; }
      location /round/ { alias ${root}/list/; autoindex on; charset utf-8; autoindex_exact_size off; autoindex_localtime on; }
      location /json/ { alias ${root}/list/; autoindex on; autoindex_format jsonp; }
      location /xml/ { alias ${root}/list/; autoindex on; autoindex_format xml; }
      location /gz/ { alias ${root}/; gzip on; gzip_vary on; gzip_disable msie6 ^bad; charset utf-8; }
      location /static/ { alias ${root}/; gzip_static on; gzip_vary on; max_ranges 0; charset utf-8; }
      location /always/ { alias ${root}/; gzip_static always; gunzip on; gzip_vary on; max_ranges 0; }
      location /sub/ { alias ${root}/; sub_filter foobar <$arg_r>; sub_filter foo -; sub_filter_once off; }
      location /once/ { alias ${root}/; sub_filter foo -; sub_filter o 0; sub_filter_last_modified on; gzip on; }
      location /exp/ { alias ${root}/; expires $arg_e; add_header Cache-Control public; add_header ETag $arg_t; }
      location /trailer/ { alias ${root}/; add_trailer X-T $status; add_trailer X-Always $uri always; }
      location /up/ { proxy_pass http://${backend}; charset utf-8; gzip on; gzip_proxied expired private auth no_etag; }
      location /forced/ { proxy_pass http://${backend}; proxy_force_ranges on; }
    }
  }`;

/** Sends the fields that the query names. */
function answer(request, response) {
  response.setHeader('Content-Type', 'text/html');
  for (const [name, value] of new URL(request.url, 'http://backend.test').searchParams) response.setHeader(name, value);
  response.end(DIGITS);
}

function observed({ status, headers, trailers, bytes }) {
  const fields = Object.fromEntries(COMPARED.filter((name) => name in headers).map((name) => [name, headers[name]]));
  const packed = bytes[0] === 0x1f && bytes[1] === 0x8b;
  let body = (packed ? gunzipSync(bytes) : bytes).toString('latin1');
  const boundary = /boundary=(\w+)/.exec(fields['content-type'])?.[1];
  if (boundary) {
    body = body.replaceAll(boundary, 'BOUNDARY');
    fields['content-type'] = fields['content-type'].replace(boundary, 'BOUNDARY');
  }
  // The built-in pages name the server, and nginx streams its listings.
  if (/<center>|^\[|<list>|Index of|^\/\* callback/.test(body)) {
    body = body.includes('<center>') ? 'a built-in page' : body;
    delete fields['content-length'];
    delete fields['transfer-encoding'];
  }
  // nginx runs add_header twice on the way to a 416.
  if (status === 416) delete fields['x-a'];
  if (body.startsWith('GIF89a')) body = 'a GIF';
  return { status, ...fields, trailers, body };
}

describe('files and filters, beside nginx', requires('nginx'), () => {
  const the = shared(async (t) => {
    const root = tempDir(t, FILES);
    symlinkSync('home', `${root}/link`);
    symlinkSync('digits.txt', `${root}/link.txt`);
    symlinkSync('nowhere', `${root}/list/dangling`);
    truncateSync(`${root}/list/Large`, 5.6 * 1_000_000);
    for (const name of readdirSync(root, { recursive: true })) lutimesSync(`${root}/${name}`, 1e9, 1e9);
    const text = config(root, await httpBackend(t, answer));
    return { ours: await startEvenkeel(t, text), theirs: await startNginx(t, text) };
  });

  /** Each path with each set of request fields. */
  async function compare(paths, fieldSets = [{}], method = 'GET') {
    const seen = { ours: {}, theirs: {} };
    for (const path of paths.trim().split(/\s+/)) {
      for (const headers of fieldSets) {
        const ours = observed(await the.ours.request(path, { method, headers }));
        const theirs = observed(await the.theirs.request(path, { method, headers }));
        if (isDeepStrictEqual(ours, theirs)) continue;
        const key = `${method} ${path} ${JSON.stringify(headers)}`;
        [seen.ours[key], seen.theirs[key]] = [ours, theirs];
      }
    }
    assert.deepEqual(seen.ours, seen.theirs);
  }
  const each = (name, values, rest = {}) => values.map((value) => ({ [name]: value, ...rest }));
  const GZIP = { 'Accept-Encoding': 'gzip' };

  it('maps URIs to files', () =>
    compare(`/ /digits.txt /UPPER.HTML /.html /empty.html /none /none/ /home /home?a=b /home/ /bare%20dir /digits.txt/
      /digits.txt/x /list/%C3%A9.txt /${'n'.repeat(300)} /a/ /a/home /a/digits.txt /a/none.txt /bare-alias /bare-alias/
      /bare-alias/tiny.html /one /re/digits.txt /re/home /re/ /re-try/digits /re-try/none /var/start.txt?d=home
      /idx/home/ /idx/?i=tiny.html /idx/list/?i=x /idx/none/?i=x /page/none /real /gif`));

  it('takes the same methods', async () => {
    for (const method of ['HEAD', 'POST', 'DELETE'])
      await compare('/ /digits.txt /home /none /gif /gz/', [GZIP], method);
  });

  it('tries files', () => compare('/try/digits.txt /try/digits /try/home /try/ /try/none?a=b /named/x?a=b'));

  it('refuses symbolic links', () =>
    compare(`/link.txt /nolinks/link.txt /nolinks/link/start.txt /nolinks/link/ /nolinks/home/start.txt /nolinks/
      /nolinks/none /nolinks/digits.txt/x /owner/link.txt /owner/link/start.txt /from/start.txt`));

  it('answers conditional requests', () =>
    compare('/digits.txt /before/digits.txt /never/digits.txt /args /none /up/?ETag=%223b9aca00-64%22', [
      ...each('If-Modified-Since', [MODIFIED, EARLIER, LATER, 'soon', `${MODIFIED}; length=100`]),
      ...each('If-Modified-Since', ['Sunday, 09-Sep-01 01:46:40 GMT', 'Sun Sep  9 01:46:40 2001']),
      ...each('If-Unmodified-Since', [MODIFIED, EARLIER, LATER, 'soon']),
      ...each('If-None-Match', [ETAG, `W/${ETAG}`, `"a", ${ETAG} , "b"`, `${ETAG}x`, '"a"', '*']),
      ...each('If-Match', [ETAG, `W/${ETAG}`, `"a",${ETAG}`, '"a"', '*']),
      ...each('If-None-Match', [ETAG, '"a"'], { 'If-Modified-Since': MODIFIED }),
      { 'If-None-Match': ETAG, 'If-Modified-Since': EARLIER },
    ]));

  it('cuts ranges', () => {
    const specs = `0-9 90- -5 -500 0- 95-200 99-99 100- 5-2 -0 0-0,-1 50-59,0-9,200- 0-60,30-90 0-1, a-b 1 - 5-6-7`;
    return compare('/digits.txt /before/digits.txt /never/digits.txt /empty.html /forced/ /up/ /args', [
      ...each('Range', [
        ...specs.split(' ').map((spec) => `bytes=${spec}`),
        'bytes= 1 - 2 , 4-5',
        'lines=1-2',
        'bytes=',
      ]),
      ...each('If-Range', [ETAG, `W/${ETAG}`, '"a"', MODIFIED, LATER], { Range: 'bytes=3-4' }),
    ]);
  });

  it('lists directories', () =>
    compare('/html/ /round/ /html/sub/ /html/none/ /json/ /json/?callback=a.b /json/?callback=a() /xml/ /xml/sub/'));

  it('compresses for the same clients', () =>
    compare('/gz/ /gz/tiny.html /gz/digits.txt /gz/none /gz/home /static/packed.html /static/ /always/only.html', [
      {},
      ...each('Accept-Encoding', ['gzip', 'br, GZIP', 'gzip;q=0', 'gzip; q=0.001, br', 'gzip;q=0.00', 'gzip;q=1.0']),
      ...each('Accept-Encoding', ['x-gzip', 'gzipped', '*', 'gzip;q=2']),
      ...each('User-Agent', ['Bad bot', 'not bad', 'a (MSIE 6.0; x)', 'a (MSIE 6.0; SV1)'], GZIP),
      { ...GZIP, Via: '1.1 cache' },
      { ...GZIP, Range: 'bytes=0-1' },
    ]));

  it('compresses for the same proxies', () =>
    compare(
      `/up/ /up/?ETag=%22a%22 /up/?ETag=a /up/?Cache-Control=a,private /up/?Cache-Control=no-store /up/?Expires=0
      /up/?Expires=${encodeURIComponent(EARLIER)} /up/?Content-Encoding=br /up/?Accept-Ranges=bytes`,
      [GZIP, { ...GZIP, Via: 'a' }, { ...GZIP, Via: 'a', Authorization: 'a' }],
    ));

  it('labels charsets', () =>
    compare(`/up/?Content-Type=text/plain /up/?Content-Type=text/css /up/?Content-Type=text/html;+charset=koi8-r
      /up/?Content-Type=text/css&X-Accel-Charset=utf-8 /up/?Content-Type=TEXT/HTML`));

  it('replaces text', () => compare('/sub/?r=x /sub/digits.txt /sub/empty.html /sub/none /once/', [{}, GZIP]));

  it('adds fields and trailers', () =>
    compare(`/exp/tiny.html /exp/tiny.html?e=1h30m&t=mine /exp/tiny.html?e=-1 /exp/tiny.html?e=max /exp/tiny.html?e=0
      /exp/tiny.html?e=epoch /exp/tiny.html?e=5ms /exp/none?e=1 /trailer/tiny.html /trailer/none`));

  it('follows X-Accel-Redirect to a file', () =>
    compare('/up/?X-Accel-Redirect=/digits.txt&Content-Type=a/b', [
      {},
      { Range: 'bytes=1-2' },
      { 'If-None-Match': ETAG },
    ]));
});
