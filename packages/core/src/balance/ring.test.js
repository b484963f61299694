import assert from 'node:assert/strict';
import { test } from 'node:test';
import { fc } from '../generators.test-support.js';
import { Ring, RingPlan } from './ring.ts';

/** The first two have one seed, so they share all their points. */
const NAMES = ['unix:/a', 'UNIX:/a', 'b:80', 'c:80', 'd:81'];

const planOf = (list) => new RingPlan(list.map(([name, weight]) => [{ name, params: { weight } }]));

test('a ring does not depend on the rings that it was made from', () => {
  const members = fc.uniqueArray(fc.tuple(fc.constantFrom(...NAMES), fc.integer({ min: 1, max: 2 })), {
    minLength: 1,
    selector: ([name]) => name,
  });
  const agrees = (lists) => {
    let ring = null;
    for (const list of lists) {
      ring = Ring.build(planOf(list), ring);
      assert.deepEqual(ring, Ring.build(planOf(list), null));
    }
  };
  fc.assert(fc.property(fc.array(members, { minLength: 2 }), agrees));
});

test('a shared point is the first member’s alone', () => {
  const ring = Ring.build(planOf(NAMES.slice(0, 2).map((name) => [name, 1])), null);
  for (let skipped = 0; skipped < 200; skipped++) assert.equal(ring.memberAt(0xffff_ffff, skipped), 0);
});
