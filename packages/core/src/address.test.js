import assert from 'node:assert/strict';
import { SocketAddress } from 'node:net';
import { test } from 'node:test';
import { AddressError, cidrContains, formatAddress, ipBytes, isIp, parseAddress, parseCidr } from './address.ts';
import { fc, textOf } from './generators.test-support.js';

const contains = (network, address) => cidrContains(parseCidr(network), ipBytes(address));

test('an address reads back from its text', () => {
  for (const [text, host, port, unix = false] of [
    ['a.test', 'a.test', 0],
    ['app_1:8080', 'app_1', 8080],
    ['*:65535', '*', 65_535],
    ['[::1]:80', '::1', 80],
    ['[::ffff:10.0.0.1]', '::ffff:10.0.0.1', 0],
    ['[fe80::1%eth0]:80', 'fe80::1%eth0', 80],
    ['unix:/run/a:1', '/run/a:1', 0, true],
  ]) {
    assert.deepEqual(parseAddress(text), { host, port, unix });
    assert.equal(formatAddress({ host, port, unix }), text);
  }
});

test('a malformed address is refused', () => {
  const ports = ['a:', 'a:0', 'a:65536', 'a:8o', 'a:80\n', ':80'];
  const hosts = ['', '::1', '[::1', '[a]', '[1.2.3.4]', '[::ffff:0x1.2.3.4]', 'a b', 'a/b', 'http://a'];
  for (const text of [
    ...ports,
    ...hosts,
    'unix:',
    'unix:/a\0b',
    `unix:/${'a'.repeat(107)}`,
    `unix:/${'é'.repeat(54)}`,
  ]) {
    assert.throws(() => parseAddress(text), AddressError, text);
  }
  for (const text of ['1.2.3', '1.2.3.256', '0x7f.0.0.1', '010.0.0.1', '2130706433', '::ffff:010.0.0.1']) {
    assert.deepEqual([text, isIp(text), ipBytes(text)], [text, false, null]);
  }
  for (const text of ['a.test', '1.2.3.4/', '1.2.3.4/33', '1.2.3.4/-1', '1.2.3.4/8/8', '::/129']) {
    assert.throws(() => parseCidr(text), AddressError, text);
  }
});

test('an IPv6 address is spelt as a socket reports it', () => {
  const groups = fc.array(fc.constantFrom('0', '0', '0000', '1', 'FFFF', '0aB0'), { minLength: 8, maxLength: 8 });
  const addresses = fc.oneof(
    fc.ipV6(),
    groups.map((all) => all.join(':')),
  );
  const property = fc.property(addresses, (address) => {
    assert.equal(parseAddress(`[${address}]`).host, new SocketAddress({ address, family: 'ipv6' }).address);
  });
  fc.assert(property, { numRuns: 2000 });
});

test('a network holds the addresses that share its first bits', () => {
  const bytes = fc.oneof(...[4, 16].map((length) => fc.array(fc.nat(254), { minLength: length, maxLength: length })));
  const textOfBytes = (all) =>
    all.length === 4 ? all.join('.') : Buffer.from(all).toString('hex').match(/.{4}/g).join(':');
  const property = fc.property(bytes, fc.nat(), fc.nat(), (network, anyLength, anyBit) => {
    const [bits, flipped] = [anyLength % (network.length * 8 + 1), anyBit % (network.length * 8)];
    const address = network.with(flipped >> 3, network[flipped >> 3] ^ (0x80 >> (flipped & 7)));
    assert.equal(contains(`${textOfBytes(network)}/${bits}`, textOfBytes(address)), flipped >= bits);
  });
  fc.assert(property, { numRuns: 1000 });
});

test('only an IPv4-mapped client counts as IPv4, and no IPv6 network does', () => {
  assert.ok(contains('10.0.0.0/8', '::ffff:10.1.2.3'));
  assert.ok(!contains('::ffff:10.0.0.0/104', '10.1.2.3'));
  assert.ok(!contains('::ffff:10.0.0.0/104', '11.1.2.3'));
  assert.ok(!contains('10.0.0.0/8', '::10.1.2.3'));
  assert.ok(!contains('0.0.0.0/0', '::1'));
  assert.ok(!contains('::/0', '10.1.2.3'));
});

test('any text is read or refused as an address', () => {
  const property = fc.property(textOf([...'::[]./%01f', '::', '1.2.3.4', 'ffff:', 'unix:'], 7), (text) => {
    assert.equal(ipBytes(text) !== null, isIp(text));
    for (const parse of [parseAddress, parseCidr, (host) => parseAddress(`[${host}]`)]) {
      try {
        parse(text);
      } catch (error) {
        assert.ok(error instanceof AddressError, error);
      }
    }
  });
  fc.assert(property, { numRuns: 3000 });
});
