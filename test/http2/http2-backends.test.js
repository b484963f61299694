import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import http2 from 'node:http2';
import { it } from 'node:test';
import { moreProbes, verdicts } from '../support/health.js';
import * as h2 from '../support/http2-wire.js';
import {
  certificate,
  describeOnBothIoPaths,
  eventually,
  gate,
  inParallel,
  inSeries,
  inTime,
  rawBackend,
  requires,
  serve,
  shared,
  startEvenkeel,
  tempDir,
} from '../support/index.js';

const MAX_CONCURRENT_STREAMS = 3;
const head = (stream, more = [], ends = false) => h2.headers(stream, [[':status', '200'], ...more], ends);
const ok = (stream, text = 'ok') => head(stream) + h2.data(stream, text, true);

/** A node:http2 server whose `answer(stream, headers)` can be replaced. Each session has a `number`. */
async function nodeBackend(t, secure) {
  const server = secure ? http2.createSecureServer(secure) : http2.createServer();
  const backend = await serve(t, server);
  let sessions = 0;
  server.on('session', (session) => Object.assign(session, { number: ++sessions }).on('error', () => {}));
  server.on('stream', (stream, headers) => {
    stream.on('error', () => {});
    if (headers[':path'] === '/health') stream.respond({ ':status': backend.health ?? 200 }, { endStream: true });
    else backend.answer(stream, headers);
  });
  return backend;
}

