import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { requires, shared } from '../support/index.js';
import { startTwins } from '../support/twins.js';

const AGENTS = [
  'Mozilla/4.0 (compatible; MSIE 6.0; Windows NT 5.1)',
  'Mozilla/4.0 (compatible; MSIE 6.0; Windows NT 5.1; SV1)',
  'Mozilla/4.0 (compatible; MSIE 6.0; Windows NT 5.1) Opera 8.5',
  'Mozilla/5.0 (compatible; MSIE 10.0; Trident/6.0)',
  'Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) (KHTML, like Gecko) Chrome/120.0 Safari/537.36',
  'Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) (KHTML, like Gecko) Version/17.0 Safari/605.1.15',
  'Mozilla/5.0 (X11; Linux x86_64) Gecko/20100101 Firefox/120.0',
];

const config = ({ listen }) => `http { server {
  ${listen};
  server_tokens off;
  absolute_redirect off;
  location /default { return 200 ok; }
  location /none { keepalive_disable none; return 200 ok; }
  location /both { keepalive_disable safari; keepalive_disable msie6; return 200 ok; }
  location /padded { return 403; }
  location /bare { msie_padding off; return 403; }
  location /moved { return 302 /there; }
  location /refresh/ {
    msie_refresh on;
    location /refresh/302 { return 302 '/a b"<c>?d=é&e'; }
    location /refresh/307 { return 307 /there; }
    location /refresh/page { error_page 403 =307 http://localhost/there; return 403; }
  }
  location /reset { reset_timedout_connection on; return 444; }
  location /close { return 444; }
} }`;

describe('quirks of browsers', requires('nginx'), () => {
  const the = shared((t) => startTwins(t, config));
  const seen = ({ status, headers, body }) => [status, headers.connection, headers.location, body];

  async function compare(paths, method = 'GET') {
    for (const agent of AGENTS) {
      const request = { method, headers: { 'user-agent': agent, connection: 'keep-alive' } };
      for (const path of paths) await the.agree(path, request, (reply) => [agent, ...seen(reply)]);
    }
  }

  it('closes their connections by keepalive_disable', async () => {
    for (const method of ['GET', 'POST']) await compare(['/default', '/none', '/both'], method);
  });

  it('pads error pages by msie_padding', () => compare(['/padded', '/bare', '/moved']));

  it('refreshes by msie_refresh', () => compare(['/refresh/302', '/refresh/307', '/refresh/page']));

  it('closes with a reset for 444 by reset_timedout_connection', async (t) => {
    for (const server of [the.nginx, the.proxy]) {
      for (const [path, code] of [
        ['/reset', 'ECONNRESET'],
        ['/close', undefined],
      ]) {
        const wire = await server.connect(t);
        assert.equal(await wire.write(`GET ${path} HTTP/1.1\r\nHost: a\r\n\r\n`).readToEnd(), '');
        assert.equal(wire.error?.code, code);
      }
    }
  });
});
