import assert from 'node:assert/strict';
import { it } from 'node:test';
import { checkConfig } from '../support/index.js';

const withSnippet = (listen, scheme) => `http {
  ssl_dhparam absent.dh;
  proxy_ssl_crl absent.crl;
  server { listen 127.0.0.1:1 ${listen}; ssl_reject_handshake on; location / { proxy_pass ${scheme}://127.0.0.1:2; } }
}`;

it('only warns of a missing TLS file that nothing uses', async (t) => {
  const { code, stderr } = await checkConfig(t, withSnippet('', 'http'));
  assert.equal(code, 0);
  assert.match(stderr, /\[warn\].*absent\.dh.*\[warn\].*absent\.crl/s);
});

it('refuses it once that side speaks TLS', async (t) => {
  const { code, stderr } = await checkConfig(t, withSnippet('ssl', 'https'));
  assert.equal(code, 1);
  assert.match(stderr, /\[emerg\].*absent\.dh.*\[emerg\].*absent\.crl/s);
  assert.doesNotMatch(stderr, /\[warn\].*absent/);
});
