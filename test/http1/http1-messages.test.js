import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { it } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import {
  describeOnBothIoPaths,
  echo,
  eventually,
  httpBackend,
  inParallel,
  keepAliveAgent,
  rawBackend,
  shared,
  startEvenkeel,
} from '../support/index.js';

const get = (path, fields = '') => `GET ${path} HTTP/1.1\r\nHost: a\r\n${fields}\r\n`;
const put = (path, fields) => `PUT ${path} HTTP/1.1\r\nHost: a\r\n${fields}\r\n`;

const CHUNKED = 'HTTP/1.1 200 OK\r\nConnection: close\r\nTransfer-Encoding: chunked\r\n\r\n';
const REPLIES = {
  chunked: `${CHUNKED}3;note=1\r\nhel\r\n2\r\nlo\r\n0\r\nX-Trailer: 1\r\n\r\n`,
  unframed: 'HTTP/1.0 200 OK\r\n\r\nhello',
  interim: 'HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: 5\r\n\r\nhello',
  empty: 'HTTP/1.1 204 No Content\r\nConnection: close\r\n\r\n',
  unchanged: 'HTTP/1.1 304 Not Modified\r\nConnection: close\r\nContent-Length: 5\r\n\r\n',
  short: `HTTP/1.1 200 OK\r\nContent-Length: 1000\r\n\r\n${'x'.repeat(100)}`,
  unfinished: `${CHUNKED}5\r\nhello\r\n`,
  misframed: `${CHUNKED}5\r\nhello\r\nzz\r\n0\r\n\r\n`,
};

