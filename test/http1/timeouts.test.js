import assert from 'node:assert/strict';
import net from 'node:net';
import { Readable } from 'node:stream';
import { it } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  connect,
  describeOnBothIoPaths,
  eventually,
  freePort,
  httpBackend,
  rawBackend,
  serve,
  shared,
  startDaemon,
  startEvenkeel,
} from '../support/index.js';

const BEYOND_SOCKET_BUFFERS = 32 << 20;

/** A port whose backlog is full, so that the kernel ignores further attempts to connect. */
async function unresponsivePort(t) {
  const port = await freePort();
  const script = `require('net').createServer().listen({ host: '127.0.0.1', port: ${port}, backlog: 1 }, () => {
    require('fs').writeSync(1, 'listening');
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
  })`;
  await startDaemon(t, process.execPath, ['-e', script], { ready: ({ stdout }) => stdout !== '' });
  await connect(t, port);
  await connect(t, port);
  return port;
}

/** Outlasts a timeout of two seconds, with gaps far below it. */
async function* drip() {
  for (let count = 0; count < 25; count++) {
    yield 'x';
    await sleep(100);
  }
}

describeOnBothIoPaths('timeouts', () => {
  const the = shared(async (t) => {
    const backend = await httpBackend(t);
    const raw = await rawBackend(t);
    const deaf = await serve(t, net.createServer({ pauseOnConnect: true }));
    const [unresponsive, impatient] = [await unresponsivePort(t), await freePort()];
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http {
        log_format outcome '$status $request';
        access_log a.log outcome;
        client_max_body_size 0;
        server { listen 127.0.0.1:${impatient}; client_header_timeout 500ms; location / { proxy_pass http://${backend}; } }
        server {
          ${listen};
          location /body { client_body_timeout 200ms; proxy_pass http://${backend}; }
          location /streamed { client_body_timeout 200ms; proxy_request_buffering off; proxy_pass http://${raw}; }
          location /download { send_timeout 200ms; proxy_buffering off; proxy_pass http://${backend}; }
          location /connect { proxy_connect_timeout 200ms; proxy_pass http://127.0.0.1:${unresponsive}; }
          location /send { proxy_send_timeout 200ms; proxy_pass http://${deaf}; }
          location /read { proxy_read_timeout 200ms; proxy_pass http://${raw}; }
          location /pause { proxy_read_timeout 2s; proxy_buffering off; proxy_pass http://${raw}; }
          location /steady {
            client_body_timeout 2s; send_timeout 2s; proxy_send_timeout 2s; proxy_read_timeout 2s;
            proxy_request_buffering off;
            proxy_pass http://${backend};
          }
        }
      }`,
    );
    return { proxy, backend, raw, impatient };
  });

  it('close a connection that sends nothing', async (t) => {
    assert.equal(await (await connect(t, the.impatient)).readToEnd(), '');
  });

  it('end a head that takes too long in all, however steadily it comes', async (t) => {
    const client = await connect(t, the.impatient);
    client.write('GET /head HTTP/1.1\r\nHost: a\r\nX-Slow: ');
    await eventually(() => client.write('x').ended);
    assert.match(client.unread, /^(HTTP\/1\.1 408 |$)/);
    assert.equal(the.backend.connections, 0);
  });

  it('end a stalled body with 408', async (t) => {
    for (const path of ['/body', '/streamed']) {
      const client = (await the.proxy.connect(t)).write(
        `PUT ${path} HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\nhalf`,
      );
      assert.match(await client.readToEnd(), /^(HTTP\/1\.1 408 |$)/);
      await the.proxy.logged(`^408 PUT ${path}`, 'a.log');
    }
    assert.equal(the.backend.connections, 0);
    await eventually(() => the.raw.sockets.size === 0);
  });

  it('drop a client that stops reading', async (t) => {
    the.backend.answer = Buffer.alloc(BEYOND_SOCKET_BUFFERS);
    (await the.proxy.connect(t)).write('GET /download HTTP/1.1\r\nHost: a\r\n\r\n').socket.pause();
    await the.proxy.logged(/GET \/download/, 'a.log');
    await the.proxy.logged(/client timed out.*GET \/download/);
  });

  for (const [path, phase, body] of [
    ['/connect', 'connecting to upstream'],
    ['/send', 'sending request to upstream', Buffer.alloc(BEYOND_SOCKET_BUFFERS)],
    ['/read', 'reading response header from upstream'],
  ]) {
    it(`give 504 while ${phase}`, async () => {
      const began = performance.now();
      assert.equal((await the.proxy.request(path, { body })).status, 504);
      assert.ok(performance.now() - began >= 180);
      await the.proxy.logged(`upstream timed out .*while ${phase}.*${path}`);
    });
  }

  it('measure gaps and not totals', async (t) => {
    the.backend.answer = (request, response) =>
      request.method === 'GET' ? Readable.from(drip()).pipe(response) : response.end(request.body);
    the.raw.script = (wire) => wire.write('HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nhalf');
    const [upload, download, stalled] = await Promise.all([
      the.proxy.request('/steady', { body: Readable.from(drip()) }),
      the.proxy.request('/steady'),
      (await the.proxy.connect(t)).write('GET /pause HTTP/1.1\r\nHost: a\r\n\r\n').readToEnd(),
    ]);
    assert.deepEqual([upload.body, download.body], ['x'.repeat(25), 'x'.repeat(25)]);
    assert.match(stalled, /\r\n\r\nhalf$/);
  });
});
