import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { checkConfig, connect, freePorts, httpBackend, rawBackend, shared, startEvenkeel } from '../support/index.js';

const MAPPED = '::ffff:10.0.0.1';

/** Rules, then the status for each client. */
const RULES = [
  ['deny ::/0;', { [MAPPED]: 403, '10.0.0.1': 200, '::2': 403 }],
  ['deny ::/0; allow 10.9.9.9;', { [MAPPED]: 200, '::2': 403 }],
  ['deny ::ffff:0.0.0.0/95;', { [MAPPED]: 403, '::2': 200 }],
  ['allow ::ffff:10.0.0.0/104; deny all;', { [MAPPED]: 403, '10.0.0.1': 403 }],
  ['allow ::ffff:10.0.0.0/104; deny ::/0;', { [MAPPED]: 200, '::2': 403 }],
  ['deny ::ffff:10.0.0.0/104; allow all;', { [MAPPED]: 403, '10.0.0.1': 403, '11.0.0.1': 200 }],
  ['deny 10.0.0.1;', { '010.0.0.1': 403, '10..0.1': 403, '::ffff:010.0.0.01': 403, '[010.0.0.1]:000080': 403 }],
  ['deny 010.0.0.0/08;', { '10.0.0.1': 403, '8.0.0.1': 200 }],
];

describe('address rules', () => {
  const the = shared(async (t) => {
    const [behind, streamPort, relayPort] = await freePorts(3);
    const backend = await httpBackend(t, 'decimal', { host: '127.0.0.10' });
    const sink = await rawBackend(t, async (wire) => wire.end(await wire.readUntil('\r\n')));
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `
        http {
          geo $arg_ip $zone { default none; 10.0.0.0/8 ten; ::ffff:11.0.0.0/104 eleven; }
          geo $forwarded { default none; proxy 127.0.0.1; 10.0.0.1 ten; }
          geo $distrusted { default none; proxy ::ffff:127.0.0.1; 10.0.0.1 ten; }
          server { ${listen};
            set_real_ip_from 127.0.0.1; real_ip_header X-Client;
            ${RULES.map(([rules], index) => `location = /${index} { ${rules} empty_gif; }`).join('\n')}
            location /client { return 200 $remote_addr; }
            location /binary { return 200 $binary_remote_addr; }
            location /geo { return 200 "$zone $forwarded $distrusted"; }
            location /backend { proxy_pass http://127.0.0.010:${backend.port}; }
          }
          server { ${listen}; server_name mapped;
            set_real_ip_from ::ffff:127.0.0.1; real_ip_header X-Client; return 200 $remote_addr;
          }
          server { listen 127.0.0.1:${behind} proxy_protocol;
            set_real_ip_from 127.0.0.1; real_ip_header proxy_protocol; return 200 "$proxy_protocol_addr $remote_addr";
          }
        }
        stream {
          set_real_ip_from 127.0.0.1;
          server { listen 127.0.0.1:${streamPort} proxy_protocol; deny ::/0; return $remote_addr; }
          server { listen 127.0.0.1:${relayPort} proxy_protocol; proxy_pass ${sink}; proxy_protocol on; }
        }`,
    );
    return { proxy, behind, streamPort, relayPort };
  });
  const from = (client, path, more) => the.proxy.request(path, { headers: { 'X-Client': client, ...more } });

  for (const [index, [rules, expected]] of RULES.entries()) {
    it(rules, async () => {
      const statuses = {};
      for (const client of Object.keys(expected)) statuses[client] = (await from(client, `/${index}`)).status;
      assert.deepEqual(statuses, expected);
    });
  }

  it('take from a field the addresses that nginx takes', async () => {
    assert.equal((await from('010.001.0.1', '/client')).body, '10.1.0.1');
    for (const text of ['10.0.0.1:0', '10.0.0.256', '10.0.1', '10.0.0.1.1', '0x7.0.0.1', '255.255.255.255']) {
      assert.equal((await from(text, '/client')).body, '127.0.0.1', text);
    }
  });

  it('do not trust an IPv4 sender for a mapped network', async () => {
    assert.equal((await from('10.0.0.1', '/', { Host: 'mapped' })).body, '127.0.0.1');
  });

  it('keep all 16 bytes of a mapped client, which ip_hash goes by', async () => {
    assert.equal((await from(MAPPED, '/binary')).bytes.toString('hex'), '00000000000000000000ffff0a000001');
  });

  it('hold in geo', async () => {
    const geo = async (ip) =>
      (await the.proxy.request(`/geo?ip=${ip}`, { headers: { 'X-Forwarded-For': '010.0.0.1' } })).body;
    assert.equal(await geo('::ffff:010.0.0.1'), 'ten ten none');
    assert.equal(await geo('11.0.0.1'), 'none ten none');
  });

  it('read the octets of a backend’s address as decimal', async () => {
    assert.equal((await the.proxy.request('/backend')).body, 'decimal');
  });

  it('hold for a PROXY header, in http and stream', async (t) => {
    const send = async (port, source, rest = '') =>
      (await connect(t, port))
        .write(`PROXY TCP${source.includes(':') ? 6 : 4} ${source} ${source} 7 8\r\n${rest}`)
        .readToEnd();
    assert.match(await send(the.behind, '010.0.0.1', 'GET / HTTP/1.0\r\n\r\n'), /\n010.0.0.1 10.0.0.1$/);
    assert.equal(await send(the.streamPort, '010.0.0.1'), '10.0.0.1');
    assert.equal(await send(the.streamPort, MAPPED), '');
    assert.equal(await send(the.relayPort, MAPPED), `PROXY TCP6 ${MAPPED} ::ffff:127.0.0.1 7 ${the.relayPort}\r\n`);
  });

  it('warn of a mapped network', async (t) => {
    const { code, stderr } = await checkConfig(t, 'http { server { allow ::ffff:10.0.0.0/104; } }');
    assert.equal(code, 0);
    assert.match(stderr, /does not stand for IPv4 clients.*write 10\.0\.0\.0\/8/s);
  });
});
