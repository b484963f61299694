/** The methods, lookups and DNS that stream shares with HTTP, as sessions meet them. */
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import {
  connect,
  eventually,
  freePorts,
  inSeries,
  rawBackend,
  shared,
  startEvenkeel,
  tally,
} from '../support/index.js';
import { nameServer } from '../support/name-server.js';

describe('sessions on two workers', () => {
  const the = shared(async (t) => {
    const named = (name, where) => rawBackend(t, (wire) => wire.write(`${name}\n`), where);
    const a = await named('a');
    const b = await named('b', { host: '127.0.0.2', port: a.port });
    const slow = await rawBackend(t, (wire) => void setTimeout(() => wire.write('slow\n'), 1000));
    const dns = await nameServer(t, { 'app.test': { A: '127.0.0.1' } });
    const both = `server ${a}; server ${b};`;
    const upstreams = {
      hash: `hash $remote_addr consistent; ${both}`,
      least_conn: `least_conn; ${both}`,
      random_two: `random two; ${both}`,
      fair: `fair; ${both}`,
      least_time: `least_time first_byte; server ${slow} fail_timeout=1h; server ${a};`,
      followed: `server app.test:${a.port} resolve;`,
    };
    const servers = {
      ...Object.fromEntries(Object.keys(upstreams).map((name) => [name, `proxy_pass ${name};`])),
      geo: 'proxy_pass $site;',
      split: 'return $half;',
      bound: `proxy_pass ${a}; proxy_bind 127.0.0.9;`,
    };
    const free = await freePorts(Object.keys(servers).length);
    const ports = Object.fromEntries(Object.keys(servers).map((name, index) => [name, free[index]]));
    const each = (table, write) => Object.entries(table).map(write).join('\n');
    const proxy = await startEvenkeel(
      t,
      `worker_processes 2; http {} stream {
        resolver ${dns} valid=100ms ipv6=off;
        geo $region { default far; 127.0.1.0/24 near; }
        map $region $site { near ${a}; far ${b}; }
        split_clients $remote_addr $half { 50% one; * two; }
        ${each(upstreams, ([name, lines]) => `upstream ${name} { zone ${name}; ${lines} }`)}
        ${each(servers, ([name, lines]) => `server { listen 127.0.0.1:${ports[name]}; ${lines} }`)} }`,
    );
    return { proxy, ports, dns, a };
  });

  /** Opens a session and leaves it open. */
  async function open(t, name, localAddress) {
    const wire = await connect(t, the.ports[name], { localAddress });
    return { wire, server: (await wire.readUntil('\n')).trim() };
  }

  /** Has a whole session, and gives its server once that is free again. */
  async function visit(t, name, localAddress) {
    const { wire, server } = await open(t, name, localAddress);
    await wire.end().readToEnd();
    return server;
  }

  const clients = Array.from({ length: 24 }, (_, index) => `127.0.2.${index + 1}`);

  it('keep each client with one server under hash', async (t) => {
    const round = () => inSeries(clients.length, (index) => visit(t, 'hash', clients[index]));
    const first = await round();
    assert.equal(new Set(first).size, 2);
    assert.deepEqual(await round(), first);
  });

  for (const method of ['least_conn', 'random_two', 'fair']) {
    it(`avoid the server that has an open one under ${method}`, async (t) => {
      const { server: busy } = await open(t, method);
      assert.deepEqual(tally(await inSeries(6, () => visit(t, method))), { [busy === 'a' ? 'b' : 'a']: 6 });
    });
  }

  it('avoid a server that was slow to speak under least_time', async (t) => {
    assert.deepEqual(tally(await inSeries(6, () => visit(t, 'least_time'))), { slow: 1, a: 5 });
  });

  it('follow a name, while an open one stays with the address that left', async (t) => {
    await eventually(async () => (await the.proxy.peers('followed', 'stream')).length === 1);
    const { wire, server } = await open(t, 'followed');
    assert.equal(server, 'a');
    the.dns.names['app.test'] = { A: '127.0.0.2' };
    await eventually(async () => (await the.proxy.peers('followed', 'stream'))[0].server.startsWith('127.0.0.2'));
    assert.equal(await visit(t, 'followed'), 'b');
    the.a.wires.at(-1).write('still here\n');
    assert.equal(await wire.readUntil('\n'), 'still here\n');
  });

  it('are routed by geo, map and split_clients', async (t) => {
    assert.deepEqual([await visit(t, 'geo', '127.0.1.5'), await visit(t, 'geo', '127.0.3.5')], ['a', 'b']);
    const half = async (localAddress) => (await connect(t, the.ports.split, { localAddress })).readToEnd();
    const halves = await inSeries(clients.length, (index) => half(clients[index]));
    assert.deepEqual([...new Set(halves)].sort(), ['one', 'two']);
  });

  it('reach their server from the address of proxy_bind', async (t) => {
    await open(t, 'bound');
    assert.equal(the.a.wires.at(-1).socket.remoteAddress, '127.0.0.9');
  });
});
