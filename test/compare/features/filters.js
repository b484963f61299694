/** What changes a body on its way out: gzip, gzip_static, gunzip, sub_filter and charsets; and `open_file_cache`. */
import { gzipSync } from 'node:zlib';
import { bodyOf } from '../traffic.js';

export const weight = 2;

/** It has letters of both cases, text that overlaps itself, and characters of UTF-8 and of a single-byte charset. */
const TEXT = '<p>Hello hello aaab ababac \xd0\x90\xd0\xb1 \xe2\x82\xac \xf0\x9f\x98\x80 The FOX.</p>';
const SINGLE_BYTES = 'caf\xc0 \xe1\xff hello, and enough to be compressed';
const bytes = (text) => Buffer.from(text, 'latin1');

export const files = {
  'www/filtered/page.html': bytes(TEXT),
  'www/filtered/page.html.gz': gzipSync('the twin of page.html'),
  'www/filtered/alone.html.gz': gzipSync(bytes(TEXT)),
  'www/filtered/single.txt': bytes(SINGLE_BYTES),
  'www/filtered/big.html': bodyOf({ body: 90_000 }),
  'www/filtered/tiny.html': 'hello',
  'www/filtered/empty.html': '',
  'www/filtered/folder.gz/': '',
};

const PATHS = ['page.html', 'page.html', 'alone.html', 'single.txt', 'big.html', 'tiny.html', 'empty.html', 'folder'];
const SEARCHES = [
  'hello',
  'HELLO',
  'hello',
  'aab',
  'abac',
  'a',
  '"quick brown"',
  'fox',
  '</p>',
  'center',
  'hell',
  'lo',
];

export const samples = {
  gzip_comp_level: ({ random }) => random.oneOf('1', '5', '9'),
  gzip_min_length: ({ random }) => random.oneOf('0', '5', '6', '300', '1k'),
  gzip_disable: ({ random }) => random.oneOf('msie6', '"MSIE [1-6]\\."', '^CURL', 'msie6 wget'),
  gzip_window: ({ random }) => random.oneOf('4k', '32k'),
  gzip_hash: ({ random }) => random.oneOf('4k', '64k'),
  sub_filter: (draft) => {
    const { random } = draft;
    const search = random.chance(0.85) ? random.pick(SEARCHES) : random.oneOf('$arg_b', '$http_x_one', 'l$arg_none');
    return `${search} ${random.oneOf('""', 'X', '"hello again"', () => draft.value())}`;
  },
  // Two charsets need a map, which only this feature adds.
  charset: ({ random }) => random.oneOf('utf-8', 'UTF-8', 'koi8-r', 'off'),
  source_charset: null,
};

const types = (random) => random.oneOf('*', '*', 'text/plain', 'text/plain image/png', 'TEXT/Plain', 'text/html');
const flag = (random) => random.oneOf('on', 'on', 'on', 'off');

/** Evenkeel lets these repeat in a block, and nginx would refuse the whole case. */
const ONCE = /^(?:open_file_cache|override_charset)/;

/** Each setting is a directive's name, with a function that writes its arguments unless `samples` has one. */
function putSome(draft, settings, least, most) {
  const { random } = draft;
  for (const [name, write] of random.some(Object.entries(settings), least, most)) {
    const make = () => `${name} ${write?.(random) ?? samples[name](draft)}`;
    draft.put(ONCE.test(name) ? make() : make, random.chance(0.7) ? draft.server : undefined);
  }
}

const ENCODINGS = ['gzip', 'gzip, deflate, br', 'deflate, gzip', 'gzip;q=0.5', 'br;q=1.0, gzip;q=0.8, *;q=0.1'];
const ODD_ENCODINGS = [
  'GZIP',
  '*',
  'identity',
  '',
  'x-gzip',
  'gzip;q=0',
  'gzip; q=0.000',
  'gzip ;Q=1.',
  'gzip;q=1.1',
].concat([
  'gzip;q=0.0001',
  'gzip br',
  'br gzip',
  'gzipx, gzip',
  'gzip;level=1',
  'gzip;q=0, gzip',
  'gzip;q=0.5 x',
  'gzip;',
  'br,\tgzip',
]);
const AGENTS = [
  'curl/8',
  'Wget',
  'MSIE 5.5;',
  'a (MSIE 6.0; b)',
  'a (MSIE 6.0; SV1)',
  'a (MSIE 6.0; b) Opera 8',
  'MSIE 6.',
];
const PROXIED = ['off', 'expired', 'no-cache', 'no-store', 'private', 'no_last_modified', 'no_etag', 'auth', 'any'];

