import assert from 'node:assert/strict';
import { test } from 'node:test';
import { fc } from '../generators.test-support.js';
import { Freezer, packValue, unpackValue } from './packing.ts';

// There are more shapes than msgpackr shares, and items that fill a chunk by themselves.
const leaf = fc.oneof(fc.integer(), fc.string(), fc.constant(null), fc.constant('long'.repeat(9000)));
const name = fc.constantFrom(...'abcdefgh');
const item = fc.dictionary(name, fc.oneof(leaf, fc.dictionary(name, leaf, { noNullPrototype: true })), {
  noNullPrototype: true,
});
const sent = (value, freezer) => unpackValue(structuredClone(packValue(value, freezer)));

test('lists within lists read as they were, in any order', () => {
  const agrees = (lists, picks) => {
    const freezer = new Freezer();
    const thawed = sent(
      freezer.list(lists.map((items) => ({ items: items.length % 2 ? freezer.list(items) : freezer.apart(items) }))),
      freezer,
    );
    for (const pick of picks) assert.deepEqual(thawed[pick]?.items[0], lists[pick]?.[0]);
    assert.deepEqual(
      thawed.map(({ items }) => [...items]),
      lists,
    );
  };
  fc.assert(fc.property(fc.array(fc.array(item)), fc.array(fc.nat(12)), agrees));
});

test('a record has its own keys and no others', () => {
  const key = fc.oneof(fc.string({ unit: 'grapheme' }), fc.constantFrom('length', '__proto__', 'constructor', '0'));
  const agrees = (entries, other) => {
    const [freezer, model] = [new Freezer(), new Map(entries)];
    const thawed = sent(freezer.record([...model]), freezer);
    assert.deepEqual(Object.entries(thawed), [...model]);
    assert.deepEqual([other in thawed, thawed[other]], [model.has(other), model.get(other)]);
  };
  fc.assert(fc.property(fc.array(fc.tuple(key, item)), key, agrees));
});
