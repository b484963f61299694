import assert from 'node:assert/strict';
import { it } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import {
  certificate,
  connect,
  describeOnBothIoPaths,
  freePort,
  requires,
  shared,
  startEvenkeel,
} from '../support/index.js';
import { ANY_SERVER, clientHello, shows } from '../support/tls.js';

requires('openssl');

const LINE = 'PROXY TCP4 192.0.2.1 192.0.2.2 1234 443\r\n';
const RECORDS = '\x02\x00\x03a.b' + '\x20\x00\x0b\x01\x00\x00\x00\x07\x22\x00\x03bob';
const ADDRESSES = '\xc0\x00\x02\x01\xc0\x00\x02\x02\x04\xd2\x01\xbb';
const BINARY = `\r\n\r\n\0\r\nQUIT\n\x21\x11\x00${String.fromCharCode(12 + RECORDS.length)}${ADDRESSES}${RECORDS}`;

const get = (path, fields = '') => `GET ${path} HTTP/1.1\r\nHost: a\r\n${fields}\r\n`;

describeOnBothIoPaths('the client behind a balancer', () => {
  const the = shared(async (t) => {
    const own = await certificate(t);
    const securePort = await freePort();
    const who = 'return 200 "$remote_addr:$remote_port $realip_remote_addr";';
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http { ${shows(own)}
        server { ${listen} proxy_protocol; listen 127.0.0.1:${securePort} ssl proxy_protocol;
          client_header_timeout 2s; set_real_ip_from 127.0.0.0/8; real_ip_header proxy_protocol;
          location / { ${who} }
          location /denied { deny 192.0.2.1; }
          location /header {
            return 200 "$proxy_protocol_addr:$proxy_protocol_port $proxy_protocol_server_addr:$proxy_protocol_server_port";
          }
          location /records {
            return 200 "$proxy_protocol_tlv_authority $proxy_protocol_tlv_ssl_cn $proxy_protocol_tlv_ssl_verify";
          }
        }
        server { ${listen}; server_name last; set_real_ip_from 127.0.0.1; real_ip_header X-Forwarded-For; ${who} }
        server { ${listen}; server_name recursive; set_real_ip_from 127.0.0.1; set_real_ip_from 10.0.0.0/8;
          real_ip_header X-Forwarded-For; real_ip_recursive on; ${who} }
        server { ${listen}; server_name wary; set_real_ip_from 10.0.0.0/8; real_ip_header X-Forwarded-For; ${who} }
      }`,
    );
    return { proxy, securePort };
  });
  const ask = async (t, text) => (await the.proxy.connect(t)).write(text).readMessage();

  it('reads both versions of the PROXY header, whole or a byte at a time', async (t) => {
    for (const header of [LINE, BINARY]) {
      assert.equal((await ask(t, header + get('/header'))).body, '192.0.2.1:1234 192.0.2.2:443');
      const wire = await the.proxy.connect(t);
      for (const byte of header) await nextTurn(wire.write(byte));
      for (const _ of [1, 2]) assert.equal((await wire.write(get('/')).readMessage()).body, '192.0.2.1:1234 127.0.0.1');
    }
    assert.equal((await ask(t, BINARY + get('/records'))).body, 'a.b bob 7');
    assert.equal((await ask(t, LINE + get('/denied'))).status, 403);
    assert.match((await ask(t, `PROXY UNKNOWN\r\n${get('/')}`)).body, /^127.0.0.1:/);
  });

  it('reads it ahead of TLS, also in one packet with the ClientHello', async (t) => {
    const { socket } = (await connect(t, the.securePort)).write(BINARY);
    const wire = await connect(t, the.securePort, { tls: { ...ANY_SERVER, socket } });
    assert.equal((await wire.write(get('/')).readMessage()).body, '192.0.2.1:1234 127.0.0.1');
    const together = (await connect(t, the.securePort)).write(LINE + (await clientHello()).toString('latin1'));
    assert.equal(await together.read(3), '\x16\x03\x03');
  });

  it('closes on a header that is absent, broken or late', async (t) => {
    for (const text of [get('/'), LINE.replace('1234', '65536') + get('/'), `PROXY ${'x'.repeat(200)}`, 'PROXY TCP4']) {
      assert.equal(await (await the.proxy.connect(t)).write(text).readToEnd(), '');
    }
    await the.proxy.logged(/broken header: "GET \/ HTTP\/1.1" while reading PROXY protocol/);
  });

  it('believes X-Forwarded-For only as far as trusted hops vouch for it', async (t) => {
    for (const [host, lines, expected] of [
      ['last', ['192.0.2.9, 10.0.0.1'], /^10.0.0.1: 127.0.0.1$/],
      ['last', ['[2001:DB8:0::1]:80'], /^2001:db8::1:80 /],
      ['last', ['::192.0.2.9'], /^::192.0.2.9: /],
      ['last', ['::FFFF:c000:209'], /^::ffff:192.0.2.9: /],
      ['last', ['192.0.2.9, nonsense'], /^127.0.0.1:\d/],
      ['recursive', ['192.0.2.8, 192.0.2.9:81', '10.0.0.2,10.0.0.1'], /^192.0.2.9:81 /],
      ['recursive', ['192.0.2.8, nonsense, 10.0.0.1'], /^10.0.0.1: /],
      ['wary', ['192.0.2.9'], /^127.0.0.1:\d/],
    ]) {
      const fields = lines.map((line) => `X-Forwarded-For: ${line}\r\n`).join('');
      assert.match((await ask(t, `${LINE}GET / HTTP/1.1\r\nHost: ${host}\r\n${fields}\r\n`)).body, expected);
    }
  });
});
