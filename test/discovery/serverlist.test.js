import assert from 'node:assert/strict';
import { mkdirSync, readdirSync, rmSync } from 'node:fs';
import { describe, it } from 'node:test';
import { FAST, verdicts } from '../support/health.js';
import {
  certificate,
  checkConfig,
  eventually,
  httpBackend,
  inSeries,
  requires,
  shared,
  startEvenkeel,
  tally,
  tempDir,
  wholeLines,
  withHosts,
} from '../support/index.js';

const DUMPS = { 'dumps/.keep': '' };
const DEFAULTS = 'weight=1 max_fails=1 fail_timeout=10s max_conns=0';

/** `service.lists` has, by name, a list's text or a function that answers. */
async function listService(t, lists, options) {
  const answer = (request, response) => {
    const list = lists[request.url.replace(/^\/lists\/|\?.*/g, '')];
    if (typeof list === 'function') list(request, response);
    else response.writeHead(list === undefined ? 404 : 200).end(list);
  };
  const service = await httpBackend(t, answer, options);
  const requestsFor = (name) => service.requests.filter(({ url }) => url === `/lists/${name}`);
  /** Waits until the present answer has been read `count` times. */
  const polled = async (name, count = 2) => {
    const wanted = requestsFor(name).length + count + 1;
    await eventually(() => requestsFor(name).length >= wanted);
  };
  return Object.assign(service, { lists, requestsFor, polled });
}

const addresses = async (proxy, name) => (await proxy.peers(name)).map(({ server }) => server);
const hasServers = (proxy, name, servers) =>
  eventually(async () => assert.deepEqual(await addresses(proxy, name), servers.map(String)));
const linesAbout = (proxy, name) =>
  wholeLines(proxy.log()).flatMap((line) => line.split(`server list "${name}" `).slice(1));

