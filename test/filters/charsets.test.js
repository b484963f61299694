import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { checkConfig, httpBackend, rawBackend, requires, shared } from '../support/index.js';
import { startTwins } from '../support/twins.js';

const bytes = (text) => Buffer.from(text, 'latin1');
const FILES = {
  'koi.html': bytes('a\xe1\xc1\xff'),
  'utf.html': 'aАа€😀',
  // Its characters lie across the ends of reads.
  'long.html': `a${'А€'.repeat(60_000)}`,
  'broken.html': bytes('\xd0"\xff\xe2\x82'),
  'koi.css': bytes('\xe1'),
};
const seen = ({ status, headers, bytes }) =>
  [status, headers['content-type'], headers['content-length'] ?? 'chunked', bytes.toString('latin1')].join('|');

describe('charsets', requires('nginx'), () => {
  const the = shared(async (t) => {
    const backend = await httpBackend(t, ({ url }, response) => {
      const fields = Object.fromEntries(new URL(url, 'http://x').searchParams);
      response.writeHead(200, { 'Content-Length': 1, ...fields }).end(bytes('\xe1'));
    });
    const dripping = await rawBackend(t, async (wire) => {
      await wire.readHead();
      const chunks = [...'\xd0\x90\xf0\x9f\x98\x80z'].map((byte) => `1\r\n${byte}\r\n`).join('');
      wire.end(`HTTP/1.1 200 OK\r\nContent-Type: text/html\r\nTransfer-Encoding: chunked\r\n\r\n${chunks}0\r\n\r\n`);
    });
    const config = ({ listen, dir }) => `http {
      types { text/html html; text/css css; }
      charset_map koi8-r utf-8 { E1 D090; C1 D0B0; }
      charset_map koi8-r windows-1251 { E1 C0; C1 E0; }
      server {
        ${listen};
        location /to-utf/ { alias ${dir}/; source_charset koi8-r; charset utf-8; }
        location /to-win/ { alias ${dir}/; source_charset koi8-r; charset windows-1251; }
        location /to-koi/ { alias ${dir}/; source_charset utf-8; charset koi8-r; }
        location /asked/ { alias ${dir}/; source_charset koi8-r; charset $arg_c; }
        location /drip { proxy_pass http://${dripping}; proxy_http_version 1.1; source_charset utf-8; charset koi8-r; }
        location /kept { proxy_pass http://${backend}; charset utf-8; }
        location /over { proxy_pass http://${backend}; charset windows-1251; override_charset on; }
        location /none { proxy_pass http://${backend}; }
      }
    }`;
    return startTwins(t, config, { files: FILES });
  });
  const expect = (path, expected, request) => the.expect(path, expected, request, seen);

  it('recodes between single-byte charsets, and keeps length and ranges', async () => {
    await expect('/to-win/koi.html', '200|text/html; charset=windows-1251|4|a\xc0\xe0?');
    await expect('/to-win/koi.html', '206|text/html; charset=windows-1251|2|\xc0\xe0', {
      headers: { range: 'bytes=1-2' },
    });
    await expect('/to-win/koi.css', '200|text/css|1|\xe1');
  });

  it('recodes to and from UTF-8', async () => {
    await expect('/to-utf/koi.html', '200|text/html; charset=utf-8|chunked|a\xd0\x90\xd0\xb0?', {
      headers: { range: 'bytes=1-2' },
    });
    await expect('/to-koi/utf.html', '200|text/html; charset=koi8-r|chunked|a\xe1\xc1&#8364;&#128512;');
    await expect('/to-koi/long.html', `200|text/html; charset=koi8-r|chunked|a${'\xe1&#8364;'.repeat(60_000)}`);
    assert.equal((await the.proxy.request('/drip')).bytes.toString('latin1'), '\xe1&#128512;z');
  });

  it('loses no ASCII byte after a broken character', async () => {
    assert.equal((await the.proxy.request('/to-koi/broken.html')).body, '?"??');
  });

  it('takes the charset from a variable', async () => {
    await expect('/asked/koi.html?c=windows-1251', '200|text/html; charset=windows-1251|4|a\xc0\xe0?');
    await expect('/asked/koi.html?c=other', '200|text/html|4|a\xe1\xc1\xff');
    await the.proxy.logged(/no "charset_map" between the charsets "koi8-r" and "other"/);
  });

  it('treats a backend’s charset as nginx does', async () => {
    const queries = [
      'Content-Type=text/css;+charset=koi8-r',
      'Content-Type=text/html;charset=%22KOI8-R%22',
      'Content-Type=text/html;charset=Windows-1251',
      'Content-Type=text/html;+charset=other',
      'Content-Type=text/html;+level=1',
      'Content-Type=text/html;+charset=koi8-r&Content-Encoding=br',
      'Content-Type=text/css;+charset=koi8-r&X-Accel-Charset=windows-1251',
      'Content-Type=text/css&X-Accel-Charset=koi8-r',
      'Content-Type=text/html&X-Accel-Charset=other',
    ];
    for (const path of ['/kept', '/over', '/none']) {
      for (const query of queries) await the.agree(`${path}?${query}`, {}, seen);
    }
  });
});

it('explains a faulty charset_map', async (t) => {
  const faults = {
    'charset_map a A { }': /between the same charsets/,
    'charset_map utf-8 a { }': /must be the second charset/,
    'charset_map a b { 100 C0; }': /invalid value "100"/,
    'charset_map b a { }': /duplicate "charset_map"/,
    'charset_map a utf-8 { C0 D0; }': /invalid value "D0"/,
    'charset_map a c { C0; }': /invalid number of parameters/,
  };
  const { stderr } = await checkConfig(t, `http {\n${Object.keys(faults).join('\n')}\n}`);
  for (const message of Object.values(faults)) assert.match(stderr, message);
});
