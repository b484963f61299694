import assert from 'node:assert/strict';
import { it } from 'node:test';
import { describeOnBothIoPaths, httpBackend, shared, startEvenkeel } from '../support/index.js';

const post = (fields, body = '') => `POST / HTTP/1.1\r\nHost: a\r\n${fields}\r\n\r\n${body}`;
const chunked = (body) => post('Transfer-Encoding: chunked', body);
const line = (text) => `${text}\r\nHost: a\r\n\r\n`;

const REFUSED = {
  'a request line that is none': [400, line('hello there')],
  'a space in the target': [400, line('GET /a b HTTP/1.1')],
  'a target without a slash': [400, line('GET a HTTP/1.1')],
  'a path above the root': [400, line('GET /a/../../b HTTP/1.1')],
  'a bad escape in the path': [400, line('GET /%zz HTTP/1.1')],
  'an escaped NUL in the path': [400, line('GET /%00 HTTP/1.1')],
  'a later major version': [505, line('GET / HTTP/2.0')],
  TRACE: [405, line('TRACE / HTTP/1.1')],
  'no Host': [400, 'GET / HTTP/1.1\r\n\r\n'],
  'two Hosts': [400, post('Host: b')],
  'a slash in Host': [400, 'GET / HTTP/1.1\r\nHost: a/b\r\n\r\n'],
  'a space before a colon': [400, post('Content-Length : 1', 'x')],
  'a folded field': [400, post('X-A: 1\r\n 2')],
  'a NUL in a value': [400, post('X-A: 1\x002')],
  'a bare CR in a value': [400, post('X-A: 1\r2')],
  'two lengths': [400, post('Content-Length: 1\r\nContent-Length: 2', 'xx')],
  'a list of lengths': [400, post('Content-Length: 1, 1', 'x')],
  'a signed length': [400, post('Content-Length: +1', 'x')],
  'a length beyond 64 bits': [400, post('Content-Length: 18446744073709551617', 'x')],
  'a length and chunks': [400, post('Content-Length: 5\r\nTransfer-Encoding: chunked', '0\r\n\r\n')],
  'two transfer codings': [400, post('Transfer-Encoding: chunked\r\nTransfer-Encoding: chunked', '0\r\n\r\n')],
  'an unknown transfer coding': [501, post('Transfer-Encoding: gzip, chunked', '0\r\n\r\n')],
  'chunks in HTTP/1.0': [400, 'POST / HTTP/1.0\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n'],
  'a chunk size that is not hex': [400, chunked('0x1\r\nx\r\n0\r\n\r\n')],
  'a chunk size beyond 64 bits': [400, chunked('10000000000000001\r\nx\r\n0\r\n\r\n')],
  'a chunk longer than its size': [400, chunked('1\r\nxx\r\n0\r\n\r\n')],
  'a bare LF after a chunk size': [400, chunked('1\nx\r\n0\r\n\r\n')],
  'an oversized request line': [414, line(`GET /${'x'.repeat(9000)} HTTP/1.1`)],
  'an oversized field': [400, post(`X-A: ${'x'.repeat(9000)}`)],
  'an oversized head': [
    400,
    post(
      Array(10)
        .fill(`X-A: ${'x'.repeat(7000)}`)
        .join('\r\n'),
    ),
  ],
  'an oversized body': [413, post('Content-Length: 1025', 'x'.repeat(1025))],
  'an oversized chunked body': [413, chunked(`${`200\r\n${'x'.repeat(512)}\r\n`.repeat(3)}0\r\n\r\n`)],
};

describeOnBothIoPaths('a bad request reaches no backend', () => {
  const the = shared(async (t) => {
    const backend = await httpBackend(t);
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http {
        log_format status $status;
        server { ${listen}; access_log a.log status; client_max_body_size 1k; location / { proxy_pass http://${backend}; } }
      }`,
    );
    return { proxy, backend, logged: 0 };
  });

  for (const [name, [status, text]] of Object.entries(REFUSED)) {
    it(`with ${name}: ${status}`, async (t) => {
      // What follows must not be taken for a request either.
      const client = (await the.proxy.connect(t)).write(text + line('GET /next HTTP/1.1'));
      const reply = await client.readMessage();
      assert.deepEqual([reply.status, reply.headers.connection], [status, 'close']);
      assert.equal(await client.readToEnd(), '');
      assert.equal(the.backend.connections, 0);
      client.close();
      assert.equal((await the.proxy.lines('a.log', ++the.logged)).at(-1), String(status));
    });
  }

  it('and its refusal survives the rest of a large upload', async (t) => {
    const client = (await the.proxy.connect(t)).write(post('Content-Length: 8000000'));
    await new Promise((resolve) => client.socket.write(Buffer.alloc(8_000_000), resolve));
    assert.deepEqual([(await client.readMessage()).status, client.error], [413, null]);
  });
});