describe('server lists', () => {
  const NAMES = ['web', 'tagged', 'racy', 'failing', 'typos', 'named', 'edited', 'churn', 'checked'];
  const the = shared(async (t) => {
    const [a, b, c] = await Promise.all(['A', 'B', 'C'].map((name) => httpBackend(t, name)));
    const service = await listService(t, Object.fromEntries(NAMES.map((name) => [name, `server ${a};`])));
    const upstream = (name) => `upstream ${name} { serverlist; ${name === 'checked' ? `check ${FAST};` : ''} }`;
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `worker_processes 2; http {
        serverlist_service url=http://${service}/lists conf_dump_dir=dumps interval=20ms timeout=20s concurrency=2;
        ${NAMES.map(upstream).join('\n')}
        upstream hashed { hash $uri; serverlist typos; server 127.255.255.255 down; }
        server { ${listen}; location ~ ^/(\\w+) { proxy_pass http://$1; } }
      }`,
      { files: DUMPS, ...withHosts({ 'pair.test': ['127.0.0.2', '127.0.0.3'] }) },
    );
    await service.polled('checked', 1);
    return { a, b, c, service, proxy };
  });

  it('follows a list, and servers that stay keep their ids, counts and connections', async () => {
    const { a, b, service, proxy } = the;
    await eventually(async () => (await proxy.request('/web')).body === 'A');
    const [before] = await proxy.peers('web');
    const sockets = [...a.sockets].filter((socket) => socket.bytesRead > 0);
    service.lists.web = `\ufeff# the pool\r\nserver ${b} weight=2\r\nserver ${a} # not down\r\n# server 192.0.2.1;`;
    await hasServers(proxy, 'web', [b, a]);
    const [, after] = await proxy.peers('web');
    assert.deepEqual([after.id, after.requests], [before.id, 1]);
    assert.deepEqual(tally(await inSeries(9, async () => (await proxy.request('/web')).body)), { A: 3, B: 6 });
    assert.ok(sockets.length > 0 && sockets.every((socket) => !socket.destroyed));
    await proxy.logged(/upstream "web": list replaced .* by serverlist/);
  });

  it('dumps in the format of the original', async () => {
    const { service, proxy } = the;
    service.lists.web = 'server 127.0.0.1 backup down weight=3\nserver [::1]:81 max_conns=5 fail_timeout=1m';
    const dump = [
      'server 127.0.0.1:80 weight=3 max_fails=1 fail_timeout=10s max_conns=0 down backup;\n',
      'server [::1]:81 weight=1 max_fails=1 fail_timeout=60s max_conns=5;\n',
    ];
    await eventually(() => assert.equal(proxy.read('dumps/web.conf'), dump.join('')));
  });

  it('sends ETag and Last-Modified back', async () => {
    const { b, service, proxy } = the;
    const validators = { ETag: 'W/"7"', 'Last-Modified': 'Wed, 01 Jan 2020 00:00:00 GMT' };
    service.lists.tagged = ({ headers }, response) =>
      headers['if-none-match'] ? response.writeHead(304).end() : response.writeHead(200, validators).end(`server ${b}`);
    await service.polled('tagged');
    const { headers } = service.requestsFor('tagged').at(-1);
    assert.deepEqual([headers['if-none-match'], headers['if-modified-since']], Object.values(validators));
    assert.deepEqual([await addresses(proxy, 'tagged'), linesAbout(proxy, 'tagged')], [[`${b}`], []]);
  });

  it('sees a second edit within the second of Last-Modified', async () => {
    const { b, c, service, proxy } = the;
    const now = new Date().toUTCString();
    const edits = [`server ${b}`];
    service.lists.racy = ({ headers }, response) => {
      if (headers['if-modified-since']) response.writeHead(304).end();
      else response.writeHead(200, { Date: now, 'Last-Modified': now }).end(edits.pop() ?? `server ${c}`);
    };
    await hasServers(proxy, 'racy', [c]);
  });

  const raw = (text) => (request) => request.socket.end(`HTTP/1.1 200 OK\r\n${text}`);
  const OTHER = 'server 192.0.2.1;\n';
  const FAILURES = [
    ['a 500', (_, response) => response.writeHead(500).end(OTHER), 'the service answered 500'],
    [
      'a redirect',
      (_, response) => response.writeHead(302, { Location: '/lists/web' }).end(),
      'the service answered 302',
    ],
    ['an empty reply', '', 'it is empty'],
    ['only comments', '# server 192.0.2.1;\n', 'it is empty'],
    ['a short body', raw(`Content-Length: 99\r\n\r\n${OTHER}`), 'the reply was cut off'],
    ['no last chunk', raw(`Transfer-Encoding: chunked\r\n\r\n12\r\n${OTHER}\r\n`), 'the reply was cut off'],
    ['a short last reply', raw(`Connection: close\r\nContent-Length: 99\r\n\r\n${OTHER}`), 'the reply was cut off'],
    [
      'a last reply without its last chunk',
      raw(`Connection: close\r\nTransfer-Encoding: chunked\r\n\r\n12\r\n${OTHER}\r\n`),
      'the reply was cut off',
    ],
    ['no framing', raw(`\r\n${OTHER}`), 'the reply has neither Content-Length nor chunks'],
    ['no reply', (request) => request.socket.destroy(), 'the service closed the connection'],
    ['a long list', OTHER + '#'.repeat(2 << 20), 'it is larger than 2 MiB'],
    ['a long list that says so', raw('Content-Length: 3000000\r\n\r\n'), 'it is larger than 2 MiB'],
  ];
  for (const [what, answer, why] of FAILURES) {
    it(`keeps the list after ${what}, and logs why once`, async () => {
      const { a, service, proxy } = the;
      const from = linesAbout(proxy, 'failing').length;
      service.lists.failing = answer;
      await service.polled('failing', 3);
      assert.deepEqual(await addresses(proxy, 'failing'), [`${a}`]);
      assert.equal(proxy.read('dumps/failing.conf'), `server ${a} ${DEFAULTS};\n`);
      service.lists.failing = `server ${a};`;
      await eventually(() => linesAbout(proxy, 'failing').slice(from).includes('is in use again'));
      const logged = linesAbout(proxy, 'failing').slice(from, -1);
      assert.ok(logged.length === 1 && logged[0].startsWith(`is not updated: ${why}`), logged.join('\n'));
    });
  }

  it('leaks no listener when every reply ends its connection', async () => {
    const { a, service, proxy } = the;
    service.lists.failing = (_, response) => response.writeHead(200, { Connection: 'close' }).end(`server ${a};`);
    await service.polled('failing', 25);
    assert.doesNotMatch(proxy.process.stderr, /Warning/);
  });

  it('logs each bad line once with its number, and gives the rest to every upstream of the list', async () => {
    const { b, c, service, proxy } = the;
    service.lists.typos = `server ${b} wieght=2\nsevrer\x1b 192.0.2.1\n\nserver 192.0.2.2 backup\nserver ${c}`;
    await service.polled('typos');
    for (const name of ['typos', 'hashed']) await hasServers(proxy, name, [b, c]);
    assert.deepEqual(linesAbout(proxy, 'typos'), [
      'line 1: invalid parameter "wieght=2"; the server is kept without that parameter',
      'line 2: "server" is expected, not "sevrer\\x1B"; the line is skipped',
      'line 4: balancing method "hash" does not support parameter "backup"; the line is skipped',
    ]);
  });

  it('resolves names, and dumps their addresses', async () => {
    const { service, proxy } = the;
    service.lists.named = 'server pair.test:81\nserver absent.test\nserver pair.test resolve';
    await service.polled('named');
    assert.deepEqual(await addresses(proxy, 'named'), ['127.0.0.2:81', '127.0.0.3:81']);
    assert.equal(
      proxy.read('dumps/named.conf'),
      `server 127.0.0.2:81 ${DEFAULTS};\nserver 127.0.0.3:81 ${DEFAULTS};\n`,
    );
    assert.deepEqual(linesAbout(proxy, 'named'), [
      'line 2: host not found: "absent.test" (ENOTFOUND); the line is skipped',
      'line 3: no resolver defined to resolve "pair.test"; the line is skipped',
    ]);
  });

  it('leaves a change through the API until the list changes in more than its order', async () => {
    const { a, b, c, service, proxy } = the;
    service.lists.edited = `server ${a}\nserver ${b}`;
    await hasServers(proxy, 'edited', [a, b]);
    await proxy.api('/http/upstreams/edited/servers/0', { method: 'PATCH', json: { down: true } });
    service.lists.edited = `server ${b}\nserver ${a}`;
    await service.polled('edited');
    await verdicts(proxy, 'edited', ['down', 'up']);
    service.lists.edited += `\nserver ${c}`;
    await verdicts(proxy, 'edited', ['up', 'up', 'up']);
  });

  it('has new servers checked, and keeps the verdict on the others', async (t) => {
    const { a, service, proxy } = the;
    const dead = await httpBackend(t);
    await dead.stop();
    service.lists.checked = `server ${dead}`;
    await verdicts(proxy, 'checked', ['unhealthy']);
    service.lists.checked += `\nserver ${a}`;
    await verdicts(proxy, 'checked', ['unhealthy', 'up']);
    assert.equal((await proxy.peers('checked'))[0].health_checks.unhealthy, 1);
  });

  it('tries a dump again until it can be written', async () => {
    const { b, service, proxy } = the;
    rmSync(proxy.path('dumps/web.conf'));
    mkdirSync(proxy.path('dumps/web.conf'));
    service.lists.web = `server ${b}`;
    await service.polled('web');
    assert.equal((await proxy.request('/web')).body, 'B');
    assert.match(linesAbout(proxy, 'web').join('\n'), /^is in use, but not dumped to .*not a regular file\)$/);
    rmSync(proxy.path('dumps/web.conf'), { recursive: true });
    await eventually(() => assert.equal(proxy.read('dumps/web.conf'), `server ${b} ${DEFAULTS};\n`));
  });

  // The original leaked memory and sockets this way. bench/serverlist.js measures the memory.
  it('fails no request, leaks no descriptor and shows no partial dump while two lists of 200 alternate', async () => {
    const { a, b, service, proxy } = the;
    const lists = [a, b].map((live, side) => {
      const idle = Array.from({ length: 199 }, (_, index) => `server 127.9.${side}.${index + 1} down;\n`);
      return `server ${live};\n${idle.join('')}`;
    });
    let polls = 0;
    service.lists.churn = (_, response) => response.end(lists[polls++ % 2]);
    await service.polled('churn');
    const descriptors = () => readdirSync(`/proc/${proxy.pid}/fd`).length;
    const before = descriptors();
    while (polls < 30) {
      assert.equal((await proxy.request('/churn')).status, 200);
      assert.equal(wholeLines(proxy.read('dumps/churn.conf')).length, 200);
    }
    service.lists.churn = lists[0];
    await eventually(() => descriptors() <= before + 4);
    await eventually(() => service.sockets.size <= 2);
  });
});

