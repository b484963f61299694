/** How a request is judged, and what the log says of it. The expected values are nginx's. */
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { eventually, httpBackend, shared, startEvenkeel } from '../support/index.js';

describe('HTTP/1 requests', () => {
  const the = shared(async (t) => {
    const backend = await httpBackend(t, (_, response) => response.end());
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http {
        log_format all '$remote_port|$status|$request_method|$uri|$server_protocol|$http_x_a|$http_x_b|$request_length|'
          '$server_name|$request_port|$request_body';
        log_format json escape=json '$http_x_a';
        access_log all.log all;
        keepalive_timeout 75 60;
        keepalive_requests 4294967295;
        server { ${listen}; server_name default; large_client_header_buffers 2 1k;
          location / { return 204; }
          location /kept { keepalive_timeout 65; return 204; }
          location /last { keepalive_timeout 0; rewrite ^ /kept last; }
          location /json { access_log json.log json; return 204; }
          location /body { client_body_buffer_size 4k; proxy_pass http://${backend}; } }
        server { ${listen}; server_name roomy; large_client_header_buffers 2 16k; max_headers 3; return 204; }
      }`,
    );
    return { proxy };
  });
  const NAMES = ['port', 'status', 'method', 'uri', 'protocol', 'a', 'b', 'length', 'server', 'requestPort', 'body'];

  /** Gives the reply's text, and the values of its log line. */
  async function send(t, text, { waits = false } = {}) {
    const wire = await the.proxy.connect(t);
    const start = `${wire.socket.localPort}|`;
    wire.write(text);
    const reply = waits ? await wire.readUntil('\r\n\r\n') : await wire.end().readToEnd();
    const line = await eventually(
      async () => (await the.proxy.lines('all.log')).findLast((one) => one.startsWith(start)) ?? false,
    );
    return { reply, ...Object.fromEntries(line.split('|').map((value, index) => [NAMES[index], value])) };
  }
  const head = (...fields) => ['GET / HTTP/1.1', ...fields, '', ''].join('\r\n');
  const large = (length) => 'X-Large: '.padEnd(length - 2, 'v');
  const statusOf = async (t, text) => (await send(t, text)).status;

  it('get the limits of the server that Host names, from that line on', async (t) => {
    assert.equal(await statusOf(t, head('Host: roomy', large(10_000))), '204');
    assert.equal(await statusOf(t, head(large(10_000), 'Host: roomy')), '400');
    assert.equal(await statusOf(t, head('Host: default', large(10_000))), '400');
    assert.equal(await statusOf(t, head('Host: roomy', 'A: 1', 'B: 1', 'C: 1')), '400');
  });

  it('have only their valid fields counted by max_headers', async (t) => {
    assert.equal(await statusOf(t, head('Host: roomy', 'A: 1', 'B_: 1', 'C: 1')), '204');
  });

  it('need room in one buffer for each line', async (t) => {
    assert.equal(await statusOf(t, head('Host: a', ...Array(3).fill(large(600)))), '204');
    assert.equal(await statusOf(t, head('Host: a', ...Array(4).fill(large(600)))), '400');
  });

  it('are logged up to their fault', async (t) => {
    const { status, uri, a, b, server, length } = await send(t, head('Host: roomy', 'X-A: 1', 'bad : 1', 'X-B: 2'));
    assert.deepEqual([status, uri, a, b, server, length], ['400', '/', '1', '-', 'roomy', '37']);
  });

  it('are logged when the client leaves within the head', async (t) => {
    const { reply, status, uri, a } = await send(t, 'GET /x HTTP/1.1\r\nX-A: 1\r\nX-');
    assert.deepEqual([reply, status, uri, a], ['', '400', '/x', '1']);
  });

  it('have no method, URI or protocol if their line cannot be read', async (t) => {
    for (const line of [
      'GET x HTTP/1.1',
      'CONNECT / HTTP/1.1',
      'GET http://a_b/ HTTP/1.1',
      `GET /a b${'c'.repeat(2000)}`,
    ]) {
      const { status, method, uri, protocol, length } = await send(t, `${line}\r\n\r\n`);
      assert.deepEqual([status, method, uri, protocol, length], ['400', '-', '-', '-', '0']);
    }
    assert.match((await send(t, 'HEAD x HTTP/1.1\r\n\r\n')).reply, /^HTTP\/1.1 400 .*\r\n\r\n$/s);
  });

  it('keep the protocol as written, and have their port read as a number', async (t) => {
    const { protocol, requestPort } = await send(t, 'GET / HTTP/1.2\r\nHost: a:0080\r\n\r\n');
    assert.deepEqual([protocol, requestPort], ['HTTP/1.2', '80']);
  });

  it('have their framing judged in nginx’s order', async (t) => {
    assert.equal(await statusOf(t, head('Host: a', 'Content-Length: x', 'Transfer-Encoding: gzip')), '400');
    assert.equal(await statusOf(t, 'GET / HTTP/1.0\r\nTransfer-Encoding: gzip\r\n\r\n'), '400');
    assert.equal(await statusOf(t, head('Host: a', `Content-Length: ${'0'.repeat(20)}`)), '204');
  });

  it('have a body in $request_body up to a quarter beyond its buffer', async (t) => {
    for (const [size, kept] of [
      [0, true],
      [5000, true],
      [7000, false],
    ]) {
      const body = 'b'.repeat(size);
      const text = `POST /body HTTP/1.1\r\nHost: a\r\nContent-Length: ${size}\r\n\r\n${body}`;
      assert.equal((await send(t, text, { waits: true })).body, kept ? body : '-');
    }
  });

  it('keep their connection if an unwanted body has come with Expect', async (t) => {
    const text = head('Host: a', 'Expect: 100-continue', 'Content-Length: 1');
    const { reply, length } = await send(t, `${text}b`);
    assert.match(reply, /Connection: keep-alive/);
    assert.equal(Number(length), text.length);
  });

  it('are told the Keep-Alive time of an outer block', async (t) => {
    assert.match((await send(t, 'GET /kept HTTP/1.1\r\nHost: a\r\n\r\n')).reply, /Keep-Alive: timeout=60\r/);
  });

  it('end their connection if any location on the way says so', async (t) => {
    assert.match((await send(t, 'GET /last HTTP/1.1\r\nHost: a\r\n\r\n')).reply, /Connection: close\r/);
  });

  it('have control characters escaped for JSON in capitals', async (t) => {
    (await the.proxy.connect(t)).write('GET /json HTTP/1.0\r\nX-A: \x1f\r\n\r\n');
    assert.deepEqual(await the.proxy.lines('json.log'), ['\\u001F']);
  });
});
