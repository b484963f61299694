/** What `health_check` sends to an HTTP server, and how the reply is judged. */
import assert from 'node:assert/strict';
import net from 'node:net';
import { describe, it } from 'node:test';
import { moreProbes, replyWith, verdicts } from '../support/health.js';
import {
  certificate,
  checkConfig,
  eventually,
  freePort,
  httpBackend,
  rawBackend,
  requires,
  serve,
  shared,
  startEvenkeel,
  tempDir,
} from '../support/index.js';
import { shows } from '../support/tls.js';

const BIG = 'x'.repeat(300_000);
const HTML = { 'Content-Type': 'text/html' };

/** The tests of a `match`, a reply, and the verdict. */
const MATCHES = [
  ['status 200 204;', [204], 'up: status 204'],
  ['status 200-399;', [400], 'unhealthy: status 400'],
  ['status ! 301-303 307;', [302], 'unhealthy: status 302'],
  ['status ! 301-303 307;', [500], 'up: status 500'],
  ['header Content-Type = text/html;', [404, '', HTML], 'up: status 404'],
  ['header content-type = text;', [200, '', HTML], 'unhealthy: header content-type is "text/html"'],
  ['header Content-Type != text/html;', [200, '', HTML], 'unhealthy: header Content-Type is "text/html"'],
  ['header Content-Type != text/plain; header Content-Type !~ xml;', [200, '', HTML], 'up: status 200'],
  ['header X-A != 1;', [200], 'unhealthy: header X-A is missing'],
  ['header X-A !~ 1;', [200], 'unhealthy: header X-A is missing'],
  ['header X-A ~ ^b$; header X-A ~* A;', [200, '', { 'X-A': ['a', 'b'] }], 'up: status 200'],
  ['header X-A;', [200], 'unhealthy: header X-A is missing'],
  ['header Content-Type; header ! Refresh;', [200, '', HTML], 'up: status 200'],
  ['header ! Refresh;', [200, '', { Refresh: '1' }], 'unhealthy: header Refresh is present'],
  ['body ~ "Grüße!";', [200, 'Viele Grüße!'], 'up: status 200'],
  ['body ~ Welcome;', [200, 'welcome'], 'unhealthy: body did not match'],
  ['body !~ "maintenance mode";', [200, 'in maintenance mode'], 'unhealthy: body matched "maintenance mode"'],
  ['body ~ end;', [200, `${BIG.slice(0, 262_141)}end${BIG}`], 'up: status 200'],
  ['body ~ end;', [200, `${BIG.slice(0, 262_142)}end`], 'unhealthy: body did not match'],
  ['body !~ end;', [200, `${BIG}end`, { 'Content-Length': 300_003 }], 'up: status 200'],
  ['require $good $upstream_http_x_ready;', [418, '', { 'X-Ready': 'yes' }], 'up: status 418'],
  ['require $good;', [200], 'unhealthy: $good is empty'],
  ['require $upstream_http_x_ready;', [200, '', { 'X-Ready': '0' }], 'unhealthy: $upstream_http_x_ready is 0'],
];

const OK = 'HTTP/1.1 200 OK\r\n';
const once = (text) => (socket) => socket.end(text);

function endless(start, piece) {
  return (socket) => {
    const bytes = Buffer.from(piece.repeat(Math.ceil(65_536 / piece.length)));
    const pour = (error) => error || socket.write(bytes, pour);
    socket.write(start, pour);
  };
}

function dripping(socket) {
  socket.write(`${OK}Content-Length: 100000\r\n\r\n`);
  const timer = setInterval(() => socket.write('x'), 20);
  socket.on('close', () => clearInterval(timer));
}

function byteByByte(text) {
  return (socket) => {
    const next = (at) => at < text.length && socket.write(text[at], () => setTimeout(next, 1, at + 1));
    next(0);
  };
}

const SLOW = 'unhealthy: timed out waiting for the reply';