describeOnBothIoPaths('HTTP/1 through the proxy', () => {
  const the = shared(async (t) => {
    const backend = await httpBackend(t, echo);
    const mirror = await httpBackend(t, (request, response) => response.end(request.bytes));
    const spare = await httpBackend(t);
    const raw = await rawBackend(t, async (wire) => {
      const kind = (await wire.readHead()).url.split('?')[1];
      if (kind === 'open') wire.write(REPLIES.unfinished);
      else wire.end(REPLIES[kind]);
    });
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http {
        upstream raw { server ${raw}; server ${spare} backup; }
        server {
          ${listen};
          location / { proxy_pass http://${backend}; }
          location /streamed { proxy_pass http://${backend}; proxy_request_buffering off; }
          location /raw { proxy_pass http://raw; }
          location /raw/unbuffered { proxy_pass http://raw; proxy_buffering off; }
          location /mirror { proxy_pass http://${mirror}; }
          location /mirror/unbuffered { proxy_pass http://${mirror}; proxy_buffering off; proxy_request_buffering off; }
          location /own { return 200 own; }
          location /twice { keepalive_requests 2; return 204; }
          location /brief { keepalive_timeout 100ms; return 204; }
        }
      }`,
    );
    return { proxy, backend, raw, spare };
  });
  const send = async (t, text) => (await the.proxy.connect(t)).write(text);
  const seenBy = async (client) => JSON.parse((await client.readMessage()).body);

  for (const [name, text, staysOpen] of [
    ['HTTP/1.1', get('/'), true],
    ['HTTP/1.1 with Connection: close', get('/', 'Connection: close\r\n'), false],
    ['HTTP/1.0', 'GET / HTTP/1.0\r\n\r\n', false],
    ['HTTP/1.0 with Connection: keep-alive', 'GET / HTTP/1.0\r\nConnection: Keep-Alive\r\n\r\n', true],
  ]) {
    it(`${staysOpen ? 'keeps' : 'closes'} the connection after ${name}`, async (t) => {
      const client = await send(t, text);
      assert.equal((await client.readMessage()).headers.connection, staysOpen ? 'keep-alive' : 'close');
      if (staysOpen) assert.equal((await client.write(text).readMessage()).status, 200);
      else assert.equal(await client.readToEnd(), '');
    });
  }

  it('closes after keepalive_requests and keepalive_timeout', async (t) => {
    const twice = await (await send(t, get('/twice').repeat(3))).readToEnd();
    assert.deepEqual(twice.match(/Connection: \S+/g), ['Connection: keep-alive', 'Connection: close']);
    assert.match(await (await send(t, get('/brief'))).readToEnd(), /Connection: keep-alive/);
  });

  it('answers pipelined requests in order, whoever answers and whatever their bodies', async (t) => {
    const decoy = get('/decoy');
    const client = await send(
      t,
      `${get('/1')}${put('/2', 'Content-Length: 3\r\n')}abc${put('/own', `Content-Length: ${decoy.length}\r\n`)}${decoy}` +
        `${put('/streamed', 'Transfer-Encoding: chunked\r\n')}1\r\nd\r\n0\r\n\r\n\r\n${get('/5')}`,
    );
    assert.equal((await seenBy(client)).url, '/1');
    assert.equal((await seenBy(client)).body, 'abc');
    assert.equal((await client.readMessage()).body, 'own');
    assert.equal((await seenBy(client)).body, 'd');
    assert.equal((await seenBy(client)).url, '/5');
  });

  it('answers hundreds of requests from one write', async (t) => {
    const client = await send(t, get('/own').repeat(900) + get('/own', 'Connection: close\r\n'));
    assert.equal((await client.readToEnd()).match(/\r\n\r\nown/g).length, 901);
  });

  it('reads a request that arrives byte by byte', async (t) => {
    const client = await the.proxy.connect(t);
    for (const byte of `${put('/a?b', 'Transfer-Encoding: chunked\r\n')}2;x=y\r\nhi\r\n0\r\nX-T: 1\r\n\r\n`) {
      client.write(byte);
      await nextTurn();
    }
    const { url, body } = await seenBy(client);
    assert.deepEqual([url, body], ['/a?b', 'hi']);
  });

  it('gives a buffered chunked body a length, and keeps an unbuffered one chunked', async (t) => {
    const head = (path) => `${put(path, 'Transfer-Encoding: chunked\r\n')}3\r\nhel\r\n`;
    const buffered = await seenBy(await send(t, `${head('/')}2\r\nlo\r\n0\r\n\r\n`));
    assert.deepEqual(
      [buffered.body, buffered.headers['content-length'], buffered.headers['transfer-encoding']],
      ['hello', '5', undefined],
    );

    const client = await send(t, head('/streamed/open'));
    await eventually(() => the.backend.requests.at(-1).url === '/streamed/open');
    const streamed = await seenBy(client.write('2\r\nlo\r\n0\r\n\r\n'));
    assert.deepEqual([streamed.body, streamed.headers['transfer-encoding']], ['hello', 'chunked']);
  });

  it('joins the chunks that arrive together, and leaves the next request whole', async (t) => {
    const client = await send(t, `${put('/streamed/joined', 'Transfer-Encoding: chunked\r\n')}1\r\nh\r\n`);
    await eventually(() => the.backend.requests.at(-1).url === '/streamed/joined');
    client.write(`1\r\ne\r\n2;a=b\r\nll\r\n1\r\no\r\n0\r\n\r\n${get('/next')}`);
    assert.deepEqual([(await seenBy(client)).body, (await seenBy(client)).url], ['hello', '/next']);
  });

  for (const kind of ['chunked', 'unframed']) {
    it(`sends a reply that came ${kind} in chunks to HTTP/1.1, and up to the close to HTTP/1.0`, async (t) => {
      const { headers, body } = await (await send(t, get(`/raw?${kind}`))).readMessage();
      assert.deepEqual([headers['transfer-encoding'], headers.connection, body], ['chunked', 'keep-alive', 'hello']);
      const old = await (await send(t, `GET /raw?${kind} HTTP/1.0\r\nConnection: keep-alive\r\n\r\n`)).readMessage();
      assert.deepEqual(
        [old.headers['transfer-encoding'], old.headers.connection, old.body],
        [undefined, 'close', 'hello'],
      );
    });
  }

  it('sends no body for HEAD, 204 and 304', async (t) => {
    const client = await send(
      t,
      `HEAD / HTTP/1.1\r\nHost: a\r\n\r\n${get('/raw?empty')}${get('/raw?unchanged')}${get('/own')}`,
    );
    for (const status of [200, 204, 304, 200])
      assert.match((await client.readHead()).line, new RegExp(`^HTTP/1.1 ${status}`));
    assert.equal(await client.read(3), 'own');
  });

  for (const path of ['/', '/streamed']) {
    it(`answers Expect: 100-continue itself at ${path}`, async (t) => {
      const client = await send(t, put(path, 'Expect: 100-continue\r\nContent-Length: 10000\r\n'));
      assert.equal((await client.readHead()).head, 'HTTP/1.1 100 Continue\r\n\r\n');
      const { body, headers } = await seenBy(client.write('x'.repeat(10_000)));
      assert.deepEqual([body, headers.expect], ['x'.repeat(10_000), undefined]);
    });
  }

  it('refuses an oversized body without a 100', async (t) => {
    const client = await send(t, put('/', 'Expect: 100-continue\r\nContent-Length: 2000000\r\n'));
    assert.equal((await client.readHead()).status, 413);
  });

  it('skips a 100 that nobody asked for', async (t) => {
    const { status, body } = await (await send(t, get('/raw?interim'))).readMessage();
    assert.deepEqual([status, body], [200, 'hello']);
  });

  it('resets an HTTP/1.0 client whose reply is cut short, as a close would be its regular end', async (t) => {
    const client = await send(t, 'GET /raw?open HTTP/1.0\r\n\r\n');
    await client.readUntil('hello');
    the.raw.wires.at(-1).end();
    await client.readToEnd();
    assert.equal(client.error?.code, 'ECONNRESET');
  });

  for (const path of ['/raw', '/raw/unbuffered']) {
    it(`never lets a truncated reply look complete at ${path}`, async (t) => {
      const all = async (kind) => (await send(t, get(`${path}?${kind}`))).readToEnd();
      assert.match(await all('short'), /^HTTP\/1\.1 200 .*Content-Length: 1000\r\n.*\r\nx{100}$/s);
      assert.match(await all('unfinished'), /^HTTP\/1\.1 200 .*\r\n\r\n5\r\nhello\r\n$/s);
      assert.doesNotMatch(await all('misframed'), /\r\n0\r\n/);
      assert.equal(the.spare.requests.length, 0);
    });

    it(`gives no client the bytes of another at ${path.replace('raw', 'mirror')}`, async (t) => {
      const agent = keepAliveAgent(t, { maxSockets: 16 });
      const roundTrip = async (index) => {
        const body = randomBytes(1 + ((index * 7919) % 300_000));
        const { bytes } = await the.proxy.request(path.replace('raw', 'mirror'), { agent, body });
        assert.ok(bytes.equals(body), `request ${index} came back changed`);
      };
      await inParallel(80, roundTrip, 16);
    });
  }
});
