/** HPACK's Huffman code (RFC 7541, appendix B). */
import { sliceBytes } from '../http1/head.ts';

const END_OF_STRING = 256;

/** The code is canonical, so its lengths define it: codes count up, by length and then by symbol. */
const SYMBOLS_BY_LENGTH: Record<number, string> = {
  5: '012aceiost',
  6: ' %-./3456789=A_bdfghlmnpru',
  7: ':BCDEFGHIJKLMNOPQRSTUVWYjkqvwxyz',
  8: '&*,;XZ',
  10: '!"()?',
  11: "'+|",
  12: '#>',
  13: '\x00$@[]~',
  14: '^}',
  15: '<`{',
  19: '\\\xc3\xd0',
  20: '\x80\x82\x83\xa2\xb8\xc2\xe0\xe2',
  21: '\x99\xa1\xa7\xac\xb0\xb1\xb3\xd1\xd8\xd9\xe3\xe5\xe6',
  22: '\x81\x84\x85\x86\x88\x92\x9a\x9c\xa0\xa3\xa4\xa9\xaa\xad\xb2\xb5\xb9\xba\xbb\xbd\xbe\xc4\xc6\xe4\xe8\xe9',
  23: '\x01\x87\x89\x8a\x8b\x8c\x8d\x8f\x93\x95\x96\x97\x98\x9b\x9d\x9e\xa5\xa6\xa8\xae\xaf\xb4\xb6\xb7\xbc\xbf\xc5\xe7\xef',
  24: '\x09\x8e\x90\x91\x94\x9f\xab\xce\xd7\xe1\xec\xed',
  25: '\xc7\xcf\xea\xeb',
  26: '\xc0\xc1\xc8\xc9\xca\xcd\xd2\xd5\xda\xdb\xee\xf0\xf2\xf3\xff',
  27: '\xcb\xcc\xd3\xd4\xd6\xdd\xde\xdf\xf1\xf4\xf5\xf6\xf7\xf8\xfa\xfb\xfc\xfd\xfe',
  28: '\x02\x03\x04\x05\x06\x07\x08\x0b\x0c\x0e\x0f\x10\x11\x12\x13\x14\x15\x17\x18\x19\x1a\x1b\x1c\x1d\x1e\x1f\x7f\xdc\xf9',
  30: '\x0a\x0d\x16\u0100',
};

const CODES = new Int32Array(END_OF_STRING + 1);
const LENGTHS = new Uint8Array(END_OF_STRING + 1);
for (let length = 1, code = 0; length <= 30; length++, code *= 2) {
  for (const symbol of SYMBOLS_BY_LENGTH[length] ?? '') {
    CODES[symbol.charCodeAt(0)] = code++;
    LENGTHS[symbol.charCodeAt(0)] = length;
  }
}

/** The code's tree: two places for each inner node, holding another node or the complement of a symbol. */
function buildTree(): number[] {
  const tree = [0, 0];
  CODES.forEach((code, symbol) => {
    let node = 0;
    for (let bit = LENGTHS[symbol] - 1; bit > 0; bit--) {
      const place = 2 * node + ((code >> bit) & 1);
      if (tree[place] === 0) tree[place] = tree.push(0, 0) / 2 - 1;
      node = tree[place];
    }
    tree[2 * node + (code & 1)] = ~symbol;
  });
  return tree;
}

const TREE = buildTree();
const EMITS = 1 << 16;
const FAILS = 1 << 17;

/** For a node and four bits: the next node in the low byte, and above it the symbol passed. No code is under five bits. */
const STEPS = Int32Array.from({ length: 256 * 16 }, (_, index) => {
  let node = index >> 4;
  let step = 0;
  for (let bit = 3; bit >= 0; bit--) {
    node = TREE[2 * node + ((index >> bit) & 1)];
    if (node >= 0) continue;
    step = ~node === END_OF_STRING ? FAILS : EMITS | (~node << 8);
    node = 0;
  }
  return step | node;
});

/** Padding is all ones. For each node, how many of them lead to it, if a string may end there. */
const PADDING_BITS = new Uint8Array(256).fill(0xff);
for (let ones = 0, node = 0; ones <= 8; ones++, node = TREE[2 * node + 1]) PADDING_BITS[node] = ones;

let decoded = Buffer.allocUnsafeSlow(4096);

/** A byte string, or null if the bytes are no valid code. RFC 7541 allows seven bits of padding. */
export function decodeHuffman(bytes: Buffer, start: number, end: number, maxPaddingBits = 7): string | null {
  if (decoded.length < 2 * (end - start)) decoded = Buffer.allocUnsafeSlow(2 * (end - start));
  const target = decoded;
  let length = 0;
  let step = 0;
  let seen = 0;
  for (let at = start; at < end; at++) {
    const half = STEPS[((step & 0xff) << 4) | (bytes[at] >> 4)];
    if ((half & EMITS) !== 0) target[length++] = half >> 8;
    step = STEPS[((half & 0xff) << 4) | (bytes[at] & 15)];
    if ((step & EMITS) !== 0) target[length++] = step >> 8;
    seen |= half | step;
  }
  return (seen & FAILS) === 0 && PADDING_BITS[step & 0xff] <= maxPaddingBits ? sliceBytes(target, 0, length) : null;
}

/** How many bytes `encodeHuffman` writes. */
export function huffmanLength(text: string): number {
  let bits = 7;
  for (let i = 0; i < text.length; i++) bits += LENGTHS[text.charCodeAt(i) & 0xff];
  return bits >> 3;
}

/** Returns where the code ends. */
export function encodeHuffman(text: string, target: Buffer, start: number): number {
  let at = start;
  let waiting = 0;
  let bits = 0;
  for (let i = 0; i < text.length; i++) {
    const symbol = text.charCodeAt(i) & 0xff;
    let length = LENGTHS[symbol];
    // Up to seven bits are waiting, so a long code would overflow the word: its first byte goes ahead.
    if (length > 24) {
      length -= 8;
      waiting = (waiting << 8) | (CODES[symbol] >> length);
      target[at++] = waiting >> bits;
    }
    waiting = (waiting << length) | (CODES[symbol] & ((1 << length) - 1));
    for (bits += length; bits >= 8; bits -= 8) target[at++] = waiting >> (bits - 8);
  }
  if (bits > 0) target[at++] = (waiting << (8 - bits)) | (0xff >> bits);
  return at;
}
