import assert from 'node:assert/strict';
import { test } from 'node:test';
import { constants, gunzipSync } from 'node:zlib';
import fc from 'fast-check';
import { GzipEncoder } from './encoder.ts';

const piece = fc
  .tuple(fc.uint8Array({ minLength: 1, maxLength: 50 }), fc.constantFrom(0, 1, 40, 3000, 32_768, 70_000))
  .map(([pattern, length]) => Buffer.alloc(length, pattern));

test('every piece can be decoded as soon as it is encoded', () => {
  const pieces = fc.array(piece, { minLength: 1, maxLength: 6 }).map((some) => [...some, ...some]);
  const property = fc.property(pieces, fc.integer({ min: 1, max: 9 }), (all, level) => {
    const encoder = new GzipEncoder(level);
    const encoded = [];
    for (const [index, bytes] of all.entries()) {
      const last = index === all.length - 1;
      const borrowed = Buffer.from(bytes);
      encoded.push(encoder.encode(borrowed, last));
      borrowed.fill(0);
      const decoded = gunzipSync(Buffer.concat(encoded), last ? {} : { finishFlush: constants.Z_SYNC_FLUSH });
      assert.ok(decoded.equals(Buffer.concat(all.slice(0, index + 1))));
    }
  });
  fc.assert(property, { seed: 1, numRuns: 100 });
});
