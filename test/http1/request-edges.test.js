/** Requests at the edges of what nginx takes. */
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { connectHttp2, data, post } from '../support/http2-wire.js';
import { eventually, rawBackend, requires, shared, startEvenkeel, startNginx } from '../support/index.js';

requires('nginx');

describe('requests that nginx answers alike', () => {
  const the = shared(async (t) => {
    const config = ({ listen }) => `http { server { ${listen};
      location /gif { empty_gif; }
      location /referer { valid_referers ~.*; return 200 "[$invalid_referer]"; } } }`;
    return { servers: [await startEvenkeel(t, config), await startNginx(t, config)] };
  });
  const ask = (t, text) =>
    Promise.all(the.servers.map(async (server) => (await server.connect(t)).write(text).readMessage()));
  const get = (t, path, more = '') => ask(t, `GET ${path} HTTP/1.1\r\nHost: a\r\n${more}\r\n`);

  it('sends the same empty_gif', async (t) => {
    const [ours, theirs] = await get(t, '/gif');
    assert.equal(ours.body, theirs.body);
  });

  it('takes a referer whose host has more than 256 bytes for invalid', async (t) => {
    for (const [length, expected] of [
      [256, '[]'],
      [257, '[1]'],
    ]) {
      const replies = await get(t, '/referer', `Referer: http://${'a'.repeat(length)}/\r\n`);
      assert.deepEqual(
        replies.map(({ body }) => body),
        [expected, expected],
      );
    }
  });

  it('refuses a bad method without waiting for the end of the line', async (t) => {
    assert.deepEqual(
      (await ask(t, 'hello')).map(({ status }) => status),
      [400, 400],
    );
  });

  it('judges the target ahead of the version', async (t) => {
    for (const [target, expected] of [
      ['*', 400],
      ['a', 400],
      ['/', 505],
      ['http://a/', 505],
    ]) {
      const replies = await ask(t, `PRI ${target} HTTP/2.0\r\n\r\n`);
      assert.deepEqual(
        replies.map(({ status }) => status),
        [expected, expected],
        target,
      );
    }
  });
});

describe('a body from an HTTP/2 client', () => {
  const the = shared(async (t) => {
    const backend = await rawBackend(t);
    const config = ({ listen }) => `http { server { ${listen}; http2 on; proxy_http_version 1.1;
      location /fastcgi { fastcgi_pass ${backend}; fastcgi_request_buffering off; }
      location /buffered { proxy_pass http://${backend}; }
      location / { proxy_pass http://${backend}; proxy_request_buffering off; } } }`;
    return { backend, proxy: await startEvenkeel(t, config) };
  });

  /** Opens a stream, and waits until the backend has its head. */
  async function begin(t, fields) {
    const before = the.backend.wires.length;
    const client = (await connectHttp2(t, the.proxy.port)).write(post(1, '/', fields));
    await eventually(() => the.backend.wires.length > before);
    const backend = the.backend.wires[before];
    await backend.readHead();
    return { client, backend };
  }

  it('passes the small frames of one read as one chunk', async (t) => {
    const { client, backend } = await begin(t);
    client.write(data(1, 'one'), data(1, 'two'), data(1, 'six', true));
    assert.equal(await backend.readUntil('0\r\n\r\n'), '9\r\nonetwosix\r\n0\r\n\r\n');
    backend.end('HTTP/1.1 204 No Content\r\n\r\n');
    assert.equal((await client.reply(1)).status, 204);
  });

  it('passes nothing of a last frame that leaves it short', async (t) => {
    const { client, backend } = await begin(t, [['content-length', '5000']]);
    client.write(data(1, 'x'.repeat(4999), true));
    assert.equal((await client.reply(1)).status, 400);
    assert.equal(await backend.readToEnd(), '');
  });

  it('ends the input of FastCGI only when its stream ends', async (t) => {
    const before = the.backend.wires.length;
    const client = (await connectHttp2(t, the.proxy.port)).write(post(1, '/fastcgi', [['content-length', '0']]));
    await eventually(() => the.backend.wires.length > before);
    const backend = the.backend.wires[before];
    await backend.readUntil('\x01\x04\0\x01\0\0\0\0');
    client.write(data(1, 'more', true));
    assert.equal((await client.reply(1)).status, 400);
    assert.equal(await backend.readToEnd(), '');
  });

  it('is waited for even if its length is 0', async (t) => {
    const before = the.backend.wires.length;
    const client = (await connectHttp2(t, the.proxy.port)).write(post(1, '/buffered', [['content-length', '0']]));
    await client.settle();
    client.write(data(1, 'more', true));
    assert.equal((await client.reply(1)).status, 400);
    assert.equal(the.backend.wires.length, before);
  });
});