it('serves from the dump when the service is down, and keeps a fetched list over reloads', async (t) => {
  const [a, b] = await Promise.all(['A', 'B'].map((name) => httpBackend(t, name)));
  const service = await listService(t, { test: `server ${a};`, bare: `server ${a};` });
  const config =
    (bare) =>
    ({ listen }) =>
      `http {
      serverlist_service url=http://${service}/lists/ conf_dump_dir=dumps/ interval=20ms timeout=20s;
      upstream test { serverlist test; server 127.255.255.255 down; include dumps/test.conf*; }
      upstream bare { ${bare} }
      server { ${listen}; location / { proxy_pass http://test; } }
    }`;
  const proxy = await startEvenkeel(t, config('serverlist;'), { files: DUMPS });
  await service.polled('bare');
  assert.equal((await proxy.request('/')).body, 'A');
  await service.stop();
  await proxy.logged(/server list service http:\S+\/lists\/ is unreachable \(111: Connection refused\)/);

  assert.doesNotMatch(await proxy.reload(config(`serverlist; server ${b};`)), /dropped/);
  assert.deepEqual(
    (await proxy.peers('test')).map(({ server, requests }) => [server, requests]),
    [[`${a}`, 1]],
  );
  assert.deepEqual(await addresses(proxy, 'bare'), [`${a}`]);
  await proxy.reload(config(`server ${b};`));
  assert.deepEqual(await addresses(proxy, 'bare'), [`${b}`]);
  assert.equal(proxy.log().match(/is unreachable/g).length, 1);

  await proxy.restart();
  assert.equal((await proxy.request('/')).body, 'A');
  await eventually(() => proxy.log().match(/is unreachable/g).length === 2);
  service.lists.test = `server ${b};`;
  await service.start();
  await hasServers(proxy, 'test', [b]);
  await proxy.logged(/is reachable again/);
});

