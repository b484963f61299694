import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { describe, it } from 'node:test';
import { gunzipSync } from 'node:zlib';
import {
  certificate,
  checkConfig,
  connect,
  eventually,
  freePort,
  httpBackend,
  inSeries,
  rawBackend,
  shared,
  startEvenkeel,
} from '../support/index.js';

const lines = (count, lineOf) => Array.from({ length: count }, (_, index) => lineOf(index)).join('\n');
const network = (index) => `10.${index >> 8}.${index & 255}`;

describe('a large configuration on two workers', () => {
  const the = shared(async (t) => {
    const backends = await Promise.all(['a', 'b', 'c'].map((name) => httpBackend(t, name)));
    const echo = await rawBackend(t);
    echo.script = async (wire) => {
      await wire.readHead();
      wire.write('HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n\r\n');
      wire.end(await wire.readUntil('\n'));
    };
    // The ring has enough points to be made by the primary.
    const config =
      (version) =>
      ({ listen }) =>
        `worker_processes 2; http {
        map $arg_k $found { hostnames; default none; include keys.map; *.wild.test ${version}-$arg_k; }
        geo $arg_k $place { default none; ${lines(5000, (i) => `${network(i)}.0/24 p${i};`)} 2001:db8::/32 six; }
        log_format unset '<$elsewhere>';
        log_format short '$status $found';
        upstream ring { zone ring 1m; hash $arg_k consistent; ${backends.map((b) => `server ${b} weight=50;`).join(' ')} }
        ${lines(300, (i) => `upstream app${i} { server ${backends[i % 3]}; }`)}
        server {
          ${listen};
          location /map { return 200 $found; }
          location /geo { return 200 $place; }
          location /ring { proxy_pass http://ring; }
          location /named { proxy_pass http://$arg_k; }
          location /unset { return 200 "[$elsewhere]"; access_log unset.log unset; }
          location /plain-log { access_log mixed.log short; return 204; }
          ${lines(300, (i) => `location ~ ^/r${i}/(.+)$ { return 200 ${version}-${i}-$1; }`)}
        }
        ${lines(
          300,
          (i) => `server {
            ${listen}; server_name s${i}.test;
            location / { proxy_pass http://app${i}; }
            location /tunnel {
              proxy_pass http://${echo}; proxy_set_header Upgrade websocket; proxy_set_header Connection upgrade;
              access_log tunnel${version}.log short;
            }
          }`,
        )}
        server { ${listen}; server_name unused.test; set $elsewhere 1; access_log mixed.log short gzip flush=10ms; }
      }`;
    const files = { 'keys.map': lines(5000, (i) => `Key${i} "value ${i}"; # a remark`) };
    return { config, backends, proxy: await startEvenkeel(t, config(1), { files }) };
  });
  const get = async (path, Host = 'any') => (await the.proxy.request(path, { headers: { Host } })).body;
  const each = (paths) => Promise.all(paths.map((path) => get(path)));

  it('finds the keys of a map and the networks of a geo', async () => {
    assert.deepEqual(await each(['key0', 'KEY4999', 'key5000', 'a.wild.test'].map((key) => `/map?k=${key}`)), [
      'value 0',
      'value 4999',
      'none',
      '1-a.wild.test',
    ]);
    const addresses = ['10.0.0.0', `${network(4999)}.255`, `${network(5000)}.0`, '2001:db8::1', '2001:db9::'];
    assert.deepEqual(await each(addresses.map((key) => `/geo?k=${key}`)), ['p0', 'p4999', 'none', 'six', 'none']);
  });

  it('finds servers, locations and upstreams that no request has used', async () => {
    assert.deepEqual(await each(['/r299/x', '/named?k=app298']), ['1-299-x', 'b']);
    assert.equal(await get('/', 's299.test'), 'c');
  });

  it('obeys what an unused server says of a variable and of a log', async () => {
    await each(['/unset', '/plain-log']);
    await eventually(() => the.proxy.read('unset.log') === '<>\n');
    await eventually(() => String(gunzipSync(readFileSync(the.proxy.path('mixed.log')))) === '204 none\n');
  });

  it('moves only the keys of a server that leaves a shared ring, and gives them back', async () => {
    const owners = () => inSeries(40, (key) => get(`/ring?k=${key}`));
    const before = await owners();
    assert.equal(new Set(before).size, 3);
    assert.equal((await the.proxy.api('/http/upstreams/ring/servers/2', { method: 'DELETE' })).status, 200);
    for (const [key, owner] of (await owners()).entries()) {
      assert.ok(before[key] === 'c' ? owner !== 'c' : owner === before[key]);
    }
    const body = JSON.stringify({ server: String(the.backends[2]), weight: 50 });
    assert.equal((await the.proxy.api('/http/upstreams/ring/servers', { method: 'POST', body })).status, 201);
    assert.deepEqual(await owners(), before);
  });

  it('logs a tunnel by the plan that it began on', async (t) => {
    const wire = await the.proxy.connect(t);
    wire.write(
      'GET /tunnel?k=b.wild.test HTTP/1.1\r\nHost: s7.test\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n\r\n',
    );
    assert.equal((await wire.readHead()).status, 101);
    await the.proxy.reload(the.config(2));
    assert.deepEqual([await get('/r0/y'), await get('/', 's7.test')], ['2-0-y', 'b']);
    assert.equal(await wire.end('still here\n').readToEnd(), 'still here\n');
    await eventually(() => the.proxy.read('tunnel1.log') === '101 1-b.wild.test\n');
  });
});

it('names the line of each fault deep in a table', async (t) => {
  const files = {
    'keys.map': lines(1000, (i) => `key${i === 700 ? 3 : i} value;`),
    'networks.geo': lines(1000, (i) => `${network(i)}.0/${i === 300 ? 33 : 24} value;`),
  };
  const config = 'http { map $uri $a { include keys.map; } geo $b { include networks.geo; } }';
  const { code, stderr } = await checkConfig(t, config, { files });
  assert.equal(code, 1);
  assert.match(stderr, /conflicting parameter "key3" in \S+keys\.map:701\n\s+701 \| key3 value;/);
  assert.match(stderr, /invalid prefix length .* in \S+networks\.geo:301\n/);
});

it('checks a certificate anew when its file changes, though no client has asked for it', async (t) => {
  const [first, second, port] = await Promise.all([certificate(t, 'first'), certificate(t, 'second'), freePort()]);
  const proxy = await startEvenkeel(
    t,
    `http { server { listen 127.0.0.1:${port} ssl; ssl_certificate c.pem; ssl_certificate_key k.pem; } }`,
    { files: { 'c.pem': first.cert, 'k.pem': first.key } },
  );
  const faults = [
    [{ 'c.pem': second.cert }, /does not belong to the certificate/],
    [{ 'c.pem': 'no certificate' }, /cannot load certificate "\S+c\.pem"/],
  ];
  for (const [files, pattern] of faults) {
    proxy.write(files);
    assert.match((await proxy.tryReload()).log, pattern);
  }
  for (const [name, { cert, key }] of Object.entries({ first, second })) {
    proxy.write({ 'c.pem': cert, 'k.pem': key });
    await proxy.reload();
    const { socket } = await connect(t, port, { tls: { rejectUnauthorized: false } });
    assert.equal(socket.getPeerCertificate().subject.CN, name);
    socket.destroy();
  }
});
