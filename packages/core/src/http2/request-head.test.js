import assert from 'node:assert/strict';
import { test } from 'node:test';
import { damaged, fc, textOf } from '../generators.test-support.js';
import { Framing } from '../http1/framing.ts';
import { RequestParser } from '../http1/head.ts';
import { listOf } from '../http1/oracle.test-support.js';
import { Field } from './field.ts';
import { requestFields } from './frames.test-support.js';
import { areTrailers, RequestHead } from './request-head.ts';

const LIMITS = { line: 100, total: 300, fields: 10 };
const fieldsOf = (pairs) => pairs.map((pair) => new Field(...pair));
const read = (pairs, endsStream = true) => new RequestHead(fieldsOf(pairs), endsStream, LIMITS);
const get = (...more) => requestFields('GET', '/', more);

test('a request gets its Host, and its cookies on one line', () => {
  const head = read(get(['cookie', 'a=1'], ['te', 'trailers'], ['cookie', 'b=2'], ['a_b', '']));
  assert.deepEqual([head.refusal, head.method, head.path, head.oddNames], [null, 'GET', '/', true]);
  assert.equal(head.fields.serialize(), 'te: trailers\r\na_b: \r\nCookie: a=1; b=2\r\nHost: a\r\n');
  assert.equal(read(get(['host', 'A'])).fields.serialize(), 'Host: a\r\n');
});

test('the length of the body is what is stated, or unknown while the stream is open', () => {
  const heads = [read(get()), read(get(), false), read(get(['content-length', '5']), false)];
  assert.deepEqual(
    heads.map(({ bodyLength }) => bodyLength),
    [Framing.Unstated, Framing.Chunked, 5],
  );
});

test('a malformed request is refused', () => {
  const malformed = [
    ...[0, 1, 2].map((at) => get().toSpliced(at, 1)),
    ...get().map((pair) => get(pair)),
    [['a', 'b'], ...get()],
    ...[':status', ':protocol', ':', '', 'A', 'a b', 'a:b', 'a\r\nb', 'a\x7f', '\xe9'].map((name) => get([name, 'a'])),
    ...['a\r\nb: c', 'a\nb', 'a\rb', 'a\0'].flatMap((value) => [get(['a', value]), get(['cookie', value])]),
    ...['connection', 'keep-alive', 'proxy-connection', 'upgrade', 'te'].map((name) => get([name, 'a'])),
    get(['transfer-encoding', 'chunked']),
    get(['host', 'b']),
    ...['1', '-1', '+0', '0, 0', '0x0', ''].map((length) => get(['content-length', length])),
    get(['content-length', '0'], ['content-length', '0']),
    ...['', 'get', 'GET /a', 'GET\n'].map((method) => requestFields(method, '/')),
    ...['', 'a', '*', 'http://b/', '/a b', '/a\tb', '/\r\n', '/\n'].map((path) => requestFields('GET', path)),
    get().with(1, [':scheme', 'http://b/?']),
  ];
  for (const pairs of malformed) assert.equal(read(pairs).refusal?.[0], 400, JSON.stringify(pairs));
});

test('a head beyond a limit is refused, and no more of it is kept', () => {
  assert.equal(read(requestFields('GET', `/${'a'.repeat(100)}`)).refusal[0], 414);
  for (const more of [[['a', 'b'.repeat(100)]], Array(1000).fill(['a', 'b'.repeat(90)]), Array(11).fill(['a', ''])]) {
    const { refusal, fields } = read(get(...more));
    assert.deepEqual([refusal[0], fields.serialize().length <= LIMITS.total], [494, true]);
  }
});

test('whatever is accepted reads the same as HTTP/1', () => {
  const spoilt = (source) => damaged(source, [...'\r\n\0 \t:A_\x7f\xff', '\r\n']);
  const sometimes = (sound) => fc.oneof(sound, sound, spoilt(sound));
  const name = sometimes(fc.constantFrom('a', 'cookie', 'host', 'content-length', 'transfer-encoding'));
  const pairs = fc.array(fc.tuple(name, sometimes(textOf('a0', 2))), { maxLength: 3 });
  let accepted = 0;
  fc.assert(
    fc.property(sometimes(fc.constant('PUT')), sometimes(fc.constant('/a?b')), pairs, (method, path, more) => {
      const head = read(requestFields(method, path, more), false);
      if (head.refusal !== null) return;
      accepted++;
      const bytes = Buffer.from(`${head.method} ${head.path} HTTP/1.1\r\n${head.fields.serialize()}\r\n`, 'latin1');
      const parser = new RequestParser();
      assert.equal(parser.parse(bytes, 0, bytes.length, LIMITS), bytes.length);
      // An empty last cookie leaves a space after the separator, as in nginx.
      const meant = listOf(head.fields).map((text) => text.replace(/; $/, ';'));
      assert.deepEqual([parser.method, parser.target, listOf(parser.fields)], [method, path, meant]);
      assert.doesNotMatch(bytes.toString('latin1'), /^transfer-encoding:/im);
    }),
    { numRuns: 3000 },
  );
  assert.ok(accepted > 500);
});

test('trailers are plain fields', () => {
  assert.ok(areTrailers(fieldsOf([['a', 'b']]), LIMITS));
  for (const pair of [
    ['a', 'b'.repeat(300)],
    [':path', '/'],
    ['a', '\n'],
    ['connection', 'close'],
  ]) {
    assert.ok(!areTrailers(fieldsOf([pair]), LIMITS));
  }
});
