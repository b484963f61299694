import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { udpBackend, udpClient } from '../support/datagrams.js';
import {
  certificate,
  checkConfig,
  connect,
  eventually,
  freePorts,
  rawBackend,
  requires,
  shared,
  startEvenkeel,
} from '../support/index.js';

const SIGNATURE = '\r\n\r\n\0\r\nQUIT\n';
const sized = (start, value) => start + String.fromCharCode(value.length >> 8, value.length & 0xff) + value;
const header = (records) => sized(`${SIGNATURE}\x21\x11`, `\x0a\0\0\x01\x0a\0\0\x02\0\x07\0\x08${records}`);
const variables = (names) => names.map((name) => `$proxy_protocol_tlv_${name}`).join('|');
const VENDORS = variables(['aws_vpce_id', 'azure_pel_id', 'gcp_conn_id']);
const TLS = variables(['authority', 'alpn', 'ssl_version', 'ssl_cn', 'ssl_verify', 'ssl_sig_alg', 'ssl_key_alg']);

const CRC_TABLE = Array.from({ length: 256 }, (_, byte) =>
  Array.from({ length: 8 }).reduce((crc) => (crc & 1 ? (crc >>> 1) ^ 0x82f63b78 : crc >>> 1), byte),
);
const crc32c = (bytes) => ~bytes.reduce((crc, byte) => CRC_TABLE[(crc ^ byte) & 0xff] ^ (crc >>> 8), -1) >>> 0;

describe('version 2 of the PROXY protocol', requires('openssl'), () => {
  const the = shared(async (t) => {
    const [vendors, plain, secure, reader, udp, checked] = await freePorts(6);
    const [own, client] = await Promise.all([certificate(t), certificate(t, 'alice')]);
    const sink = await rawBackend(t, async (wire) => wire.end(await wire.read(35)));
    const probed = await rawBackend(t);
    const datagrams = await udpBackend(t, (message) => [message]);
    const proxy = await startEvenkeel(
      t,
      ({ listen, dir }) => `
        http { server { ${listen} proxy_protocol; return 200 "${VENDORS}"; } }
        stream {
          proxy_protocol v2;
          upstream probed { zone probed 64k; server ${probed}; }
          server { listen 127.0.0.1:${vendors} proxy_protocol; return "${VENDORS}"; }
          server { listen 127.0.0.1:${plain}; listen unix:${dir}/in.sock; proxy_pass ${sink}; }
          server { listen 127.0.0.1:${udp} udp; proxy_pass 127.0.0.1:${datagrams.port}; proxy_responses 1; }
          server { listen 127.0.0.1:${checked}; proxy_pass probed; health_check interval=1h; }
          server { listen 127.0.0.1:${reader} proxy_protocol; return "${TLS}"; }
          server { listen 127.0.0.1:${secure} ssl; proxy_pass 127.0.0.1:${reader};
            ssl_certificate ${own.certPath}; ssl_certificate_key ${own.keyPath}; ssl_alpn imap;
            ssl_verify_client optional_no_ca; ssl_client_certificate ${client.certPath};
          }
        }`,
    );
    return { proxy, vendors, plain, secure, udp, own, client, probed };
  });

  it('gives the records of cloud platforms, in http and stream', async (t) => {
    const records = [
      sized('\xea', '\x02other'),
      sized('\xea', '\x01vpce-08d2bf15fac5001c9'),
      sized('\xee', '\x01\x01\x02\0\x80'),
      sized('\xe0', '\xff\0\0\0\0\0\0\x01'),
    ].join('');
    const expected = 'vpce-08d2bf15fac5001c9|2147484161|18374686479671623681';
    const wire = (await the.proxy.connect(t)).write(`${header(records)}GET / HTTP/1.0\r\n\r\n`);
    assert.equal((await wire.readMessage()).body, expected);
    const ask = async (sent) => (await connect(t, the.vendors)).write(header(sent)).readToEnd();
    assert.equal(await ask(records), expected);
    assert.equal(await ask(sized('\xea', '') + sized('\xee', '\x01\x01') + sized('\xe0', '\x01')), '||');
  });

  it('warns of a record that has no such name', async (t) => {
    const used = variables(['aws_vpc_id', '0xe0', 'ssl_0x22', 'own']);
    const { code, stderr } = await checkConfig(
      t,
      `http { map $host $proxy_protocol_tlv_own { default 1; } server { return 200 "${used}|${VENDORS}"; } }`,
    );
    assert.equal(code, 0, stderr);
    assert.deepEqual(stderr.match(/\w+(?=" names no record)/g), ['proxy_protocol_tlv_aws_vpc_id']);
  });

  it('names the client to a backend, with a checksum', async (t) => {
    const wire = await connect(t, the.plain);
    const ports = [wire.socket.localPort, the.plain].map((port) => String.fromCharCode(port >> 8, port & 0xff));
    const body = `\x7f\0\0\x01\x7f\0\0\x01${ports.join('')}${sized('\x03', '\0\0\0\0')}`;
    const expected = Buffer.from(sized(`${SIGNATURE}\x21\x11`, body), 'latin1');
    assert.equal(crc32c(Buffer.from('123456789')), 0xe3069283);
    expected.writeUInt32BE(crc32c(expected), expected.length - 4);
    assert.equal(await wire.readToEnd(), expected.toString('latin1'));
  });

  it('speaks for itself where the client has no IP address', async (t) => {
    const wire = (await connect(t, the.proxy.path('in.sock'))).write('x'.repeat(12));
    assert.equal((await wire.readToEnd()).slice(0, 19), `${SIGNATURE}\x20\0\0\x07\x03\0\x04`);
  });

  it('describes the client’s TLS session', async (t) => {
    const ask = async ({ cert, key }) => {
      const tls = { ca: the.own.cert, servername: 'localhost', ALPNProtocols: ['imap'], cert, key };
      return (await connect(t, the.secure, { tls })).readToEnd();
    };
    assert.equal(await ask(the.client), 'localhost|imap|TLSv1.3|alice|0|ecdsa-with-SHA256|EC256');
    assert.equal(await ask(the.own), 'localhost|imap|TLSv1.3|localhost|18|ecdsa-with-SHA256|EC256');
    assert.equal(await ask({}), 'localhost|imap|TLSv1.3||1|ecdsa-with-SHA256|EC256');
  });

  it('marks a UDP session as one', async (t) => {
    const reply = await (await udpClient(t, the.udp)).ask('ping');
    assert.ok(reply.startsWith(`${SIGNATURE}\x21\x12`) && reply.endsWith('ping'), reply);
  });

  it('is what health checks send too', async () => {
    await eventually(() => the.probed.wires[0]?.unread.startsWith(`${SIGNATURE}\x21\x11`));
  });
});
