import assert from 'node:assert/strict';
import { test } from 'node:test';
import { byteString, damaged, fc, textOf } from '../generators.test-support.js';
import { FrameReader } from './frame-reader.ts';
import * as h2 from './frames.test-support.js';
import { ConnectionFault, ErrorCode } from './frames.ts';

const { frame, word, setting, PREFACE } = h2;
const MAX_BLOCK_BYTES = 1000;

/** What the listener hears, with the pieces of a body joined. Each piece is fed from a buffer that is then spoilt. */
function read(...pieces) {
  const events = [];
  const note =
    (name) =>
    (...values) =>
      events.push([name, ...values]);
  const listener = {
    onHeaders: (stream, fields, ends) => events.push(['headers', stream, fields.map((f) => [f.name, f.value]), ends]),
    onDataFrame: (stream, length, padding) => events.push(['data', stream, length, padding, '']),
    onData(_, bytes, start, end) {
      events.at(-1)[4] += bytes.toString('latin1', start, end);
    },
    onPing: (bytes, start, end) => events.push(['ping', bytes.toString('latin1', start, end)]),
    onDataEnd: note('end'),
    onReset: note('reset'),
    onWindowUpdate: note('window'),
    onSettings: note('settings'),
    onGoAway: note('goaway'),
    onOtherFrame: note('other'),
  };
  const reader = new FrameReader(listener, MAX_BLOCK_BYTES);
  try {
    for (const piece of pieces) {
      const bytes = Buffer.from(`\xff${piece}\xff`, 'latin1');
      reader.feed(bytes, 1, 1 + piece.length);
      bytes.fill(0xee);
    }
  } catch (error) {
    if (!(error instanceof ConnectionFault)) throw error;
    events.push(['fault', error.code]);
  }
  return events;
}

const stream = fc.constantFrom(1, 3, 2 ** 31 - 1);
const padding = fc.option(fc.nat(5));
const padded = (payload, count) =>
  count === null ? payload : String.fromCharCode(count) + payload + '\0'.repeat(count);
const flagsOf = (ends, count) => (ends ? h2.END_STREAM : 0) | (count === null ? 0 : h2.PADDED);

/** Each gives `[bytes, events]`. */
const data = fc
  .tuple(stream, byteString(12), padding, fc.boolean())
  .map(([id, body, count, ends]) => [
    frame(h2.DATA, flagsOf(ends, count), id, padded(body, count)),
    [['data', id, body.length, count === null ? 0 : count + 1, body], ...(ends ? [['end', id]] : [])],
  ]);
const pairs = fc.array(fc.tuple(textOf('ab', 3), byteString(4)), { maxLength: 3 });
const headers = fc
  .tuple(stream, pairs, padding, fc.boolean(), fc.boolean(), fc.option(fc.nat(10)))
  .map(([id, fields, count, ends, hasPriority, cut]) => {
    const text = h2.block(fields, { indexed: true });
    const flags = flagsOf(ends, count) | (hasPriority ? h2.HAS_PRIORITY : 0) | (cut === null ? h2.END_HEADERS : 0);
    const first = frame(
      h2.HEADERS,
      flags,
      id,
      padded((hasPriority ? '\0\0\0\0\x10' : '') + text.slice(0, cut ?? 99), count),
    );
    const event = ['headers', id, fields, ends];
    if (cut === null) return [first, [event]];
    return [first + frame(h2.CONTINUATION, h2.END_HEADERS, id, text.slice(cut)), [['other'], event]];
  });
const control = fc.constantFrom(
  [frame(h2.PING, 0, 0, '12345678'), [['ping', '12345678']]],
  [frame(h2.PING, h2.ACK, 0, '12345678'), [['other']]],
  [frame(h2.RST_STREAM, 0, 1, word(8)), [['reset', 1, 8]]],
  [frame(h2.WINDOW_UPDATE, 0, 2 ** 31 + 3, word(2 ** 31 + 7)), [['window', 3, 7]]],
  [
    frame(h2.SETTINGS, 0, 0, setting(4, 1) + setting(1, 0) + setting(99, 1) + setting(1, 9) + setting(4, 2)),
    [['settings', { initialWindow: 2, maxStreams: null, tableBytes: 0 }]],
  ],
  [frame(h2.SETTINGS, h2.ACK, 0), [['other']]],
  [frame(h2.PRIORITY, 0, 5, '\0\0\0\0\0'), [['other']]],
  [frame(h2.GOAWAY, 0, 0, `${word(0)}${word(0)}bye`), [['goaway', 0, 0]]],
  [frame(0x42, 0xff, 7, 'new'), [['other']]],
);
const frames = fc.array(fc.oneof(data, headers, control), { maxLength: 5 });
const textOfFrames = (all) => PREFACE + all.map(([bytes]) => bytes).join('');

