import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { checkConfig, shared, startEvenkeel } from '../support/index.js';

const TEXT = '# café\nreturn 200 "two\nlines";\n';
const utf16 = (text) => Buffer.from(text, 'utf16le');
const SAVED_AS = {
  bom: `\ufeff${TEXT}`,
  crlf: TEXT.replaceAll('\n', '\r\n'),
  latin1: Buffer.from(TEXT, 'latin1'),
  utf16le: utf16(`\ufeff${TEXT}`),
  utf16be: utf16(`\ufeff${TEXT}`).swap16(),
  'utf16-without-bom': utf16(TEXT),
};

const WORDS = [
  ['"a b;{}#"', 'a b;{}#'],
  [String.raw`'it\'s "so"'`, `it's "so"`],
  [String.raw`"\t\n\\\"\d"`, '\t\n\\"\\d'],
  ['a#b', 'a#b'],
  ['${request_method}x', 'GETx'],
  ['"żółw €"', 'żółw €'],
  ['# a comment; }\n after', 'after'],
];

describe('the syntax of a configuration', () => {
  const the = shared(async (t) => ({
    proxy: await startEvenkeel(
      t,
      ({ listen }) => `http {
        add_header X-Level http;
        server {
          ${listen};
          ${WORDS.map(([written], index) => `location = /word/${index} { return 200 ${written}; }`).join('\n')}
          ${Object.keys(SAVED_AS)
            .map((name) => `location = /${name} { include saved/${name}; }`)
            .join('\n')}
          location /glob { include parts/*.conf; include nothing/*.conf; return 204; }
          location /inherits { return 204; }
          location /overrides { add_header X-Own yes; return 204; }
          location /size { client_max_body_size 1K; return 204; }
          location /time { keepalive_timeout 1h "1m 30s"; return 204; }
        }
      }`,
      {
        files: {
          ...Object.fromEntries(Object.entries(SAVED_AS).map(([name, bytes]) => [`saved/${name}`, bytes])),
          'parts/b.conf': 'add_header X-Part b; include nested;',
          'parts/a.conf': 'add_header X-Part a;',
          'parts/.hidden.conf': 'nonsense;',
          'parts/c.conf.bak': 'nonsense;',
          nested: 'add_header X-Part nested;',
        },
      },
    ),
  }));

  it('has quotes, escapes and comments', async () => {
    for (const [index, [, meaning]] of WORDS.entries())
      assert.equal((await the.proxy.request(`/word/${index}`)).body, meaning);
  });

  for (const name of Object.keys(SAVED_AS)) {
    it(`reads a file saved as ${name} like a clean one`, async () => {
      assert.equal((await the.proxy.request(`/${name}`)).body, 'two\nlines');
    });
  }

  it('includes the matches of a glob in order', async () => {
    assert.equal((await the.proxy.request('/glob')).headers['x-part'], 'a, b, nested');
  });

  it('inherits a list only into a block that has none of its own', async () => {
    assert.equal((await the.proxy.request('/inherits')).headers['x-level'], 'http');
    const { headers } = await the.proxy.request('/overrides');
    assert.deepEqual([headers['x-level'], headers['x-own']], [undefined, 'yes']);
  });

  it('has sizes and times with units', async () => {
    assert.equal((await the.proxy.request('/size', { body: 'x'.repeat(1024) })).status, 204);
    assert.equal((await the.proxy.request('/size', { body: 'x'.repeat(1025) })).status, 413);
    const { headers } = await the.proxy.request('/time', { headers: { Connection: 'keep-alive' } });
    assert.equal(headers['keep-alive'], 'timeout=90');
  });
});

describe('faults in a configuration', () => {
  it('are all reported at once, each with file, line, text and a suggestion', async (t) => {
    const faults = [
      ['proxy_pas http://127.0.0.1:1;', /unknown directive "proxy_pas"/, /did you mean "proxy_pass"/],
      ['worker_processes 2;', /not allowed here/, /main|top/],
      ['proxy_read_timeout soon;', /invalid time "soon"/, /1m30s/],
      ['client_max_body_size 1.5m;', /invalid size/, /512k/],
      ['proxy_buffering yes;', /invalid value "yes"/, /on, off/],
      ['proxy_set_header Host;', /invalid number of arguments/, /proxy_set_header NAME VALUE/],
      ['add_header X $remote_adr;', /unknown "remote_adr" variable/, /\$remote_addr/],
      ['content_by_lua_block { ngx.say("a") }', /content_by_lua_block/, /runs no scripts/],
      ['location ~ ( { }', /regular expression|regex/, /\w/],
      ['allow 127.0.0.300;', /127\.0\.0\.300/, /\w/],
    ];
    const files = { 'faults.conf': faults.map(([line]) => line).join('\n') };
    const main = 'http { server { listen 127.0.0.1:8080; location / { include faults.conf; } } }';
    const { code, stderr, dir } = await checkConfig(t, main, { files });
    assert.equal(code, 1);
    const reports = stderr.split('evenkeel: [emerg] ').slice(1);
    assert.equal(reports.length, faults.length, stderr);
    for (const [index, [line, complaint, advice]] of faults.entries()) {
      const [message, quoted, suggestion] = reports[index].split('\n');
      assert.match(message, complaint);
      assert.ok(message.endsWith(` in ${dir}/faults.conf:${index + 1}`), message);
      assert.equal(quoted, `    ${index + 1} | ${line}`);
      assert.match(suggestion, /^ {4}/);
      assert.match(suggestion, advice);
    }
  });

  for (const [name, text, complaint] of [
    ['a missing semicolon', 'worker_processes 2\npid a.pid;', /conf:1\n.*\n.*";" missing before "pid"/],
    ['an open block', '\nhttp {\n', /expecting "}" in .*conf:2/],
    ['a stray brace', 'http {}\n}', /unexpected "}" in .*conf:2/],
    ['an open quote', '\npid "a.pid;\n\n', /quoted string in .*conf:2/],
    ['a file that includes itself', 'include *.conf;', /includes itself/],
  ]) {
    it(`include ${name}`, async (t) => {
      const { code, stderr } = await checkConfig(t, text);
      assert.match(stderr, complaint);
      assert.equal(code, 1);
    });
  }

  it('do not include tuning that has no meaning here', async (t) => {
    const text =
      'events { use epoll; multi_accept on; } http { sendfile on; server_names_hash_bucket_size 64; server { } }';
    const { code, stderr } = await checkConfig(t, text);
    assert.equal(code, 0);
    assert.doesNotMatch(stderr, /\[warn\]/);
  });
});
