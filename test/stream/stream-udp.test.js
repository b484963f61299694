/** UDP sessions of the stream block. */
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { udpBackend, udpClient } from '../support/datagrams.js';
import {
  CRASHABLE,
  crashWorker,
  defer,
  eventually,
  freePort,
  freePorts,
  gate,
  inParallel,
  inSeries,
  shared,
  startEvenkeel,
  tally,
} from '../support/index.js';
import { nameServer } from '../support/name-server.js';

/** Answers with its name and the port of the session's own socket, which tells sessions apart. */
const naming = (t, name) => udpBackend(t, (_, port) => `${name} ${port}`);

describe('a UDP session', () => {
  const the = shared(async (t) => ({ proxy: await startEvenkeel(t, 'worker_processes 2; http {}') }));
  let loads = 0;

  /** A new port each time. Its sessions end with the test, when a reload takes the listener away. */
  async function load(t, servers, directives = '') {
    const { proxy } = the;
    const [name, port] = [`app${++loads}`, await freePort()];
    const config = (workers) => `worker_processes ${workers}; http {} stream {
      log_format line '$protocol $status $bytes_received $bytes_sent';
      upstream ${name} { zone ${name}; ${servers.map((server) => `server ${server};`).join(' ')} }
      server { listen 127.0.0.1:${port} udp; access_log ${name}.log line; proxy_pass ${name}; ${directives} } }`;
    await proxy.reload(config(2));
    defer(t, () => proxy.reload('worker_processes 2; http {}'));
    return {
      port,
      reload: (workers) => proxy.reload(config(workers)),
      lines: (count) => proxy.lines(`${name}.log`, count),
      peers: () => proxy.peers(name, 'stream'),
    };
  }

  it('stays with one server and one socket, through reloads that change the workers', async (t) => {
    const { port, reload } = await load(t, [await naming(t, 'a'), await naming(t, 'b')]);
    const clients = await inSeries(8, () => udpClient(t, port));
    const round = () => inParallel(8, (index) => clients[index].ask('?'));
    const first = await round();
    assert.deepEqual(tally(first.map(([name]) => name)), { a: 4, b: 4 });
    for (const workers of [3, 2]) {
      await reload(workers);
      for (let again = 0; again < 5; again++) assert.deepEqual(await round(), first);
    }
  });

  it('keeps the bounds of datagrams, empty and large', async (t) => {
    const { port } = await load(t, [await udpBackend(t, (text) => text)]);
    const client = await udpClient(t, port);
    const texts = ['a', '', 'b'.repeat(65_000), '\xff\0'];
    for (const text of texts) client.send(text);
    assert.deepEqual(await inSeries(4, client.read), texts);
  });

  it('ends once it has its proxy_responses', async (t) => {
    const { port, lines } = await load(t, [await udpBackend(t, () => ['one', 'two'])], 'proxy_responses 2;');
    const client = await udpClient(t, port);
    assert.deepEqual([await client.ask('?'), await client.read()], ['one', 'two']);
    assert.deepEqual(await lines(), ['UDP 200 1 6']);
  });

  it('takes proxy_requests datagrams, even of a burst', async (t) => {
    const [a, b] = [await udpBackend(t), await udpBackend(t)];
    const { port, lines } = await load(t, [a, b], 'proxy_requests 2; proxy_responses 0;');
    const client = await udpClient(t, port);
    for (const text of '123456') client.send(text);
    assert.deepEqual(tally(await lines(3)), { 'UDP 200 2 0': 3 });
    await eventually(() => assert.deepEqual([a.heard.join(''), b.heard.join('')], ['1256', '34']));
  });

  it('loses nothing that arrives during a lookup, and keeps to proxy_requests meanwhile', async (t) => {
    const { proxy } = the;
    const [backend, answer, ports] = [await udpBackend(t), gate(), await freePorts(2)];
    const dns = await nameServer(t, { 'slow.test': () => answer.opened.then(() => ({ A: '127.0.0.1' })) });
    const server = (port, directives) => `server { listen 127.0.0.1:${port} udp; status_zone lookup; ${directives} }`;
    const pass = `set $to slow.test:${backend.port}; proxy_pass $to; proxy_responses 0; access_log lookup.log line;`;
    await proxy.reload(`worker_processes 2; http {} stream { resolver ${dns} ipv6=off; log_format line $bytes_received;
      ${server(ports[0], pass)} ${server(ports[1], `${pass} proxy_requests 2;`)} }`);
    for (const port of ports) {
      const client = await udpClient(t, port);
      for (const text of '1234') client.send(text);
    }
    await eventually(async () => (await proxy.api('/stream/server_zones/lookup')).json.processing === 3);
    answer.open();
    await eventually(() => assert.deepEqual(tally(backend.heard), { 1: 2, 2: 2, 3: 2, 4: 2 }));
    assert.deepEqual(tally(await proxy.lines('lookup.log', 3)), { 2: 2, 4: 1 });
  });

  it('counts a refusal, or a reply that never comes, against the server', async (t) => {
    const servers = [`127.0.0.1:${await freePort()}`, await udpBackend(t)];
    const { port, lines, peers } = await load(t, servers, 'proxy_responses 1; proxy_timeout 100ms;');
    for (const client of await inSeries(2, () => udpClient(t, port))) client.send('?');
    assert.deepEqual(await lines(2), ['UDP 502 1 0', 'UDP 502 1 0']);
    assert.deepEqual(tally((await peers()).map(({ state }) => state)), { unavail: 2 });
  });

  it('puts the PROXY header in its first datagram, and splits none for a rate', async (t) => {
    const { port } = await load(t, [await udpBackend(t, (text) => text)], 'proxy_protocol on; proxy_upload_rate 100;');
    const client = await udpClient(t, port);
    const text = 'x'.repeat(110);
    assert.equal(await client.ask(text), `PROXY TCP4 127.0.0.1 127.0.0.1 ${client.port} ${port}\r\n${text}`);
    assert.equal(await client.ask(text), text);
  });
});

