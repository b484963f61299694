import assert from 'node:assert/strict';
import { it } from 'node:test';
import fc from 'fast-check';
import { cidrContains, ipBytes } from '../address.ts';
import { AddressTable, ipv4Number } from './address-map.ts';
import { Networks, Ranges } from './address-map-builders.ts';

const RUNS = { seed: 11, numRuns: 200 };
// Few distinct bytes, so that networks nest, touch and reach both ends of the space.
const byte = fc.constantFrom(0, 1, 128, 255);
const bytesOf = (length) => fc.array(byte, { minLength: length, maxLength: length });
const textOf = (bytes) =>
  bytes.length === 4 ? bytes.join('.') : Buffer.from(bytes).toString('hex').match(/.{4}/g).join(':');

for (const length of [4, 16]) {
  it(`finds the most specific network of ${length} bytes, as a scan does`, () => {
    const cidr = fc.record({ bytes: bytesOf(length), bits: fc.nat(length * 8) });
    const property = fc.property(fc.array(cidr), fc.array(bytesOf(length)), (cidrs, others) => {
      const networks = new Networks();
      for (const [index, each] of cidrs.entries()) networks.set(each, String(index));
      const map = new AddressTable(networks.build('none'));
      for (const address of [...others, ...cidrs.map(({ bytes }) => bytes)].map(textOf)) {
        const holding = cidrs.filter((each) => cidrContains(each, ipBytes(address))).sort((a, b) => a.bits - b.bits);
        assert.equal(map.valueAt(address), holding.length > 0 ? String(cidrs.indexOf(holding.at(-1))) : 'none');
      }
    });
    fc.assert(property, RUNS);
  });
}

it('finds the last range that covers an address, as a scan does', () => {
  const address = fc.tuple(fc.nat(2), byte, byte).map((low) => textOf([255, 253 + low[0], low[1], low[2]]));
  const property = fc.property(fc.array(fc.tuple(address, address)), fc.array(address), (pairs, others) => {
    const bounds = pairs.map((pair) => pair.map(ipv4Number).sort((a, b) => a - b));
    const ranges = new Ranges();
    for (const [index, [first, last]] of bounds.entries()) ranges.set(first, last, String(index));
    const map = new AddressTable(ranges.build('-1'));
    for (const text of [...others, ...pairs.flat()]) {
      const covering = bounds.findLastIndex(([first, last]) => first <= ipv4Number(text) && ipv4Number(text) <= last);
      assert.equal(map.valueAt(text), String(covering));
    }
  });
  fc.assert(property, { ...RUNS, numRuns: 25 });
});
