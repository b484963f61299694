import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect } from 'node:http2';
import { Duplex } from 'node:stream';
import { test } from 'node:test';
import { byteString, fc, textOf } from '../generators.test-support.js';
import { FrameReader } from './frame-reader.ts';
import { block, END_HEADERS, END_STREAM, frame, HEADERS, integer, SETTINGS } from './frames.test-support.js';
import { ConnectionFault, ErrorCode } from './frames.ts';
import { HpackDecoder } from './hpack-decoder.ts';
import { HpackEncoder } from './hpack-encoder.ts';
import { decodeHuffman, encodeHuffman, huffmanLength } from './huffman.ts';
import { STATIC_TABLE } from './static-table.ts';

const pairsOf = (fields) => fields.map(({ name, value }) => [name, value]);

function decode(text, decoder = new HpackDecoder()) {
  return pairsOf(decoder.decode(Buffer.from(`\xff${text}\xff`, 'latin1'), 1, text.length + 1));
}

function encode(status, pairs, emptiesTable = false) {
  const encoder = new HpackEncoder();
  encoder.begin(emptiesTable);
  encoder.addStatus(status);
  for (const [name, value] of pairs) encoder.add(name, value);
  return encoder.bytes.toString('latin1', 0, encoder.length);
}

/** node:http2's client, wired to our reader. `exchange` gives the request as we read it, and the reply as it did. */
async function nodeClient(t, settings) {
  let onHeaders;
  const ignore = () => {};
  const listener = { onHeaders: (...head) => onHeaders(...head), onSettings: ignore, onOtherFrame: ignore };
  const reader = new FrameReader({ ...listener, onReset: ignore, onGoAway: ignore, onWindowUpdate: ignore }, 1 << 20);
  const wire = new Duplex({
    read: ignore,
    write(bytes, _, done) {
      reader.feed(bytes, 0, bytes.length);
      done();
    },
  });
  const send = (text) => setImmediate(() => wire.push(Buffer.from(text, 'latin1')));
  const client = connect('http://a', { createConnection: () => wire, settings });
  t.after(() => client.destroy());
  send(frame(SETTINGS, 0, 0) + frame(SETTINGS, 1, 0));
  await once(client, 'localSettings');
  return async (headers, reply) => {
    let request;
    onHeaders = (stream, fields) => {
      request = pairsOf(fields);
      send(frame(HEADERS, END_HEADERS | END_STREAM, stream, reply));
    };
    const [, , raw] = await once(client.request(headers).resume(), 'response');
    return { request, reply: raw.flatMap((name, at) => (at % 2 ? [] : [[name, raw[at + 1]]])) };
  };
}

test('the Huffman code gives back any bytes', () => {
  fc.assert(
    fc.property(byteString(300), (text) => {
      const bytes = Buffer.alloc(1 + huffmanLength(text));
      assert.equal(encodeHuffman(text, bytes, 1), bytes.length);
      assert.equal(decodeHuffman(bytes, 1, bytes.length), text);
    }),
  );
});

test('a Huffman code is accepted only in the one form that the encoder gives', () => {
  fc.assert(
    fc.property(fc.oneof(byteString(6), textOf('\xff\xfe\xfc\x1f\0', 6)), (code) => {
      const text = decodeHuffman(Buffer.from(code, 'latin1'), 0, code.length);
      if (text === null) return;
      const again = Buffer.alloc(huffmanLength(text));
      encodeHuffman(text, again, 0);
      assert.equal(again.toString('latin1'), code);
    }),
    { numRuns: 3000 },
  );
});

