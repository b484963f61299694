import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { Replacer } from './replacer.ts';

const text = (minLength, maxLength) =>
  fc.string({ unit: fc.constantFrom('a', 'A', 'b', 'c', '\xc9', '\xe9'), minLength, maxLength });
const fold = (bytes) => bytes.replace(/[A-Z]/g, (letter) => letter.toLowerCase());

function replaceWhole(body, substitutions, once) {
  let rules = substitutions;
  let output = '';
  for (let at = 0; at < body.length; ) {
    const rule = rules.find(({ search }) => fold(body).startsWith(fold(search), at));
    output += rule ? rule.replacement : body[at];
    at += rule ? rule.search.length : 1;
    if (once) rules = rules.filter((other) => other !== rule);
  }
  return output;
}

test('the result does not depend on how the body is split', () => {
  const rules = fc.array(fc.record({ search: text(1, 4), replacement: text(0, 3) }), { minLength: 1, maxLength: 4 });
  const property = fc.property(fc.array(text(0, 6)), rules, fc.boolean(), (pieces, substitutions, once) => {
    const replacer = new Replacer(substitutions, once);
    const output = pieces.map((piece) => (replacer.done ? piece : replacer.feed(piece, false))).join('');
    assert.equal(output + replacer.feed('', true), replaceWhole(pieces.join(''), substitutions, once));
  });
  fc.assert(property, { seed: 1, numRuns: 5000 });
});

test('nor on the limit of its output, which is passed by no more than the text and one replacement', () => {
  const rules = fc.array(fc.record({ search: text(1, 2), replacement: text(0, 9) }), { minLength: 1, maxLength: 3 });
  const property = fc.property(fc.array(text(0, 6)), rules, fc.boolean(), (pieces, substitutions, once) => {
    const replacer = new Replacer(substitutions, once, 4);
    const parts = [];
    for (const [index, piece] of [...pieces, ''].entries()) {
      parts.push(replacer.done ? piece : replacer.feed(piece, index === pieces.length));
      while (replacer.hasMore) parts.push(replacer.feed('', index === pieces.length));
    }
    assert.equal(parts.join(''), replaceWhole(pieces.join(''), substitutions, once));
    assert.ok(parts.every(({ length }) => length < 4 + 7 + 9));
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});

test('only what may start a match is held back', () => {
  const replacer = new Replacer([{ search: '</body>', replacement: '!' }], false);
  assert.equal(replacer.feed('event\n\n', false), 'event\n\n');
  assert.equal(replacer.feed('a</b', false), 'a');
  assert.equal(replacer.feed('>', false), '</b>');
});
