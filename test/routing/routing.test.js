import assert from 'node:assert/strict';
import { networkInterfaces } from 'node:os';
import { describe, it } from 'node:test';
import { freePorts, request, shared, startEvenkeel } from '../support/index.js';

const HAS_IPV6 = Object.values(networkInterfaces())
  .flat()
  .some(({ address }) => address === '::1');

describe('choosing a server', () => {
  const the = shared(async (t) => {
    const [wildcard, ipv6] = await freePorts(2);
    const proxy = await startEvenkeel(
      t,
      ({ listen, dir }) => String.raw`http {
        server { ${listen}; server_name first.test; return 200 first; }
        server { ${listen} default_server; server_name _; return 200 default; }
        server { ${listen}; server_name ~^(?<user>\w+)\.users\.example$ ~^www\.; return 200 "regex $user"; }
        server { ${listen}; server_name www.shop.*; return 200 trailing; }
        server { ${listen}; server_name *.shop.test; return 200 leading; }
        server { ${listen}; server_name *.eu.shop.test; return 200 longer; }
        server { ${listen}; server_name exact.shop.test other.test; return 200 "exact $server_name $host"; }
        server { ${listen}; server_name .dot.test; return 200 dot; }
        server { ${listen}; server_name ""; return 200 nameless; }

        server { listen ${wildcard}; return 200 "any $server_addr"; }
        server { listen 127.0.0.2:${wildcard}; return 200 specific; }
        server { listen unix:${dir}/site.sock; return 200 $remote_addr; }
        ${HAS_IPV6 ? `server { listen [::1]:${ipv6}; return 200 $remote_addr; }` : ''}
      }`,
    );
    return { proxy, wildcard, ipv6 };
  });

  for (const [host, expected] of Object.entries({
    'first.test': 'first',
    'unknown.test': 'default',
    'exact.shop.test': 'exact exact.shop.test exact.shop.test',
    'OTHER.test.:8080': 'exact exact.shop.test other.test',
    'a.b.shop.test': 'leading',
    'shop.test': 'default',
    'a.eu.shop.test': 'longer',
    'www.shop.test': 'leading',
    'www.shop.example': 'trailing',
    'ann.users.example': 'regex ann',
    'dot.test': 'dot',
    'a.dot.test': 'dot',
  })) {
    it(`by the name ${host}`, async () => {
      assert.equal((await the.proxy.request('/', { headers: { Host: host } })).body, expected);
    });
  }

  it('by the host of the request line before Host, and by the empty name without either', async (t) => {
    const ask = async (text) => (await (await the.proxy.connect(t)).write(text).readMessage()).body;
    assert.equal(await ask('GET http://first.test/ HTTP/1.1\r\nHost: dot.test\r\n\r\n'), 'first');
    assert.equal(await ask('GET / HTTP/1.0\r\n\r\n'), 'nameless');
  });

  it('by the address that was connected to', async () => {
    assert.equal((await request(the.wildcard)).body, 'any 127.0.0.1');
    assert.equal((await request({ host: '127.0.0.2', port: the.wildcard })).body, 'specific');
    assert.equal((await request(the.proxy.path('site.sock'))).body, 'unix:');
    if (HAS_IPV6) assert.equal((await request({ host: '::1', port: the.ipv6 })).body, '::1');
  });
});

describe('choosing a location', () => {
  const the = shared(async (t) => ({
    proxy: await startEvenkeel(
      t,
      ({ listen }) => String.raw`http { server { ${listen};
        location / { return 200 "root $uri"; }
        location = / { return 200 exact; }
        location /docs { return 200 docs; }
        location /docs/api/ { return 200 api; }
        location = /docs/exact.png { return 200 exact-png; }
        location ^~ /static/ { return 200 static; }
        location ~ \.png$ { return 200 png; }
        location ~* \.(png|jpg)$ { return 200 "image $1"; }
        location ~ "^/user/(?P<id>\d{2})$" { return 200 "user $id"; }
        location /outer/ {
          location /outer/inner/ { return 200 inner; }
          location ~ \.png$ { return 200 inner-png; }
          return 200 outer;
        }
        location /private { internal; return 200 private; }
        location @named { return 200 named; }
      } }`,
    ),
  }));

  for (const [path, expected] of Object.entries({
    '/?query': 'exact',
    '/other': 'root /other',
    '/docsify': 'docs',
    '/DOCS': 'root /DOCS',
    '/docs/api/x': 'api',
    '/docs/api/x.png': 'png',
    '/docs/exact.png': 'exact-png',
    '/static/x.png': 'static',
    '/x.PNG': 'image PNG',
    '/user/42': 'user 42',
    '/outer/x': 'outer',
    '/outer/inner/x': 'inner',
    '/outer/inner/x.png': 'inner-png',
    '/outer/x.jpg': 'image jpg',
    '/@named': 'root /@named',
    '/%64ocs//./api/x': 'api',
    '/static/%2e%2e/a%20b': 'root /a b',
  })) {
    it(`for ${path}`, async () => assert.equal((await the.proxy.request(path)).body, expected));
  }

  it('hides an internal one', async () => assert.equal((await the.proxy.request('/private')).status, 404));
});
