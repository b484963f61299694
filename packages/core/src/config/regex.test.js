import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { test } from 'node:test';
import { requires } from '../../../../test/support/programs.js';
import { hexByte } from '../bytes.ts';
import { fc, joined, textOf } from '../generators.test-support.js';
import { compilePattern } from '../variables/regexps.ts';
import { Invalid } from './problems.ts';
import { CountedMatcher, MatchLimitError } from './regex/counted.ts';
import { parsePcre } from './regex/parser.ts';
import { translateRegex } from './regex.ts';

const raw = String.raw;

/** `$1` to `$9`, in which an unset group is empty; null without a match. */
function capturesOf(match) {
  return match && Array.from({ length: 9 }, (_, index) => match[index + 1] ?? '');
}

function run(pattern, subject, caseless = false) {
  const { source, flags } = translateRegex(pattern, caseless);
  return new RegExp(source, flags).exec(subject);
}

/** For each case, PCRE2's captures for each subject; or null if it refuses the pattern. */
function askPcre(cases) {
  const hex = (text) => [...text].map(hexByte);
  const input = cases.map(({ pattern, caseless, subjects }) => {
    const lines = subjects.map((subject) => (subject ? `\\x${hex(subject).join('\\x')}` : '\\'));
    // Some of PCRE2 10.42's optimisations change what matches.
    const modifiers = `hex,no_auto_possess,no_start_optimize,no_dotstar_anchor${caseless ? ',caseless' : ''}`;
    return `/${hex(pattern).join('')}/${modifiers}\n${lines.join('\n')}\n\n`;
  });
  const { stdout } = spawnSync('pcre2test', ['-q'], { input: input.join(''), encoding: 'latin1', maxBuffer: 2 ** 28 });
  return stdout.split('\n\n', cases.length).map((block, index) => {
    if (/^Failed: error 1/m.test(block)) return null;
    const answers = block.split(/^\\.*\n/m).slice(1);
    assert.equal(answers.length, cases[index].subjects.length);
    return answers.map((answer) => {
      const groups = [...answer.matchAll(/^ ?\d+: (.*)$/gm)].map(([, text]) =>
        text.replace(/^<unset>$/, '').replace(/\\x(\w\w)/g, (_, code) => String.fromCharCode(Number(`0x${code}`))),
      );
      return capturesOf(groups.length > 0 ? groups : null);
    });
  });
}