function addGzip(draft) {
  const { random } = draft;
  putSome(draft, { gzip: flag, gunzip: flag, gzip_static: () => random.oneOf('on', 'on', 'always') }, 1, 3);
  const settings = {
    gzip_types: types,
    gzip_vary: flag,
    gzip_min_length: null,
    gzip_comp_level: null,
    gzip_disable: null,
    gzip_http_version: () => random.oneOf('1.0', '1.1'),
    gzip_proxied: () => random.some(PROXIED, 1, 3).join(' '),
  };
  putSome(draft, settings, 1, 5);
  draft.logged.http.push('gzip_ratio');
  const encoding = () => `Accept-Encoding: ${random.pick(random.chance(0.7) ? ENCODINGS : ODD_ENCODINGS)}`;
  draft.requestField(0.8, encoding);
  draft.requestField(0.05, encoding);
  draft.requestField(0.25, 'Via: 1.1 edge');
  draft.requestField(0.1, 'Authorization: Basic eDp5');
  draft.requestField(0.25, () => `User-Agent: ${random.pick(AGENTS)}`);
  draft.replyField(0.2, 'Vary: Accept-Encoding', 'Vary: X-One', 'Content-Encoding: br', 'Content-Encoding:');
  draft.replyField(0.2, 'Cache-Control: no-cache', 'Cache-Control: a, Private', 'Cache-Control: no-store="x"');
  draft.replyField(
    0.1,
    'Expires: Thu, 01 Jan 2015 00:00:00 GMT',
    'Expires: Thu, 31 Dec 2037 23:55:55 GMT',
    'Expires: 0',
  );
  draft.hooks.reply.push((reply) => {
    if (!random.chance(0.25)) return;
    const member = gzipSync(bytes(bodyOf(reply))).toString('latin1');
    reply.body = random.chance(0.8)
      ? member
      : random.oneOf(member + member, member.slice(0, -5), `${member}x`, '', 'plain');
    reply.fields.push(`Content-Encoding: ${random.oneOf('gzip', 'gzip', 'gzip', 'GZIP', 'gzip, br')}`);
  });
}

function addSubstitutions(draft) {
  const { random } = draft;
  // The two versions differ, and a replacement within one would keep it from being masked.
  draft.put('server_tokens off', draft.http);
  const block = random.oneOf(draft.http, draft.server, random.pick(draft.locations));
  random.times(1, 4, () => block.add(`sub_filter ${samples.sub_filter(draft)}`));
  const settings = {
    sub_filter: null,
    sub_filter_once: () => 'off',
    sub_filter_types: types,
    sub_filter_last_modified: flag,
  };
  putSome(draft, settings, 0, 3);
}

const CHARSETS = ['utf-8', 'koi8-r', 'windows-1251', 'UTF-8'];

function addCharsets(draft) {
  const { random } = draft;
  draft.http.add({ head: 'charset_map koi8-r utf-8', body: ['C0 D090', 'E1 D0B1', 'FF E282AC'] });
  draft.http.add({ head: 'charset_map windows-1251 utf-8', body: ['C0 D0B1', '88 E282AC'] });
  draft.http.add({ head: 'charset_map koi8-r windows-1251', body: ['C0 E1', 'E1 C0', '68 48'] });
  const name = () => (random.chance(0.85) ? random.pick(CHARSETS) : '$http_x_charset');
  draft.put(() => `charset ${name()}`, draft.server);
  putSome(draft, { source_charset: name, override_charset: flag, charset_types: types }, 1, 3);
  draft.requestField(0.98, () => `X-Charset: ${random.pick([...CHARSETS, 'other'])}`);
  draft.replyField(0.1, () => `X-Accel-Charset: ${random.pick([...CHARSETS, 'other'])}`);
}

function addFileCache(draft) {
  const { random } = draft;
  draft.put(`open_file_cache ${random.oneOf('max=100', 'max=2 inactive=1m', 'off')}`, draft.server);
  const settings = {
    open_file_cache_errors: flag,
    open_file_cache_min_uses: () => '2',
    open_file_cache_valid: () => '1m',
  };
  putSome(draft, settings, 0, 2);
}

const CONTENT_TYPES = ['text/html', 'text/html', 'TEXT/HTML', 'text/plain', 'text/html;', 'text/html ; a=b', ''].concat(
  ['utf-8', 'koi8-r', '"koi8-r"', 'other', '', 'koi8-r; a=b'].map((name) => `text/html; charset=${name}`),
  ['text/plain;CHARSET=windows-1251', 'text/html; a=b; charset=utf-8'],
);

export function add(draft) {
  const { random } = draft;
  draft.server.block('location /filtered/', 'location');
  draft.paths.push(...random.some(PATHS, 2, 4).map((name) => `/filtered/${name}`));
  if (random.chance(0.4)) draft.put('default_type text/html', draft.server);
  draft.hooks.reply.push((reply) => {
    if (random.chance(0.6)) reply.body = random.oneOf(TEXT, TEXT, SINGLE_BYTES, 'ends in hell', 70_000);
    if (typeof reply.body === 'string' && random.chance(0.3)) reply.chunkSize = random.oneOf(1, 3);
    if (!random.chance(0.6)) return;
    reply.fields = reply.fields.filter((line) => !line.startsWith('Content-Type:'));
    reply.fields.push(`Content-Type: ${random.pick(CONTENT_TYPES)}`);
  });
  draft.replyField(0.3, 'ETag: "a"', 'ETag: W/"a"', 'ETag: bare', 'Accept-Ranges: bytes');
  draft.replyField(0.3, 'Last-Modified: Tue, 14 Nov 2023 22:13:20 GMT');
  for (const addPart of random.some([addGzip, addSubstitutions, addCharsets, addFileCache], 1, 3)) addPart(draft);
}
