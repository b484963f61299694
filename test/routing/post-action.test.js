import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { eventually, gate, httpBackend, keepAliveAgent, shared, startEvenkeel } from '../support/index.js';

describe('post_action', () => {
  const the = shared(async (t) => {
    const app = await httpBackend(t, (request, response) => {
      response.statusCode = 201;
      if (request.url.startsWith('/endless')) response.write('start');
      else response.end('hello');
    });
    const counter = await httpBackend(t, 'ignored');
    const count = `proxy_pass http://${counter}; proxy_set_header X-Id $request_uri;
      proxy_set_header X-Facts "$status $body_bytes_sent $upstream_status [$request_completion]"`;
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http {
        log_format short '$request_uri $status';
        server { ${listen}; access_log access.log short; post_action @count;
          location / { proxy_pass http://${app}; proxy_buffering off; }
          location /by-uri { post_action /counted; return 200 four; }
          location /refused { post_action /denied; return 200; }
          location /silent { return 444; }
          location /asks { auth_request /ask; proxy_pass http://${app}; }
          location = /ask { return 204; }
          location = /counted { internal; post_action /counted; ${count}; }
          location = /denied { deny all; post_action /denied; ${count}; }
          location @count { ${count}; }
        }
      }`,
    );
    return { proxy, counter };
  });

  /** What the counter has been sent for a request, once nothing is in progress. */
  async function actionsOf(uri) {
    await the.proxy.logged(new RegExp(`^${uri.replace('?', '\\?')} `), 'access.log');
    await the.proxy.idle();
    const own = the.counter.requests.filter(({ headers }) => headers['x-id'] === uri);
    return own.map(({ method, url, headers, body }) => `${method} ${url} ${headers['x-facts']} ${body}`.trim());
  }
  const expectActions = (uri, expected) => eventually(async () => assert.deepEqual(await actionsOf(uri), expected));

  it('repeats the request once in a named location, with its outcome and body', async () => {
    const { status, body } = await the.proxy.request('/a?b=c', { body: 'sent' });
    assert.deepEqual([status, body], [201, 'hello']);
    await expectActions('/a?b=c', ['POST /a?b=c 201 5 201 [OK] sent']);
    assert.deepEqual(await the.proxy.lines('access.log'), ['/a?b=c 201']);
  });

  it('goes to a URI without the query', async () => {
    await the.proxy.request('/by-uri?b=c');
    await expectActions('/by-uri?b=c', ['GET /counted 200 4  [OK]']);
  });

  it('follows a download that the client left', async (t) => {
    const wire = (await the.proxy.connect(t)).write('GET /endless HTTP/1.0\r\n\r\n');
    await wire.readUntil('start');
    wire.reset();
    await expectActions('/endless', ['GET /endless 201 5 201 []']);
  });

  it('follows no subrequest and no 444, and obeys access rules', async () => {
    await the.proxy.request('/refused');
    await assert.rejects(the.proxy.request('/silent'));
    await the.proxy.request('/asks');
    await expectActions('/asks', ['GET /asks 201 5 201 [OK]']);
    assert.deepEqual([await actionsOf('/refused'), await actionsOf('/silent')], [[], []]);
  });

  it('does not hold up the next request of a connection', async (t) => {
    const held = gate();
    the.counter.answer = (_, response) => held.opened.then(() => response.end());
    const agent = keepAliveAgent(t);
    await the.proxy.request('/first', { agent });
    assert.equal((await the.proxy.request('/second', { agent })).reused, true);
    await eventually(() => the.counter.active === 2);
    held.open();
  });
});
