import assert from 'node:assert/strict';
import { test } from 'node:test';
import { damaged, fc, joined, textOf } from '../generators.test-support.js';
import { allowsKeepAlive, bodyFraming, Framing, findRepeatedSingleton } from './framing.ts';
import { HeadFault, INCOMPLETE, ReplyParser, RequestParser } from './head.ts';
import { listOf, readWithNode } from './oracle.test-support.js';

const LIMITS = { line: 8192, total: 32_768, fields: 100 };

/** The head lies amid other bytes, as in a thread's read buffer. */
function parse(parser, text, limits = LIMITS, length = text.length) {
  return parser.parse(Buffer.from(`\r\n:${text}\r\n\r\n`, 'latin1'), 3, 3 + length, limits);
}

function request(text, limits) {
  const parser = new RequestParser();
  return { result: parse(parser, text, limits), ...parser };
}

const lineEnd = fc.constantFrom('\r\n', '\r\n', '\r\n', '\n');
const gap = fc.constantFrom(' ', ' ', ' ', '', '\t', '  ');
const field = fc.oneof(
  fc.tuple(textOf('aB-1', 5, 1), textOf('aB:, \t"\xa0\xff', 8)),
  fc.tuple(fc.constant('Content-length'), fc.constantFrom('0', '3', '003', '+3', '3, 3', '')),
  fc.tuple(fc.constant('transfer-Encoding'), fc.constantFrom('chunked', 'CHUNKED', 'gzip, chunked', 'identity')),
  fc.tuple(fc.constant('Connection'), fc.constantFrom('close', 'keep-alive', 'a, Close', 'Keep-Alive ,b', 'closed')),
);
const fieldLine = fc
  .tuple(field, gap, fc.constantFrom('', '', ' ', '\t'), lineEnd)
  .map(([[name, value], before, after, end]) => `${name}:${before}${value}${after}${end}`);
const fieldLines = fc.array(fieldLine, { maxLength: 4 }).map((lines) => lines.join(''));
const version = fc.constantFrom('HTTP/1.1', 'HTTP/1.1', 'HTTP/1.0', 'HTTP/1.2');
const headsOf = (startLine) => damaged(joined(startLine, lineEnd, fieldLines, lineEnd), [...'\r\n\0 \t:\v\x7f\xa0_']);

const DIRECTIONS = [
  {
    kind: 'REQUEST',
    Parser: RequestParser,
    heads: headsOf(joined(fc.constantFrom('GET ', 'POST ', 'PUT  '), '/', textOf('a/?%=', 6), ' ', version)),
    startLine: (head) => `${head.method} ${head.target} HTTP/1.${head.version - 10}`,
    parts: ['version', 'target'],
  },
  {
    kind: 'RESPONSE',
    Parser: ReplyParser,
    heads: headsOf(joined(version, fc.constantFrom(' 200 OK', ' 404', ' 500 ', '  299 a \xe9'))),
    startLine: (head) => `HTTP/1.${head.version - 10} ${head.status} ${head.reason}`,
    parts: ['version', 'status'],
  },
];

for (const { kind, Parser, heads, startLine, parts } of DIRECTIONS) {
  test(`a ${kind.toLowerCase()} head gets one verdict wherever it is split`, () => {
    const limits = fc.record({ line: fc.nat(60), total: fc.nat(150), fields: fc.nat(5) });
    const parser = new Parser();
    const property = fc.property(heads, fc.oneof(fc.constant(LIMITS), limits), (text, limit) => {
      const whole = parse(parser, text, limit);
      const fields = listOf(parser.fields);
      for (let length = 0; length < text.length; length++) {
        const part = parse(parser, text, limit, length);
        if (whole < 0) assert.ok(part <= 0);
        else assert.equal(part, length >= whole ? whole : INCOMPLETE);
      }
      if (whole <= 0) return;
      assert.equal(parse(parser, `${text.slice(0, whole)}\0 more`, limit), whole);
      assert.deepEqual(listOf(parser.fields), fields);
    });
    fc.assert(property, { numRuns: 1500 });
  });

  test(`Node reads a forwarded ${kind.toLowerCase()} as we do`, () => {
    let compared = 0;
    const property = fc.property(heads, (text) => {
      const head = new Parser();
      const length = parse(head, text);
      const framing = length > 0 && head.version > 9 ? bodyFraming(head.fields) : Framing.Ambiguous;
      if (framing < Framing.Unstated) return;
      const content = framing === Framing.Chunked ? 'abc' : 'x'.repeat(Math.max(0, framing));
      const body = framing === Framing.Chunked ? '3\r\nabc\r\n0\r\n\r\n' : content;
      const fields = listOf(head.fields);
      const forwarded = readWithNode(kind, `${startLine(head)}\r\n${head.fields.serialize()}\r\n${body}`);
      if (forwarded.fault) {
        // Like nginx, we pass on some methods, targets and bytes that Node refuses. None of them frames anything.
        const lenient = head.oddNames || /[\v\x7f]/.test(fields.join('')) || /METHOD|URL/.test(forwarded.fault);
        return assert.ok(lenient, forwarded.fault);
      }
      compared++;
      assert.equal(forwarded.complete, kind === 'REQUEST' || framing !== Framing.Unstated);
      assert.deepEqual([forwarded.body, forwarded.messages], [content, 1]);
      for (const read of [forwarded, readWithNode(kind, text.slice(0, length))].filter(({ fault }) => !fault)) {
        assert.deepEqual(read.fields, fields);
        for (const part of parts) assert.equal(read[part], head[part]);
      }
      // Told both to close and to keep alive, Node keeps an HTTP/1.0 connection and we close it.
      if (!forwarded.complete || (/close/i.test(text) && /keep-alive/i.test(text))) return;
      assert.equal(forwarded.keepAlive, allowsKeepAlive(head.fields, head.version));
    });
    fc.assert(property, { numRuns: 4000 });
    assert.ok(compared > 1000);
  });
}

