/** Headers of the PROXY protocol, as byte strings. */

const sized = (bytes) => String.fromCharCode(bytes.length >> 8, bytes.length & 255) + bytes;
const tlv = (type, value) => String.fromCharCode(type) + sized(value);

const SIGNATURE = '\r\n\r\n\0\r\nQUIT\n';
const PORTS = '\x04\xd2\x01\xbb';
const ADDRESSES = {
  1: `\x0a\x01\x02\x03\xc0\x00\x02\x09${PORTS}`,
  2: `\x20\x01\x0d\xb8${'\0'.repeat(11)}\x01${'\0'.repeat(10)}\xff\xff\xc0\x00\x02\x09${PORTS}`,
  3: '/a'.padEnd(108, '\0') + '/b'.padEnd(108, '\0'),
  0: '',
};

function drawTlv(random) {
  const inner = random.some([tlv(0x21, 'TLSv1.3'), tlv(0x22, 'client'), tlv(0x23, 'AES')], 0).join('');
  return random.oneOf(
    tlv(1, 'h2'),
    tlv(1, ''),
    tlv(2, 'site.test'),
    tlv(4, '\0'.repeat(300)),
    tlv(5, 'id\x01"\xff'),
    tlv(0xe0, 'own'),
    tlv(0x20, `\x07${random.oneOf('\0\0\0\0', '\0\0\0\x15', '\xff\xff\xff\xff')}${inner}`),
    () => random.oneOf(tlv(0x20, '\x01'), '\x02\x00\x09cut', '\x01'),
  );
}

function version2(random) {
  const family = random.oneOf(1, 1, 1, 1, 2, 2, 3, 0);
  const command = random.chance(0.85) ? 0x21 : random.oneOf(0x20, 0x20, 0x22, 0x11);
  const transport = random.chance(0.9) ? 1 : random.oneOf(0, 2);
  const rest = ADDRESSES[family] + random.times(0, 4, () => drawTlv(random)).join('');
  return (
    SIGNATURE + String.fromCharCode(command, (family << 4) | transport) + sized(random.chance(0.03) ? 'cut' : rest)
  );
}

const USUAL_LINES = [
  ...['TCP4 10.1.2.3 192.0.2.9 1234 443', 'TCP4 192.0.2.1 192.0.2.9 1 80', 'TCP4 127.0.0.5 127.0.0.1 9 9'],
  ...['TCP6 2001:db8::1 ::1 1234 443', 'TCP6 2001:DB8:0::1 0::1 80 81', 'TCP6 ::ffff:10.1.2.3 ::1 1 2', 'UNKNOWN'],
];
const ODD_LINES = [
  ...[
    'UNKNOWN ::1 ::1 1 2',
    'UNKNOWNX',
    'TCP4 ::1 10.0.0.1 1 2',
    'TCP6 10.1.2.3 ::1 1 2',
    'TCP4 10.1.2.3 10.0.0.1 0 0',
  ],
  ...['TCP4 10.1.2.3 10.0.0.1 65536 1', 'TCP4 10.1.2.3 10.0.0.1 080 0001', 'TCP4 10.1.2.3 10.0.0.1 1', 'TCP5 1 1 1 1'],
  ...['TCP4  10.1.2.3 10.0.0.1 1 2', 'TCP4 10.1.2.3 10.0.0.1 1 2 ', 'tcp4 10.1.2.3 10.0.0.1 1 2'],
  ...['TCP4 010.1.2.3 10.0.0.1 1 2', `UNKNOWN ${'x'.repeat(120)}`],
];

export function drawProxyHeader(random, maxBytes = Infinity) {
  const binary = version2(random);
  if (random.chance(0.5) && binary.length <= maxBytes) return binary;
  return `PROXY ${random.pick(random.chance(0.85) ? USUAL_LINES : ODD_LINES)}\r\n`;
}

export const PROXY_VARIABLES = [
  ...[
    'addr',
    'port',
    'server_addr',
    'server_port',
    'tlv_alpn',
    'tlv_authority',
    'tlv_unique_id',
    'tlv_0xe0',
    'tlv_0x1',
  ],
  ...['tlv_ssl', 'tlv_ssl_version', 'tlv_ssl_cn', 'tlv_ssl_verify', 'tlv_ssl_0x23', 'tlv_netns', 'tlv_unknown'],
].map((name) => `proxy_protocol_${name}`);
