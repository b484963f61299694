import assert from 'node:assert/strict';
import { test } from 'node:test';
import { fc, textOf } from '../generators.test-support.js';
import { Invalid } from './problems.ts';
import { parseFlag, parseInteger, parseParameters, parseSize, parseTime, parseVariableName } from './values.ts';

function assertRefuses(parse, texts) {
  for (const text of texts)
    assert.throws(
      () => parse(text),
      (error) => error instanceof Invalid && error.message.includes(`"${text}"`),
      text,
    );
}

test('a time is the sum of its parts', () => {
  const units = Object.entries({ y: 31_536e6, M: 2592e6, w: 6048e5, d: 864e5, h: 36e5, m: 6e4, s: 1000, ms: 1 });
  const counts = fc.array(fc.nat(999), { minLength: 8, maxLength: 8 });
  fc.assert(
    fc.property(fc.subarray(units, { minLength: 1 }), counts, fc.constantFrom('', ' '), (parts, count, gap) => {
      const text = parts.map(([unit], i) => count[i] + unit).join(gap);
      assert.equal(
        parseTime(text),
        parts.reduce((sum, [, ms], i) => sum + count[i] * ms, 0),
      );
    }),
  );
  assert.deepEqual(['0', '90', '1m30', '5ms'].map(parseTime), [0, 90_000, 90_000, 5]);
  assertRefuses(parseTime, ['', ' ', 's', '1.5s', '-1', '1S', '1s1m', '1s1s', '1sec', '1s\n', '999999y']);
});

test('sizes, numbers, flags and variable names', () => {
  assert.deepEqual(['0', '010', '1k', '2M', '8g'].map(parseSize), [0, 10, 1024, 2 ** 21, 2 ** 33]);
  assertRefuses(parseSize, ['', 'k', '1kb', '1.5m', '-1', '1 k', '1t', '9999999999g']);
  assert.deepEqual([parseInteger('007'), parseInteger('5', 5, 5)], [7, 5]);
  assertRefuses((text) => parseInteger(text, 1), ['', '0', '-1', '+1', '1e3', '0x1', '1.0', ' 1', '9'.repeat(20)]);
  assert.equal(parseInteger('4294967295'), 2 ** 31 - 1);
  assert.deepEqual(['on', 'OFF'].map(parseFlag), [true, false]);
  assertRefuses(parseFlag, ['', 'yes', '1']);
  assert.equal(parseVariableName('$Back_end1'), 'back_end1');
  assertRefuses(parseVariableName, ['a', '$', '$a-b', '$a$b']);
});

test('any word gives a whole number or a refusal', () => {
  const property = fc.property(textOf([...'0129kmgshMy .-e', '9'.repeat(400)], 5), (text) => {
    for (const parse of [parseTime, parseSize, parseInteger]) {
      try {
        assert.ok(Number.isSafeInteger(parse(text)));
      } catch (error) {
        assert.ok(error instanceof Invalid, error);
      }
    }
  });
  fc.assert(property, { numRuns: 1000 });
});

test('parameters are read by name, and a near miss gets a suggestion', () => {
  const parse = (...words) => parseParameters(words, { weight: parseInteger, route: String, backup: true });
  assert.deepEqual(parse('weight=1', 'backup', 'route=a=b', 'weight=2'), { weight: 2, backup: true, route: 'a=b' });
  assertRefuses(parse, ['backup=on', 'weight', '=1', '', 'constructor=1', '__proto__']);
  assert.throws(() => parse('wieght=1'), { suggestion: 'did you mean "weight="?' });
});
