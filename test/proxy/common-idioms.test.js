/** Lines that the configurations of popular applications have, and what nginx makes of them. */
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { echo, httpBackend, requires, run, shared, startEvenkeel } from '../support/index.js';

describe('common idioms', () => {
  const the = shared(async (t) => {
    const backend = await httpBackend(t, echo);
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http {
        server {
          ${listen}; http2 on; root public;
          set $policy "default-src 'self';\n  img-src *";
          set $pem "BEGIN\\r\\n\\tAAAA\\n\\tEND";
          location /closed { try_files /../maintenance.html =404; }
          location /pages/ { try_files /../cache$uri.html =404; }
          location /aliased/ { alias public/; try_files ../maintenance.html =404; }
          location /chosen { try_files /../cache/$arg_page =404; }
          location /policy { add_header Content-Security-Policy $policy; return 204; }
          location /json { charset utf-8; add_header Content-Type application/json; return 200 '{}'; }
          location /uncached { add_header Last-Modified $date_gmt; return 200 $date_local; }
          location /app { proxy_set_header X-Certificate $pem; proxy_pass http://${backend}; }
        }
      }`,
      { files: { 'public/': '', 'maintenance.html': 'closed', 'cache/pages/a.html': 'page', secret: 'secret' } },
    );
    return { proxy };
  });

  it('follows a ".." that try_files spells out, and no further one', async () => {
    const bodies = {
      '/closed': 'closed',
      '/pages/a': 'page',
      '/aliased/a': 'closed',
      '/chosen?page=pages/a.html': 'page',
    };
    for (const [path, body] of Object.entries(bodies)) assert.equal((await the.proxy.request(path)).body, body, path);
    assert.equal((await the.proxy.request('/chosen?page=../secret')).status, 404);
  });

  it('joins the lines of a value that goes on in an indented line', async () => {
    const { headers } = await the.proxy.request('/policy');
    assert.equal(headers['content-security-policy'], "default-src 'self';  img-src *");
    const { body } = await the.proxy.request('/app');
    assert.equal(JSON.parse(body).headers['x-certificate'], 'BEGIN\tAAAA\tEND');
  });

  it('keeps a Content-Type of add_header last, where browsers take it from, beside a charset', async (t) => {
    const wire = await the.proxy.connect(t);
    wire.write('GET /json HTTP/1.0\r\n\r\n');
    const types = (await wire.readToEnd()).match(/(?<=^Content-Type: ).*/gm);
    assert.deepEqual(types, ['text/plain; charset=utf-8', 'application/json']);
  });

  it('dates a reply with $date_gmt, and still lets a configuration define that name', async (t) => {
    const { headers, body } = await the.proxy.request('/uncached');
    assert.match(headers['last-modified'], /^[A-Z][a-z]+day, \d\d-\w{3}-\d{4} \d\d:\d\d:\d\d GMT$/);
    assert.ok(Math.abs(Date.parse(headers['last-modified']) - Date.parse(headers.date)) <= 1000);
    assert.match(body, /^[A-Z][a-z]+day, \d\d-\w{3}-\d{4} \d\d:\d\d:\d\d \S+$/);
    const own = await startEvenkeel(
      t,
      ({ listen }) => `http {
        map $uri $date_gmt { default mapped; }
        server { ${listen}; set $date_local set; return 200 "$date_gmt $date_local"; }
      }`,
    );
    assert.equal((await own.request('/')).body, 'mapped set');
  });

  it('takes the spaces off the ends of an HTTP/2 request’s values', requires('curl'), async () => {
    const fields = ['Authorization: Bearer ', 'Cookie: a=1; b= '].flatMap((line) => ['-H', line]);
    const url = `http://127.0.0.1:${the.proxy.port}/app`;
    const { stdout } = await run('curl', ['-sf', '--http2-prior-knowledge', ...fields, url]);
    const { authorization, cookie } = JSON.parse(stdout).headers;
    assert.deepEqual([authorization, cookie], ['Bearer', 'a=1; b=']);
  });
});