test('node:http2 and we agree on the code of each byte of a value, and on the static table', async (t) => {
  const exchange = await nodeClient(t);
  for (const byte of [9, ...Array.from({ length: 224 }, (_, at) => 32 + at)].filter((byte) => byte !== 127)) {
    // Among enough short codes, both sides choose Huffman.
    const pair = ['x', `0000000000${String.fromCharCode(byte)}0000000000`];
    const { request, reply } = await exchange(Object.fromEntries([pair]), encode(200, [pair]));
    assert.deepEqual([request.at(-1), reply.at(-1)], [pair, pair]);
  }
  for (const [at, { name, value }] of STATIC_TABLE.entries()) {
    if (name === 'transfer-encoding' || name === 'content-length' || at < 7) continue;
    const { reply } = await exchange({}, (name === ':status' ? '' : '\x88') + integer(0x80, 127, at + 1));
    assert.deepEqual(reply.at(-1), [name, value]);
  }
});

test('node:http2 and we read each other’s blocks, as its table fills and turns over', async (t) => {
  const exchange = await nodeClient(t);
  const name = fc.oneof(fc.constantFrom('accept', 'link', 'via', 'x-a'), textOf('xyz-', 40, 1));
  const value = fc.oneof(fc.constantFrom('a', 'b'), textOf('aeZ~{\xe9', 700, 1));
  const pairs = fc.uniqueArray(fc.tuple(name, value), { selector: ([first]) => first, maxLength: 8 });
  await fc.assert(
    fc.asyncProperty(pairs, fc.integer({ min: 200, max: 599 }), async (sent, status) => {
      const { request, reply } = await exchange(Object.fromEntries(sent), encode(status, sent));
      assert.deepEqual(request.slice(4), sent);
      assert.deepEqual(reply, [[':status', String(status)], ...sent]);
    }),
    { numRuns: 300 },
  );
});

test('a peer without a table accepts our blocks', async (t) => {
  const exchange = await nodeClient(t, { headerTableSize: 0 });
  assert.deepEqual((await exchange({}, encode(204, [], true))).reply, [[':status', '204']]);
});

test('the encoder lowers names, trims values and leaves out what HTTP/2 forbids', () => {
  const long = 'x'.repeat(10_000);
  const pairs = Object.entries({ ETag: ' a\t', Connection: 'close', 'Keep-Alive': '1', 'a b': 'c', 'X-Long': long });
  assert.deepEqual(decode(encode(200, pairs)), Object.entries({ ':status': '200', etag: 'a', 'x-long': long }));
});

test('the table forgets its oldest entries, and all of them for one that is too large', () => {
  const decoder = new HpackDecoder();
  const add = (...pair) => decode(block([pair], { indexed: true }), decoder);
  decode(integer(0x20, 31, 68), decoder);
  for (const name of 'abc') add(name, '1');
  assert.deepEqual(decode('\xbe\xbf', decoder), Object.entries({ c: '1', b: '1' }));
  assert.throws(() => decode('\xc0', decoder), /no table/);
  add('d', 'x'.repeat(36));
  assert.throws(() => decode('\xbe', decoder), /no table/);
});

test('a faulty block is a compression error', () => {
  const faulty = [
    '\x80',
    '\xbe',
    '\xff\xff\xff\xff\xff\x7f',
    '\xff',
    '\0',
    '\0\x05a',
    '\x04',
    '\x04\x81\xff',
    '\x82\x20',
  ];
  for (const text of [...faulty, '\x04\x84\xff\xff\xff\xff', integer(0x20, 31, 4097)]) {
    assert.throws(() => decode(text), { code: ErrorCode.Compression }, JSON.stringify(text));
  }
  fc.assert(
    fc.property(byteString(12), (text) => {
      try {
        assert.ok(decode(text).length <= text.length);
      } catch (error) {
        if (!(error instanceof ConnectionFault)) throw error;
      }
    }),
    { numRuns: 3000 },
  );
});

test('a backend may pad a string with a whole byte, and may not ask for a table', () => {
  const padded = '\x01\x82\xf8\xff';
  assert.deepEqual(decode(`\x20${padded}`, new HpackDecoder('backend')), [[':authority', '&']]);
  assert.throws(() => decode(padded), /invalid Huffman code/);
  assert.throws(() => decode('\x21', new HpackDecoder('backend')), /too large a table size/);
});
