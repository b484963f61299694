/** A real gRPC client and server, with many calls on one backend connection. */
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { describe, it } from 'node:test';
import grpc from '@grpc/grpc-js';
import { grpcClient, startGrpc } from '../support/gateways.js';
import * as h2 from '../support/http2-wire.js';
import { eventually, gate, inParallel, inSeries, inTime, rawBackend, shared, startEvenkeel } from '../support/index.js';

const { status } = grpc;
const same = (bytes) => bytes;

const service = (state) => ({
  '/app.Test/Peer': ['unary', (call, done) => done(null, Buffer.from(`${call.request} ${call.getPeer()}`))],
  '/app.Test/Dismiss': [
    'unary',
    (call, done) => {
      // What grpc.max_connection_age_ms does, without its clock.
      if (++state.dismissed % 5 === 0) call.call.stream.session.close();
      done(null, Buffer.from(`${call.request} ${call.getPeer()}`));
    },
  ],
  '/app.Test/Join': [
    'clientStream',
    async (call, done) => {
      const messages = [];
      await once(
        call.on('data', (bytes) => messages.push(bytes)),
        'end',
      );
      done(null, Buffer.concat(messages));
    },
  ],
  '/app.Test/Spell': [
    'serverStream',
    (call) => {
      for (const byte of call.request) call.write(Buffer.from([byte]));
      call.end();
    },
  ],
  '/app.Test/Chat': ['bidi', (call) => call.pipe(call)],
  '/app.Test/Script': ['bidi', (call) => state.onCall(call)],
});

