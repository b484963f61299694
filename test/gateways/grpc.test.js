import assert from 'node:assert/strict';
import { once } from 'node:events';
import http2 from 'node:http2';
import { it } from 'node:test';
import grpc from '@grpc/grpc-js';
import { grpcClient, startGrpc } from '../support/gateways.js';
import { moreProbes, verdicts } from '../support/health.js';
import {
  certificate,
  defer,
  describeOnBothIoPaths,
  eventually,
  freePort,
  gate,
  inParallel,
  inSeries,
  inTime,
  requires,
  serve,
  shared,
  startEvenkeel,
} from '../support/index.js';

const { status } = grpc;
const SERVING = Buffer.from([8, 1]);
const NOT_SERVING = Buffer.from([8, 2]);

function metadataOf(values) {
  const metadata = new grpc.Metadata();
  for (const [name, value] of Object.entries(values)) metadata.set(name, value);
  return metadata;
}

/** `state.onCall` handles the streams of /app.Test/Script. */
const service = (state) => ({
  '/app.Test/Echo': [
    'unary',
    (call, done) =>
      done(null, call.request, metadataOf({ ...call.metadata.getMap(), peer: call.getPeer(), host2: call.getHost() })),
  ],
  '/app.Test/Refuse': ['unary', (_, done) => done({ code: status.NOT_FOUND, details: 'no such café' })],
  '/app.Test/Chat': ['bidi', (call) => call.pipe(call)],
  '/app.Test/Script': ['bidi', (call) => state.onCall(call)],
  '/grpc.health.v1.Health/Check': [
    'unary',
    ({ request }, done) => {
      if (request.length === 0) done(null, state.health);
      else done(request.toString() === '\n\x08app.Test' ? null : { code: status.NOT_FOUND }, SERVING);
    },
  ],
});

