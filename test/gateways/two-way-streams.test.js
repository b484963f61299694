import assert from 'node:assert/strict';
import { once } from 'node:events';
import { describe, it } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { grpcClient, startGrpc } from '../support/gateways.js';
import { httpBackend, inTime, shared, startEvenkeel } from '../support/index.js';

const MESSAGES = 30;

/** Sends for longer than `client_body_timeout`, with gaps far below it. */
async function trickle(stream) {
  for (let sent = 0; sent < MESSAGES; sent++) {
    stream.write(Buffer.from('.'));
    await sleep(100);
  }
  stream.end();
}

describe('a client that keeps its request open and only listens', () => {
  const the = shared(async (t) => {
    const service = await startGrpc(t, {
      '/app.Test/Watch': ['bidi', trickle],
      '/app.Test/Stall': ['bidi', (call) => call.write(Buffer.from('.'))],
    });
    const app = await httpBackend(t, (_, response) => trickle(response), { streaming: true });
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http { server { ${listen}; http2 on; client_body_timeout 2s;
        location /app.Test/ { grpc_pass ${service}; }
        location / { proxy_pass http://${app}; proxy_request_buffering off; proxy_buffering off; }
      } }`,
    );
    return { proxy };
  });

  it('gets all of a gRPC watch', async (t) => {
    const call = grpcClient(t, the.proxy.port).stream('/app.Test/Watch');
    let received = 0;
    call.on('data', () => received++).write(Buffer.from('watch'));
    const [{ code }] = await inTime(Promise.all([call.ended, once(call, 'end')]), 'the end of the call');
    assert.deepEqual({ code, received }, { code: 0, received: MESSAGES });
  });

  it('gets all of a reply over HTTP/1', async (t) => {
    const wire = await the.proxy.connect(t);
    wire.write('POST / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n1\r\nx\r\n');
    assert.equal((await wire.readMessage()).body, '.'.repeat(MESSAGES));
  });

  it('is cut off once the backend is silent too', async (t) => {
    const call = grpcClient(t, the.proxy.port).stream('/app.Test/Stall');
    call.resume().write(Buffer.from('watch'));
    assert.notEqual((await inTime(call.ended, 'the end of the call')).code, 0);
    await the.proxy.logged(/client timed out while sending the request body/);
  });
});
