import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import {
  checkConfig,
  eventually,
  freePort,
  gate,
  httpBackend,
  inSeries,
  requires,
  run,
  shared,
  startDaemon,
  startEvenkeel,
  tally,
  tempDir,
  writeFiles,
} from '../support/index.js';
import { nameServer, RCODE } from '../support/name-server.js';

const [A, B, C] = ['127.0.0.2', '127.0.0.3', '127.0.0.4'];

/** One backend on each address, all on one port. Each answers with its address. */
async function backendsOnOnePort(t) {
  const port = await freePort();
  const backends = {};
  for (const host of [A, B, C]) backends[host] = await httpBackend(t, host, { host, port });
  return { port, backends };
}

/** Each upstream is served under its name. */
function config(resolver, upstreams) {
  const names = Object.keys(upstreams);
  return ({ listen }) => `
    worker_processes 2;
    http {
      ${resolver}
      ${names.map((name) => `upstream ${name} { zone ${name}; ${upstreams[name]} }`).join('\n')}
      server { ${listen}; ${names.map((name) => `location /${name} { proxy_pass http://${name}; }`).join('\n')} }
    }`;
}

/** Waits until the upstream's peers have exactly these hosts, and gives the peers. */
function untilHosts(proxy, upstream, hosts, section) {
  return eventually(async () => {
    const peers = await proxy.peers(upstream, section);
    assert.deepEqual(peers.map(({ server }) => server.replace(/:\d+$/, '')).sort(), hosts.toSorted());
    return peers;
  });
}

/** Waits until the name has been asked for twice more, so that the first of those replies has been acted on. */
function twoMoreQueries(dns, name, type) {
  const distinct = () => new Set(dns.asked(name, type).map(({ id, port }) => `${id} ${port}`)).size;
  const before = distinct();
  return eventually(() => distinct() >= before + 2);
}

describe('servers that are followed by DNS', () => {
  const the = shared(async (t) => {
    const { port, backends } = await backendsOnOnePort(t);
    const probed = await backendsOnOnePort(t);
    const srv = (target, priority, weight) => ({ target, port, priority, weight });
    const dns = await nameServer(t, {
      'grow.test': { A },
      'flip.test': { A },
      'moved.test': { A },
      'checked.test': { A },
      'outage.test': { A },
      'dual.test': { A, AAAA: '0:0:0:0:0:0:0:1' },
      'a.test': { A },
      'b.test': { A: B },
      'c.test': { A: C },
      '_http._tcp.svc.test': { SRV: [srv('a.test', 10, 3), srv('b.test', 10, 0), srv('c.test', 20, 5)] },
      'web._tcp.even.test': { SRV: [srv('a.test', 1, 1), srv('b.test', 1, 1), srv('c.test', 1, 1), srv('.', 1, 1)] },
      '_http._tcp.shift.test': { SRV: [srv('shift-a.test', 1, 1), srv('b.test', 2, 1)] },
      'shift-a.test': { A },
    });
    const resolver = `resolver ${dns} valid=100ms ipv6=off status_zone=main; resolver_timeout 500ms;`;
    const proxy = await startEvenkeel(
      t,
      config(resolver, {
        grow: `server grow.test:${port} resolve;`,
        flip: `server flip.test:${port} resolve;`,
        moved: `server moved.test:${port} resolve;`,
        outage: `server outage.test:${port} resolve;`,
        dual: `resolver ${dns}; server dual.test:${port} resolve;`,
        svc: 'server svc.test service=http resolve;',
        spare: 'server svc.test service=http resolve backup weight=7;',
        ring: 'hash $request_uri consistent; server even.test service=web._tcp resolve;',
        shift: 'server shift.test service=http resolve;',
        checked: `server checked.test:${probed.port} resolve; check interval=50 rise=1 fall=1 timeout=30000 type=http;`,
        posted: '',
      }),
    );
    return { port, backends, dns, proxy, srv, probed: probed.backends };
  });

  it('adds and removes addresses, and leaves the state of the others alone', async () => {
    const { dns, proxy, port } = the;
    const [first] = await untilHosts(proxy, 'grow', [A]);
    assert.equal(first.name, `grow.test:${port}`);
    assert.equal((await proxy.request('/grow')).body, A);

    dns.names['grow.test'] = { A: [B, A] };
    const [kept] = await untilHosts(proxy, 'grow', [A, B]);
    assert.deepEqual([kept.id, kept.requests], [first.id, 1]);
    assert.deepEqual(tally(await inSeries(4, async () => (await proxy.request('/grow')).body)), { [A]: 2, [B]: 2 });

    dns.names['grow.test'] = { rcode: RCODE.nxdomain };
    await untilHosts(proxy, 'grow', []);
    await proxy.logged(/grow\.test could not be resolved \(3: Host not found\)/);
    assert.equal((await proxy.request('/grow')).status, 502);
    dns.names['grow.test'] = { A: C };
    await untilHosts(proxy, 'grow', [C]);
  });

  it('loses no request while the only address flips', async () => {
    const { dns, proxy } = the;
    await untilHosts(proxy, 'flip', [A]);
    let flipping = true;
    const replies = [];
    const client = async () => {
      while (flipping) replies.push(await proxy.request('/flip'));
    };
    const clients = Promise.all([client(), client(), client()]);
    try {
      for (const host of [B, A, B, A, B, A]) {
        dns.names['flip.test'] = { A: host };
        const from = replies.length;
        await eventually(() => replies.slice(from).some(({ body }) => body === host));
        await untilHosts(proxy, 'flip', [host]);
      }
    } finally {
      flipping = false;
      await clients;
    }
    assert.deepEqual(Object.keys(tally(replies.map(({ status }) => status))), ['200']);
  });

  it('lets requests on an address that left finish, or retry on the new one', async (t) => {
    const { dns, proxy, backends } = the;
    await untilHosts(proxy, 'moved', [A]);
    const { open, opened } = gate();
    t.after(() => Object.assign(backends[A], { answer: A }));
    backends[A].answer = async ({ url, socket }, response) => {
      await opened;
      if (url === '/moved/dies') socket.destroy();
      else response.end('late');
    };
    const replies = Promise.all([proxy.request('/moved/slow'), proxy.request('/moved/dies')]);
    await eventually(() => backends[A].active === 2);
    dns.names['moved.test'] = { A: B };
    await untilHosts(proxy, 'moved', [B]);
    open();
    assert.deepEqual(
      (await replies).map(({ body }) => body),
      ['late', B],
    );
  });

  it('keeps the last answer through silence and errors, says so once, and resumes', async () => {
    const { dns, proxy } = the;
    await untilHosts(proxy, 'outage', [A]);
    for (const outage of [null, { rcode: RCODE.servfail }, { rcode: RCODE.refused }]) {
      dns.names['outage.test'] = outage;
      await twoMoreQueries(dns, 'outage.test');
      assert.equal((await proxy.request('/outage')).body, A);
    }
    dns.names['outage.test'] = { A: B };
    await untilHosts(proxy, 'outage', [B]);
    assert.match(proxy.log(), /outage\.test could not be resolved \(110: Operation timed out\), the last answer stays/);
    assert.equal(proxy.log().match(/outage\.test could not be resolved \(2: Server failure\)/g).length, 1);
    await proxy.logged(/outage\.test is resolved again/);
  });

  it('probes an address from when it joins until it leaves', async () => {
    const { dns, proxy, probed } = the;
    const moreProbesOfB = () => {
      const before = probed[B].requests.length;
      return eventually(() => probed[B].requests.length >= before + 5);
    };
    await eventually(() => probed[A].requests.length > 0);
    dns.names['checked.test'] = { A: [A, B] };
    await moreProbesOfB();
    dns.names['checked.test'] = { A: B };
    await untilHosts(proxy, 'checked', [B]);
    await moreProbesOfB();
    const last = probed[A].requests.length;
    await moreProbesOfB();
    assert.equal(probed[A].requests.length, last);
    assert.equal((await proxy.request('/checked')).body, B);
  });

  it('asks for both families unless told otherwise', async () => {
    await untilHosts(the.proxy, 'dual', [A, '[::1]']);
    assert.deepEqual(the.dns.asked('grow.test', 'AAAA'), []);
  });

  it('takes weights and tiers from SRV records', async () => {
    const { proxy } = the;
    const shape = (peers) => peers.map(({ name, service, weight, backup }) => `${name} ${service} ${weight} ${backup}`);
    assert.deepEqual(shape(await untilHosts(proxy, 'svc', [A, B, C])), [
      'a.test http 3 false',
      'b.test http 1 false',
      'c.test http 5 true',
    ]);
    assert.deepEqual(tally(await inSeries(8, async () => (await proxy.request('/svc')).body)), { [A]: 6, [B]: 2 });
    assert.deepEqual(shape(await untilHosts(proxy, 'spare', [A, B])), ['a.test http 7 true', 'b.test http 7 true']);
  });

  it('moves a peer between tiers, and keeps a target whose own lookup fails', async () => {
    const { dns, proxy, srv } = the;
    const ids = (await untilHosts(proxy, 'shift', [A, B])).map(({ id }) => id);
    assert.equal((await proxy.request('/shift')).body, A);
    dns.names['shift-a.test'] = { rcode: RCODE.servfail };
    await twoMoreQueries(dns, 'shift-a.test');
    dns.names['_http._tcp.shift.test'] = { SRV: [srv('shift-a.test', 3, 1), srv('b.test', 2, 1)] };
    await eventually(async () => (await proxy.request('/shift')).body === B);
    assert.deepEqual(
      (await untilHosts(proxy, 'shift', [A, B])).map(({ id }) => id),
      ids,
    );
  });

  it('hashes a key to one SRV target', async () => {
    const { proxy } = the;
    await untilHosts(proxy, 'ring', [A, B, C]);
    const hostsFor = async (path) => new Set(await inSeries(30, async (n) => (await proxy.request(path(n))).body));
    assert.equal((await hostsFor(() => '/ring/same')).size, 1);
    assert.equal((await hostsFor((n) => `/ring/${n}`)).size, 3);
  });

  describe('through the API', () => {
    const servers = '/http/upstreams/posted/servers';
    const patch = (id, json) => the.proxy.api(`${servers}/${id}`, { method: 'PATCH', json });
    const remove = (id) => the.proxy.api(`${servers}/${id}`, { method: 'DELETE' });
    const codeOf = ({ json }) => json.error?.code;

    it('follows a posted name until it is deleted', async () => {
      const { dns, proxy, port } = the;
      dns.names['posted.test'] = { A: [A, B] };
      const { status, json: name } = await proxy.api(servers, { json: { server: `posted.test:${port}`, weight: 2 } });
      assert.deepEqual([status, name.server, name.parent], [201, `posted.test:${port}`, undefined]);
      await untilHosts(proxy, 'posted', [A, B]);
      const [listed, first, second] = (await proxy.api(servers)).json;
      assert.deepEqual(listed, name);
      const parent = String(name.id);
      assert.deepEqual(first, { ...name, id: name.id + 1, server: `${A}:${port}`, parent, host: 'posted.test' });

      assert.equal(codeOf(await remove(first.id)), 'UpstreamServerImmutable');
      for (const { id } of [name, first]) {
        assert.equal(codeOf(await patch(id, { server: `${C}:${port}` })), 'UpstreamServerImmutable');
      }
      assert.equal((await patch(first.id, { ...first, down: true })).status, 200);
      assert.equal((await patch(name.id, { weight: 5 })).json.weight, 5);
      dns.names['posted.test'] = { A: [A, B, C] };
      const peers = await untilHosts(proxy, 'posted', [A, B, C]);
      assert.deepEqual(
        peers.map(({ weight, state }) => `${weight} ${state}`),
        ['5 down', '5 up', '5 up'],
      );
      assert.equal(peers[1].id, second.id);

      assert.deepEqual((await remove(name.id)).json, []);
      await twoMoreQueries(dns, 'grow.test');
      const asked = dns.asked('posted.test').length;
      await twoMoreQueries(dns, 'grow.test');
      assert.equal(dns.asked('posted.test').length, asked);
    });

    it('takes a service, whose records decide the weights', async () => {
      const { json: name } = await the.proxy.api(servers, { json: { server: 'svc.test', service: 'http' } });
      assert.deepEqual([name.server, name.service], ['svc.test', 'http']);
      const [{ id }] = await untilHosts(the.proxy, 'posted', [A, B, C]);
      assert.equal(codeOf(await patch(id, { weight: 9 })), 'UpstreamServerWeightImmutable');
      assert.equal(codeOf(await patch(name.id, { service: 'ftp' })), 'UpstreamServerImmutable');
      assert.equal((await patch(name.id, { ...name, max_conns: 4 })).status, 200);
      assert.deepEqual(
        (await the.proxy.peers('posted')).map(({ weight, max_conns }) => `${weight} ${max_conns}`),
        ['3 4', '1 4', '5 4'],
      );
      await remove(name.id);
    });

    it('refuses what cannot be looked up, and what the method forbids', async () => {
      const bad = [
        { server: 'a..test' },
        { server: `${'x'.repeat(64)}.test` },
        { server: 'svc.test:80', service: 'http' },
        { server: A, service: 'http' },
        { server: 'svc.test', service: 'two words' },
      ];
      for (const json of bad) assert.equal(codeOf(await the.proxy.api(servers, { json })), 'UpstreamBadAddress');
      const toRing = (json) => the.proxy.api('/http/upstreams/ring/servers', { json: { server: A, ...json } });
      assert.equal(codeOf(await toRing({ backup: true })), 'UpstreamNoBackup');
      assert.equal(codeOf(await toRing({ slow_start: '5s' })), 'UpstreamBadSlowStart');
    });
  });
});

it('keeps known addresses over a reload, while the name server is silent', async (t) => {
  const { port } = await backendsOnOnePort(t);
  const other = await httpBackend(t, 'other port', { host: A });
  const dns = await nameServer(t, { 'app.test': { A, ttl: 3600 }, 'posted.test': { A: B, ttl: 3600 } });
  const resolver = `resolver ${dns};`;
  const app = `server app.test:${port} resolve;`;
  const proxy = await startEvenkeel(t, config(resolver, { app }));
  await untilHosts(proxy, 'app', [A]);
  await proxy.request('/app');
  await proxy.api('/http/upstreams/app/servers', { json: { server: `posted.test:${port}` } });
  const peers = await untilHosts(proxy, 'app', [A, B]);

  dns.names = { 'app.test': null, 'posted.test': null };
  await proxy.reload(config(`${resolver} resolver_timeout 5s;`, { app, twin: app }));
  assert.deepEqual(await proxy.peers('app'), peers);
  assert.equal((await proxy.request('/twin')).body, A);

  const moved = { app: `server app.test:${other.port} resolve;` };
  assert.match(await proxy.reload(config(resolver, moved)), /changes are dropped: posted\.test:\d+ added\n/);
  assert.equal((await proxy.request('/app')).body, 'other port');

  dns.names = { 'app.test': { A: C } };
  await proxy.reload(config(resolver, { app }));
  await untilHosts(proxy, 'app', [C]);
});

it(
  'follows dnsmasq: hosts, aliases, services and an answer too long for UDP',
  requires('dnsmasq', 'dig'),
  async (t) => {
    const { port } = await backendsOnOnePort(t);
    const many = Array.from({ length: 100 }, (_, index) => `127.0.1.${index + 1}`);
    const dir = tempDir(t, { hosts: `${A} app.test\n${many.map((ip) => `${ip} many.test\n`).join('')}` });
    const dnsPort = await freePort();
    const dig = () => run('dig', ['+short', '+tries=1', '+time=1', '-p', dnsPort, '@127.0.0.1', 'app.test']);
    const options = {
      'conf-file': '/dev/null',
      port: dnsPort,
      'listen-address': '127.0.0.1',
      local: '/test/',
      'addn-hosts': `${dir}/hosts`,
      cname: 'www.test,app.test',
      'srv-host': `_http._tcp.svc.test,app.test,${port},1,4`,
    };
    const args = ['--no-daemon', '--no-resolv', '--no-hosts', '--bind-interfaces'];
    const dnsmasq = await startDaemon(
      t,
      'dnsmasq',
      [...args, ...Object.entries(options).map(([k, v]) => `--${k}=${v}`)],
      {
        ready: async () => (await dig()).stdout.includes(A),
      },
    );
    const upstreams = {
      app: `server app.test:${port} resolve;`,
      www: `server www.test:${port} resolve;`,
      svc: 'server svc.test service=http resolve;',
    };
    const proxy = await startEvenkeel(
      t,
      config(`resolver 127.0.0.1:${dnsPort};`, { ...upstreams, many: 'server many.test resolve;' }),
    );
    await untilHosts(proxy, 'many', many);
    for (const host of [A, B]) {
      writeFiles(dir, { hosts: `${host} app.test\n` });
      dnsmasq.signal('SIGHUP');
      for (const name of Object.keys(upstreams)) {
        await untilHosts(proxy, name, [host]);
        assert.equal((await proxy.request(`/${name}`)).body, host);
      }
    }
  },
);

it('names each impossible server or resolver at load', async (t) => {
  const afterReading = {
    'server a.test resolve;': 'no resolver defined to resolve "a.test" at run time',
    'server 127.0.0.1 slow_start=1s; random;': 'method "random" does not support parameter "slow_start"',
  };
  const whileReading = {
    'hash $uri; server 127.0.0.1 backup;': 'method "hash" does not support parameter "backup"',
    'server a.test service=http;': 'service upstream "a.test" requires "resolve" parameter',
    'server a.test:80 service=http resolve;': 'service upstream "a.test:80" may not have port',
    'server 127.0.0.1 service=http resolve;': 'service upstream "127.0.0.1" requires domain name',
    'server a.test service= resolve;': 'service is empty',
    'server a..test resolve;': 'invalid domain name "a..test"',
    'resolver valid=1s;': 'no name servers defined',
    'resolver 127.0.0.1 ipv4=off ipv6=off;': '"ipv4" and "ipv6" cannot both be "off"',
    'resolver 127.0.0.1 vaild=1s;': 'invalid parameter "vaild=1s"',
  };
  for (const cases of [whileReading, afterReading].map(Object.entries)) {
    const blocks = cases.map(([lines], index) => `upstream u${index} { zone u${index}; ${lines} }`);
    const { code, stderr } = await checkConfig(t, `http {\n${blocks.join('\n')}\n}`);
    assert.equal(code, 1);
    for (const [, message] of cases) assert.ok(stderr.includes(message), `${message} in:\n${stderr}`);
  }
});
