import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { readdirSync, readlinkSync, truncateSync, writeFileSync } from 'node:fs';
import { describe, it } from 'node:test';
import { checkConfig, eventually, httpBackend, shared, startEvenkeel } from '../support/index.js';

const LARGE = randomBytes(24 << 20);

function openDocuments({ pid, dir }) {
  const target = (name) => {
    try {
      return readlinkSync(`/proc/${pid}/fd/${name}`);
    } catch {
      return '';
    }
  };
  return readdirSync(`/proc/${pid}/fd`)
    .map(target)
    .filter((path) => path.startsWith(`${dir}/www`));
}

describe('serving files', () => {
  const the = shared(async (t) => {
    const backend = await httpBackend(t, (request, response) => {
      response.setHeader('X-Accel-Redirect', request.headers['x-to']).end();
    });
    const files = {
      secret: 'secret',
      'www.gz': 'secret',
      'www-old/secret': 'secret',
      'www/a.txt': 'public',
      'www/dir/': '',
      'www/large': LARGE,
      'www/shrinking': LARGE,
    };
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http {
        include mime.types;
        default_type x/default;
        server {
          ${listen};
          root www;
          location /slashless { alias www/; }
          location /sibling { alias www; gzip_static always; }
          location /rewritten { rewrite ^ $http_x_to break; }
          location /variable/ { alias www/$http_x_to; }
          location ~ ^/captured(.*) { alias www/$1; }
          location /tried { try_files $http_x_to =404; }
          location /indexed/ { alias www/; index $http_x_to; }
          location /accel { proxy_pass http://${backend}; }
          location /name { rewrite ^ $http_x_to break; add_header X-File "[$request_filename]" always; }
          location /spelled/ { alias www/../www-old/; }
          location /quiet/ { log_not_found off; }
          location /guarded/ { alias www/; disable_symlinks on; }
          location /typed/ { return 200; }
          location /params { include proxy_params; proxy_pass http://${backend}; }
        }
      }`,
      { files },
    );
    return { proxy, backend };
  });
  const closesEverything = () => eventually(() => openDocuments(the.proxy).length === 0);

  it('lets no path out of its root', async () => {
    const attempts = [
      ['/slashless../secret'],
      ['/slashless%2e%2e/secret'],
      ['/sibling-old/secret'],
      ['/captured../secret'],
      ['/rewritten', '/../secret'],
      ['/rewritten', '/dir/../../secret'],
      ['/rewritten', '-old/secret'],
      ['/variable/secret', '../'],
      ['/variable/./secret', '..'],
      ['/variable/.x', '../secret'],
      ['/tried', '/../secret'],
      ['/tried', '-old/secret'],
      ['/indexed/', '../secret'],
      ['/accel', '/../secret'],
      ['/accel', '/slashless../secret'],
    ];
    for (const [path, to = ''] of attempts) {
      const { status } = await the.proxy.request(path, { headers: { 'X-To': to } });
      assert.equal(status, 404, `${path} ${to}`);
    }
    assert.equal((await the.proxy.request('/sibling')).status, 301);
    assert.equal((await the.proxy.request('/name', { headers: { 'X-To': '/../secret' } })).headers['x-file'], '[]');
    for (const path of ['/slashless/a.txt', '/sibling/a.txt', '/captureda.txt', '/rewritten', '/tried', '/accel']) {
      assert.equal((await the.proxy.request(path, { headers: { 'X-To': '/a.txt' } })).body, 'public', path);
    }
  });

  it('follows a ".." that the directive spells out', async () => {
    assert.equal((await the.proxy.request('/spelled/secret')).status, 200);
  });

  it('treats names as bytes', async () => {
    writeFileSync(Buffer.from(`${the.proxy.dir}/www/\xff\xfe`, 'latin1'), 'not UTF-8');
    assert.equal((await the.proxy.request('/%FF%FE')).body, 'not UTF-8');
  });

  it('does not wait for a FIFO', async () => {
    execFileSync('mkfifo', [the.proxy.path('www/fifo')]);
    for (const path of ['/fifo', '/guarded/fifo']) assert.equal((await the.proxy.request(path)).status, 404);
    await closesEverything();
  });

  it('sends a large file, whole and in ranges', async () => {
    assert.ok((await the.proxy.request('/large')).bytes.equals(LARGE));
    const { bytes, headers } = await the.proxy.request('/large', { headers: { Range: 'bytes=-300000,5-200004' } });
    assert.equal(bytes.length, Number(headers['content-length']));
    const [tail, start] = [LARGE.subarray(-300_000), LARGE.subarray(5, 200_005)].map((part) => bytes.indexOf(part));
    assert.ok(tail > 0 && start > tail);
  });

  it('closes the file however the request ends', async (t) => {
    const variants = [{ method: 'HEAD' }, { method: 'POST' }, { headers: { 'If-None-Match': '*' } }];
    variants.push({ headers: { 'If-Match': '"a"' } }, { headers: { Range: 'bytes=99-' } });
    for (const path of ['/a.txt', '/dir', '/guarded/a.txt', '/guarded/dir/none']) {
      for (const options of variants) await the.proxy.request(path, options);
    }
    const wire = await the.proxy.connect(t);
    await wire.write('GET /large HTTP/1.1\r\nHost: a\r\n\r\n').readHead();
    wire.reset();
    await closesEverything();
  });

  it('cuts the connection when a file shrinks under it', async (t) => {
    const wire = await the.proxy.connect(t);
    await wire.write('GET /shrinking HTTP/1.1\r\nHost: a\r\n\r\n').readHead();
    truncateSync(the.proxy.path('www/shrinking'));
    assert.ok((await wire.readToEnd()).length < LARGE.length);
    await the.proxy.logged(/was truncated/);
    await closesEverything();
  });

  it('logs an absent file unless told not to', async () => {
    await the.proxy.request('/quiet/unsaid');
    await the.proxy.request('/said');
    await the.proxy.logged(/\[error\].* open\(\) ".*\/www\/said" failed \(2: No such file or directory\)/);
    assert.doesNotMatch(the.proxy.log(), /unsaid/);
  });

  it('has built-in mime.types and proxy_params', async () => {
    const types = {
      zip: 'application/zip',
      mp3: 'audio/mpeg',
      css: 'text/css',
      js: 'application/javascript',
      SVG: 'image/svg+xml',
      com: 'x/default',
    };
    for (const [extension, type] of Object.entries(types)) {
      assert.equal((await the.proxy.request(`/typed/a.${extension}`)).headers['content-type'], type);
    }
    await the.proxy.request('/params', { headers: { 'X-To': '/a.txt' } });
    assert.equal(the.backend.requests.at(-1).headers['x-real-ip'], '127.0.0.1');
  });
});

it('explains faulty file and filter directives, and loads absent modules that are off', async (t) => {
  const faults = {
    'location @a { alias /a; }': /cannot be used inside the named location/,
    'location /b { root /a; alias /b; }': /"alias" directive is duplicate/,
    'root $document_root/a;': /\$document_root variable cannot be used/,
    'try_files $uri =abc;': /invalid number "abc"/,
    'expires @25h;': /less than 24 hours/,
    "sub_filter '' a;": /empty search pattern/,
    'gzip_comp_level 10;': /invalid number "10"/,
    'limit_rate fast;': /invalid size "fast"/,
    'ssi on;': /"ssi" directive is not supported/,
    'secure_link_secret a;': /"secure_link_secret" directive is not supported/,
  };
  const [bad, recoding, good] = await Promise.all([
    checkConfig(t, `http { server {\n${Object.keys(faults).join('\n')}\n} }`),
    checkConfig(t, 'http { source_charset koi8-r; server { charset utf-8; } }'),
    checkConfig(t, 'http { ssi off; ssi_types *; dav_methods off; brotli on; open_file_cache max=10; }'),
  ]);
  for (const message of Object.values(faults)) assert.match(bad.stderr, message);
  assert.match(recoding.stderr, /no "charset_map" between the charsets "koi8-r" and "utf-8"/);
  assert.equal(good.code, 0, good.stderr);
  assert.match(good.stderr, /"brotli" has no effect/);
});
