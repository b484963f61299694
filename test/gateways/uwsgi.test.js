import assert from 'node:assert/strict';
import { createHash, randomBytes } from 'node:crypto';
import { Readable } from 'node:stream';
import { describe, it } from 'node:test';
import { startUwsgi, UWSGI } from '../support/gateways.js';
import { verdicts } from '../support/health.js';
import { certificate, rawBackend, requires, shared, startEvenkeel } from '../support/index.js';

const APPLICATION = `
import hashlib, json
def application(env, respond):
    body = env['wsgi.input'].read(int(env.get('CONTENT_LENGTH') or 0))
    respond('503 Busy' if 'busy' in env['QUERY_STRING'] else '200 OK', [('Content-Type', 'application/json')])
    seen = {name: value for name, value in env.items() if name.isupper()}
    return [json.dumps({**seen, 'digest': hashlib.md5(body).hexdigest()}).encode()]
`;

describe('uwsgi_pass and scgi_pass to uWSGI', requires(...UWSGI, 'openssl'), () => {
  const the = shared(async (t) => {
    const own = await certificate(t, ['app.test']);
    const [plain, scgi, secure] = await startUwsgi(t, APPLICATION, [
      ['--uwsgi-socket'],
      ['--scgi-socket'],
      ['--suwsgi-socket', `,${own.certPath},${own.keyPath}`],
    ]);
    const mock = await rawBackend(t);
    const check = 'health_check interval=300ms';
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http {
        upstream uwsgi { zone uwsgi 1m; server ${plain}; }
        upstream scgi { zone scgi 1m; server ${scgi}; }
        upstream suwsgi { zone suwsgi 1m; server ${secure}; }
        upstream busy { zone busy 1m; server ${scgi}; }
        server {
          ${listen};
          large_client_header_buffers 4 64k;
          include uwsgi_params;
          include scgi_params;
          scgi_param PATH_INFO $uri;
          uwsgi_ssl_verify on;
          uwsgi_ssl_trusted_certificate ${own.certPath};
          uwsgi_request_buffering off;
          location /uwsgi { uwsgi_pass uwsgi://uwsgi; ${check}; }
          location /scgi { scgi_pass scgi; ${check}; }
          location /suwsgi { uwsgi_pass suwsgi://suwsgi; uwsgi_ssl_name app.test; ${check}; }
          location /misnamed { uwsgi_pass suwsgi://${secure}; }
          location /busy { scgi_pass busy; ${check} uri=/?busy; }
          location /mock { uwsgi_pass ${mock}; uwsgi_modifier1 30; uwsgi_modifier2 7; }
          location ~ ^/nul { rewrite ^ /nul break; scgi_pass ${mock}; scgi_param BODY $request_body; }
        }
      }`,
    );
    return { proxy, mock };
  });

  for (const protocol of ['uwsgi', 'suwsgi', 'scgi']) {
    it(`${protocol} carries parameters, bodies and statuses`, async () => {
      const body = randomBytes(200_000);
      const digest = createHash('md5').update(body).digest('hex');
      for (const sent of [body, Readable.from([body])]) {
        const { json } = await the.proxy.request(`/${protocol}/a?b`, { body: sent, headers: { Host: 'app.test:81' } });
        assert.deepEqual(
          [
            json.digest,
            json.CONTENT_LENGTH,
            json.PATH_INFO,
            json.QUERY_STRING,
            json.HTTP_HOST,
            json.HTTP_TRANSFER_ENCODING,
          ],
          [digest, '200000', `/${protocol}/a`, 'b', 'app.test:81', undefined],
        );
      }
      const busy = await the.proxy.request(`/${protocol}?busy`);
      assert.deepEqual([busy.status, busy.headers.status], [503, undefined]);
    });

    it(`${protocol} is probed`, () => verdicts(the.proxy, protocol, ['up: status 200']));
  }

  it('fails a probe by its status', () => verdicts(the.proxy, 'busy', ['unhealthy: status 503']));

  it('refuses a certificate for another name', async () => {
    assert.equal((await the.proxy.request('/misnamed')).status, 502);
  });

  it('refuses what the protocol cannot carry', async () => {
    const headers = { A: 'a'.repeat(40_000), B: 'b'.repeat(40_000) };
    assert.equal((await the.proxy.request('/mock', { headers })).status, 500);
    await the.proxy.logged(/uwsgi request is too big/);
    assert.equal((await the.proxy.request('/nul', { body: 'a\0REMOTE_USER\0root' })).status, 500);
    assert.equal(the.mock.connections, 0);
  });

  it('sends the modifiers, and switches protocols', async (t) => {
    the.mock.script = async (wire) => {
      const header = Buffer.from(await wire.read(4), 'latin1');
      await wire.read(header.readUInt16LE(1));
      wire.write(`HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\n\r\n${header[0]} ${header[3]};`);
      wire.end(await wire.read(4));
    };
    const client = await the.proxy.connect(t);
    client.write('GET /mock HTTP/1.1\r\nHost: a\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n\r\n');
    assert.equal((await client.readHead()).status, 101);
    assert.equal(String(await client.write('ping').readToEnd()), '30 7;ping');
  });
});