describe('a UDP listener', () => {
  it('drops new clients at half of worker_connections, and leaves the rest to TCP', async (t) => {
    const backend = await udpBackend(t, (text) => text);
    const config = ({ listen }) => `events { worker_connections 20; } http {} stream {
      server { ${listen} udp; proxy_pass ${backend}; }
      server { ${listen}; return tcp; } }`;
    const proxy = await startEvenkeel(t, config);
    const clients = await inSeries(40, () => udpClient(t, proxy.port));
    for (const client of clients) client.send('hello');
    await eventually(async () => assert.equal((await proxy.api('/connections')).json.dropped, 30));
    await proxy.logged(/10 UDP sessions are open/);
    assert.deepEqual([await clients[0].read(), await clients[0].ask('again')], ['hello', 'again']);
    assert.equal(await (await proxy.connect(t)).readToEnd(), 'tcp');
    await proxy.reload('http {}');
  });

  it('outlives its worker, and keeps what arrives meanwhile', async (t) => {
    const config = ({ listen }) => `http {} stream { server { ${listen} udp; return $server_port; } }`;
    const proxy = await startEvenkeel(t, config, CRASHABLE);
    const client = await udpClient(t, proxy.port);
    for (let round = 0; round < 2; round++) {
      await crashWorker(proxy);
      assert.equal(await client.ask('?'), String(proxy.port));
    }
  });

  it('refuses a port that is taken, and passes on a reply that was due at a graceful stop', async (t) => {
    const { open, opened } = gate();
    const backend = await udpBackend(t, () => opened);
    const config = (port) => `http {} stream { server { listen 127.0.0.1:${port} udp; proxy_pass ${backend}; } }`;
    const proxy = await startEvenkeel(t, ({ port }) => config(port));
    assert.match((await proxy.tryReload(config(backend.port))).log, /udp failed \(98: Address already in use/);
    const client = await udpClient(t, proxy.port);
    client.send('?');
    await eventually(() => backend.heard.length === 1);
    const stopped = proxy.stop();
    await proxy.logged(/shutting down/);
    open('late');
    assert.equal(await client.read(), 'late');
    assert.deepEqual(await stopped, { code: 0, signal: null });
  });
});
