import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { eventually, freePort, gate, httpBackend, inParallel, shared, startEvenkeel, tally } from '../support/index.js';
import { nameServer, RCODE, replyTo } from '../support/name-server.js';

const [A, B, DEAD] = ['127.0.0.2', '127.0.0.3', '127.0.0.9'];

describe('hosts that are computed from variables', () => {
  const the = shared(async (t) => {
    const port = await freePort();
    for (const host of [A, B]) await httpBackend(t, host, { host, port });
    const [dns, silent] = [await nameServer(t), await nameServer(t, { 'second.test': null })];
    const closed = await freePort();
    const resolvers = {
      plain: `resolver ${dns} ipv6=off;`,
      brief: `resolver ${dns} ipv6=off valid=50ms;`,
      hasty: `resolver ${dns} ipv6=off; resolver_timeout 200ms;`,
      several: `resolver ${silent} 127.0.0.1:${closed} ${dns} ipv6=off;`,
      counted: `resolver ${dns} status_zone=counted;`,
      none: '',
    };
    const locations = Object.entries(resolvers).map(
      ([name, lines]) => `location /${name} { ${lines} proxy_pass http://$arg_to; }`,
    );
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `
        worker_processes 2;
        http { upstream app { server ${B}:${port}; } server { ${listen}; ${locations.join('\n')} } }`,
    );
    /** The backend's address, or else the status. */
    const reach = async (host, location = 'plain') => {
      const { status, body } = await proxy.request(`/${location}?to=${host}:${port}`);
      return status === 200 ? body : status;
    };
    return { port, dns, silent, proxy, reach };
  });

  it('needs no resolver for an address or an upstream', async () => {
    assert.equal(await the.reach(A, 'none'), A);
    assert.equal((await the.proxy.request('/none?to=app')).body, B);
    assert.equal(await the.reach('a.test', 'none'), 502);
    await the.proxy.logged(/no resolver defined to resolve a\.test/);
  });

  it('asks once for all requests and workers, whatever the case', async () => {
    const { dns, reach } = the;
    dns.names['once.test'] = { A, ttl: 3600 };
    const hosts = await inParallel(40, (n) => reach(n % 2 ? 'once.test' : 'ONCE.test'), 20);
    assert.deepEqual(tally(hosts), { [A]: 40 });
    assert.equal(new Set(dns.asked('once.test').map(({ port }) => port)).size, 1);
  });

  it('asks again when the shortest TTL of a chain of aliases ends, or "valid" does', async () => {
    const { dns, reach } = the;
    dns.names['www.test'] = { CNAME: 'old.test', ttl: 1 };
    dns.names['old.test'] = { A, ttl: 3600 };
    dns.names['new.test'] = { A: B, ttl: 3600 };
    assert.deepEqual([await reach('www.test'), await reach('old.test', 'brief')], [A, A]);
    dns.names['www.test'] = { CNAME: 'new.test', ttl: 1 };
    dns.names['old.test'] = { A: B, ttl: 3600 };
    await eventually(async () => (await reach('www.test')) === B && (await reach('old.test', 'brief')) === B);
  });

  it('tries each address of a host', async () => {
    the.dns.names['two.test'] = { A: [DEAD, A], ttl: 3600 };
    assert.deepEqual(tally(await inParallel(8, () => the.reach('two.test'))), { [A]: 8 });
  });

  it('starts a new host at the first address of the answer', async () => {
    for (let n = 0; n < 8; n++) {
      the.dns.names[`ordered${n}.test`] = { A: [B, A], ttl: 3600 };
      assert.equal(await the.reach(`ordered${n}.test`), B);
    }
  });

  it('gives 502 and the reason for a name that has no address', async () => {
    const { dns, reach, proxy } = the;
    Object.assign(dns.names, {
      'empty.test': {},
      'broken.test': { rcode: RCODE.servfail },
      'loop.test': { CNAME: 'loop.test' },
      'quiet.test': null,
    });
    const reasons = {
      'absent.test': '3: Host not found',
      'empty.test': '3: Host not found',
      'broken.test': '2: Server failure',
      'loop.test': 'more than 16 aliases in a row',
      'a..test': 'not a valid domain name',
      'quiet.test': '110: Operation timed out',
    };
    for (const [host, reason] of Object.entries(reasons)) {
      assert.equal(await reach(host, host === 'quiet.test' ? 'hasty' : 'plain'), 502);
      await proxy.logged(new RegExp(`${host} could not be resolved \\(${reason}\\)`));
    }
  });

  it('believes only a reply to its own question', async () => {
    const { dns, reach } = the;
    dns.names['picky.test'] = (query) => {
      const record = (name, data) => ({ name, type: 'A', ttl: 60, data });
      const wrong = { answers: [record('picky.test', B)] };
      return [
        Buffer.from('short'),
        replyTo(query, { ...wrong, id: query.id ^ 1 }),
        replyTo(query, { ...wrong, type: 'query' }),
        replyTo(query, { ...wrong, questions: [] }),
        replyTo(query, { ...wrong, questions: [{ name: 'other.test', type: 'A' }] }),
        replyTo(query, { ...wrong, questions: [{ name: 'picky.test', type: 'AAAA' }] }),
        replyTo(query, wrong).subarray(0, 31),
        replyTo(query, { answers: [record('other.test', B), record('PICKY.test', A)] }),
      ];
    };
    assert.deepEqual(tally(await inParallel(6, () => reach('picky.test'))), { [A]: 6 });
  });

  it('varies its ids and source ports', async () => {
    const from = the.dns.queries.length;
    await inParallel(20, (n) => the.reach(`absent-${n}.test`));
    const queries = the.dns.queries.slice(from);
    for (const field of ['id', 'port']) assert.ok(new Set(queries.map((query) => query[field])).size > 15, field);
  });

  it('resends, passes over dead servers, and turns to TCP after truncation', async () => {
    const { dns, silent, reach } = the;
    dns.names['lost.test'] = () => (dns.asked('lost.test').length > 1 ? { A } : null);
    dns.names['second.test'] = { A };
    dns.names['long.test'] = ({ tcp }) => (tcp ? { A } : { A: B, truncated: true });
    const hosts = await Promise.all([reach('lost.test'), reach('second.test', 'several'), reach('long.test')]);
    assert.deepEqual(hosts, [A, A, A]);
    assert.ok(silent.asked('second.test').length > 0);
  });

  it('uses an expired answer while the name server is silent, but not against its word', async () => {
    const { dns, reach } = the;
    dns.names['stale.test'] = { A };
    assert.equal(await reach('stale.test', 'brief'), A);
    dns.names['stale.test'] = null;
    const before = dns.asked('stale.test').length;
    while (dns.asked('stale.test').length === before) assert.equal(await reach('stale.test', 'brief'), A);
    dns.names['stale.test'] = { rcode: RCODE.nxdomain };
    await eventually(async () => (await reach('stale.test', 'brief')) === 502);
  });

  it('serves the others when a client leaves during a lookup', async (t) => {
    const { dns, proxy, port, reach } = the;
    const { open, opened } = gate();
    dns.names['slow.test'] = () => opened.then(() => ({ A }));
    const leaver = await proxy.connect(t);
    leaver.socket.write(`GET /plain?to=slow.test:${port} HTTP/1.1\r\nHost: a\r\n\r\n`);
    await eventually(() => dns.asked('slow.test').length > 0);
    leaver.socket.destroy();
    await proxy.idle();
    const stayer = reach('slow.test');
    open();
    assert.equal(await stayer, A);
  });

  it('queues the lookups beyond those that run at once', async () => {
    const { dns, proxy, reach } = the;
    const { open, opened } = gate();
    const names = Array.from({ length: 150 }, (_, n) => `crowd-${n}.test`);
    for (const name of names) dns.names[name] = () => opened.then(() => ({ A }));
    const hosts = Promise.all(names.map((name) => reach(name)));
    const asked = () => names.filter((name) => dns.asked(name).length > 0).length;
    await eventually(async () => asked() >= 128 && (await proxy.api('/http/requests')).json.current > names.length);
    assert.equal(asked(), 128);
    open();
    assert.deepEqual(tally(await hosts), { [A]: names.length });
  });

  it('counts lookups in a status zone, over a reload and until a reset', async () => {
    const { dns, proxy, reach } = the;
    Object.assign(dns.names, { 'good.test': { A, ttl: 3600 }, 'refused.test': { rcode: RCODE.refused } });
    for (const host of ['good.test', 'good.test', 'absent.test', 'refused.test']) await reach(host, 'counted');
    await proxy.reload();
    const zero = { noerror: 0, formerr: 0, servfail: 0, nxdomain: 0, notimp: 0, refused: 0, timedout: 0, unknown: 0 };
    assert.deepEqual((await proxy.api('/resolvers')).json, {
      counted: { requests: { name: 3, srv: 0, addr: 0 }, responses: { ...zero, noerror: 1, nxdomain: 1, refused: 1 } },
    });
    assert.equal((await proxy.api('/resolvers/counted', { method: 'DELETE' })).status, 204);
    assert.deepEqual((await proxy.api('/resolvers/counted')).json.responses, zero);
    assert.equal((await proxy.api('/resolvers/other')).json.error.code, 'ResolverZoneNotFound');

    dns.names['good.test'] = { A: B, ttl: 3600 };
    await eventually(async () => (await reach('good.test', 'counted')) === B);
    assert.equal((await proxy.api('/resolvers/counted')).json.requests.name, 1);
  });
});