describe('gRPC calls that share a connection', () => {
  const the = shared(async (t) => {
    const state = { dismissed: 0 };
    const app = await startGrpc(t, service(state));
    const raw = await rawBackend(t);
    const via = (name) => `location /${name}/ { rewrite ^/\\w+(/.*) $1 break; grpc_pass ${name}; }`;
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http {
        upstream app { server ${app}; } upstream raw { server ${raw}; }
        server {
          ${listen};
          http2 on;
          client_max_body_size 0;
          early_hints 1;
          grpc_pass_header Date;
          location / { grpc_pass app; }
          ${via('raw')}
        }
      }`,
    );
    return { proxy, state, raw, client: grpcClient(t, proxy.port) };
  });

  const peerOf = async () => (await the.client.unary('/app.Test/Peer')).reply.trim();

  async function scripted(options) {
    const reached = gate();
    the.state.onCall = reached.open;
    const client = the.client.stream('/app.Test/Script', options);
    return { client, server: await inTime(reached.opened, 'the call to reach the backend') };
  }

  it('makes all four kinds of call at once', async () => {
    const { channel } = the.client;
    const chat = the.client.stream('/app.Test/Chat');
    const spelt = channel.makeServerStreamRequest('/app.Test/Spell', same, same, Buffer.from('abc')).toArray();
    const joined = new Promise((resolve, reject) => {
      const call = channel.makeClientStreamRequest('/app.Test/Join', same, same, (error, reply) =>
        error ? reject(error) : resolve(String(reply)),
      );
      for (const word of ['one', 'two']) call.write(Buffer.from(word));
      call.end();
    });
    assert.equal(new Set(await inParallel(50, peerOf)).size, 1);
    assert.deepEqual([(await spelt).map(String), await joined], [['a', 'b', 'c'], 'onetwo']);
    assert.deepEqual((await chat.end(Buffer.from('echo')).toArray()).map(String), ['echo']);
  });

  it('passes on a deadline and a cancellation, and keeps the connection', async () => {
    const before = await peerOf();
    const late = await scripted({ deadline: Date.now() + 1000 });
    assert.ok(Number(late.server.getDeadline()) <= Date.now() + 1000);
    const dropped = await scripted();
    dropped.client.cancel();
    assert.equal((await late.client.resume().ended).code, status.DEADLINE_EXCEEDED);
    await eventually(() => late.server.cancelled && dropped.server.cancelled);
    assert.equal(await peerOf(), before);
  });

  it('moves on from a connection on which many calls were cancelled', async () => {
    const before = await peerOf();
    await inSeries(100, async () => {
      const { client, server } = await scripted();
      client.cancel();
      await once(server, 'cancelled');
    });
    assert.notEqual(await peerOf(), before);
  });

  for (const [reader, writer] of [
    ['client', 'server'],
    ['server', 'client'],
  ]) {
    it(`holds back the ${writer} of a ${reader} that does not read, and no other call`, async () => {
      const ends = await scripted();
      // grpc-js holds a stream back only once it has begun to read it.
      ends[reader].read(0);
      const count = 200;
      let written = 0;
      const more = () =>
        written === count ? ends[writer].end() : ends[writer].write(Buffer.alloc(50_000, written++), more);
      more();
      let before;
      do {
        before = written;
        await inSeries(20, async () => assert.equal(await peerOf(), ends.server.getPeer()));
      } while (written > before);
      assert.ok(written < 100, `${written} messages were taken`);
      const firstBytes = [];
      await once(
        ends[reader].on('data', (bytes) => firstBytes.push(bytes[0])),
        'end',
      );
      assert.deepEqual(
        firstBytes,
        Array.from({ length: count }, (_, index) => index & 255),
      );
      ends[reader].end();
      assert.equal((await ends.client.resume().ended).code, status.OK);
    });
  }

  it('loses no call to a server that keeps sending GOAWAY', async () => {
    const lasting = the.client.stream('/app.Test/Chat');
    const peers = new Set();
    await inParallel(8, async (lane) => {
      for (let count = 0; peers.size < 20; count++) {
        const { code, reply } = await the.client.unary('/app.Test/Dismiss', `${lane}/${count}`);
        assert.deepEqual([code, reply?.split(' ')[0]], [status.OK, `${lane}/${count}`]);
        peers.add(reply.split(' ')[1]);
      }
    });
    assert.deepEqual((await lasting.end(Buffer.from('still here')).toArray()).map(String), ['still here']);
  });

  it('keeps a call going across a reload', async () => {
    const lasting = the.client.stream('/app.Test/Chat');
    lasting.write(Buffer.from('before'));
    await once(lasting, 'data');
    lasting.pause();
    const before = await peerOf();
    await the.proxy.reload();
    assert.notEqual(await peerOf(), before);
    assert.deepEqual((await lasting.end(Buffer.from('after')).toArray()).map(String), ['after']);
  });

  it('passes early hints and X-Pad, and adds a Date where the backend sends none', async (t) => {
    the.raw.script = async (wire) => {
      const connection = await h2.acceptHttp2(wire);
      await connection.reply(1);
      connection.write(h2.goAway(1), h2.headers(1, Object.entries({ ':status': '103', link: '</a>' }), false));
      connection.write(h2.headers(1, Object.entries({ ':status': '200', 'x-pad': 'a' })));
    };
    const client = (await the.proxy.connect(t)).write('GET /raw/ HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n');
    assert.match(await client.readToEnd(), /103 Early Hints\r\nlink: <\/a>.*200 OK.*Date: .*x-pad: a/s);
    the.raw.wires.length = 0;
  });

  it('ends every call of a connection whose HPACK is broken, and then makes a new one', async () => {
    the.raw.script = async (wire) => {
      const connection = await h2.acceptHttp2(wire);
      if (the.raw.wires.length === 1) {
        await connection.reply(3);
        return connection.write(h2.frame(h2.HEADERS, h2.END_HEADERS, 3, '\x88\xbf'));
      }
      await connection.reply(1);
      connection.write(h2.headers(1, Object.entries({ ':status': '200', 'grpc-status': '5' })));
    };
    const codes = await inParallel(2, async () => (await the.client.unary('/raw/app.Test/Peer')).code);
    assert.deepEqual(codes, [status.UNAVAILABLE, status.UNAVAILABLE]);
    assert.equal((await the.client.unary('/raw/app.Test/Peer')).code, status.NOT_FOUND);
  });
});
