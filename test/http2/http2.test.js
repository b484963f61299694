import assert from 'node:assert/strict';
import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { connect, constants } from 'node:http2';
import { it } from 'node:test';
import {
  connectHttp2,
  END_HEADERS,
  END_STREAM,
  frame,
  get,
  HEADERS,
  initialWindow,
  PREFACE,
  RST_STREAM,
  SETTINGS,
  widen,
} from '../support/http2-wire.js';
import {
  certificate,
  defer,
  describeOnBothIoPaths,
  echo,
  eventually,
  gate,
  httpBackend,
  inTime,
  rawBackend,
  requires,
  shared,
  startEvenkeel,
} from '../support/index.js';

const LARGE = randomBytes(3 << 20);
const digest = (bytes) => createHash('sha256').update(bytes).digest('hex');

async function session(t, port, scheme = 'http') {
  const client = connect(`${scheme}://127.0.0.1:${port}`, { rejectUnauthorized: false });
  client.on('error', () => {});
  defer(t, () => client.destroy());
  await once(client, 'remoteSettings');
  return client;
}

/** Resolves however the stream ends: `reset` is the code it was reset with. */
function outcome(stream) {
  const result = { headers: {}, trailers: {} };
  const chunks = [];
  stream.on('response', (headers, _, raw) => Object.assign(result, { headers, raw, status: headers[':status'] }));
  stream.on('trailers', (trailers) => Object.assign(result, { trailers }));
  stream.on('data', (chunk) => chunks.push(chunk)).on('error', () => {});
  return new Promise((resolve) => {
    stream.on('close', () => {
      const bytes = Buffer.concat(chunks);
      resolve({ ...result, bytes, body: bytes.toString(), reset: stream.rstCode });
    });
  });
}

function fetchOn(client, path, headers = {}, body) {
  const stream = client.request({ ':path': path, ':method': body === undefined ? 'GET' : 'POST', ...headers });
  if (body !== undefined) stream.end(body);
  return outcome(stream);
}

