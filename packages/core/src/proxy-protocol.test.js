import assert from 'node:assert/strict';
import { test } from 'node:test';
import { canonicalIp, isIp } from './address.ts';
import { byteString, damaged, fc, joined } from './generators.test-support.js';
import { parseProxyHeader, writeProxyHeader } from './proxy-protocol.ts';
import { recordReader } from './proxy-records.ts';

const parse = (text) => parseProxyHeader(Buffer.from(text, 'latin1'));

const endpoint = (address) => fc.record({ address, port: fc.nat(65_535) }, { noNullPrototype: true });
const pairOf = (address) => fc.tuple(endpoint(address), endpoint(address));
const pairs = fc.oneof(pairOf(fc.ipV4()), pairOf(fc.ipV6().filter(isIp).map(canonicalIp)));
const headers = fc.tuple(pairs, fc.constantFrom(1, 2)).map(([pair, version]) => writeProxyHeader(...pair, version));

const record = (type, value) => String.fromCharCode(type, value.length >> 8, value.length & 0xff) + value;

test('a PROXY header gives back the addresses that it was written from, and ends where it did', () => {
  const property = fc.property(pairs, fc.constantFrom(1, 2), byteString(20), ([source, destination], version, rest) => {
    const header = writeProxyHeader(source, destination, version);
    const records = version === 1 ? '' : record(0x03, header.slice(-4));
    assert.deepEqual(parse(header + rest), { length: header.length, source, destination, records });
  });
  fc.assert(property, { numRuns: 500 });
});

test('a damaged PROXY header gets one verdict wherever it is split, and never a false address', () => {
  const texts = joined(damaged(headers, [...' \r\n\0\xff.:9f\x11\x21', '%lo', '99999']), byteString(120));
  const verdicts = new Set();
  const property = fc.property(texts, (text) => {
    const whole = parse(text);
    verdicts.add(typeof whole === 'string' ? whole : 'read');
    let settled = false;
    for (let length = 0; length <= text.length; length++) {
      const part = parse(text.slice(0, length));
      if (!settled && part !== 'incomplete' && part !== 'broken') assert.equal(part.length, length);
      settled ||= part !== 'incomplete';
      if (settled) assert.deepEqual(part, whole);
    }
    for (const side of [whole.source, whole.destination])
      assert.ok(!side || (isIp(side.address) && side.port < 65_536));
  });
  fc.assert(property, { numRuns: 1000 });
  assert.equal(verdicts.size, 3);
});

test('a PROXY header without end is refused at its limit', () => {
  const binary = (length) => `\r\n\r\n\0\r\nQUIT\n\x21${record(0x11, 'x'.repeat(length - 16))}`;
  assert.deepEqual([parse('PROXY '.padEnd(106)), parse('PROXY '.padEnd(107))], ['incomplete', 'broken']);
  assert.deepEqual([parse(binary(4096)).length, parse(binary(4097).slice(0, 16))], [4096, 'broken']);
});

test('a record of version 2 is read whole or not at all', () => {
  const property = fc.property(byteString(300), byteString(9), byteString(9), (name, other, noise) => {
    const records = record(0xe0, other) + record(0x20, `\x01\0\0\0\x07${record(0x22, name)}`);
    for (let length = 0; length <= records.length; length++) {
      const read = ['ssl_cn', 'ssl_verify'].map((which) => recordReader(which)(records.slice(0, length)));
      assert.deepEqual(read, length === records.length ? [name, '7'] : [undefined, undefined]);
    }
    assert.ok(noise.includes(recordReader('ssl_cn')(record(0x20, noise)) ?? ''));
  });
  fc.assert(property);
});
