import assert from 'node:assert/strict';
import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readdirSync, readlinkSync } from 'node:fs';
import http from 'node:http';
import { Readable } from 'node:stream';
import { it } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  defer,
  describeOnBothIoPaths,
  eventually,
  gate,
  httpBackend,
  inTime,
  rawBackend,
  shared,
  startEvenkeel,
} from '../support/index.js';

/** An odd length, so that a piece which is lost, repeated or out of order changes the digest. */
const BLOCK = randomBytes(250_007);
/** 64 MB: well beyond what the kernel's buffers of two connections can take. */
const BLOCKS = 256;

function source() {
  const progress = { blocks: 0 };
  function* blocks() {
    for (; progress.blocks < BLOCKS; progress.blocks++) yield BLOCK;
  }
  return Object.assign(Readable.from(blocks(), { objectMode: false }), { progress });
}

async function digestOf(stream) {
  const hash = createHash('md5');
  for await (const chunk of stream) hash.update(chunk);
  return hash.digest('hex');
}

const DIGEST = await digestOf(source());

/** Where a source comes to rest. A busy machine can only make this too small, which fails no test. */
async function restingPoint({ progress }) {
  let before;
  do {
    before = progress.blocks;
    await sleep(150);
  } while (progress.blocks !== before);
  return before;
}

describeOnBothIoPaths('buffering', () => {
  const the = shared(async (t) => {
    const backend = await httpBackend(t, '', { streaming: true });
    const raw = await rawBackend(t);
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http { server {
        ${listen};
        client_max_body_size 0;
        client_body_temp_path bodies;
        proxy_temp_path replies;
        location / { proxy_pass http://${backend}; }
        location /off { proxy_pass http://${backend}; proxy_buffering off; proxy_request_buffering off; }
        location /memory { proxy_pass http://${backend}; proxy_max_temp_file_size 0; }
        location /capped { proxy_pass http://${backend}; proxy_max_temp_file_size 2m; }
        location /raw { proxy_pass http://${raw}; }
        location /raw/off { proxy_pass http://${raw}; proxy_buffering off; proxy_request_buffering off; }
      } }`,
    );
    return { proxy, backend, raw };
  });

  function openFilesIn(name) {
    const descriptors = `/proc/${the.proxy.pid}/fd`;
    const targets = readdirSync(descriptors).map((descriptor) => readlinkSync(`${descriptors}/${descriptor}`));
    return targets.filter((target) => target.startsWith(the.proxy.path(name))).length;
  }

  async function assertNoFileStays(name) {
    await eventually(() => openFilesIn(name) === 0);
    assert.deepEqual(readdirSync(the.proxy.path(name)), []);
  }

  /** Gives the reply unread, and the backend's source. */
  async function download(t, path) {
    const body = source();
    the.backend.answer = (_, response) => body.pipe(response);
    const request = http.get({ host: '127.0.0.1', port: the.proxy.port, path, agent: false });
    defer(t, () => request.destroy());
    const [reply] = await inTime(once(request, 'response'), 'the head of the reply');
    return { reply, body };
  }

  it('frees the backend of a slow client by way of a temporary file', async (t) => {
    const { reply, body } = await download(t, '/');
    await eventually(() => body.readableEnded && the.backend.active === 0);
    await eventually(() => openFilesIn('replies') === 1);
    assert.equal(await digestOf(reply), DIGEST);
    await assertNoFileStays('replies');
  });

  it('drops the temporary file of a client that leaves', async (t) => {
    const { reply } = await download(t, '/');
    await eventually(() => openFilesIn('replies') === 1);
    reply.destroy();
    await assertNoFileStays('replies');
  });

  for (const path of ['/off', '/memory', '/capped']) {
    it(`holds the backend back for a slow client at ${path}`, async (t) => {
      const { reply, body } = await download(t, path);
      assert.ok((await restingPoint(body)) < BLOCKS);
      assert.equal(await digestOf(reply), DIGEST);
    });
  }

  it('keeps a request from the backend until its body is whole, in a temporary file', async (t) => {
    the.backend.answer = async (request, response) => response.end(await digestOf(request));
    const requests = the.backend.requests.length;
    const client = await the.proxy.connect(t);
    client.write(`PUT / HTTP/1.1\r\nHost: a\r\nContent-Length: ${2 * BLOCK.length}\r\n\r\n`).write(BLOCK);
    await eventually(() => openFilesIn('bodies') === 1);
    assert.equal(the.backend.requests.length, requests);
    assert.equal((await client.write(BLOCK).readMessage()).body, await digestOf([BLOCK, BLOCK]));
    await assertNoFileStays('bodies');
  });

  it('holds an unbuffered upload back for a slow backend', async () => {
    const reading = gate();
    the.backend.answer = (request, response) => reading.opened.then(async () => response.end(await digestOf(request)));
    const body = source();
    const reply = the.proxy.request('/off', { body });
    await eventually(() => the.backend.active === 1);
    assert.ok((await restingPoint(body)) < BLOCKS);
    reading.open();
    assert.equal((await reply).body, DIGEST);
  });

  for (const [path, headers] of [
    ['/off', {}],
    ['/', { 'X-Accel-Buffering': 'no' }],
  ]) {
    it(`passes on a head and each event before the next is sent at ${path}`, async (t) => {
      const stream = new Promise((resolve) => {
        the.backend.answer = (_, response) => resolve(response);
      });
      const client = (await the.proxy.connect(t)).write(`GET ${path} HTTP/1.1\r\nHost: a\r\n\r\n`);
      const events = await stream;
      events.writeHead(200, { 'Content-Type': 'text/event-stream', ...headers }).flushHeaders();
      assert.equal((await client.readHead()).status, 200);
      for (let count = 0; count < 5; count++) {
        events.write(`data: ${count}\n\n`);
        await client.readUntil(`data: ${count}\n\n`);
      }
      events.end();
      await client.readUntil('0\r\n\r\n');
    });
  }

  for (const path of ['/raw', '/raw/off']) {
    for (const then of ['stops reading', 'closes']) {
      it(`delivers the refusal of a backend that ${then} during an upload to ${path}`, async (t) => {
        the.raw.script = async (wire) => {
          if ((await wire.readHead()).method === 'GET') return wire.end('HTTP/1.0 200 OK\r\n\r\n');
          wire.socket.pause().write('HTTP/1.1 413 Too Large\r\nContent-Length: 4\r\n\r\nfull', () => {
            if (then === 'closes') wire.close();
          });
        };
        const client = await the.proxy.connect(t);
        client
          .write(`POST ${path} HTTP/1.1\r\nHost: a\r\nContent-Length: 20000000\r\n\r\n`)
          .write(Buffer.alloc(20_000_000));
        const { status, body } = await client.readMessage();
        assert.deepEqual([status, body], [413, 'full']);

        client.write(`GET ${path} HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n`);
        assert.match(await client.readToEnd(), /^(HTTP\/1\.1 200 |$)/);
        // The half-written connection would never answer this.
        assert.equal((await the.proxy.request(path)).status, 200);
      });
    }
  }
});