describeOnBothIoPaths('HTTP/2 from clients', () => {
  const the = shared(async (t) => {
    const held = { gate: gate(), closed: 0 };
    const backend = await httpBackend(t, async (request, response) => {
      if (request.url === '/large') return response.end(LARGE);
      if (request.url.endsWith('/digest')) return response.end(digest(request.bytes));
      if (request.url === '/twice')
        return response
          .writeHead(200, ['Link', 'a', 'Link', 'b', 'Set-Cookie', 'a=1', 'Set-Cookie', 'b=2', 'Upgrade', 'x'])
          .end();
      if (request.url !== '/held') return echo(request, response);
      response.on('close', () => held.closed++);
      await held.gate.opened;
      response.end('released');
    });
    const broken = await rawBackend(t, async (wire) => {
      await wire.readHead();
      wire.end('HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n4\r\npart\r\n');
    });
    const config =
      (extra) =>
      ({ listen }) =>
        `http {
      upstream app { server ${backend}; }
      server {
        ${listen};
        http2 on;
        http2_max_concurrent_streams 200;
        client_max_body_size 4m;
        add_header X-Protocol "$server_protocol $http2";
        location / { proxy_pass http://app; }
        location /streamed/ { proxy_pass http://app; proxy_request_buffering off; }
        location /small { proxy_pass http://app; client_max_body_size 10; }
        location /impatient { proxy_pass http://app; client_body_timeout 100ms; }
        location /broken { proxy_pass http://${broken}; }
        location /plan { return 200 "${extra}"; }
      }
    }`;
    return { backend, held, config, proxy: await startEvenkeel(t, config('first')) };
  });

  it('proxies a request as HTTP/1, which still works on the same port', async (t) => {
    const client = await session(t, the.proxy.port);
    assert.equal(client.remoteSettings.maxConcurrentStreams, 200);
    const { headers, body } = await fetchOn(client, '/a?b', { cookie: ['a=1', 'b=2'], under_score: '1' });
    assert.equal(headers['x-protocol'], 'HTTP/2.0 h2c');
    const seen = JSON.parse(body);
    assert.deepEqual([seen.url, seen.headers], ['/a?b', { host: 'app', cookie: 'a=1; b=2' }]);
    assert.equal((await the.proxy.request('/')).headers['x-protocol'], 'HTTP/1.1');
  });

  it('carries large bodies both ways on many streams at once', async (t) => {
    const client = await session(t, the.proxy.port);
    const replies = await Promise.all([
      fetchOn(client, '/large').then(({ bytes }) => digest(bytes)),
      fetchOn(client, '/large').then(({ bytes }) => digest(bytes)),
      fetchOn(client, '/digest', {}, LARGE).then(({ body }) => body),
      fetchOn(client, '/streamed/digest', {}, LARGE).then(({ body }) => body),
    ]);
    assert.deepEqual(replies, Array(4).fill(digest(LARGE)));
  });

  it('passes repeated fields, and drops those of the connection', async (t) => {
    const { headers, raw } = await fetchOn(await session(t, the.proxy.port), '/twice');
    const links = raw.filter((_, at) => raw[at - 1] === 'link');
    assert.deepEqual([links, headers['set-cookie'], headers.upgrade], [['a', 'b'], ['a=1', 'b=2'], undefined]);
  });

  it('resets the stream of a reply that is cut short', async (t) => {
    const { status, body, reset } = await fetchOn(await session(t, the.proxy.port), '/broken');
    assert.deepEqual([status, body, reset], [200, 'part', constants.NGHTTP2_INTERNAL_ERROR]);
  });

  it('refuses oversized and stalled requests, and keeps the connection', async (t) => {
    const client = await session(t, the.proxy.port);
    const before = the.backend.requests.length;
    assert.equal((await fetchOn(client, '/small', {}, LARGE)).status, 413);
    assert.equal((await fetchOn(client, '/small', { 'content-length': LARGE.length }, LARGE)).status, 413);
    assert.equal((await fetchOn(client, '/', { 'x-large': 'x'.repeat(9000) })).status, 400);
    assert.equal((await fetchOn(client, `/${'x'.repeat(9000)}`)).status, 414);
    assert.equal((await outcome(client.request({ ':path': '/impatient', ':method': 'POST' }))).status, 408);
    assert.equal(the.backend.requests.length, before);
    assert.equal((await fetchOn(client, '/')).status, 200);
  });

  it('never gives a backend a cancelled upload as a whole one', async (t) => {
    const client = await session(t, the.proxy.port);
    const before = the.backend.requests.length;
    const abort = new AbortController();
    const stream = client.request({ ':path': '/digest', ':method': 'POST' }, { signal: abort.signal });
    await new Promise((resolve) => stream.on('error', () => {}).write('half', resolve));
    await fetchOn(client, '/plan');
    abort.abort();
    await the.proxy.idle();
    assert.equal(the.backend.requests.length, before);
  });

  // Requests that were cancelled before their reply used to leak in other proxies, until the connection hung.
  it('frees the backend of each cancelled request, while another goes on', async (t) => {
    const client = await session(t, the.proxy.port);
    const download = client.request({ ':path': '/large' }).pause();
    const closedBefore = the.held.closed;
    for (let count = 1; count <= 150; count++) {
      const before = the.backend.requests.length;
      const stream = client.request({ ':path': '/held' }).on('error', () => {});
      await eventually(() => the.backend.requests.slice(before).some(({ url }) => url === '/held'));
      stream.close(constants.NGHTTP2_CANCEL);
    }
    await eventually(() => the.held.closed === closedBefore + 150);
    const finished = outcome(download);
    download.resume();
    assert.equal(digest((await finished).bytes), digest(LARGE));
    assert.equal((await fetchOn(client, '/')).status, 200);
  });

  it('ends a connection that does nothing but cancel', async (t) => {
    const client = await session(t, the.proxy.port);
    for (let round = 0; round < 9 && !client.destroyed && !client.closed; round++) {
      const streams = Array.from({ length: 100 }, () =>
        client.request({ ':path': '/small', ':method': 'POST' }).on('error', () => {}),
      );
      await fetchOn(client, '/plan');
      for (const stream of streams) stream.destroy(new Error('cancelled'));
      await the.proxy.idle();
      await inTime(
        new Promise((resolve) => (client.destroyed ? resolve() : client.once('close', resolve).ping(resolve))),
      );
    }
    await the.proxy.logged(/client reset too many HTTP\/2 streams/);
  });

  it('serves a client that sends no SETTINGS, or waits for the server’s first', async (t) => {
    const cases = [false, true].flatMap((waits) => ['', frame(SETTINGS, 0, 0)].map((settings) => [waits, settings]));
    for (const [waits, settings] of cases) {
      const wire = await the.proxy.connect(t);
      const request = settings + frame(HEADERS, END_STREAM | END_HEADERS, 1, '\x82\x86\x04\x05/plan\x01\x01a');
      wire.write(Buffer.from(waits ? PREFACE : PREFACE + request, 'latin1'));
      await wire.read(9);
      if (waits) wire.write(Buffer.from(request, 'latin1'));
      await wire.readUntil('first');
      wire.close();
    }
  });

  it('refuses the stream that is one too many', async (t) => {
    const wire = await the.proxy.connect(t);
    const upload = (id) => frame(HEADERS, END_HEADERS, id, '\x83\x86\x04\x06/small\x01\x01a');
    const uploads = Array.from({ length: 201 }, (_, index) => upload(2 * index + 1));
    wire.write(Buffer.from(PREFACE + frame(SETTINGS, 0, 0) + uploads.join(''), 'latin1'));
    await wire.readUntil(frame(RST_STREAM, 0, 401, '\0\0\0\x07'));
    wire.close();
  });

  it('keeps a connection over a reload, and serves its next request from the new plan', async (t) => {
    const client = await session(t, the.proxy.port);
    assert.equal((await fetchOn(client, '/plan')).body, 'first');
    await the.proxy.reload(the.config('second'));
    assert.equal((await fetchOn(client, '/plan')).body, 'second');
  });

  it('sends GOAWAY when a reload turns it off, so that clients come back with HTTP/1', async (t) => {
    const client = await connectHttp2(t, the.proxy.port);
    await client.write(get(1, '/plan')).reply(1);
    await the.proxy.reload((site) => the.config('first')(site).replace('http2 on', 'http2 off'));
    assert.deepEqual(await client.goAway(), { code: 0, last: 1 });
    await the.proxy.reload(the.config('first'));
  });
});