test('a malformed head is refused, with its cause', () => {
  const withField = (line) => `GET / HTTP/1.1\r\n${line}\r\n\r\n`;
  for (const [fault, ...texts] of [
    [
      HeadFault.StartLine,
      'get / HTTP/1.1\r\n',
      'GET /a b HTTP/1.1\r\n',
      'GET\t/ HTTP/1.1\r\n',
      'POST /\r\n',
      '\x16\x03',
    ],
    [HeadFault.StartLine, 'GET / HTTP/1.1\rHost: a\r\n\r\n', 'GET /\0 HTTP/1.1\r\n', 'GET / HTTP/1\r\n'],
    [HeadFault.StartLine, 'PRI * HTTP/2.0\r\n\r\n'],
    [HeadFault.Version, 'GET / HTTP/2.0\r\n\r\n'],
    [HeadFault.Field, ...['A : b', ': b', 'A', 'A: b\r\n c', 'A: b\rC: d', 'A: \0', '\rA: b'].map(withField)],
  ]) {
    for (const text of texts) assert.deepEqual([text, request(text).result], [text, fault]);
  }
  for (const text of ['HTTP/2 200 OK', 'HTTP/1.1 20 OK', 'HTTP/1.1 2000', 'HTTP/1.1 099', 'ICY 200 OK', '']) {
    assert.equal(parse(new ReplyParser(), `${text}\r\n\r\n`), HeadFault.StartLine, text);
  }
});

test('an HTTP/0.9 request ends with its line', () => {
  const { result, version, target, fields } = request('GET /old\r\nA: b\r\n\r\n');
  assert.deepEqual([result, version, target, fields.count], [10, 9, '/old', 0]);
});

test('each limit admits a head that just meets it, and no larger', () => {
  const text = 'GET / HTTP/1.1\r\nA: 456789012345678\r\nB: c\r\n\r\n';
  const exact = { line: 20, total: text.length, fields: 2 };
  assert.equal(request(text, exact).result, text.length);
  assert.equal(request(text, { ...exact, line: 19 }).result, HeadFault.TooLarge);
  assert.equal(request(text, { ...exact, line: 15 }).result, HeadFault.StartLineTooLong);
  assert.equal(request(text, { ...exact, total: text.length - 1 }).result, HeadFault.TooLarge);
  assert.equal(request(text, { ...exact, fields: 1 }).result, HeadFault.TooManyFields);
});

test('a head without end is refused at its limit', () => {
  assert.equal(request(`GET /${'a'.repeat(9000)}`).result, HeadFault.StartLineTooLong);
  for (const rest of ['a'.repeat(9000), `a:${' '.repeat(9000)}`, `a: ${'b'.repeat(999)}\r\n`.repeat(40)]) {
    assert.equal(request(`GET / HTTP/1.1\r\n${rest}`).result, HeadFault.TooLarge);
  }
});

test('a head keeps nothing of the buffer or of the parser', () => {
  const parser = new RequestParser();
  const bytes = Buffer.from('GET / HTTP/1.1\r\nA_b: c\r\n\r\n');
  parser.parse(bytes, 0, bytes.length, LIMITS);
  const { fields, oddNames } = parser;
  bytes.fill(0);
  parse(parser, 'GET /other HTTP/1.1\r\nLonger: value\r\n\r\n');
  assert.deepEqual([listOf(fields), oddNames, parser.oddNames], [['A_b', 'c'], true, false]);
});

test('framing that two parsers could read differently is marked', () => {
  const fieldsOf = (lines) => request(`POST / HTTP/1.1\r\n${lines.map((line) => `${line}\r\n`).join('')}\r\n`).fields;
  const [length, chunked] = ['Content-Length: 5', 'Transfer-Encoding: chunked'];
  for (const [expected, ...lines] of [
    [Framing.Unstated],
    [5, length],
    [2 ** 40, `Content-Length: ${2 ** 40}`],
    [Framing.Chunked, 'TRANSFER-ENCODING:\tChunked '],
    [Framing.Ambiguous, length, length],
    [Framing.Ambiguous, length, chunked],
    [Framing.Ambiguous, chunked, chunked],
    ...['-1', '0x5', '5 5', '1e3', '', '9'.repeat(16)].map((value) => [Framing.Ambiguous, `Content-Length: ${value}`]),
    [Framing.UnknownCoding, 'Transfer-Encoding: \vchunked'],
    [Framing.UnknownCoding, 'Transfer-Encoding: chunked, identity'],
  ]) {
    assert.deepEqual([lines, bodyFraming(fieldsOf(lines))], [lines, expected]);
  }
  assert.equal(findRepeatedSingleton(fieldsOf(['host: a', 'Cookie: b', 'HOST: a'])), 'Host');
  assert.equal(findRepeatedSingleton(fieldsOf(['Host: a', 'Cookie: b', 'Cookie: c'])), null);
});