test('frames are read as they were written', () => {
  fc.assert(
    fc.property(frames, (all) => {
      assert.deepEqual(
        read(textOfFrames(all)),
        all.flatMap(([, events]) => events),
      );
    }),
    { numRuns: 500 },
  );
});

test('where the input is cut makes no difference, whether it is sound or damaged', () => {
  fc.assert(
    fc.property(damaged(frames.map(textOfFrames), [...'\0\x01\x04\x08\x09\x28\xff']), (text) => {
      const whole = read(text);
      assert.deepEqual(read(...text), whole);
      for (let at = 1; at < text.length; at++) assert.deepEqual(read(text.slice(0, at), text.slice(at)), whole);
    }),
    { numRuns: 300 },
  );
});

test('each fault has its code', () => {
  const open = frame(h2.HEADERS, 0, 1);
  const faults = {
    Protocol: [
      frame(h2.DATA, 0, 0),
      frame(h2.DATA, h2.PADDED, 1, '\x02a'),
      frame(h2.HEADERS, h2.END_HEADERS, 0),
      frame(h2.HEADERS, h2.END_HEADERS, 2),
      frame(h2.HEADERS, h2.PADDED | h2.HAS_PRIORITY, 1, '\x01\0\0\0\0\0'),
      frame(h2.PRIORITY, 0, 0, '12345'),
      frame(h2.RST_STREAM, 0, 0, word(0)),
      frame(h2.SETTINGS, 0, 1),
      frame(h2.SETTINGS, 0, 0, setting(2, 2)),
      frame(h2.SETTINGS, 0, 0, setting(5, 16_383)),
      frame(h2.SETTINGS, 0, 0, setting(5, 2 ** 24)),
      frame(h2.PUSH_PROMISE, h2.END_HEADERS, 1, word(2)),
      frame(h2.PING, 0, 1, '12345678'),
      frame(h2.GOAWAY, 0, 1, '12345678'),
      frame(h2.CONTINUATION, h2.END_HEADERS, 1),
      open + frame(h2.CONTINUATION, h2.END_HEADERS, 3),
      open + frame(h2.DATA, 0, 1, 'a'),
      open + frame(0x42, 0, 1),
    ],
    FrameSize: [
      frame(h2.DATA, 0, 1, 'x'.repeat(16_385)).slice(0, 9),
      frame(h2.DATA, h2.PADDED, 1),
      frame(h2.HEADERS, h2.HAS_PRIORITY, 1, '1234'),
      frame(h2.PRIORITY, 0, 1, '1234'),
      frame(h2.RST_STREAM, 0, 1, '123'),
      frame(h2.SETTINGS, 0, 0, '12345'),
      frame(h2.SETTINGS, h2.ACK, 0, setting(4, 1)),
      frame(h2.PING, 0, 0, '1234567'),
      frame(h2.GOAWAY, 0, 0, '1234567'),
      frame(h2.WINDOW_UPDATE, 0, 0, '12345'),
    ],
    FlowControl: [frame(h2.SETTINGS, 0, 0, setting(4, 2 ** 31))],
    Compression: [frame(h2.HEADERS, h2.END_HEADERS, 1, '\x80')],
    EnhanceYourCalm: [open + frame(h2.CONTINUATION, 0, 1, 'x'.repeat(MAX_BLOCK_BYTES + 1))],
  };
  for (const [name, texts] of Object.entries(faults)) {
    for (const text of texts)
      assert.deepEqual(read(PREFACE + text), [['fault', ErrorCode[name]]], JSON.stringify(text));
  }
  assert.deepEqual(read('GET / HTTP/1.1\r\n'), [['fault', ErrorCode.Protocol]]);
});
