import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { beforeEach, describe, it } from 'node:test';
import { freePort, httpBackend, rawBackend, shared, startEvenkeel } from '../support/index.js';

/** What the faulty backend does, by the request's query. */
const FAULTS = {
  close: (wire) => wire.end(),
  reset: (wire) => wire.reset(),
  silence: () => {},
  garbage: (wire) => wire.end('HTTP/1.1 200 OK\r\nContent-Length: 1\r\nContent-Length: 2\r\n\r\nab'),
  huge: (wire) => wire.end(`HTTP/1.1 200 OK\r\nX-Huge: ${'x'.repeat(20_000)}\r\n\r\n`),
  404: (wire) => wire.end('HTTP/1.1 404 Not Found\r\nConnection: close\r\nContent-Length: 3\r\n\r\nown'),
  503: (wire) => wire.end('HTTP/1.1 503 Busy\r\nConnection: close\r\nContent-Length: 3\r\n\r\nown'),
};

describe('proxy_next_upstream', () => {
  const the = shared(async (t) => {
    const dead = `127.0.0.1:${await freePort()}`;
    const good = await httpBackend(t, 'good');
    const faulty = await rawBackend(t, async (wire) => FAULTS[(await wire.readMessage()).url.split('?')[1]](wire));
    const first = `server ${faulty} max_fails=0;`;
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http {
        upstream refusing { server ${dead} max_fails=0; server ${good} backup; }
        upstream app { ${first} server ${good} backup; }
        upstream thrice { ${first} ${first} ${first} }
        server {
          ${listen};
          add_header X-Addresses $upstream_addr always;
          add_header X-Statuses $upstream_status always;
          location /refused { proxy_pass http://refusing; }
          location /default { proxy_pass http://app; }
          location /off { proxy_pass http://app; proxy_next_upstream off; }
          location /listed { proxy_pass http://app; proxy_next_upstream invalid_header http_503 http_404; }
          location /unsafe { proxy_pass http://app; proxy_next_upstream error non_idempotent; }
          location /unbuffered { proxy_pass http://app; proxy_request_buffering off; }
          location /all { proxy_pass http://thrice; proxy_next_upstream error http_503; }
          location /two { proxy_pass http://thrice; proxy_next_upstream_tries 2; }
          location /slow { proxy_pass http://thrice; proxy_read_timeout 100ms; }
          location /late { proxy_pass http://thrice; proxy_read_timeout 100ms; proxy_next_upstream_timeout 50ms; }
        }
      }`,
    );
    return { proxy, dead, good, faulty };
  });
  beforeEach(() => {
    the.good.requests.length = 0;
  });

  for (const [method, path, statuses] of [
    ['GET', '/default?close', '502, 200'],
    ['GET', '/default?reset', '502, 200'],
    ['GET', '/default?garbage', '502'],
    ['GET', '/default?huge', '502'],
    ['GET', '/default?503', '503'],
    ['GET', '/off?close', '502'],
    ['GET', '/listed?garbage', '502, 200'],
    ['GET', '/listed?503', '503, 200'],
    ['GET', '/listed?404', '404, 200'],
    ['GET', '/listed?close', '502'],
    ['GET', '/all?close', '502, 502, 502'],
    ['GET', '/two?close', '502, 502'],
    ['GET', '/slow?silence', '504, 504, 504'],
    ['GET', '/late?silence', '504'],
    ['PUT', '/default?close', '502, 200'],
    ['POST', '/default?close', '502'],
    ['PATCH', '/default?close', '502'],
    ['LOCK', '/default?close', '502'],
    ['POST', '/listed?503', '503'],
    ['POST', '/slow?silence', '504'],
    ['POST', '/refused', '502, 200'],
    ['POST', '/unsafe?close', '502, 200'],
  ]) {
    it(`gives ${method} ${path} the attempts ${statuses}`, async () => {
      const body = method === 'GET' ? undefined : 'payload';
      const { status, headers } = await the.proxy.request(path, { method, body });
      assert.deepEqual([headers['x-statuses'], status], [statuses, Number(statuses.slice(-3))]);
      assert.deepEqual(
        the.good.requests.map((request) => request.body),
        status === 200 ? [body ?? ''] : [],
      );
    });
  }

  it('lists the address of each attempt', async () => {
    assert.equal((await the.proxy.request('/refused')).headers['x-addresses'], `${the.dead}, ${the.good}`);
  });

  it('passes on the reply of the last try as it is', async () => {
    const { headers, body } = await the.proxy.request('/all?503');
    assert.deepEqual([headers['x-statuses'], body], ['503, 503, 503', 'own']);
  });

  it('sends a body again from its temporary file', async () => {
    const body = randomBytes(500_000);
    assert.equal((await the.proxy.request('/default?close', { method: 'PUT', body })).status, 200);
    assert.ok(the.good.requests[0].bytes.equals(body));
  });

  it('cannot send an unbuffered body again', async () => {
    const { status } = await the.proxy.request('/unbuffered?close', { method: 'PUT', body: randomBytes(500_000) });
    assert.deepEqual([status, the.good.requests.length], [502, 0]);
  });
});