describeOnBothIoPaths('proxy_http_version 2', () => {
  if (requires('openssl').skip) return it('needs openssl', requires('openssl'));

  const the = shared(async (t) => {
    const own = await certificate(t, ['one.test', 'two.test']);
    const [one, two] = [await certificate(t, ['first']), await certificate(t, ['second'])];
    const plain = await nodeBackend(t);
    const secure = await nodeBackend(t, { ...own, requestCert: true, rejectUnauthorized: false });
    const [raw, spare] = [await rawBackend(t), await rawBackend(t)];
    const upstream = (name, rest) => `upstream ${name} { zone ${name} 1m; ${rest} }`;
    const via = (name, to, rest = '') => `location /${name} { proxy_pass ${to}; ${rest} }`;
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http {
        proxy_cache_path ${tempDir(t)} keys_zone=c:1m;
        map $arg_as $certificate { default ${one.certPath}; second ${two.certPath}; }
        map $arg_as $key { default ${one.keyPath}; second ${two.keyPath}; }
        ${upstream('app', `server ${plain}; keepalive 4;`)}
        ${upstream('few', `server ${plain}; keepalive 4; keepalive_requests 2;`)}
        ${upstream('secure', `server ${secure}; keepalive 8;`)}
        ${upstream('raw', `server ${raw}; keepalive 4;`)}
        ${upstream('pair', `server ${raw} max_fails=0; server ${spare} backup; keepalive 4;`)}
        ${upstream('checked', `server ${plain};`)} ${upstream('checked_tls', `server ${secure};`)}
        server {
          ${listen};
          client_max_body_size 0;
          proxy_http_version 2;
          add_header X-Tries $upstream_status always;
          ${via('', 'http://app')}
          ${via('alone', `http://${plain}`)}
          ${via('few', 'http://few')}
          ${via('dressed', 'http://app', 'proxy_set_header Host api.test; proxy_set_header Connection upgrade; proxy_set_body b=$arg_b;')}
          ${via('unbuffered', 'http://app', 'proxy_buffering off; proxy_request_buffering off; proxy_pass_trailers on;')}
          ${via('cached', 'http://app', 'proxy_cache c; proxy_cache_valid 1h;')}
          ${via(
            'secure',
            'https://secure',
            `proxy_ssl_name $arg_name; proxy_ssl_server_name on; proxy_bind $arg_from;
             proxy_ssl_certificate $certificate; proxy_ssl_certificate_key $key;`,
          )}
          ${via('raw', 'http://raw')}
          ${via('brief', 'http://raw', 'proxy_read_timeout 100ms; proxy_send_timeout 100ms;')}
          ${via('pair', 'http://pair', 'proxy_request_buffering off;')}
          location @plain { proxy_pass http://checked; health_check interval=100ms uri=/health keepalive_time=1m; }
          location @secure { proxy_pass https://checked_tls; health_check interval=100ms uri=/health; }
        }
      }`,
    );
    return { proxy, plain, secure, raw, spare };
  });

  const idle = (name, count) =>
    eventually(async () => (await the.proxy.api(`/http/upstreams/${name}`)).json.keepalive === count);

  /** From now on `onRequest(connection, stream)` gets each request that reaches the raw backend, on new connections. */
  async function script(onRequest, ...settings) {
    for (const wire of the.raw.wires.splice(0)) wire.close();
    await idle('raw', 0);
    the.raw.script = serving(onRequest, settings);
  }

  const serving =
    (onRequest, settings = []) =>
    async (wire) => {
      const connection = await h2.acceptHttp2(wire, ...settings);
      for (;;) {
        const { headers, stream } = await connection.next();
        if (headers) await onRequest(connection, stream, headers);
      }
    };

  /** Answers with what the backend saw, once `count` requests are there together. */
  function meetAt(backend, count) {
    const all = gate();
    let arrived = 0;
    backend.answer = (stream, headers) => {
      const chunks = [];
      if (++arrived === count) all.open();
      stream.on('data', (bytes) => chunks.push(bytes));
      stream.on('end', async () => {
        await all.opened;
        const { number, socket } = stream.session;
        const tls = socket.encrypted && [socket.servername, socket.getPeerCertificate().subject.CN];
        stream.respond({ ':status': 200 });
        stream.end(JSON.stringify({ headers, body: chunks.join(''), number, tls, from: socket.remoteAddress }));
      });
    };
  }

  const sessionsOf = (replies) => new Set(replies.map(({ json }) => json.number)).size;

  it('sends the request in the terms of HTTP/2', async () => {
    meetAt(the.plain, 1);
    const sent = { headers: { 'X-One': 'a', Upgrade: 'x', TE: 'gzip' }, body: 'hello' };
    const { headers, body } = (await the.proxy.request('/a?b=c', sent)).json;
    const line = { ':method': 'POST', ':scheme': 'http', ':path': '/a?b=c', ':authority': 'app' };
    assert.deepEqual([headers, body], [{ ...line, 'content-length': '5', 'x-one': 'a' }, 'hello']);
    const dressed = (await the.proxy.request('/dressed?b=1', sent)).json;
    assert.deepEqual([dressed.headers[':authority'], dressed.body], ['api.test', 'b=1']);
  });

  it('puts concurrent requests on one connection, but only where connections are kept', async () => {
    for (const [path, sessions] of [
      ['/', 1],
      ['/few', 3],
      ['/alone', 6],
    ]) {
      meetAt(the.plain, 6);
      assert.equal(sessionsOf(await inParallel(6, () => the.proxy.request(path))), sessions, path);
    }
    await idle('few', 0);
  });

  it('shares no connection between names, certificates or local addresses', async () => {
    const ways = [
      ['one.test', 'first', '127.0.0.1'],
      ['two.test', 'first', '127.0.0.1'],
      ['one.test', 'second', '127.0.0.1'],
      ['one.test', 'first', '127.0.0.2'],
    ];
    meetAt(the.secure, 8);
    const replies = await inParallel(8, (index) => {
      const [name, as, from] = ways[index % 4];
      return the.proxy.request(`/secure?name=${name}&as=${as}&from=${from}`);
    });
    assert.deepEqual(
      replies.map(({ json }) => [...json.tls, json.from]),
      [...ways, ...ways],
    );
    assert.equal(sessionsOf(replies), 4);
  });

  it('opens no more streams than the backend allows', async () => {
    const open = [];
    await script(
      (connection, stream) => {
        if (open.push([connection, stream]) === 7) for (const [each, id] of open) each.write(ok(id));
      },
      h2.setting(MAX_CONCURRENT_STREAMS, 2),
    );
    await inParallel(7, async () => assert.equal((await the.proxy.request('/raw')).body, 'ok'));
    assert.deepEqual(open.map(([, stream]) => stream).sort(), [1, 1, 1, 1, 3, 3, 3]);
  });

  it('moves large bodies both ways, buffered or not', async () => {
    const body = randomBytes(1_500_000).toString('hex');
    the.plain.answer = (stream) => {
      stream.respond({ ':status': 200 });
      stream.pipe(stream);
    };
    await inParallel(4, async (index) =>
      assert.ok((await the.proxy.request(index < 2 ? '/' : '/unbuffered', { body })).body === body),
    );
  });

  it('holds back only the stream of a client that does not read', async (t) => {
    const piece = Buffer.alloc(65_536, 'x');
    const pieces = 1024;
    let written = 0;
    let slow;
    the.plain.answer = (stream, headers) => {
      stream.respond({ ':status': 200, ...(slow ? {} : { 'content-length': pieces * piece.length }) });
      if (slow) return stream.end(`${headers[':path']} ${stream.session === slow.session}`);
      slow = stream;
      const more = () => (++written > pieces ? stream.end() : stream.write(piece, more));
      more();
    };
    const client = (await the.proxy.connect(t)).write('GET /unbuffered HTTP/1.0\r\n\r\n');
    client.socket.pause();
    let before;
    do {
      before = written;
      await eventually(() => slow);
      await inSeries(10, async () => assert.equal((await the.proxy.request('/unbuffered')).body, '/unbuffered true'));
    } while (written > before);
    assert.ok(written < pieces / 2, `${written} pieces were taken`);
    client.socket.resume();
    assert.equal((await client.readMessage()).body.length, pieces * piece.length);
  });

  it('passes trailers', async () => {
    the.plain.answer = (stream) => {
      stream.respond({ ':status': 200 }, { waitForTrailers: true });
      stream.on('wantTrailers', () => stream.sendTrailers({ 'x-sum': '7' })).end('body');
    };
    const { body, trailers } = await the.proxy.request('/unbuffered');
    assert.deepEqual([body, trailers['x-sum']], ['body', '7']);
  });

  it('caches a whole reply, and not one that was reset', async () => {
    let asked = 0;
    the.plain.answer = (stream) => {
      stream.respond({ ':status': 200 });
      if (++asked > 1) stream.end(`reply ${asked}`);
      else stream.write('half', () => setImmediate(() => stream.destroy(new Error('broken'))));
    };
    await assert.rejects(the.proxy.request('/cached'), /aborted|hang up/);
    await inSeries(2, async () => assert.equal((await the.proxy.request('/cached')).body, 'reply 2'));
  });

  it('does not repeat a request that was reset on a kept connection', async () => {
    let asked = 0;
    await script((connection, stream) => connection.write(++asked === 2 ? h2.reset(stream) : ok(stream)));
    const statuses = await inSeries(3, async () => (await the.proxy.request('/raw')).status);
    assert.deepEqual([statuses, asked, the.raw.wires.length], [[200, 502, 200], 3, 1]);
  });

  it('repeats a request when a kept connection closes, unless a head had begun', async () => {
    for (const [last, tries] of [
      ['', '502, 200'],
      [head(3).slice(0, -2), '502'],
    ]) {
      await script((connection, stream) => (stream === 1 ? connection.write(ok(1)) : connection.wire.end(last)));
      await the.proxy.request('/raw');
      assert.equal((await the.proxy.request('/raw')).headers['x-tries'], tries);
    }
  });

  const REFUSALS = {
    REFUSED_STREAM: (stream) => h2.reset(stream, h2.REFUSED_STREAM),
    'a GOAWAY below it': (stream) => h2.goAway(Math.max(0, stream - 2)),
  };
  const echoing = async (connection, stream) => connection.write(ok(stream, (await connection.reply(stream)).body));

  for (const [name, refusal] of Object.entries(REFUSALS)) {
    it(`sends a POST again after ${name}, on a new connection`, async () => {
      await script((connection, stream) =>
        stream === 1 ? echoing(connection, stream) : connection.write(refusal(stream)),
      );
      await the.proxy.request('/raw', { body: 'first' });
      const { body, headers } = await the.proxy.request('/raw', { body: 'second' });
      assert.deepEqual([body, headers['x-tries'], the.raw.wires.length], ['second', '502, 200', 2]);
    });

    it(`takes a streamed body to the next server after ${name}`, async (t) => {
      const reached = gate();
      await script(async (connection, stream) => {
        await connection.find(({ type }) => type === h2.DATA);
        connection.write(refusal(stream)).wire.end();
      });
      the.spare.script = serving((connection, stream) => {
        reached.open();
        return echoing(connection, stream).then(() => connection.wire.end());
      });
      const client = await the.proxy.connect(t);
      client.write('POST /pair HTTP/1.0\r\nContent-Length: 10\r\n\r\nfirst');
      await inTime(reached.opened, 'the second attempt');
      assert.match(await client.write('-last').readToEnd(), /X-Tries: 502, 200\r\n.*\r\nfirst-last$/s);
    });
  }

  it('repeats a large streamed body that is refused within the first window', async () => {
    await script(async (connection, stream) => {
      await eventually(() => connection.wire.socket.bytesRead > 65_535);
      connection.write(REFUSALS['a GOAWAY below it'](stream)).wire.end();
    });
    the.spare.script = serving(async (connection, stream) => {
      connection.write(h2.widen(0, 1e6), h2.widen(stream, 1e6));
      connection.write(ok(stream, String((await connection.reply(stream)).body.length))).wire.end();
    });
    const { body, headers } = await the.proxy.request('/pair', { body: 'x'.repeat(400_000) });
    assert.deepEqual([headers['x-tries'], body], ['502, 200', '400000']);
  });

  it('gives up on a refused request whose streamed body is no longer there', async () => {
    await script(async (connection, stream) => {
      connection.write(h2.widen(0, 1e6), h2.widen(stream, 1e6));
      await connection.reply(stream);
      connection.write(REFUSALS.REFUSED_STREAM(stream)).wire.end();
    });
    const { status, headers } = await the.proxy.request('/pair', { body: 'x'.repeat(400_000) });
    assert.deepEqual([status, headers['x-tries']], [502, '502']);
  });

  it('does not repeat a POST that a GOAWAY covers', async () => {
    await script((connection, stream) =>
      stream === 1 ? connection.write(ok(stream)) : connection.write(h2.goAway(stream)).wire.end(),
    );
    await the.proxy.request('/raw');
    assert.deepEqual([(await the.proxy.request('/raw', { body: 'x' })).status, the.raw.wires.length], [502, 1]);
  });

  it('finishes the streams that a GOAWAY covers, and opens no other there', async () => {
    const reached = gate();
    await script((connection, stream, headers) =>
      headers[':path'] === '/raw/slow' ? reached.open(connection) : connection.write(ok(stream, `${stream}`)),
    );
    const slow = the.proxy.request('/raw/slow');
    const first = await inTime(reached.opened, 'the request');
    first.write(h2.goAway(h2.MAX_WINDOW), h2.PING_FRAME);
    await eventually(() => first.frames.some(({ type }) => type === h2.PING));
    assert.equal((await the.proxy.request('/raw')).body, '1');
    first.write(ok(1, 'late'));
    assert.equal((await slow).body, 'late');
    await eventually(() => first.wire.ended);
  });

  it('answers 502 to a malformed head, and keeps the connection', async () => {
    const faults = [
      (id) => h2.headers(id, [['x', 'y']]),
      (id) => h2.headers(id, [[':status', '20']]),
      (id) => h2.headers(id, [[':status', '101']], false),
      (id) => h2.headers(id, [[':status', '103']]),
      (id) => h2.headers(id, [[':status', '103']], false).repeat(33),
      (id) => h2.data(id, 'early'),
      ...[
        [':status', '200'],
        ['Upper', 'a'],
        ['a b', 'a'],
        ['', 'a'],
        ['a', 'b\r\nc: d'],
        ['content-length', '-1'],
        ['big', 'x'.repeat(9000)],
      ].map((pair) => (id) => head(id, [pair], true)),
    ];
    await script((connection, stream) => connection.write(faults[stream >> 1](stream)));
    await inSeries(faults.length, async (index) =>
      assert.equal((await the.proxy.request('/raw')).status, 502, `${index}`),
    );
    assert.equal(the.raw.wires.length, 1);
  });

  it('cuts a reply whose body is not as long as it says', async () => {
    for (const length of ['3', '5']) {
      await script((connection, id) =>
        connection.write(head(id, [['content-length', length]]), h2.data(id, 'four', true)),
      );
      await assert.rejects(the.proxy.request('/raw'), /aborted|hang up/);
    }
  });

  it('closes a connection that floods it or breaks the framing', async () => {
    for (const [frames, code] of [
      [h2.PING_FRAME.repeat(3000), h2.ENHANCE_YOUR_CALM],
      [h2.frame(h2.PUSH_PROMISE, h2.END_HEADERS, 1, h2.word(2)), h2.PROTOCOL_ERROR],
      [head(3), h2.PROTOCOL_ERROR],
      [h2.frame(h2.HEADERS, h2.END_HEADERS, 1, '\x88\xff\x7f'), h2.COMPRESSION_ERROR],
    ]) {
      const told = gate();
      await script(async (connection) => told.open(await connection.write(frames).goAway()));
      assert.equal((await the.proxy.request('/raw')).status, 502);
      assert.equal((await inTime(told.opened, 'the GOAWAY')).code, code);
    }
  });

  it('times out on silence and on a closed window, and then trusts the connection no more', async () => {
    await script(() => {});
    assert.equal((await the.proxy.request('/brief')).status, 504);
    assert.equal((await the.proxy.request('/brief', { body: 'x'.repeat(70_000) })).status, 504);
    assert.equal(the.raw.wires.length, 2);
  });

  it('probes in HTTP/2, on one connection where it may', async () => {
    const { proxy, plain } = the;
    await verdicts(proxy, 'checked', ['up: status 200']);
    await verdicts(proxy, 'checked_tls', ['up: status 200']);
    const { connections } = plain;
    await moreProbes(proxy, 'checked', 3);
    assert.equal(plain.connections, connections);
    plain.health = 503;
    await verdicts(proxy, 'checked', ['unhealthy: status 503']);
  });
});
