import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { checkConfig, freePort, httpBackend, requires, shared } from '../support/index.js';
import { startTwins } from '../support/twins.js';

const config =
  (backend, closed) =>
  ({ listen, dir }) =>
    `http { server {
  ${listen};
  root ${dir}/site;
  location /show { internal; return 200 "$request_method $uri|$args"; }
  location /app { proxy_pass http://${backend}; }
  location @app { proxy_pass http://${backend}; }

  location /kept { error_page 403 /show?from=$uri; return 403; }
  location /changed { error_page 403 =202 /show; return 403; }
  location /taken { error_page 403 = /show; return 403; }
  location /away { error_page 403 http://example.test/$arg_a; return 403; }
  location /moved { error_page 403 =301 http://example.test/; return 403; }
  location /by-uri { error_page 502 = /app; proxy_pass http://127.0.0.1:${closed}; }
  location /by-name { error_page 502 = @app; proxy_pass http://127.0.0.1:${closed}; }
  location /coded { error_page 403 /coded/own; return 403; }
  location /coded/own { return 201 $status; }
  location /nameless { error_page 403 @nowhere; return 403; }
  location /once { error_page 404 /kept; return 404; }
  location /twice { recursive_error_pages on; error_page 404 /taken; return 404; }
  location /forever { recursive_error_pages on; error_page 404 /forever; return 404; }
  location /outer { error_page 403 404 /show; location /outer/own { error_page 404 /show; return 403; } return 403; }
  location /large { client_max_body_size 1; error_page 413 = /show; }

  location /files/ { try_files $uri $uri.html $uri/ /show?missed=$uri; }
  location /files/named/ { try_files $uri @app; }
  location /files/code/ { try_files $uri =410; }
  location /files/loop/ { try_files $uri /files/loop/again; }
  location /found { try_files /files/nothing /files/a.html =404; proxy_pass http://${backend}; }
} }`;

describe('internal redirects', requires('nginx'), () => {
  const the = shared(async (t) => {
    const backend = await httpBackend(t, ({ method, url, body }, response) => response.end(`${method} ${url} ${body}`));
    const files = { 'site/files/a.html': 'a', 'site/files/folder/index.html': 'index' };
    return startTwins(t, config(backend, await freePort()), { files });
  });
  const table = (name, rows, request) =>
    it(name, async () => {
      for (const [path, expected] of Object.entries(rows)) await the.expect(path, expected, request);
    });

  table('give an error page the status that is asked for', {
    '/kept?q': '403 GET /show|from=/kept',
    '/changed?q': '202 GET /show|',
    '/taken': '200 GET /show|',
    '/away?a=b': '302 http://example.test/b',
    '/moved': '301 http://example.test/',
    '/coded': '403 403',
    '/coded/own': '201 201',
    '/nameless': '500',
  });
  table(
    'keep the method only for a named location',
    { '/by-uri': '200 GET /app body', '/by-name?q': '200 POST /by-name?q body', '/large': '200 GET /show|' },
    { body: 'body' },
  );
  table('follow a second error only when told to, and not for ever', {
    '/once': '403',
    '/twice': '200 GET /show|',
    '/forever': '500',
  });
  table('inherit error pages only where a block has none', { '/outer': '403 GET /show|', '/outer/own': '403' });
  table('try files in order, and then the last argument', {
    '/files/a.html': '200 a',
    '/files/a': '200 a',
    '/files/folder/': '200 index',
    '/files/folder': '301 http://127.0.0.1:PORT/files/folder/',
    '/files/b?q': '200 GET /show|missed=/files/b',
    '/files/named/b?q': '200 GET /files/named/b?q',
    '/files/code/b': '410',
    '/files/loop/b': '500',
    '/found?q': '200 GET /found?q',
  });
});

it('warns of a server name that an earlier server on the address has', async (t) => {
  const server = (port) => `server { listen 127.0.0.1:${port}; server_name a.test; }`;
  const { code, stderr } = await checkConfig(t, `http {\n${[8001, 8002, 8001].map(server).join('\n')}\n}`);
  assert.equal(code, 0);
  assert.equal(stderr.match(/conflicting server name.*/g).length, 1);
  assert.match(stderr, /conflicting server name "a.test" on 127.0.0.1:8001.*nginx.conf:4\n/);
});
