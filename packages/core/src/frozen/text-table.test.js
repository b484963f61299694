import assert from 'node:assert/strict';
import { test } from 'node:test';
import { fc } from '../generators.test-support.js';
import { packValue, unpackValue } from './packing.ts';
import { TextTable } from './text-table.ts';

const key = fc.string({ unit: fc.constantFrom('a', 'b', '\0', '\xff'), maxLength: 6 });
const sent = (table) => TextTable.thaw(unpackValue(structuredClone(packValue(table.freeze()))));

test('a table that has been sent answers as a Map does', () => {
  const agrees = (pairs, others) => {
    const [table, model] = [new TextTable(), new Map(pairs)];
    for (const [name, value] of pairs) table.set(name, value);
    const thawed = sent(table);
    assert.equal(thawed.size, model.size);
    for (const name of [...model.keys(), ...others]) assert.equal(thawed.get(name), model.get(name));
    for (const [entry, name] of [...model.keys()].entries()) assert.equal(thawed.keyAt(entry), name);
  };
  fc.assert(fc.property(fc.array(fc.tuple(key, fc.nat(2 ** 32 - 1)), { size: 'large' }), fc.array(key), agrees));
});

test('a large table is sent without a copy, and equal ones are the same memory', () => {
  const [first, second] = [1, 2].map(() => {
    const table = new TextTable();
    for (let i = 0; i < 50_000; i++) table.set(`key${i}`, i);
    return table;
  });
  const [a, b] = [packValue(first.freeze()), packValue(second.freeze())];
  assert.ok(a.bytes.length < 200);
  assert.ok(a.shared.length === 3 && a.shared.every((buffer, at) => buffer === b.shared[at]));
  const thawed = sent(first);
  for (let i = 0; i < 60_000; i++) assert.equal(thawed.get(`key${i}`), i < 50_000 ? i : undefined);
});