/** Returns how many of the patterns were translated. */
function compareWithPcre(cases) {
  let translated = 0;
  for (const [index, expected] of askPcre(cases).entries()) {
    const { pattern, caseless, subjects } = cases[index];
    let actual;
    try {
      actual = subjects.map((subject) => capturesOf(run(pattern, subject, caseless)));
    } catch (error) {
      assert.ok(error instanceof Invalid, error);
      assert.ok(expected === null || error.message.startsWith('unsupported'), error.message);
      continue;
    }
    // Other versions of PCRE take a lookbehind of several lengths, and a "-" after a set in a class.
    if (expected === null && /\(\?<[=!]|\[.*-/s.test(pattern)) continue;
    assert.ok(expected, `PCRE refuses ${pattern}`);
    const counted = new CountedMatcher(parsePcre(pattern, caseless), pattern);
    subjects.forEach((subject, i) => {
      assert.deepEqual(
        { pattern, caseless, subject, found: actual[i], counted: capturesOf(counted.exec(subject)) },
        { pattern, caseless, subject, found: expected[i], counted: expected[i] },
      );
    });
    translated++;
  }
  return translated;
}

function sampleCases(pattern, subject, numRuns) {
  const subjects = fc.array(subject, { minLength: 8, maxLength: 8 });
  return fc.sample(fc.record({ pattern, caseless: fc.boolean(), subjects }), numRuns);
}

test('common patterns stay plain', () => {
  for (const [pattern, caseless, source, flags] of [
    [raw`^/api/v(\d+)/([^/]+)`, false, raw`^/api/v(\d+)/([^/]+)`, ''],
    [raw`\.(?:GIF|jpe?g)$`, true, raw`\.(?:[Gg][Ii][Ff]|[Jj][Pp][Ee]?[Gg])\n?$`, ''],
    ['^/(?<rest>.*)', false, raw`^/([^\n]*)`, ''],
    ['/a(?i)b', false, '/a[Bb]', ''],
  ]) {
    assert.deepEqual({ ...translateRegex(pattern, caseless), names: [] }, { text: pattern, source, flags, names: [] });
  }
});

test('bytes are matched as PCRE matches them', () => {
  for (const [pattern, matching, other] of [
    ['(?i)\xc3\xa9a', '\xc3\xa9A', '\xe3\xa9a'],
    [raw`\s`, '\v', '\xa0'],
    ['^.$', '\r', '\n'],
    ['a$', 'a\n', 'a\n\n'],
    [raw`\Aa\z`, 'a', 'a\n'],
    ['(?m)^b$', 'a\nb\nc', 'a\rb'],
    ['(?x) a \\  b # c', 'a b', 'ab'],
    [raw`^\Qa.b\E+$`, 'a.bb', 'axb'],
    ['^[]a]{x}$', ']{x}', 'a'],
    [raw`^[\w-.]$`, '-', ','],
    ['^[[:^alpha:]]$', '\xe9', 'e'],
    ['^a++a|b', 'b', 'aaa'],
    ['^(?>a|ab)c', 'ac', 'abc'],
    [raw`^\R\n`, '\n\n', '\r\n'],
    [raw`^(?<q>['"])a\k<q>1`, '"a"1', `"a'1`],
    [raw`(?i)^(\w)\g{-1}`, 'aA', 'ab'],
  ]) {
    assert.deepEqual([pattern, run(pattern, matching) !== null, run(pattern, other)], [pattern, true, null]);
  }
});

test('named groups keep their numbers, in every spelling', () => {
  const { names } = translateRegex("(?J)(x)(?<a>.)(?:.)(?P<b>.)(?'Host'.)(?<a>.)(?<__proto__>.)", false);
  assert.deepEqual(names.map(String), ['host,4', '__proto__,6', 'a,2', 'a,5', 'b,3']);
});

test('a refusal names the construct', () => {
  for (const [pattern, message] of [
    ['(*UTF8)a', 'verb "(*UTF8)"'],
    ['(?|(a)|(b))', 'branch reset'],
    ['(a)?(?(1)b)', 'condition'],
    ['(a(?1)?)', 'recursion "(?1)"'],
    [raw`a\Kb`, raw`escape "\K"`],
    [raw`\p{Han}`, 'Unicode property'],
    [raw`\y`, raw`escape "\y"`],
    [raw`\x{100}`, 'more than a byte'],
    [raw`(a)?\1`, 'group 1, which may be unset'],
    [raw`(?i)(.)\1`, 'caseless back reference'],
    ['(?:(a)|b)+', 'group 1, which is optional'],
    ['(a*)*', 'can be empty'],
    ['(?>a*b*)', 'atomic group'],
    ['(?<=a+)b', 'lookbehind'],
    ['a{,3}', '"{,3}"'],
    ['(?<a>.)(?<a>.)', 'two groups are named "a"'],
    ['(?<$a>.)', 'no name for a group'],
    ['*.php', '"*" follows nothing'],
    ['[a', '"[" is not closed'],
    ['('.repeat(10_000), 'nested more than 250'],
    ['a'.repeat(32_001), 'longer than 32000'],
  ]) {
    const named = (error) => error instanceof Invalid && error.message.includes(message);
    assert.throws(() => translateRegex(pattern, false), named, message);
  }
});

test('every named set has the bytes that PCRE gives it', requires('pcre2test'), () => {
  const posix = 'alnum alpha ascii blank cntrl digit graph lower print punct space upper word xdigit'.split(' ');
  const patterns = [
    ...[...'dDwWsShHvVNCRaefnrt'].map((letter) => `\\${letter}`),
    ...posix.flatMap((name) => [`[[:${name}:]]`, `[[:^${name}:]]`]),
    ...raw`. \pL \P{N} \p{^P} [^\W_] [Z-a] [^\xc0-\xe5] \xb5 \xff \cj \101 \o{7} [\b\8] \x4 [\0-/]`.split(' '),
  ];
  const subjects = Array.from({ length: 256 }, (_, byte) => String.fromCharCode(byte));
  const cases = patterns.flatMap((pattern) => [true, false].map((caseless) => ({ pattern, caseless, subjects })));
  assert.equal(compareWithPcre(cases), cases.length);
});

test('well-formed patterns match and capture as in PCRE', requires('pcre2test'), () => {
  const simple = fc.constantFrom(...raw`a a a b b A . [ab] [^a] \s \R \n \1 \2 \g{-1} \xe9`.split(' '));
  const bare = fc.constantFrom(...raw`^ $ \b \B \Z \z (?i) (?-i) (?s) (?m) (?U) | | |`.split(' '));
  const opener = fc.constantFrom(...'( ( ( ( (?: (?: (?> (?> (?= (?! (?<= (?<! (?i:'.split(' '));
  const quantifier = fc.constantFrom(...'* + ? *? +? ?? *+ ++ ?+ {2} {1,2} {0,2}? {1,2}+ {0}'.split(' '));
  const sequence = (depth) => {
    const atom = depth === 0 ? simple : fc.oneof(simple, joined(opener, sequence(depth - 1), ')'));
    const item = fc.oneof(atom, atom, joined(atom, quantifier), bare);
    return fc.array(item, { minLength: 1, maxLength: 3 }).map((all) => all.join(''));
  };
  const cases = sampleCases(
    fc.oneof(
      sequence(3),
      sequence(2).map((pattern) => `(${pattern})`),
    ),
    textOf('aaabbAB\n\r\xe9\xc9', 6),
    2000,
  );
  assert.ok(compareWithPcre(cases) > 800);
});

test('any mix of syntax is read as by PCRE, or refused', requires('pcre2test'), () => {
  const pieces =
    raw`a a b 1 0 , - - ^ [ [ [^ ] ] ] { } {1} ( ) ) ? + * | # : \ \Q \E \d \x \c \12 \N \g \k<n> (?<n> (?P=n)
    (?x) (?xx) (?-x) (?^) (?n) (?J) (?#c) [:alpha:] [: :]`.split(/\s+/);
  const cases = sampleCases(textOf([...pieces, ' ', ' ', '\n'], 7), textOf('aaab10,-^[]{}#: \n', 4), 3000);
  assert.ok(compareWithPcre(cases) > 800);
});

test('only a pattern that could run away is put under the match limit', () => {
  const runaways = [
    ['^(?=a)(a+)+$', `${'a'.repeat(100)}!`],
    ['^(a{1,40})+$', `${'a'.repeat(100)}!`],
    ['^(?!b)(?:a|aa)+$', `${'a'.repeat(100)}!`],
    ['^(?!b).*a.*a.*a.*a.*b', 'a'.repeat(4000)],
  ];
  for (const [pattern, subject] of runaways) {
    assert.throws(() => compilePattern(translateRegex(pattern, false)).exec(subject), MatchLimitError, pattern);
  }
  for (const pattern of ['^(a+)+$', raw`\.php$`, '^/(.*)/(.*)$', '^/(?!api)']) {
    assert.ok(compilePattern(translateRegex(pattern, false)) instanceof RegExp, pattern);
  }
  assert.ok(translateRegex('^(?!/api)(.*)/(.*)$', false).limited.beyond > 8192);
  assert.equal(compilePattern(translateRegex('(.*)foo(?!x)(.*)bar', false)).exec('a'.repeat(8192)), null);
});
