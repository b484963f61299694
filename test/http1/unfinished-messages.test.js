/** A message that its sender did not finish must not look whole to its receiver. */
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { it } from 'node:test';
import { acceptHttp2, connectHttp2, DATA, data, END_STREAM, HEADERS, post } from '../support/http2-wire.js';
import { connect, describeOnBothIoPaths, eventually, rawBackend, shared, startEvenkeel } from '../support/index.js';

describeOnBothIoPaths('an unfinished message', () => {
  const the = shared(async (t) => {
    const backend = await rawBackend(t);
    const config = ({ listen }) => `http { server { ${listen}; http2 on;
      location /slow { proxy_pass http://${backend}; proxy_buffering off; send_timeout 200ms; }
      location /grpc { grpc_pass ${backend}; }
      location /http2 { proxy_pass http://${backend}; proxy_http_version 2; proxy_request_buffering off; } } }`;
    return { backend, proxy: await startEvenkeel(t, config) };
  });

  async function nextBackend(begin) {
    const { wires } = the.backend;
    const before = wires.length;
    begin();
    await eventually(() => wires.length > before);
    return wires[before];
  }

  it('ends in a reset for an HTTP/1.0 client that has run into send_timeout', async (t) => {
    const client = await connect(t, the.proxy.port);
    client.socket.pause();
    const backend = await nextBackend(() => client.write('GET /slow HTTP/1.0\r\n\r\n'));
    backend.write(`HTTP/1.1 200 OK\r\n\r\n${'x'.repeat(32 << 20)}`);
    await backend.readToEnd();
    // A read would not do: libuv takes a reset that waits behind data for the end.
    const error = await new Promise((resolve) => client.socket.write('x', resolve));
    assert.equal(error?.code, 'ECONNRESET');
  });

  it("is not ended by a backend's reset that arrives together with its bytes", async (t) => {
    const client = await connect(t, the.proxy.port);
    const backend = await nextBackend(() => client.write('GET /slow HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n'));
    await backend.readHead();
    backend.write('HTTP/1.1 200 OK\r\n\r\n');
    await client.readHead();
    process.kill(the.proxy.pid, 'SIGSTOP');
    backend.write('part').reset();
    await once(backend.socket, 'close');
    process.kill(the.proxy.pid, 'SIGCONT');
    assert.equal(await client.readToEnd(), '4\r\npart\r\n');
  });

  for (const path of ['/http2', '/grpc']) {
    it(`has no end at ${path} before its client's, even with a length of 0`, async (t) => {
      const client = await connectHttp2(t, the.proxy.port);
      const wire = await nextBackend(() => client.write(post(1, path, [['content-length', '0']])));
      const backend = await acceptHttp2(wire);
      assert.equal((await backend.find(({ type }) => type === HEADERS)).flags & END_STREAM, 0);
      client.write(data(1, '', true));
      assert.equal((await backend.find(({ type }) => type === DATA)).flags & END_STREAM, END_STREAM);
      wire.close();
      assert.equal((await client.reply(1)).status, 502);
    });
  }
});
