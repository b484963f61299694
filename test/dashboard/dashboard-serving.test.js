import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { describe, it } from 'node:test';
import { checkConfig, shared, startEvenkeel } from '../support/index.js';

const PAGE = /<title>Evenkeel<\/title>/;

describe('serving the dashboard', () => {
  const the = shared(async (t) => {
    const config = ({ listen }) => `http {
      server {
        ${listen};
        location /first { api; }
        location /api { api write=on; }
        location /dashboard { dashboard; }
        location /viewer { dashboard api=/first; }
        location /private { dashboard; deny all; }
      }
      server { ${listen}; server_name exact; location /api { api; } location = /dashboard.html { root absent; } }
      server { ${listen}; server_name root; root /usr/share/nginx/html; location /api/ { api; } }
      server { ${listen}; server_name index; location /api { api; } location / { root absent; index dashboard.html; } }
      server { ${listen}; server_name old; location /status { status; } location = /status.html { } }
      server { ${listen}; server_name no-api; location = /dashboard.html { root absent; } }
      server {
        ${listen}; server_name own; root own;
        location /api { api; } location = /dashboard.html { } location / { index dashboard.html; }
      }
    }`;
    return { proxy: await startEvenkeel(t, config, { files: { 'own/dashboard.html': 'my own' } }) };
  });
  const get = (host, path, headers) => the.proxy.request(path, { headers: { host, ...headers } });
  const sourceOf = async (host, path) => (await get(host, path, { accept: 'application/json' })).json;

  it('allows its own script and style by their hashes, and nothing from outside', async () => {
    const { body, headers } = await get('any', '/dashboard');
    const policy = headers['content-security-policy'];
    for (const tag of ['script', 'style']) {
      const text = body.slice(body.indexOf(`<${tag}>`) + tag.length + 2, body.lastIndexOf(`</${tag}>`));
      assert.ok(policy.includes(`${tag}-src 'sha256-${createHash('sha256').update(text).digest('base64')}';`), policy);
    }
    assert.match(policy, /^default-src 'none';.* connect-src 'self';.* frame-ancestors 'none'/);
    assert.doesNotMatch(policy, /unsafe|\*|http/);
  });

  it('reads /api, or the location that it is given', async () => {
    assert.deepEqual(await sourceOf('any', '/dashboard'), { kind: 'api', path: '/api', write: true });
    assert.deepEqual(await sourceOf('any', '/viewer'), { kind: 'api', path: '/first', write: false });
  });

  it('obeys access rules, and takes only reads', async () => {
    assert.equal((await get('any', '/private')).status, 403);
    assert.equal((await the.proxy.request('/dashboard', { method: 'DELETE' })).status, 405);
  });

  it('stands in for the absent pages of NGINX Plus', async () => {
    const places = { exact: '/dashboard.html', root: '/dashboard.html', index: '/', old: '/status.html' };
    for (const [host, path] of Object.entries(places)) assert.match((await get(host, path)).body, PAGE, host);
    assert.deepEqual(await sourceOf('old', '/status.html'), { kind: 'status', path: '/status', write: false });
  });

  it('leaves a file that exists, other paths, and servers without an API alone', async () => {
    for (const path of ['/', '/dashboard.html']) assert.equal((await get('own', path)).body, 'my own');
    const places = { root: '/shop/status.html', index: '/shop/', 'no-api': '/dashboard.html' };
    for (const [host, path] of Object.entries(places)) assert.equal((await get(host, path)).status, 404, host);
  });

  it('refuses a dashboard that has nothing to read', async (t) => {
    const { code, stderr } = await checkConfig(
      t,
      `http {
        server { location / { dashboard; } }
        server { server_name b; location /api { api; } location / { dashboard api=/other; } }
      }`,
    );
    assert.equal(code, 1);
    assert.match(stderr, /"dashboard" finds no prefix location with "api" in its server/);
    assert.match(stderr, /"dashboard" finds no "location \/other" with "api"/);
  });
});