describeOnBothIoPaths('grpc_pass', () => {
  if (requires('openssl').skip) return it('needs openssl', requires('openssl'));

  const the = shared(async (t) => {
    const state = { health: SERVING };
    const own = await certificate(t, ['app.test']);
    const pair = { private_key: Buffer.from(own.key), cert_chain: Buffer.from(own.cert) };
    const plain = await startGrpc(t, service(state));
    const secure = await startGrpc(t, service(state), grpc.ServerCredentials.createSsl(null, [pair]));
    const bare = await startGrpc(t, {});
    const mock = await serve(
      t,
      http2.createServer().on('stream', (stream, headers) =>
        state.onStream(
          stream.on('error', () => {}),
          headers,
        ),
      ),
    );
    const dead = await freePort();
    const check = (name, rest) => `location @${name} { grpc_pass ${name}; health_check interval=100ms ${rest}; }`;
    const via = (name, to, rest = '') =>
      `location /${name}/ { rewrite ^/\\w+(/.*) $1 break; grpc_pass ${to}; ${rest} }`;
    const upstream = (name, ...servers) =>
      `upstream ${name} { zone ${name} 1m; ${servers.map((server) => `server ${server};`).join(' ')} keepalive 4; }`;
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http {
        ${upstream('app', plain)} ${upstream('secure', secure)} ${upstream('mock', mock)}
        ${upstream('shaky', `127.0.0.1:${dead} max_fails=0`, `${plain} backup`)}
        ${upstream('whole', plain, bare, `127.0.0.1:${dead}`)} ${upstream('named', plain)} ${upstream('unknown', plain)}
        ${upstream('lenient', plain, bare)} ${upstream('untyped', plain)}
        server {
          ${listen};
          http2 on;
          client_max_body_size 0;
          grpc_ssl_verify on;
          grpc_ssl_trusted_certificate ${own.certPath};
          location / { grpc_pass app; }
          ${via('secure', 'grpcs://secure', 'grpc_ssl_name app.test; health_check interval=100ms type=grpc;')}
          ${via('misnamed', `grpcs://${secure}`)}
          ${via('shaky', 'grpc://shaky')}
          ${via('computed', 'grpc://$to')}
          ${via('dressed', 'app', 'grpc_set_header Host api.test; grpc_set_header X-Via $scheme; grpc_set_header Secret "";')}
          ${via('mock', 'mock')}
          ${via('brief', 'mock', 'grpc_read_timeout 100ms;')}
          ${check('whole', 'type=grpc')}
          ${check('named', 'keepalive_time=1m type=grpc grpc_service=app.Test')}
          ${check('unknown', 'type=grpc grpc_service=other')}
          ${check('lenient', 'type=grpc grpc_status=12')}
          ${check('untyped', '')}
        }
        map $uri $to { default ${plain}; }
      }`,
    );
    return { proxy, state, mock, client: grpcClient(t, proxy.port) };
  });

  /** Both ends of a stream. */
  async function scripted(prefix = '') {
    const reached = gate();
    the.state.onCall = reached.open;
    const client = the.client.stream(`${prefix}/app.Test/Script`);
    return { client, server: await inTime(reached.opened, 'the call to reach the backend') };
  }

  it('makes unary calls, with metadata both ways', async () => {
    const metadata = metadataOf({ colour: 'red', 'raw-bin': Buffer.from([0, 255]) });
    for (const prefix of ['', '/secure', '/shaky', '/computed']) {
      const call = await the.client.unary(`${prefix}/app.Test/Echo`, 'hello', metadata);
      const { colour, 'raw-bin': raw } = call.metadata.getMap();
      assert.deepEqual([call.code, call.reply, colour, [...raw]], [status.OK, 'hello', 'red', [0, 255]]);
    }
  });

  it('sets and removes fields', async () => {
    const { metadata } = await the.client.unary('/dressed/app.Test/Echo', '', metadataOf({ secret: 'a' }));
    const seen = metadata.getMap();
    assert.deepEqual([seen.host2, seen['x-via'], seen.secret], ['api.test', 'http', undefined]);
  });

  it('passes on a status that comes alone', async () => {
    const { code, details } = await the.client.unary('/app.Test/Refuse');
    assert.deepEqual([code, details], [status.NOT_FOUND, 'no such café']);
    assert.equal((await the.client.unary('/app.Test/Absent')).code, status.UNIMPLEMENTED);
  });

  it('refuses a certificate for another name', async () => {
    assert.equal((await the.client.unary('/misnamed/app.Test/Echo')).code, status.UNAVAILABLE);
  });

  for (const prefix of ['', '/secure']) {
    const over = prefix ? 'over TLS' : 'in the clear';

    it(`streams both ways at once, ${over}`, async () => {
      const call = the.client.stream(`${prefix}/app.Test/Chat`);
      for (const word of ['one', 'two', 'x'.repeat(1_000_000)]) {
        call.write(Buffer.from(word));
        assert.ok(String(await inTime(once(call, 'data'), 'the echo')) === word);
      }
      assert.equal((await call.end().resume().ended).code, status.OK);
    });

    it(`keeps the connection, ${over}`, async () => {
      const peers = new Set();
      await inSeries(4, async () =>
        peers.add((await the.client.unary(`${prefix}/app.Test/Echo`)).metadata.get('peer')[0]),
      );
      assert.equal(peers.size, 1);
    });

    it(`passes on a cancellation, ${over}`, async () => {
      const { client, server } = await scripted(prefix);
      client.cancel();
      await eventually(() => server.cancelled);
    });
  }

  it('lets the backend end a call while the client is still sending', async () => {
    const { client, server } = await scripted();
    server.write(Buffer.from('last'));
    server.emit('error', { code: status.ABORTED });
    const messages = [];
    assert.equal((await client.on('data', (bytes) => messages.push(String(bytes))).ended).code, status.ABORTED);
    assert.deepEqual(messages, ['last']);
  });

  it('gives a client that waits every message, and then the status', async () => {
    const { client, server } = await scripted();
    client.end();
    for (let index = 0; index < 200; index++) server.write(Buffer.alloc(20_000, index));
    server.end();
    const firstBytes = (await client.toArray()).map((bytes) => bytes[0]);
    assert.deepEqual([firstBytes, (await client.ended).code], [[...Array(200).keys()], status.OK]);
  });

  it('leaks nothing when many calls are cancelled beside one that goes on', async () => {
    const lasting = the.client.stream('/app.Test/Chat');
    await inSeries(150, async () => {
      const { client, server } = await scripted();
      client.cancel();
      server.write(Buffer.from('late'));
    });
    assert.deepEqual((await lasting.end(Buffer.from('still here')).toArray()).map(String), ['still here']);
    await inParallel(20, async (index) =>
      assert.equal((await the.client.unary('/app.Test/Echo', `${index}`)).reply, `${index}`),
    );
  });

  it('resets the stream of a client that left, and does not end its body', async (t) => {
    const reached = gate();
    the.state.onStream = reached.open;
    const client = (await the.proxy.connect(t)).write(
      'POST /mock/a HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na\r\n',
    );
    const stream = (await inTime(reached.opened, 'the request')).resume();
    client.close();
    await eventually(() => stream.closed);
    assert.equal(stream.rstCode, http2.constants.NGHTTP2_CANCEL);
  });

  it('does not end a reply that the backend broke off', async () => {
    for (const breakOff of [
      (stream) => stream.destroy(new Error('broken')),
      (stream) => stream.session.destroy(),
      () => the.mock.stop().then(() => the.mock.start()),
    ]) {
      let broken;
      the.state.onStream = (stream) => {
        stream.respond({ ':status': 200 });
        stream.write('half', () =>
          setImmediate(() => {
            broken = breakOff(stream);
          }),
        );
      };
      await assert.rejects(the.proxy.request('/mock/a'), /aborted|hang up/);
      await broken;
    }
  });

  it('answers 502 for a refusal or too big a head, and 504 for silence', async () => {
    the.state.onStream = (stream) => stream.close(http2.constants.NGHTTP2_REFUSED_STREAM);
    assert.equal((await the.proxy.request('/mock/a')).status, 502);
    the.state.onStream = (stream) => stream.respond({ big: 'x'.repeat(5000) }, { endStream: true });
    assert.equal((await the.proxy.request('/mock/a')).status, 502);
    the.state.onStream = () => {};
    assert.equal((await the.proxy.request('/brief/a')).status, 504);
  });

  it('takes a head of more fields than node:http2 does by default', async () => {
    const fields = Object.fromEntries(Array.from({ length: 300 }, (_, n) => [`x${n}`, 'v']));
    the.state.onStream = (stream) => stream.respond(fields, { endStream: true });
    const { status: code, headers } = await the.proxy.request('/mock/a');
    assert.deepEqual([code, headers.x299], [200, 'v']);
  });

  it('gives up a kept connection at its GOAWAY', async (t) => {
    const sessions = [];
    the.state.onStream = (stream) => {
      sessions.push(stream.session);
      stream.respond({ ':status': 200 });
      stream.end('ok');
    };
    defer(t, () => sessions.at(-1).destroy());
    const kept = (count) =>
      eventually(async () => (await the.proxy.api('/http/upstreams/mock')).json.keepalive === count);
    await the.proxy.request('/mock/a');
    await kept(1);
    sessions[0].goaway();
    await kept(0);
    assert.equal((await the.proxy.request('/mock/a', { body: 'x' })).body, 'ok');
  });

  it('probes the health service', async () => {
    const { proxy, state } = the;
    await verdicts(proxy, 'whole', ['up: SERVING', 'unhealthy: grpc-status 12', 'unhealthy: connection refused']);
    await verdicts(proxy, 'secure', ['up: SERVING']);
    await verdicts(proxy, 'unknown', ['unhealthy: grpc-status 5']);
    await verdicts(proxy, 'lenient', ['up: SERVING', 'up: grpc-status 12']);
    await verdicts(proxy, 'untyped', ['unhealthy: status 415']);
    state.health = NOT_SERVING;
    await verdicts(proxy, 'lenient', ['unhealthy: NOT_SERVING', 'up']);
    await moreProbes(proxy, 'named', 2);
    assert.equal((await proxy.peers('named'))[0].health_checks.fails, 0);
    state.health = SERVING;
    await verdicts(proxy, 'lenient', ['up', 'up']);
  });
});