describe('the service', () => {
  requires('openssl');
  const config = (url, more = 'timeout=20s') => `worker_processes 2; http {
    serverlist_service url=${url} ${more}; upstream web { serverlist "eu/a b"; } }`;
  const LISTS = { 'eu/a%20b': 'server 192.0.2.1;' };
  const the = shared(async (t) => {
    const trusted = await certificate(t);
    const env = { NODE_EXTRA_CA_CERTS: trusted.certPath };
    return { trusted, proxy: await startEvenkeel(t, 'http { }', { env }) };
  });
  const use = async (...args) => {
    await the.proxy.reload('http { }');
    await the.proxy.reload(config(...args));
  };

  it('is asked at once and by the primary alone, on a unix socket', async (t) => {
    const service = await listService(t, LISTS, { path: `${tempDir(t)}/lists.sock` });
    await use(`http://${service}:/lists/`, 'interval=1h timeout=20s');
    await hasServers(the.proxy, 'web', ['192.0.2.1:80']);
    assert.deepEqual(
      service.requests.map(({ url, headers }) => [url, headers.host]),
      [['/lists/eu/a%20b', 'localhost']],
    );
  });

  it('is asked over https, with the password and the query of its URL', async (t) => {
    const service = await listService(t, LISTS, { tls: the.trusted });
    await use(`https://ops:s%40cret@${service}/lists/?token=hidden`);
    await hasServers(the.proxy, 'web', ['192.0.2.1:80']);
    const [{ url, headers }] = service.requests;
    assert.deepEqual([url, headers.authorization], ['/lists/eu/a%20b?token=hidden', `Basic ${btoa('ops:s@cret')}`]);
  });

  it('is refused with a certificate that is not trusted, and the log has no secret', async (t) => {
    const service = await listService(t, LISTS, { tls: await certificate(t) });
    await use(`https://ops:secret@${service}/lists/?token=hidden`);
    await the.proxy.logged(/is unreachable \(self.signed certificate/);
    assert.deepEqual(await addresses(the.proxy, 'web'), []);
    assert.doesNotMatch(the.proxy.log(), /secret|hidden/);
  });

  it('has `timeout` for the whole reply, however it drips', async (t) => {
    const service = await httpBackend(t, (_, response) => {
      const drip = setInterval(() => response.write('server 192.0.2.1;\n'), 10);
      response.on('close', () => clearInterval(drip));
    });
    await use(`http://${service}/`, 'interval=10ms timeout=200ms');
    await the.proxy.logged(/"eu\/a b" is not updated: timed out after 200 ms/);
    assert.deepEqual(await addresses(the.proxy, 'web'), []);
    service.answer = 'server 192.0.2.2;';
    await hasServers(the.proxy, 'web', ['192.0.2.2:80']);
  });

  it('does not hold up a stop by never answering', async (t) => {
    const service = await httpBackend(t, () => {});
    await use(`http://${service}/`, 'timeout=1h');
    await eventually(() => service.requests.length > 0);
    assert.deepEqual(await the.proxy.stop(), { code: 0, signal: null });
  });
});

it('refuses list names that lead out of the directory, and other faults of the configuration', async (t) => {
  const names = ['../up', '/etc/x', 'a/b', '..', '""', 'x'.repeat(201)];
  const text = `http {
    serverlist_service url=http://127.0.0.1:1/ conf_dump_dir=dumps;
    ${names.map((name, index) => `upstream u${index} { serverlist ${name}; }`).join('\n')}
    upstream ../own { serverlist; }
    upstream kept { serverlist; state kept.state; }
  }`;
  const { code, stderr } = await checkConfig(t, text, { files: DUMPS });
  assert.equal(code, 1);
  assert.equal(stderr.match(/invalid server list name/g).length, names.length + 1);
  assert.match(stderr, /"serverlist" and "state" exclude each other/);

  for (const [line, message] of [
    ['', /"serverlist" needs a service/],
    ['serverlist_service url=ftp://127.0.0.1/;', /invalid "url" parameter/],
    [
      'serverlist_service url=http://127.0.0.1:1/ conf_dump_dir=absent;',
      /cannot dump server lists to ".*absent" \(2: /,
    ],
  ]) {
    assert.match((await checkConfig(t, `http { ${line} upstream u { serverlist; } }`)).stderr, message);
  }
});
