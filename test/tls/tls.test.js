import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import http2 from 'node:http2';
import net from 'node:net';
import { it } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import {
  certificate,
  defer,
  describeOnBothIoPaths,
  eventually,
  httpBackend,
  inParallel,
  inTime,
  keepAliveAgent,
  rawBackend,
  request,
  requires,
  shared,
  startEvenkeel,
} from '../support/index.js';
import { ANY_SERVER, clientHello, counted, shows } from '../support/tls.js';

requires('openssl');

describeOnBothIoPaths('carrying bytes over TLS', () => {
  const the = shared(async (t) => {
    const own = await certificate(t);
    const mirror = await httpBackend(t, ({ bytes }, response) => response.end(bytes));
    const raw = await rawBackend(t);
    const proxy = await startEvenkeel(
      t,
      ({ listen, dir }) => `http { server {
        ${listen} ssl; listen unix:${dir}/plain.sock; http2 on; ${shows(own)}
        client_max_body_size 0; client_header_timeout 2s;
        error_page 497 =200 /plain;
        location = /plain { return 200 "$scheme to a TLS port"; }
        location = /facts { return 200 "$scheme $https $ssl_protocol $ssl_server_name $connection_requests"; }
        location /raw { proxy_pass http://${raw}; proxy_buffering off; }
        location / { proxy_pass http://${mirror}; }
      } }`,
    );
    return { own, raw, proxy };
  });

  it('serves many requests on a verified connection', async (t) => {
    const agent = keepAliveAgent(t, { tls: { ca: the.own.cert, servername: 'localhost' } });
    for (const count of [1, 2, 3]) {
      const { body } = await the.proxy.request('/facts', { tls: {}, agent });
      assert.equal(body, `https on TLSv1.3 localhost ${count}`);
    }
  });

  it('gives each client its own large body back', async () => {
    await inParallel(6, async (index) => {
      const body = randomBytes(1 + index * 1_000_003);
      const maxVersion = index % 2 ? 'TLSv1.2' : 'TLSv1.3';
      const { bytes } = await the.proxy.request('/', { body, tls: { ...ANY_SERVER, maxVersion } });
      assert.ok(bytes.equals(body));
    });
  });

  it('answers pipelined requests, then closes after the last byte', async (t) => {
    const wire = await the.proxy.connect(t, { tls: ANY_SERVER });
    wire.write(`${'GET /facts HTTP/1.1\r\nHost: a\r\n\r\n'.repeat(900)}GET /facts HTTP/1.0\r\n\r\n`);
    const replies = await wire.readToEnd();
    assert.equal(replies.match(/HTTP\/1.1 200/g).length, 901);
    assert.match(replies, / 901$/);
    assert.equal(wire.error, null);
  });

  it('holds a backend back for a client that does not read', async (t) => {
    const size = 48 << 20;
    let sender;
    the.raw.script = async (wire) => {
      await wire.readHead();
      wire.write(`HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: ${size}\r\n\r\n`).write(Buffer.alloc(size));
      sender = wire.socket;
    };
    const wire = await the.proxy.connect(t, { tls: ANY_SERVER });
    const socket = wire.socket.removeAllListeners('data').pause();
    wire.write('GET /raw HTTP/1.0\r\n\r\n');
    await eventually(() => sender ?? false);
    await the.proxy.request('/', { body: Buffer.alloc(1 << 20), tls: ANY_SERVER });
    assert.ok(sender.writableLength > 0);
    let received = 0;
    socket.on('data', (bytes) => (received += bytes.length)).resume();
    await once(socket, 'end');
    assert.ok(received > size && received < size + 500);
  });

  it('answers a ClientHello that arrives a byte at a time', async (t) => {
    const wire = await the.proxy.connect(t);
    for (const byte of await clientHello({ servername: 'localhost' })) {
      wire.write(Buffer.of(byte));
      await nextTurn();
    }
    assert.equal(await wire.read(3), '\x16\x03\x03');
    wire.close();
  });

  it('hands over to HTTP/2 by ALPN, and in the clear by its preface', async (t) => {
    const path = the.proxy.path('plain.sock');
    const body = randomBytes(3 << 20);
    for (const open of [
      () => http2.connect(`https://127.0.0.1:${the.proxy.port}`, ANY_SERVER),
      () => http2.connect(`https://127.0.0.1:${the.proxy.port}`, { ...ANY_SERVER, maxVersion: 'TLSv1.2' }),
      () => http2.connect('http://localhost', { createConnection: () => net.connect(path) }),
    ]) {
      const session = open();
      defer(t, () => session.destroy());
      const reply = await inTime(session.request({ ':method': 'POST' }).end(body).toArray(), 'the reply');
      assert.ok(Buffer.concat(reply).equals(body));
    }
    assert.equal((await request(path, '/', { body: 'POST starts like PRI' })).body, 'POST starts like PRI');
  });

  it('gives plain HTTP the status 497', async () => {
    assert.equal((await the.proxy.request('/facts')).body, 'http to a TLS port');
  });

  it('counts a client that leaves or stalls in the handshake, but not one that only connects', async (t) => {
    const hello = await clientHello();
    await counted(the.proxy, '/ssl', { handshakes_failed: 3, handshake_timeout: 1 }, async () => {
      const [silent, leaving, garbled, stalled] = await inParallel(4, () => the.proxy.connect(t));
      silent.end();
      leaving.end(hello);
      garbled.write('\x16\x03\x01\x00\x05\x01\x00\x00\x01?');
      stalled.write(hello);
      for (const wire of [silent, leaving, garbled, stalled]) await wire.readToEnd();
    });
  });
});
