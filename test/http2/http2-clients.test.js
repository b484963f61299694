/** HTTP/2 over TLS, with the clients that people use. */
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { describe, it } from 'node:test';
import { connectHttp2, get, NO_ERROR, SETTINGS, setting } from '../support/http2-wire.js';
import { certificate, httpBackend, requires, run, shared, startEvenkeel } from '../support/index.js';

const BODY = randomBytes(1 << 19).toString('hex');
const LONG_FIELD = randomBytes(15_000).toString('hex');

describe('HTTP/2 clients', requires('openssl', 'curl', 'nghttp', 'h2load'), () => {
  const the = shared(async (t) => {
    const backend = await httpBackend(t, ({ url, body }, response) => {
      if (url === '/long') response.setHeader('X-Long', LONG_FIELD);
      response.end(body || url);
    });
    const { cert, key } = await certificate(t);
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http {
        http2 on; ssl_certificate cert.pem; ssl_certificate_key key.pem;
        client_max_body_size 2m; proxy_buffer_size 32k; proxy_buffers 8 32k;
        upstream app { server ${backend}; keepalive 64; }
        server { ${listen} ssl; location / { proxy_pass http://app; } location /small { client_max_body_size 1k; } }
        server { ${listen} ssl; server_name named.test; http2_max_concurrent_streams 7; keepalive_requests 1; }
      }`,
      { files: { 'cert.pem': cert, 'key.pem': key, body: BODY } },
    );
    return { proxy, url: `https://127.0.0.1:${proxy.port}` };
  });

  async function output(program, ...args) {
    const { code, stdout, stderr } = await run(program, args);
    assert.equal(code, 0, stderr);
    return stdout;
  }

  it('curl sends a large body, and gets it back under a head of several frames', async () => {
    const options = ['-sSik', '--noproxy', '*', '--http2', '--data-binary', `@${the.proxy.path('body')}`];
    const text = await output('curl', ...options, `${the.url}/long`);
    assert.match(text, /^HTTP\/2 200/);
    assert.ok(text.includes(`x-long: ${LONG_FIELD}\r\n`) && text.endsWith(`\r\n\r\n${BODY}`));
  });

  it('curl gets the refusal of a body that it is still sending', async () => {
    const options = ['-sSik', '--noproxy', '*', '--http2', '-T', the.proxy.path('body')];
    assert.match(await output('curl', ...options, `${the.url}/small`), /^HTTP\/2 413.*<\/html>/s);
  });

  it('nghttp gets by with small windows, no table, padding, CONTINUATION and trailers', async () => {
    const options = ['-w10', '-W12', '-c0', '-b200', '--continuation', '--trailer', 'x-sum: 1'];
    assert.ok((await output('nghttp', ...options, '-d', the.proxy.path('body'), the.url)) === BODY);
  });

  it('h2load gets each of many replies at once', async () => {
    const report = await output('h2load', '-n800', '-c4', '-m16', `${the.url}/123456789`);
    assert.match(report, /800 succeeded.*status codes: 800 2xx.*\(8000\) data/s);
  });

  it('takes a connection’s limits from the server that SNI names', async (t) => {
    const tls = { servername: 'named.test', ALPNProtocols: ['h2'], rejectUnauthorized: false };
    const client = (await connectHttp2(t, the.proxy.port, { tls })).write(get(1, '/'));
    assert.ok((await client.find(({ type }) => type === SETTINGS)).payload.includes(setting(3, 7)));
    assert.deepEqual(await client.goAway(), { code: NO_ERROR, last: 1 });
    assert.equal((await client.reply(1)).status, 200);
  });
});
