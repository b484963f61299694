/** TCP sessions of the stream block. */

import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import net from 'node:net';
import { describe, it } from 'node:test';
import {
  CRASHABLE,
  checkConfig,
  connect,
  crashWorker,
  describeOnBothIoPaths,
  eventually,
  freePort,
  inParallel,
  inSeries,
  rawBackend,
  serve,
  shared,
  startEvenkeel,
  tally,
  tempDir,
} from '../support/index.js';

const MIB = 1 << 20;

function echoBackend(t, where) {
  const server = net.createServer({ allowHalfOpen: true }, (socket) => socket.on('error', () => {}).pipe(socket));
  return serve(t, server, where);
}

const greeting = (t, text) => rawBackend(t, (wire) => wire.end(text));

/** One instance, which `load` reloads with a new upstream `app`, a new log and a new status zone. */
function reloadable() {
  const the = shared(async (t) => ({ proxy: await startEvenkeel(t, 'worker_processes 2; http {}') }));
  let loads = 0;
  return async function load(servers, directives = '', { upstream = '', log = '$status', listen = '' } = {}) {
    const { proxy } = the;
    const name = `app${++loads}`;
    await proxy.reload(`worker_processes 2; http {} stream {
      log_format line '${log}';
      upstream ${name} { zone ${name}; ${servers.map((server) => `server ${server};`).join(' ')} ${upstream} }
      server {
        listen 127.0.0.1:${proxy.port} ${listen};
        access_log ${name}.log line; status_zone ${name}; proxy_pass ${name}; ${directives}
      } }`);
    return {
      proxy,
      name,
      lines: (count) => proxy.lines(`${name}.log`, count),
      peers: () => proxy.peers(name, 'stream'),
      zone: async () => (await proxy.api(`/stream/server_zones/${name}`)).json,
    };
  };
}

describeOnBothIoPaths('a TCP session', () => {
  const load = reloadable();

  it('carries each client’s own bytes both ways', async (t) => {
    const { proxy, lines } = await load([await echoBackend(t)], '', {
      log: '$bytes_received $upstream_bytes_received',
    });
    await inParallel(4, async () => {
      const text = randomBytes(MIB).toString('latin1');
      const client = (await proxy.connect(t)).write(text);
      assert.ok((await client.read(MIB)) === text);
      client.close();
    });
    assert.deepEqual(tally(await lines(4)), { [`${MIB} ${MIB}`]: 4 });
  });

  it('slows a backend down to a client that does not read, and then delivers everything', async (t) => {
    const total = 48 * MIB;
    const backend = await rawBackend(t, (wire) => wire.end(Buffer.alloc(total)));
    const { proxy, peers } = await load([backend]);
    const client = net.connect(proxy.port, '127.0.0.1').pause();
    const readings = [];
    await eventually(async () => {
      readings.unshift((await peers())[0].received);
      return readings[0] > 0 && readings[0] === readings[5];
    });
    assert.ok(readings[0] < total / 2, `${readings[0]} bytes were read ahead`);
    let received = 0;
    for await (const bytes of client) received += bytes.length;
    assert.equal(received, total);
  });

  it('lets go of its peer when the client resets with both directions full', async (t) => {
    const backend = await rawBackend(t, (wire) => wire.write(Buffer.alloc(16 * MIB)).socket.pause());
    const { proxy, peers, lines } = await load([backend]);
    const client = await proxy.connect(t);
    client.write(Buffer.alloc(16 * MIB)).socket.pause();
    await eventually(async () => (await peers()).every(({ sent, received }) => sent > 0 && received > 0));
    client.reset();
    assert.deepEqual(await lines(), ['200']);
  });

  it('lets go of its peer when that fills up only after the client has reset', async (t) => {
    const [upload, download] = [Buffer.alloc(MIB), Buffer.alloc(16 * MIB)];
    const deaf = net.createServer({ pauseOnConnect: true }, (socket) => socket.on('error', () => {}).write(download));
    const path = `${tempDir(t)}/deaf.sock`;
    await serve(t, deaf, { path });
    const { proxy, lines } = await load([`unix:${path}`]);
    // It depends on which of the two the proxy meets first, so there are many tries.
    await inSeries(60, async () => {
      const client = net.connect(proxy.port, '127.0.0.1').on('error', () => {});
      client.write(upload);
      await once(client, 'data');
      client.resetAndDestroy();
    });
    await lines(60);
  });

  it('ends with either side, unless proxy_half_close keeps it for the late reply', async (t) => {
    const backend = await rawBackend(t, async (wire) => wire.end(`got ${await wire.readToEnd()}`));
    for (const [setting, reply] of Object.entries({ off: '', on: 'got all' })) {
      const { proxy, lines } = await load([backend], `proxy_half_close ${setting};`);
      assert.equal(await (await proxy.connect(t)).end('all').readToEnd(), reply);
      assert.deepEqual(await lines(), ['200']);
    }
  });

  it('is paced by the rates, and is not idle while it waits for them', async (t) => {
    const rates = 'proxy_upload_rate 40k; set $rate 20k; proxy_download_rate $rate;';
    const { proxy } = await load([await echoBackend(t)], rates);
    const text = randomBytes(15 * 1024).toString('hex');
    const began = performance.now();
    assert.ok((await (await proxy.connect(t)).write(text).read(text.length)) === text);
    assert.ok(performance.now() - began >= 450);

    const slow = await load([await greeting(t, 'abcde')], 'proxy_download_rate 4; proxy_timeout 800ms;');
    assert.equal(await (await slow.proxy.connect(t)).readToEnd(), 'abcde');
  });
});

