import assert from 'node:assert/strict';
import { test } from 'node:test';
import { fc } from '../generators.test-support.js';
import { parseStatements, unfold } from './syntax.ts';

const ODD = [
  'a "b c";',
  '"a\nb" c ;',
  'a b; c d;',
  '# a b;',
  'a b#c;',
  "a 'b';",
  'a b\\;;',
  'a ${b};',
  'a b}c;',
  'a $;',
];
const FAULTY = ['a;', 'a b c;', 'include x;', '"include" x;', 'a "b"c;', '"a""b";', 'a b', 'a b {}', '}', ';', 'a "b'];

test('folded lines read as they do one by one', () => {
  const run = fc.nat(300).map((count) => 'key value;\n'.repeat(count));
  const piece = fc.oneof(run, fc.constantFrom(...ODD, '\n', '\n'), fc.constantFrom(...FAULTY));
  let folds = 0;
  const agrees = (pieces) => {
    const [folded, plain] = [true, false].map((isTable) => {
      const [problems, allowance] = [[], { words: 100_000 }];
      const statements = parseStatements(pieces.join(''), 'file', problems, allowance, isTable).flatMap((statement) => {
        if (!statement.fold) return statement;
        folds++;
        const lines = unfold(statement);
        assert.ok(lines.every(({ words }) => words[0] !== 'include'));
        return lines;
      });
      return { statements, problems, allowance };
    });
    assert.deepEqual(folded, plain);
  };
  fc.assert(fc.property(fc.array(piece), agrees));
  assert.ok(folds > 0);
});
