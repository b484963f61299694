import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { it } from 'node:test';
import { defer, describeOnBothIoPaths, gate, inTime, rawBackend, shared, startEvenkeel } from '../support/index.js';

const upgrade = (path) => `GET ${path} HTTP/1.1\r\nHost: a\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n\r\n`;
const SWITCHING = 'HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n\r\n';

describeOnBothIoPaths('an upgraded connection', () => {
  const the = shared(async (t) => {
    const backend = await rawBackend(t);
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http {
        upstream app { zone app 1m; server ${backend}; }
        server {
          ${listen};
          proxy_set_header Upgrade $http_upgrade;
          proxy_set_header Connection upgrade;
          location / { proxy_pass http://app; }
          location /brief { proxy_pass http://app; proxy_read_timeout 1500ms; }
          location /own { return 200 own; }
        }
      }`,
    );
    return { proxy, backend };
  });

  /** Both ends, once the request has reached the backend. */
  async function ends(t, text) {
    const reached = gate();
    const over = gate();
    defer(t, over.open);
    the.backend.script = async (server) => {
      reached.open({ server, request: await server.readHead() });
      await over.opened;
      server.close();
    };
    const client = (await the.proxy.connect(t)).write(text);
    return { client, ...(await inTime(reached.opened, 'the request to reach the backend')) };
  }

  async function tunnel(t, path = '/') {
    const { client, server } = await ends(t, upgrade(path));
    server.write(SWITCHING);
    assert.equal((await client.readHead()).status, 101);
    return { client, server };
  }

  it('carries the bytes that came with either head, and counts as active', async (t) => {
    const { client, server, request } = await ends(t, `${upgrade('/')}early`);
    assert.deepEqual([request.headers.upgrade, request.headers.connection], ['websocket', 'upgrade']);
    server.write(`${SWITCHING}hello`);
    const { status, headers } = await client.readHead();
    assert.deepEqual([status, headers.upgrade, headers.connection], [101, 'websocket', 'upgrade']);
    assert.deepEqual([await client.read(5), await server.read(5)], ['hello', 'early']);
    assert.equal((await the.proxy.peers('app'))[0].active, 1);
  });

  it('carries megabytes both ways at once', async (t) => {
    const { client, server } = await tunnel(t);
    const [up, down] = [randomBytes(8_000_000), randomBytes(8_000_000)].map((bytes) => bytes.toString('latin1'));
    const received = await Promise.all([server.write(down).read(up.length), client.write(up).read(down.length)]);
    assert.ok(received[0] === up && received[1] === down);
  });

  it('delivers a reply that follows the client’s half-close', async (t) => {
    const { client, server } = await tunnel(t);
    client.end('question');
    assert.equal(await server.readToEnd(), 'question');
    server.end('answer');
    assert.equal(await client.readToEnd(), 'answer');
  });

  for (const how of ['close', 'reset']) {
    it(`ends at the other side after a ${how}`, async (t) => {
      const first = await tunnel(t);
      first.server[how]();
      assert.equal(await first.client.readToEnd(), '');
      const second = await tunnel(t);
      second.client[how]();
      assert.equal(await inTime(second.server.readToEnd(), 'the backend’s side to end'), '');
    });
  }

  it('ends after proxy_read_timeout of silence', async (t) => {
    const { client } = await tunnel(t, '/brief');
    assert.equal(await client.readToEnd(), '');
  });

  it('stays HTTP when the backend declines', async (t) => {
    const { client, server } = await ends(t, `${upgrade('/')}GET /own HTTP/1.1\r\nHost: a\r\n\r\n`);
    server.write('HTTP/1.1 403 Forbidden\r\nConnection: close\r\nContent-Length: 0\r\n\r\n');
    assert.equal((await client.readMessage()).status, 403);
    assert.equal((await client.readMessage()).body, 'own');
    assert.equal(server.unread, '');
  });

  it('is not made for a client that did not ask', async (t) => {
    const { client, server } = await ends(t, 'GET / HTTP/1.1\r\nHost: a\r\n\r\n');
    server.write(SWITCHING);
    assert.equal((await client.readHead()).status, 502);
  });
});