describe('TCP balancing', () => {
  const load = reloadable();
  const greetings = (t, proxy, count) => inSeries(count, async () => (await proxy.connect(t)).readToEnd());

  it('keeps exact proportions across workers, and counts them', async (t) => {
    const { proxy, peers, zone } = await load([`${await greeting(t, 'a')} weight=5`, await greeting(t, 'bb')]);
    assert.deepEqual(tally(await greetings(t, proxy, 60)), { a: 50, bb: 10 });
    const counts = (await peers()).map(({ connections, received }) => [connections, received]);
    assert.deepEqual(counts, [
      [50, 50],
      [10, 20],
    ]);
    const { processing, connections, sent, sessions } = await zone();
    assert.deepEqual([processing, connections, sent, sessions['2xx']], [0, 60, 70, 60]);
  });

  it('tries the next server, within proxy_next_upstream_tries', async (t) => {
    const [dead, alsoDead] = [`127.0.0.1:${await freePort()}`, `127.0.0.1:${await freePort()}`];
    const live = await greeting(t, 'ok');
    const { proxy, lines } = await load([dead, alsoDead, `${live} backup`], 'proxy_next_upstream_tries 2;', {
      log: '$status $upstream_addr',
    });
    assert.deepEqual(await greetings(t, proxy, 2), ['', 'ok']);
    assert.deepEqual(await lines(2), [`502 ${dead}, ${alsoDead}`, `200 ${live}`]);
  });

  it('splits evenly between the rest once a server has failed out', async (t) => {
    const { proxy } = await load([`127.0.0.1:${await freePort()}`, await greeting(t, 'a'), await greeting(t, 'b')]);
    assert.deepEqual(tally(await greetings(t, proxy, 6)), { a: 3, b: 3 });
  });

  it('holds max_conns, and shows the traffic of a session that is still open', async (t) => {
    const { proxy, peers, zone, lines } = await load([`${await echoBackend(t)} max_conns=1`]);
    await (await proxy.connect(t)).write('ping').read(4);
    assert.deepEqual(await greetings(t, proxy, 3), ['', '', '']);
    assert.deepEqual(await lines(3), ['502', '502', '502']);
    const [{ active, sent }] = await peers();
    const { processing, received } = await zone();
    assert.deepEqual({ active, sent, processing, received }, { active: 1, sent: 4, processing: 1, received: 4 });
  });

  it('ends a silent session after proxy_timeout', async (t) => {
    const { proxy, lines } = await load([await rawBackend(t)], 'proxy_timeout 50ms;');
    assert.deepEqual([await greetings(t, proxy, 1), await lines()], [[''], ['200']]);
  });

  it('keeps the sessions of a removed server, unless proxy_session_drop is on', async (t) => {
    for (const drops of [false, true]) {
      const { proxy, name } = await load([await echoBackend(t)], `proxy_session_drop ${drops ? 'on' : 'off'};`);
      const client = await proxy.connect(t);
      await client.write('a').read(1);
      assert.equal((await proxy.api(`/stream/upstreams/${name}/servers/0`, { method: 'DELETE' })).status, 200);
      if (drops) assert.equal(await client.readToEnd(), '');
      else assert.equal(await client.write('b').read(1), 'b');
    }
  });

  it('keeps an open session through a reload that takes its server away', async (t) => {
    const { proxy } = await load([await echoBackend(t)]);
    const client = await proxy.connect(t);
    await client.write('a').read(1);
    await load([await greeting(t, 'new')]);
    assert.deepEqual([await greetings(t, proxy, 1), await client.write('b').read(1)], [['new'], 'b']);
  });

  it('judges and passes on the client that a PROXY header names', async (t) => {
    const { proxy, lines } = await load(
      [await echoBackend(t)],
      'set_real_ip_from 127.0.0.1; deny 192.0.2.9; proxy_protocol on;',
      { listen: 'proxy_protocol', log: '$status $remote_addr $bytes_received' },
    );
    const from = async (ip) => (await proxy.connect(t)).write(`PROXY TCP4 ${ip} 192.0.2.2 5 6\r\nhi`);
    assert.equal(await (await from('192.0.2.9')).readToEnd(), '');
    assert.equal(await (await from('nonsense')).readToEnd(), '');
    const client = await from('192.0.2.1');
    assert.equal(await client.readUntil('hi'), `PROXY TCP4 192.0.2.1 127.0.0.1 5 ${proxy.port}\r\nhi`);
    client.close();
    const expected = [/^200 192.0.2.1 2$/, /^400 127.0.0.1 \d+$/, /^403 192.0.2.9 0$/];
    for (const [index, line] of (await lines(3)).sort().entries()) assert.match(line, expected[index]);
  });
});