it('is chosen by ALPN, and a graceful stop answers what is in flight', requires('openssl'), async (t) => {
  const release = gate();
  const backend = await httpBackend(t, async (_, response) => response.end(await release.opened.then(() => 'done')));
  const { cert, key } = await certificate(t);
  const proxy = await startEvenkeel(
    t,
    ({ listen }) => `http { server {
      ${listen} ssl; http2 on; ssl_certificate cert.pem; ssl_certificate_key key.pem;
      location / { proxy_pass http://${backend}; add_header X-Protocol $http2; add_trailer X-Status $status; }
    } }`,
    { files: { 'cert.pem': cert, 'key.pem': key } },
  );
  const client = await session(t, proxy.port, 'https');
  const reply = fetchOn(client, '/');
  await eventually(() => backend.requests.length === 1);
  const stopped = proxy.stop();
  await once(client, 'goaway');
  release.open();
  const { body, headers, trailers } = await reply;
  assert.deepEqual([body, headers['x-protocol'], trailers['x-status']], ['done', 'h2', '200']);
  assert.equal((await stopped).code, 0);
});

it('lets a graceful stop wait for the first request of a new connection, and for its reader', async (t) => {
  const proxy = await startEvenkeel(t, ({ listen }) => `http { server { ${listen}; http2 on; return 200 whole; } }`);
  const [used, fresh] = [await connectHttp2(t, proxy.port), await connectHttp2(t, proxy.port)];
  await fresh.write(initialWindow(1)).settle();
  await used.write(get(1, '/')).reply(1);
  const stopped = proxy.stop();
  assert.deepEqual(await used.goAway(), { code: 0, last: 1 });
  assert.deepEqual(await fresh.write(get(1, '/')).goAway(), { code: 0, last: 1 });
  assert.equal((await fresh.write(widen(1, 10)).reply(1)).body, 'whole');
  for (const { wire } of [used, fresh]) wire.close();
  assert.equal((await stopped).code, 0);
});