/** What a backend does once it has the request, and the verdict. */
const REPLIES = {
  'a body that ends with the connection': [once('HTTP/1.0 200 OK\r\n\r\nhello'), 'up: status 200'],
  'early hints, one byte at a time': [
    byteByByte(`HTTP/1.1 103 Early Hints\r\n\r\n${OK}Transfer-Encoding: chunked\r\n\r\n1\r\na\r\n0\r\n\r\n`),
    'up: status 200',
  ],
  'a huge file': [endless(`${OK}Content-Length: 99999999999\r\n\r\n`, 'x'), 'up: status 200'],
  garbage: [once(Buffer.from([0, 255, 7, 10])), 'unhealthy: reply is not HTTP'],
  'a bad header': [once(`${OK}no colon\r\n\r\n`), 'unhealthy: invalid header'],
  'bad chunks': [once(`${OK}Transfer-Encoding: chunked\r\n\r\nzz\r\n`), 'unhealthy: invalid chunked body'],
  'two lengths': [
    once(`${OK}Content-Length: 1\r\nContent-Length: 2\r\n\r\n`),
    'unhealthy: invalid Content-Length or Transfer-Encoding',
  ],
  'a cut body': [once(`${OK}Content-Length: 9\r\n\r\nabc`), 'unhealthy: connection closed early'],
  'a close': [once(''), 'unhealthy: connection closed early'],
  'a reset': [(socket) => socket.resetAndDestroy(), 'unhealthy: connection reset by peer'],
  'endless headers': [endless(OK, 'A: b\r\n'), 'unhealthy: too big header'],
  'endless interim replies': [endless('', 'HTTP/1.1 100 Continue\r\n\r\n'), 'unhealthy: too many interim replies'],
  'an endless body': [endless(`${OK}\r\n`, 'x'), 'unhealthy: reply does not end'],
  'a dripping body': [dripping, SLOW],
  silence: [() => {}, SLOW],
};

describe('an HTTP probe', () => {
  const the = shared(async (t) => ({ proxy: await startEvenkeel(t, 'http {}') }));
  let loads = 0;

  /** Loads a new upstream with one check, and gives its name. */
  async function load(server, location, http = '', scheme = 'http') {
    const name = `u${++loads}`;
    await the.proxy.reload(
      ({ listen }) => `http { ${http} upstream ${name} { server ${server}; }
        server { ${listen}; server_name shop.test; location /app/ { proxy_pass ${scheme}://${name}/other/; ${location} } } }`,
    );
    return name;
  }

  for (const [tests, reply, verdict] of MATCHES) {
    it(`under "${tests}" finds ${verdict}`, async (t) => {
      const name = await load(
        await httpBackend(t, replyWith(...reply)),
        'health_check interval=1h match=m; proxy_set_header X-Early $good;',
        `match m { ${tests} } map $upstream_status $good { 418 1; }`,
      );
      await verdicts(the.proxy, name, [verdict]);
    });
  }

  for (const [what, [behave, verdict]] of Object.entries(REPLIES)) {
    it(`meets ${what} with one verdict, and hangs up`, async (t) => {
      const server = net.createServer({ noDelay: true }, (socket) => {
        socket.on('error', () => {}).once('data', () => behave(socket));
      });
      const backend = await serve(t, server);
      const name = await load(
        backend,
        `health_check interval=1h; proxy_read_timeout ${verdict === SLOW ? '200ms' : '20s'};`,
      );
      await verdicts(the.proxy, name, [verdict]);
      await eventually(() => backend.sockets.size === 0);
      assert.equal(backend.connections, 1);
    });
  }

  it('names a refusal, and reaches a unix socket', async (t) => {
    const backend = await httpBackend(t, 'ok', { path: `${tempDir(t)}/backend.sock` });
    const name = await load(`127.0.0.1:${await freePort()}; server ${backend}`, 'health_check;');
    await verdicts(the.proxy, name, ['unhealthy: connection refused', 'up: status 200']);
  });

  it('is a plain GET by default', async (t) => {
    const backend = await httpBackend(t);
    const name = await load(backend, 'health_check interval=1h;');
    await verdicts(the.proxy, name, ['up: status 200']);
    const [{ method, url, httpVersion, headers }] = backend.requests;
    assert.deepEqual([method, url, httpVersion, headers.host, headers.connection], ['GET', '/', '1.1', name, 'close']);
    assert.match(headers['user-agent'], /^nginx\/[\d.]+ \(health check\)$/);
  });

  it('has the location’s headers, version, method, body and local address', async (t) => {
    const backend = await httpBackend(t);
    const name = await load(
      backend,
      `health_check interval=1h "uri=/ready?a=b c"; proxy_http_version 1.0; proxy_bind 127.0.0.7;
       proxy_method POST; proxy_set_body "for $uri";`,
      `proxy_set_header Host $host:$server_port; proxy_set_header X-Real-IP $remote_addr; proxy_set_header User-Agent "";
       proxy_set_header X-Site $site; map $server_name $site { shop.test shop; }`,
    );
    await verdicts(the.proxy, name, ['up: status 200']);
    const [{ method, url, httpVersion, headers, body }] = backend.requests;
    assert.deepEqual([method, url, httpVersion, body], ['POST', '/ready?a=b%20c', '1.0', 'for /ready']);
    assert.deepEqual(headers, { host: name, 'x-site': 'shop', connection: 'close', 'content-length': '10' });

    backend.answer = ({ socket }, response) => response.end(socket.remoteAddress);
    const bound = await load(backend, 'health_check match=m; proxy_bind 127.0.0.7;', 'match m { body ~ 127.0.0.7; }');
    await verdicts(the.proxy, bound, ['up: status 200']);
  });

  it('speaks TLS with the location’s settings', requires('openssl'), async (t) => {
    const authority = await certificate(t, 'authority.test');
    const issue = (name) => certificate(t, name, { issuer: authority });
    const [right, wrong, client] = await Promise.all(['app.test', 'other.test', 'client.test'].map(issue));
    const unsigned = await certificate(t, 'app.test');
    const byName = ({ socket }, response) => response.writeHead(socket.servername === 'app.test' ? 200 : 421).end();
    const servers = await Promise.all([
      httpBackend(t, byName, { tls: { ...right, requestCert: true, ca: authority.cert } }),
      httpBackend(t, replyWith(503), { tls: right }),
      httpBackend(t, 'ok', { tls: wrong }),
      httpBackend(t, 'ok', { tls: unsigned }),
    ]);
    const loadTls = (settings) =>
      load(servers.join('; server '), `health_check uri=/health interval=1h; ${settings}`, '', 'https');
    await verdicts(the.proxy, await loadTls(''), [/^unhealthy: .*certificate/, 'unhealthy: status 503', 'up', 'up']);
    const verified = await loadTls(`proxy_ssl_verify on; proxy_ssl_trusted_certificate ${authority.certPath};
      proxy_ssl_name app.test; proxy_ssl_server_name on; ${shows(client, 'proxy_')}`);
    const distrusted = [/^unhealthy: .*does not match "app.test"/, /^unhealthy: .*self signed/];
    await verdicts(the.proxy, verified, ['up: status 200', 'unhealthy: status 503', ...distrusted]);
  });

  it('keeps its connection for keepalive_time, and no longer', async (t) => {
    const [kept, renewed] = [await httpBackend(t), await httpBackend(t)];
    await moreProbes(the.proxy, await load(kept, 'health_check interval=10ms keepalive_time=1h;'), 10);
    assert.equal(kept.connections, 1);
    await load(renewed, 'health_check interval=10ms keepalive_time=100ms;');
    await eventually(() => renewed.connections > 2 && kept.sockets.size === 0);
  });

  it('does not hold a stale connection against the server', async (t) => {
    const backend = await rawBackend(t, async (wire) => {
      await wire.readHead();
      wire.write(`${OK}Content-Length: 0\r\n\r\n`);
      await wire.readHead();
      wire.socket.destroy();
    });
    const name = await load(backend, 'health_check interval=10ms keepalive_time=1h;');
    await moreProbes(the.proxy, name, 6);
    assert.equal((await the.proxy.peers(name))[0].health_checks.fails, 0);
  });
});