it('listens on port ranges and unix sockets, and passes to an address from variables', async (t) => {
  let [first, last] = [await freePort(), await freePort()];
  while (last !== first + 1) [first, last] = [last, await freePort()];
  await startEvenkeel(
    t,
    ({ dir }) => `http {} stream {
      map $server_port $next { ${first} unix:${dir}/a.sock; default ""; }
      server { listen 127.0.0.1:${first}-${last}; proxy_pass $next; }
      server { listen unix:${dir}/a.sock; return "$protocol from $remote_addr"; } }`,
  );
  assert.equal(await (await connect(t, first)).readToEnd(), 'TCP from unix:');
  assert.equal(await (await connect(t, last)).readToEnd(), '');
});

it('returns the places of a dead worker’s sessions, and lets a graceful stop wait for open ones', async (t) => {
  const backend = await echoBackend(t);
  const config = ({ listen }) => `http {} stream {
    upstream app { zone app; server ${backend} max_conns=1; }
    server { ${listen}; status_zone app; proxy_pass app; } }`;
  const proxy = await startEvenkeel(t, config, CRASHABLE);
  await (await proxy.connect(t)).write('a').read(1);
  await crashWorker(proxy);
  const client = await proxy.connect(t);
  await client.write('b').read(1);
  const stopped = proxy.stop();
  await proxy.logged(/shutting down/);
  assert.equal(await client.write('c').read(1), 'c');
  client.close();
  assert.deepEqual(await stopped, { code: 0, signal: null });
});

it('refuses stream servers that cannot work', async (t) => {
  const { stderr } = await checkConfig(
    t,
    `stream {
      server { listen 127.0.0.1:1; }
      server { listen 127.0.0.1:2; listen unix:/tmp/a udp; return x; }
      server { listen 127.0.0.1:3; proxy_pass 127.0.0.1:4; proxy_ssl on; proxy_ssl_verify on; } }`,
  );
  for (const message of ['no handler for server', '"udp" on a unix socket', 'no "proxy_ssl_trusted_certificate"']) {
    assert.ok(stderr.includes(message), `${message}\n${stderr}`);
  }
});
