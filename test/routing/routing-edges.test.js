/** Corners of rewriting, error pages and subrequests. Each expected value is nginx's. */
import assert from 'node:assert/strict';
import { utimesSync } from 'node:fs';
import { describe, it } from 'node:test';
import { eventually, httpBackend, shared, startEvenkeel, tempDir } from '../support/index.js';

describe('routing, at its edges', () => {
  const the = shared(async (t) => {
    const [copies, hosts] = [[], []];
    const backend = await httpBackend(t, (request, response) => {
      if (request.url === '/copy') copies.push(request.headers);
      if (request.url === '/first') response.writeHead(404, { 'X-A': 'a' });
      if (request.url === '/stale') hosts.push(request.headers['x-who']);
      if (request.url === '/stale') response.setHeader('Cache-Control', 'max-age=1, stale-while-revalidate=600');
      response.end(request.headers['x-who']);
    });
    const root = tempDir(t, { 'x.txt': 'x', 'dir/é': '', users: 'no colon\nann:{PLAIN}secret\n' });
    const config = ({ listen }) => `http {
      proxy_cache_path cache keys_zone=pages:1m;
      geo $arg_a $found { default any; delete ::/0; }
      server { ${listen}; root ${root};
      location ~ ^/set/(.*) { set $early $1; rewrite ^/set/(.*) /$1; set $late $1; return 200 "$early|$late"; }
      location ~ ^/if/(.*) { if ($arg_a = $1) { return 200 same; } return 200 other; }
      location /moved { error_page 302 = @relative; return 302 /there; }
      location @relative { absolute_redirect off; return 200 "$sent_http_location $status"; }
      location /seen { add_header X-Seen $sent_http_location; return 301 /$status; }
      location /kept { add_header X-A "[$sent_http_x_b]"; add_header X-B b; add_header X-C "[$sent_http_x_b]"; return 204; }
      location /trailer { add_trailer ETag 1; add_trailer ETag 2; add_trailer X-Length "[$sent_http_content_length]"; return 200 ab; }
      location /lost/ { alias ${root}/; rewrite ^ /lost/x.txt break; }
      location /lost-try/ { alias ${root}/; rewrite ^ /lost-try/x.txt break; try_files $uri =403; }
      location /no-gif { error_page 404 /gif; return 404; }
      location /gif { empty_gif; }
      location /utf-8/ { alias ${root}/dir/; autoindex on; charset UTF-8; }
      location /dir/ { autoindex on; }
      location /mirrored { set $who main; mirror /copy; mirror_request_body off;
        proxy_set_header X-Who $who; proxy_pass http://${backend}; }
      location /copy { set $who copy; proxy_set_header X-Who $who; proxy_pass http://${backend}; }
      location /closed { auth_basic a; auth_basic_user_file ${root}/users; empty_gif; }
      location /twice { auth_basic a; auth_basic_user_file ${root}/users; error_page 401 /closed; }
      location /referer { valid_referers server_names; return 200 "[$invalid_referer]"; }
      location /teapot { return 418; }
      location /asks { auth_request /silent; empty_gif; }
      location /silent { if ($request_uri ~ 408) { return 408; } if ($request_uri ~ 499) { return 499; } return 444; }
      location /denied { deny all; add_header X-Host [$proxy_host] always; proxy_pass http://${backend}; }
      location /early { set $early $invalid_referer; rewrite ^ /referer last; }
      location /first { proxy_pass http://${backend}; proxy_intercept_errors on; error_page 404 = /second; }
      location /second { set $a $upstream_http_x_a; proxy_set_header X-Who "$a|$upstream_http_x_a|$upstream_status";
        proxy_pass http://${backend}; }
      location /geo { return 200 [$found]; }
      location /dated { error_page 404 =301 /x.txt; return 404; }
      location /x.txt { expires modified 1h; }
      location /stale { proxy_cache pages; proxy_cache_background_update on;
        proxy_set_header X-Who $proxy_host; proxy_pass http://${backend}; }
      location /file/ { location ~ /$ { alias ${root}/x.txt; } }
      location /unchanged { return 304; }
      location /again { rewrite /page / redirect; rewrite ^ /first break; add_header X-Host [$proxy_host];
        proxy_pass http://${backend}; proxy_intercept_errors on; error_page 404 = /again/page; }
      location /absent { auth_basic a; auth_basic_user_file ${root}/absent; empty_gif; } } }`;
    return { backend, copies, hosts, root, proxy: await startEvenkeel(t, config) };
  });
  const get = (path, headers) => the.proxy.request(path, { headers });

  it('escapes captures in set and if, until a rewrite has matched', async () => {
    assert.equal((await get('/set/a%20b')).body, 'a%20b|a b');
    assert.equal((await get('/set/a&b')).body, 'a&b|a&b');
    assert.equal((await get('/if/a+b?a=a%2Bb')).body, 'same');
  });

  it('makes a Location absolute last, by the settings of the location that answers', async () => {
    const moved = await get('/moved');
    assert.deepEqual([moved.headers.location, moved.body], ['/there', '/there 200']);
    const { headers } = await get('/seen');
    assert.equal(headers['x-seen'], '/301');
    assert.match(headers.location, /^http:\/\/.*\/301$/);
  });

  it('keeps what the first reading of a reply’s variable gave', async () => {
    assert.equal((await get('/kept')).headers['x-c'], '[]');
  });

  it('repeats any trailer, and has no $sent_http_content_length for a reply in chunks', async (t) => {
    const wire = (await the.proxy.connect(t)).write('GET /trailer HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n');
    assert.match(await wire.readToEnd(), /ETag: 1\r\nETag: 2\r\nX-Length: \[\]\r\n/);
  });

  it('answers 500 where alias meets a rewritten URI', async () => {
    for (const path of ['/lost/', '/lost-try/']) assert.equal((await get(path)).status, 500, path);
  });

  it('sends an error page without Last-Modified', async () => {
    const { status, headers } = await get('/no-gif');
    assert.deepEqual([status, headers['last-modified']], [404, undefined]);
  });

  it('sends a listing in chunks', async () => {
    assert.equal((await get('/dir/')).headers['transfer-encoding'], 'chunked');
  });

  it('counts the columns of a listing in letters only if it is sent as UTF-8', async () => {
    assert.match((await get('/dir/')).body, /<\/a> {49}\d/);
    assert.match((await get('/utf-8/')).body, /<\/a> {50}\d/);
  });

  it('passes a request on before its mirror can change the variables', async () => {
    assert.equal((await get('/mirrored', { 'Content-Length': '0' })).body, 'main');
    await eventually(() => the.copies.length > 0);
    assert.deepEqual([the.copies[0]['x-who'], the.copies[0]['content-length']], ['copy', '0']);
  });

  it('reads credentials up to their padding', async () => {
    assert.equal((await get('/closed', { Authorization: `Basic ${btoa('ann:secret')} x` })).status, 200);
  });

  it('keeps the challenge that led to an error page beside the page’s own', async () => {
    assert.equal((await get('/twice')).headers['www-authenticate'], 'Basic realm="a", Basic realm="a"');
  });

  it('takes the empty name of a server for a valid referer', async () => {
    assert.equal((await get('/referer', { Referer: 'http:///page' })).body, '[]');
  });

  it('keeps an early reading of $invalid_referer', async () => {
    assert.deepEqual([(await get('/referer')).body, (await get('/early')).body], ['[1]', '[]']);
  });

  it('has no phrase and no page for a status that nginx does not know', async (t) => {
    const wire = (await the.proxy.connect(t)).write('GET /teapot HTTP/1.0\r\n\r\n');
    assert.match(await wire.readToEnd(), /^HTTP\/1.1 418 \r\n.*\r\n\r\n$/s);
  });

  it('closes the connection when auth_request meets 408, 444 or 499', async (t) => {
    for (const status of [408, 444, 499]) {
      const wire = (await the.proxy.connect(t)).write(`GET /asks?${status} HTTP/1.0\r\n\r\n`);
      assert.equal(await wire.readToEnd(), '');
    }
  });

  it('has no $proxy_host before proxy_pass has run', async () => {
    for (const path of ['/denied', '/again']) assert.equal((await get(path)).headers['x-host'], '[]', path);
  });

  it('forgets the fields of an earlier reply when the next proxy_pass begins', async () => {
    assert.equal((await get('/first')).body, 'a||404');
  });

  it('lets geo delete its default for one family', async () => {
    assert.deepEqual([(await get('/geo?a=::1')).body, (await get('/geo?a=192.0.2.1')).body], ['[]', '[any]']);
  });

  it('counts expires from the date of an error page that is sent without it', async () => {
    utimesSync(`${the.root}/x.txt`, 0, 86_400);
    const { headers } = await get('/dated');
    assert.deepEqual([headers.expires, headers['last-modified']], ['Fri, 02 Jan 1970 01:00:00 GMT', undefined]);
  });

  it('has $proxy_host in the cache’s background update', async () => {
    await eventually(async () => (await get('/stale')) && the.hosts.length > 1);
    assert.equal(the.hosts[1], String(the.backend));
  });

  it('answers 500 where index finds a file in place of the directory', async () => {
    assert.equal((await get('/file/')).status, 500);
  });

  it('gives its own 304 a length', async () => {
    assert.equal((await get('/unchanged')).headers['content-length'], '0');
  });

  it('starts without a password file, warns, and admits nobody', async () => {
    assert.match(the.proxy.process.stderr, /absent" does not exist/);
    assert.equal((await get('/absent', { Authorization: `Basic ${btoa('ann:secret')}` })).status, 403);
  });
});
