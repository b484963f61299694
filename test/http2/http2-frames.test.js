/** Flow control, faults and floods, frame by frame. */
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import * as h2 from '../support/http2-wire.js';
import { echo, eventually, freePort, gate, httpBackend, rawBackend, shared, startEvenkeel } from '../support/index.js';

const { data, forStreams, frame, get, headers, initialWindow, post, reset, widen } = h2;
const PIECE = 'x'.repeat(16_384);

describe('HTTP/2 frames', () => {
  const the = shared(async (t) => {
    const state = { gate: gate(), poured: 0 };
    const backend = await httpBackend(t, async (request, response) => {
      if (request.url.startsWith('/held')) await state.gate.opened;
      if (request.url !== '/endless') return echo(request, response);
      const pour = () => {
        do state.poured += PIECE.length;
        while (response.write(PIECE));
      };
      response.on('drain', pour);
      pour();
    });
    const raw = await rawBackend(t);
    const [briefPort, narrowPort] = [await freePort(), await freePort()];
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http {
        http2 on;
        log_format sizes '$uri $status $body_bytes_sent $request_completion';
        server {
          ${listen};
          keepalive_requests 100000;
          access_log access.log sizes;
          location / { proxy_pass http://${backend}; }
          location /endless { proxy_pass http://${backend}; proxy_buffering off; send_timeout 300ms; }
          location /raw { proxy_pass http://${raw}; proxy_request_buffering off; }
          location /roomy { proxy_pass http://${backend}; proxy_request_buffering off; client_body_buffer_size 1m; }
          location /guarded { auth_request /held; proxy_pass http://${backend}; }
          location /ten { return 200 0123456789; }
          location /ten/chunks { http2_chunk_size 4; return 200 0123456789; }
          location /ten/trailed { add_trailer X-None $arg_none; return 200 0123456789; }
          location /ten/impatient { send_timeout 100ms; return 200 0123456789; }
          location /wide { status_zone wide; send_timeout 1s; add_header X-Wide "${'$http_x_wide'.repeat(4)}"; return 204; }
          location /file { alias file; }
        }
        server {
          listen 127.0.0.1:${briefPort};
          client_header_timeout 300ms;
          keepalive_timeout 100ms;
          return 200 ok;
        }
        server {
          listen 127.0.0.1:${narrowPort};
          keepalive_requests 3;
          http2_max_concurrent_streams 2;
          location / { proxy_pass http://${backend}; proxy_ignore_client_abort on; }
        }
      }`,
      { files: { file: 'f'.repeat(100_000) } },
    );
    return { state, backend, raw, proxy, briefPort, narrowPort };
  });
  const open = (t, port = the.proxy.port) => h2.connectHttp2(t, port);
  const hold = (t) => {
    the.state.gate = gate();
    t.after(the.state.gate.open);
    return the.state.gate;
  };

  it('reads requests that come a byte at a time', async (t) => {
    const client = await open(t);
    const block = h2.block(h2.requestFields('POST', '/'));
    const text =
      frame(h2.HEADERS, h2.PADDED, 1, `\x02${block.slice(0, 9)}\0\0`) +
      frame(h2.CONTINUATION, h2.END_HEADERS, 1, block.slice(9)) +
      frame(h2.DATA, h2.PADDED, 1, '\x01body\0') +
      headers(1, [['x-sum', '1']]);
    for (const byte of text) await new Promise((resolve) => setTimeout(resolve, 1, client.write(byte)));
    const seen = JSON.parse((await client.reply(1)).body);
    assert.deepEqual([seen.body, seen.headers['content-length'], seen.headers['x-sum']], ['body', '4', undefined]);
  });

  it('sends no more than a stream’s window, which SETTINGS can move', async (t) => {
    const client = (await open(t)).write(initialWindow(3), get(1, '/ten'));
    const after = async (...frames) => {
      await client.write(...frames).settle();
      return client.seen(1).body;
    };
    assert.equal(await after(), '012');
    assert.equal(await after(initialWindow(1), widen(1, 2)), '012');
    assert.equal(await after(widen(1, 1)), '0123');
    assert.equal(await after(initialWindow(100)), '0123456789');
    assert.ok(client.seen(1).ended);
    await the.proxy.logged(/^\/ten 200 10 OK$/, 'access.log');
  });

  it('shares the connection’s window between streams', async (t) => {
    const client = (await open(t)).write(initialWindow(1 << 20), get(1, '/file'), get(3, '/file'), get(5, '/ten'));
    await client.settle();
    assert.equal([1, 3, 5].map((stream) => client.seen(stream).body).join('').length, 65_535);
    await client.write(widen(0, 40_000)).settle();
    assert.deepEqual([client.seen(5).ended, client.seen(3).body !== ''], [true, true]);
    client.write(widen(0, 1 << 20));
    for (const stream of [1, 3]) assert.equal((await client.reply(stream)).body.length, 100_000);
  });

  it('cuts a body by http2_chunk_size, and ends the stream with its last frame', async (t) => {
    const client = (await open(t)).write(get(1, '/ten/chunks'), headers(3, h2.requestFields('HEAD', '/ten')));
    const head = await client.reply(3);
    assert.deepEqual([head.headers['content-length'], head.body], ['10', '']);
    const pieces = client.frames
      .filter(({ type }) => type === h2.DATA)
      .map(({ payload, ends }) => `${payload} ${ends}`);
    assert.deepEqual(pieces, ['0123 false', '4567 false', '89 true']);
  });

  it('holds a body back until it is wanted, and resets a stream that overruns its window', async (t) => {
    const release = hold(t);
    const window = (stream) => post(stream, '/guarded') + data(stream, PIECE).repeat(4);
    const client = (await open(t)).write(window(1), window(3), data(3, 'x'));
    assert.equal((await client.reply(3)).reset, h2.FLOW_CONTROL_ERROR);
    const isUpdate = ({ type, stream }) => type === h2.WINDOW_UPDATE && stream === 1;
    assert.ok(!client.frames.some(isUpdate));
    release.open();
    await client.find(isUpdate);
    client.write(data(1, 'end', true), widen(0, 1 << 20), widen(1, 1 << 20));
    assert.equal(JSON.parse((await client.reply(1)).body).body, `${PIECE.repeat(4)}end`);
  });

  it('opens the window of an upload as far as it has room for, so that it needs no round trips', async (t) => {
    const client = (await open(t)).write(post(1, '/'), post(3, '/roomy'), post(5, '/', [['content-length', '9']]));
    await client.find(({ stream }) => stream === 3);
    const updates = client.frames.filter(({ type, stream }) => type === h2.WINDOW_UPDATE && stream > 0);
    assert.deepEqual(
      updates.map(({ stream, payload }) => [stream, payload]),
      [
        [1, h2.word(h2.MAX_WINDOW - 65_536)],
        [3, h2.word(2 ** 20 - 65_536)],
      ],
    );
    client.write(initialWindow(1 << 20), widen(0, 1 << 20));
    for (const stream of [1, 3]) {
      client.write(data(stream, PIECE).repeat(20), data(stream, '', true));
      assert.equal(JSON.parse((await client.reply(stream)).body).body.length, 20 * PIECE.length);
    }
  });

  it('answers Expect, and tells a client to stop once its reply is whole', async (t) => {
    const expect = [['expect', '100-continue']];
    const client = (await open(t)).write(post(1, '/', expect), post(3, '/ten', expect));
    await client.find(({ stream, headers }) => stream === 1 && headers?.[':status'] === '100');
    await client.find(({ stream, type }) => stream === 3 && type === h2.RST_STREAM);
    client.write(data(3, 'late'), headers(3, [['x-late', '1']]), data(1, 'a', true));
    assert.equal((await client.reply(1)).status, 200);
    assert.deepEqual([client.seen(3).body, client.seen(3).reset], ['0123456789', h2.NO_ERROR]);
  });

  it('sends no reset to a client that ends its request after the reply, and no empty trailers', async (t) => {
    const client = (await open(t)).write(post(1, '/ten/trailed'), data(1, 'a', true), post(3, '/ten'));
    await client.find(({ stream, type }) => stream === 3 && type === h2.RST_STREAM);
    const types = client.frames.filter(({ stream }) => stream === 1).map(({ type }) => type);
    assert.deepEqual(types, [h2.HEADERS, h2.DATA]);
  });

  it('lets no malformed request reach a backend, and keeps the connection', async (t) => {
    const before = the.backend.requests.length;
    const requests = [
      (id) => get(id, '/', [['a', 'b\r\n\r\nGET /smuggled HTTP/1.1']]),
      (id) => get(id, '/', [['a: b\r\nc', 'd']]),
      (id) => get(id, '/ HTTP/1.1\r\nA: b'),
      (id) => get(id, '/', [['host', 'other']]),
      (id) => get(id, '/', [['content-length', '5']]),
      (id) => headers(id, h2.requestFields('GET', '/').with(3, [':authority', 'a b'])),
      (id) => post(id, '/', [['transfer-encoding', 'chunked']]) + data(id, '0\r\n\r\n', true),
      (id) => post(id, '/', [['content-length', '2']]) + data(id, 'abc', true),
      (id) => post(id, '/', [['content-length', '4']]) + data(id, 'abc', true),
    ];
    const client = await open(t);
    for (const [at, request] of requests.entries()) {
      assert.equal((await client.write(request(2 * at + 1)).reply(2 * at + 1)).status, 400, String(request));
    }
    assert.equal(the.backend.requests.length, before);
    assert.doesNotMatch(the.proxy.log(), /smuggled/);
  });

  it('never streams more to a backend than Content-Length', async (t) => {
    const client = (await open(t)).write(post(1, '/raw', [['content-length', '4']]), data(1, 'ab'));
    await eventually(() => the.raw.wires.length > 0);
    const [wire] = the.raw.wires;
    await wire.readUntil('\r\n\r\nab');
    assert.equal((await client.write(data(1, 'cdGET / HTTP/1.1\r\n\r\n')).reply(1)).status, 400);
    assert.equal(await wire.readToEnd(), '');
  });

  it('resets a stream for a fault of its own', async (t) => {
    hold(t);
    const faults = [
      [(id) => get(id, '/held') + data(id, 'a'), h2.STREAM_CLOSED],
      [(id) => get(id, '/held') + headers(id, []), h2.STREAM_CLOSED],
      [(id) => post(id, '/') + headers(id, [[':path', '/']]), h2.PROTOCOL_ERROR],
      [(id) => post(id, '/') + headers(id, [['a', 'b']], false), h2.PROTOCOL_ERROR],
      [(id) => post(id, '/') + widen(id, 0), h2.PROTOCOL_ERROR],
      [(id) => post(id, '/') + widen(id, h2.MAX_WINDOW), h2.FLOW_CONTROL_ERROR],
    ];
    const client = await open(t);
    for (const [at, [request, code]] of faults.entries()) {
      assert.equal((await client.write(request(2 * at + 1)).reply(2 * at + 1)).reset, code, String(request));
    }
    assert.equal((await client.write(get(99, '/ten')).reply(99)).status, 200);
  });

  const ENDINGS = {
    'DATA on a stream that was never opened': [data(1, 'a'), h2.PROTOCOL_ERROR],
    'a stream number that goes down': [get(3, '/ten') + get(1, '/ten'), h2.PROTOCOL_ERROR],
    'too large a window': [widen(0, h2.MAX_WINDOW), h2.FLOW_CONTROL_ERROR],
    'a faulty block': [post(1, '/') + frame(h2.HEADERS, h2.END_HEADERS, 3, '\xbf'), h2.COMPRESSION_ERROR],
    'a flood of resets': [forStreams(700, (id) => post(id, '/') + reset(id))],
    'a flood of resets of replies that have begun': [
      initialWindow(0) + forStreams(700, (id) => get(id, '/ten') + reset(id)),
    ],
    'a flood of streams that we must reset': [forStreams(700, (id) => post(id, '/') + widen(id, 0))],
    'a flood of streams over the limit': [forStreams(900, (id) => post(id, '/'))],
    'a flood of PING': [h2.PING_FRAME.repeat(2000)],
    'a flood of SETTINGS': [initialWindow(1).repeat(2000)],
    'a flood of PRIORITY': [frame(h2.PRIORITY, 0, 1, '\0\0\0\0\0').repeat(2000)],
    'a flood of window updates': [widen(0, 1).repeat(2000)],
    'a flood of empty DATA': [post(1, '/') + data(1, '').repeat(2000)],
    'a flood of empty CONTINUATION': [frame(h2.HEADERS, 0, 1) + frame(h2.CONTINUATION, 0, 1).repeat(2000)],
    'a block without end': [frame(h2.HEADERS, 0, 1) + frame(h2.CONTINUATION, 0, 1, PIECE).repeat(5)],
  };
  for (const [what, [text, code = h2.ENHANCE_YOUR_CALM]] of Object.entries(ENDINGS)) {
    it(`ends the connection for ${what}`, async (t) => {
      const client = (await open(t)).write(text);
      assert.equal((await client.goAway()).code, code);
      assert.equal(await client.wire.readToEnd(), '');
    });
  }

  it('lets a client that receives much send many window updates', async (t) => {
    const client = (await open(t)).write(initialWindow(0));
    for (let id = 1; id < 200; id += 2) {
      client.write(get(id, '/ten/chunks'), (widen(id, 1) + widen(0, 1)).repeat(4), widen(id, 6));
      await client.reply(id);
      await client.write(widen(0, 1).repeat(4)).settle();
    }
    assert.equal(client.seen(199).body, '0123456789');
  });

  it('refuses a small block that stands for a huge head', async (t) => {
    const bomb = h2.block(h2.requestFields('GET', '/')) + h2.block([['a', 'b'.repeat(4000)]], { indexed: true });
    const flags = h2.END_HEADERS | h2.END_STREAM;
    const client = (await open(t)).write(frame(h2.HEADERS, flags, 1, bomb + '\xbe'.repeat(12_000)));
    assert.equal((await client.reply(1)).status, 400);
    client.write(frame(h2.HEADERS, flags, 3, `${h2.block(h2.requestFields('GET', '/'))}\xbe`));
    assert.equal(JSON.parse((await client.reply(3)).body).headers.a.length, 4000);
  });

  it('resets a stream whose window stays shut', async (t) => {
    const client = (await open(t)).write(initialWindow(1), get(1, '/ten/impatient'));
    const { body, reset: code } = await client.reply(1);
    assert.deepEqual([body, code], ['0', h2.INTERNAL_ERROR]);
  });

  it('holds the backend back for a client that never reads, and then drops the client', async (t) => {
    const client = await open(t);
    client.wire.socket.pause();
    client.write(initialWindow(h2.MAX_WINDOW), widen(0, 1 << 30), get(1, '/endless'));
    await the.proxy.logged(/client timed out while receiving the reply \(HTTP\/2\)/);
    assert.ok(the.state.poured < 64 << 20, `${the.state.poured} bytes`);
  });

  it('stops reading the requests of a client that reads no replies', async (t) => {
    const total = async () => (await the.proxy.api('/http/location_zones/wide')).json.requests;
    const from = the.proxy.log().length;
    const isDropped = () => the.proxy.log().includes('timed out while receiving the reply (HTTP/2)', from);
    const client = await open(t);
    client.wire.socket.pause();
    let sent = 0;
    for (; sent < 5000 && !isDropped(); sent += 50) {
      client.write(forStreams(50, (id) => get(2 * sent + id, '/wide', [['x-wide', '~'.repeat(4000)]])));
      await eventually(async () => (await total()) === sent + 50 || isDropped());
    }
    assert.ok(sent < 2000, `${sent} heads of 16 KB`);
  });

  it('closes a connection that is silent, idle, or slow with a head', async (t) => {
    const silent = await open(t, the.briefPort);
    const idle = (await open(t, the.briefPort)).write(get(1, '/'));
    const slow = (await open(t, the.briefPort)).write(initialWindow(0), get(1, '/'), frame(h2.HEADERS, 0, 3));
    assert.deepEqual(await silent.goAway(), { code: h2.NO_ERROR, last: 0 });
    assert.deepEqual(await idle.goAway(), { code: h2.NO_ERROR, last: 1 });
    assert.deepEqual(await slow.goAway(), { code: h2.PROTOCOL_ERROR, last: 1 });
    for (const { wire } of [silent, idle, slow]) assert.equal(await wire.readToEnd(), '');
  });

  it('answers the last of keepalive_requests, and refuses the next', async (t) => {
    const client = await open(t, the.narrowPort);
    for (const id of [1, 3]) await client.write(get(id, '/')).reply(id);
    client.write(get(5, '/'), get(7, '/'));
    assert.deepEqual(await client.goAway(), { code: h2.NO_ERROR, last: 5 });
    assert.deepEqual([(await client.reply(7)).reset, (await client.reply(5)).status], [h2.REFUSED_STREAM, 200]);
    assert.equal(await client.wire.readToEnd(), '');
  });

  it('counts a cancelled request against the limit for as long as it is worked on', async (t) => {
    const release = hold(t);
    const client = await open(t, the.narrowPort);
    client.write(
      forStreams(2, (id) => get(id, '/held') + reset(id)),
      get(5, '/'),
    );
    assert.equal((await client.reply(5)).reset, h2.REFUSED_STREAM);
    release.open();
    await the.proxy.idle();
    assert.equal((await client.write(get(7, '/')).reply(7)).status, 200);
  });
});