it('refuses checks that cannot work, each with its cause', async (t) => {
  const checked = (text) => `server { location / { proxy_pass http://u; ${text} } }`;
  const faults = [
    [checked('health_check match=welcom;'), /unknown match "welcom"[^[]*did you mean "welcome"/],
    [checked('health_check interval=0;'), /invalid interval "0"/],
    [checked('health_check fails=0;'), /invalid number "0"/],
    [checked('health_check port=70000;'), /invalid port "70000"/],
    [checked('health_check uri=health;'), /invalid uri "health"/],
    [checked('health_check persistent;'), /"persistent" needs "mandatory"/],
    [checked('health_check udp;'), /invalid parameter "udp"/],
    ['server { location / { health_check; } }', /has no upstream to check/],
    ['server { location / { health_check; proxy_pass http://$host; } }', /"proxy_pass" with variables/],
    ['server { location / { health_check; proxy_pass http://127.0.0.1:9; } }', /needs an upstream block/],
    ['match welcome {}', /duplicate match "welcome"/],
    ['match a { status 300-200; }', /invalid status "300-200"/],
    ['match b { status !; }', /invalid "status" test/],
    ['match c { body ~ a; body ~ b; }', /"body" is duplicate/],
    ['match d { header A == b; }', /invalid "header" test/],
    ['match e { body ~ "("; }', /regular expression "\("/],
    ['match f { require $nothing; }', /unknown "nothing" variable/],
    ['match g { send hello; }', /unknown test "send"/],
    ['upstream a { zone a; check interval=3s; }', /bare milliseconds/],
    ['upstream b { zone b; check type=smtp; }', /invalid value "smtp"/],
    ['upstream c { zone c; check; }', /invalid number of arguments in "check"/],
    ['upstream d { zone d; check_http_expect_alive 200; }', /invalid value "200"/],
  ];
  const lines = faults.map(([line]) => line).join('\n');
  const { code, stderr } = await checkConfig(t, `http { upstream u { zone u; } match welcome {}\n${lines}\n}`);
  assert.equal(code, 1);
  for (const [, message] of faults) assert.match(stderr, message);
});
