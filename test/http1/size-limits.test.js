/** Past a limit the refusal is quick and names the limit, on a heap far too small to hold what was offered. */
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { checkConfig, httpBackend, rawBackend, shared, startEvenkeel } from '../support/index.js';

const heapOf = (mib) => ({ NODE_OPTIONS: `--max-old-space-size=${mib}` });
const times = (count, make) => Array.from({ length: count }, (_, n) => make(n)).join('\n');

describe('a configuration is refused', () => {
  const CASES = {
    'without end': [() => 'include /dev/zero;', /the configuration is larger than 64 MiB/],
    'with a state file without end': [
      () => 'http { upstream u { zone u 1m; state /dev/zero; } }',
      /larger than 64 MiB/,
    ],
    'with a keyval file without end': [() => 'http { keyval_zone zone=z:1m state=/dev/zero; }', /larger than 500 MiB/],
    'of too many words': [() => 'a;'.repeat(30_000_000), /more than 4000000 words/],
    'of too many faults': [() => 'proxy_sett_header a b;\n'.repeat(100_000), /too many faults: .*nginx.conf:1000\n/],
    'of too many servers': [
      () => `http { upstream u { ${times(132_000, (n) => `server 127.0.0.${n % 250}:${1 + (n >> 7)};`)} } }`,
      /the zone is full: it holds 130\d+ servers/,
    ],
  };
  for (const [name, [text, message]] of Object.entries(CASES)) {
    it(name, async (t) => {
      const { code, stderr } = await checkConfig(t, text(), { env: heapOf(700) });
      assert.equal(code, 1);
      assert.match(stderr, message);
    });
  }
});

describe('a message without end is refused', () => {
  const FLOOD_BYTES = 64 << 20;
  const flood = (piece) => Buffer.alloc(FLOOD_BYTES, piece);
  const the = shared(async (t) => {
    const [backend, endless] = [await httpBackend(t), await rawBackend(t)];
    const config = ({ listen }) => `http { server {
      ${listen};
      location / { proxy_pass http://${backend}; }
      location /endless { proxy_pass http://${endless}; }
    } }`;
    return { backend, endless, proxy: await startEvenkeel(t, config, { env: heapOf(48) }) };
  });

  const HEAD = 'POST / HTTP/1.1\r\nHost: a\r\n';
  const CHUNKED = `${HEAD}Transfer-Encoding: chunked\r\n\r\n`;
  for (const [name, start, piece, status, cause] of [
    ['target', 'GET /', 'x', 414, /too long URI/],
    ['field', `${HEAD}X: `, 'x', 400, /too large request header/],
    ['list of fields', HEAD, 'X: x\r\n', 400, /too many header lines/],
    ['chunk extension', `${CHUNKED}1;`, 'x', 400, /invalid chunked body/],
    ['list of trailers', `${CHUNKED}0\r\n`, 'X: x\r\n', 400, /invalid chunked body/],
    ['body', CHUNKED, `400\r\n${'x'.repeat(1024)}\r\n`, 413, /too large/],
  ]) {
    it(`in a request's ${name}`, async (t) => {
      const from = the.proxy.log().length;
      const client = (await the.proxy.connect(t)).write(start).write(flood(piece));
      assert.equal((await client.readMessage()).status, status);
      assert.match(the.proxy.log().slice(from), cause);
      assert.equal(the.backend.connections, 0);
    });
  }

  for (const [name, start, piece] of [
    ['head', 'HTTP/1.1 200 OK\r\n', 'X: x\r\n'],
    ['interim heads', '', 'HTTP/1.1 100 Continue\r\n\r\n'],
  ]) {
    it(`in a reply's ${name}`, async () => {
      the.endless.script = async (wire) => {
        await wire.readHead();
        wire.write(start).write(flood(piece));
      };
      assert.equal((await the.proxy.request('/endless')).status, 502);
    });
  }
});
