import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { Recoder, recodingsOf } from './recoder.ts';

const [, FROM_UTF8] = recodingsOf({ from: 'koi8-r', to: 'utf-8', pairs: [['\xe1', '\xd0\x90']] });

function recode(pieces) {
  let text = '';
  const recoder = new Recoder(FROM_UTF8);
  recoder.next = {
    write(bytes, start, end) {
      text += bytes.toString('latin1', start, end);
      return true;
    },
    end() {},
  };
  for (const piece of pieces) recoder.write(Buffer.from(piece), 0, piece.length);
  recoder.end();
  return text;
}

test('a body is recoded the same however it is split', () => {
  const byte = fc.constantFrom(0x22, 0x80, 0x90, 0x9f, 0xc0, 0xd0, 0xe2, 0xf0, 0xff);
  fc.assert(
    fc.property(fc.array(fc.array(byte, { maxLength: 5 })), (pieces) => {
      assert.equal(recode(pieces), recode([pieces.flat()]));
    }),
    { seed: 1 },
  );
});
