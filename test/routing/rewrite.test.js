import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import fc from 'fast-check';
import { checkConfig, httpBackend, requires, shared } from '../support/index.js';
import { startTwins } from '../support/twins.js';

const config =
  (backend) =>
  ({ listen, dir }) =>
    String.raw`http { server {
  ${listen};
  rewrite ^/old/(.*) /show/$1 last;
  if ($arg_blocked) { return 403; }
  rewrite ^/server-break/(.*) /pass/$1 break;

  location /show { return 200 "$uri|$args"; }
  location /hidden { internal; return 200 hidden; }
  location /to-hidden { rewrite ^ /hidden; }
  location /args/ {
    rewrite ^/args/keep /show;
    rewrite ^/args/drop /show?;
    rewrite ^/args/add /show?a=1;
    rewrite ^/args/replace /show?a=1?;
    rewrite ^/args/variable /show$arg_v?;
    rewrite ^/args/capture/(.*) /show/$1?c=$1;
    rewrite ^/args/named/(?<rest>.*) /show?c=$rest;
  }
  location /chain { rewrite ^/chain /one; rewrite ^/one /show/two; }
  location /last { rewrite ^ /show/last last; return 200 unreached; }
  location /empty { rewrite ^ $arg_nothing; }
  location /count { rewrite ^/count/x(x*)$ /count/$1 last; return 200 done; }
  location /away/ {
    rewrite ^/away/permanent /new permanent;
    rewrite ^/away/scheme $scheme://example.test/?a=1;
    rewrite ^/away/last https://example.test/ last;
    rewrite ^/away/capture/(.*) http://example.test/$1;
    rewrite ^/away/argument http://example.test/$arg_to?;
  }
  location /pass/ { proxy_pass http://${backend}/prefix/; }
  location /break/ { rewrite ^/break/(.*) /b/$1 break; return 200 unreached; proxy_pass http://${backend}/prefix/; }
  location /bare-break/ { break; return 200 unreached; proxy_pass http://${backend}/prefix/; }
  location /set-args { set $args b=2; proxy_pass http://${backend}; }
  location /set-field { set $http_x_a new; return 200 $http_x_a; }

  location /if {
    set $r "";
    if ($arg_a) { set $r "$r true"; }
    if ( $arg_a = "x" ) { set $r "$r equal"; }
    if ($arg_a != $arg_b) { set $r "$r differ"; }
    if ($arg_a ~ ^x(.+)) { set $r "$r match:$1"; }
    if ($arg_a ~* ^X$) { set $r "$r caseless"; }
    if ($arg_a !~ "^[xX]") { set $r "$r other"; }
    if ($arg_a = "") { set $r "$r empty"; }
    return 200 "if$r";
  }
  location /file {
    set $r "";
    if (-f ${dir}/$arg_p) { set $r "$r f"; }
    if (-d ${dir}/$arg_p) { set $r "$r d"; }
    if (-x ${dir}/$arg_p) { set $r "$r x"; }
    if (!-e ${dir}/$arg_p) { set $r "$r absent"; }
    return 200 "file$r";
  }
  location ~ ^/captures/(\w+) {
    if ($arg_miss) { rewrite ^/never /; }
    if ($arg_groupless) { rewrite ^ /x; }
    return 200 "[$1]";
  }
  location /variant/ {
    add_header X-From location;
    if ($arg_a) { add_header X-From a; }
    if ($arg_b) { add_header X-From b; }
    if ($arg_own) { proxy_pass http://${backend}; }
    proxy_pass http://${backend}/prefix/;
  }
  location /lost { if ($arg_a) { proxy_pass http://${backend}; } if ($arg_b) {} }
  location /unset { if ($arg_set) { set $maybe 1; } return 200 "[$maybe]"; }
  location /quiet { uninitialized_variable_warn off; if ($arg_set) { set $quiet 1; } return 200 "[$quiet]"; }
  location /logged { rewrite_log on; rewrite ^/nothing /; rewrite ^/logged /show?a=1; }
  location ~* ^/nested/(\w+\s?)+$ { return 200 "words $1"; }
  location /nested/ { return 200 other; }
  location /close { if ($arg_a) { return 408; } return 444; }
} }`;

describe('rewriting', requires('nginx'), () => {
  const the = shared(async (t) => {
    const backend = await httpBackend(t, ({ url }, response) => response.end(url));
    return startTwins(t, config(backend), { files: { 'folder/plain': '' } });
  });
  const table = (name, rows) =>
    it(name, async () => {
      for (const [path, expected] of Object.entries(rows)) await the.expect(path, expected);
    });

  table('runs the server’s script before the search', {
    '/old/a?b': '200 /show/a|b',
    '/show?blocked=1': '403',
    '/old/a?blocked=1': '200 /show/a|blocked=1',
    '/server-break/a': '200 /pass/a',
  });
  table('searches again after a change', {
    '/chain': '200 /show/two|',
    '/last': '200 /show/last|',
    '/hidden': '404',
    '/to-hidden': '200 hidden',
    '/empty': '500',
    [`/count/${'x'.repeat(10)}`]: '200 done',
    [`/count/${'x'.repeat(11)}`]: '500',
  });
  table('keeps, adds to or drops the arguments', {
    '/args/keep?q': '200 /show|q',
    '/args/drop?q': '200 /show|',
    '/args/add?q': '200 /show|a=1&q',
    '/args/replace?q': '200 /show|a=1',
    '/args/variable?v=?x': '200 /show?x|',
    '/set-args?a=1': '200 /set-args?b=2',
  });
  table('escapes numbered captures in arguments', {
    '/args/capture/a%20b%26c': '200 /show/a b&c|c=a%20b%26c',
    '/args/capture/a+b': '200 /show/a+b|c=a%2Bb',
    '/args/capture/a&b': '200 /show/a&b|c=a&b',
    '/args/named/a%20b': '200 /show|c=a b',
  });
  table('redirects', {
    '/away/permanent?q': '301 http://127.0.0.1:PORT/new?q',
    '/away/scheme?q': '302 http://example.test/?a=1&q',
    '/away/last': '302 https://example.test/',
    '/away/capture/a%0d%0aX:%20y': '302 http://example.test/a%0D',
    '/away/argument?to=a%0d%0aX:%20y': '302 http://example.test/a%0d%0aX:%20y',
    '/away/argument?to=a%2Fb%3Fc%2Fd': '302 http://example.test/a/b?c%2Fd',
  });
  table('stays in the location after a break', {
    '/break/a%20b?q': '200 /b/a%20b?q',
    '/bare-break/a': '200 /prefix/a',
  });
  table('tests values', {
    '/if': '200 if other empty',
    '/if?a=0&b=0': '200 if other',
    '/if?a=00&b=00': '200 if true other',
    '/if?a=x&b=x': '200 if true equal caseless',
    '/if?a=xy': '200 if true differ match:y',
    '/set-field': '200 new',
  });
  table('tests files', {
    '/file?p=folder': '200 file d x',
    '/file?p=folder/plain': '200 file f',
    '/file?p=folder/plain/below': '200 file absent',
    '/file?p=nothing': '200 file absent',
  });
  table('replaces the captures at each regex', {
    '/captures/a': '200 [a]',
    '/captures/a?miss=1': '200 []',
    '/captures/a?groupless=1': '200 []',
  });

  it('escapes generated paths as nginx does', async () => {
    const piece = fc.constantFrom(
      ...'a + & ; = % %2 %20 %25 %26 %2B %3F %3f %23 %7e %7F %c3%a9 %2541 %zz %4z "'.split(' '),
    );
    for (const pieces of fc.sample(fc.array(piece, { maxLength: 4 }), { seed: 3, numRuns: 60 })) {
      for (const start of ['/args/capture/', '/away/capture/', '/away/argument?to=', '/break/']) {
        await the.agree(start + pieces.join(''));
      }
    }
  });

  it('uses the settings of the last "if" that matched', async () => {
    const seen = ({ headers, body }) => `${headers['x-from']} ${body}`;
    await the.expect('/variant/', 'location /prefix/', {}, seen);
    await the.expect('/variant/?a=1', 'a /prefix/?a=1', {}, seen);
    await the.expect('/variant/?a=1&b=1', 'b /prefix/?a=1&b=1', {}, seen);
    await the.expect('/variant/?a=1&own=1', 'location /variant/?a=1&own=1', {}, seen);
    await the.expect('/lost?a=1&b=1', '500');
  });

  it('warns of a variable that is read before it is set', async () => {
    await the.expect('/quiet', '200 []');
    await the.expect('/unset', '200 []');
    await the.proxy.logged(/\[warn\].*using uninitialized "maybe" variable/);
    assert.doesNotMatch(the.proxy.log(), /uninitialized "quiet"/);
  });

  it('logs matches with rewrite_log', async () => {
    await the.expect('/logged', '200 /show|a=1');
    await the.proxy.logged(/\[notice\].*"\^\/nothing" does not match "\/logged"/);
    await the.proxy.logged(/\[notice\].*rewritten data: "\/show", args: "a=1"/);
  });

  it('is not stalled by a pattern that backtracks without end', async () => {
    const word = 'a'.repeat(4000);
    assert.equal((await the.proxy.request(`/nested/${word}!`)).body, 'other');
    assert.equal((await the.proxy.request(`/NESTED/${word}%20b`)).body, 'words b');
  });

  it('closes without a reply for 444 and 408', async () => {
    for (const server of [the.nginx, the.proxy]) {
      for (const path of ['/close', '/close?a=1']) await assert.rejects(server.request(path), { code: 'ECONNRESET' });
    }
  });
});

it('names each fault of a script with its line', async (t) => {
  const faults = {
    'if $a {}': 'invalid condition',
    'if ($host = a && $uri = b) {}': 'invalid condition',
    'if () {}': 'invalid condition',
    'if ($host == a) {}': 'invalid value "=="',
    'if ($host) { if ($uri) {} }': '"if" directive is not allowed here',
    'rewrite ^( /;': 'regular expression',
    'rewrite ^ / lsat;': 'invalid value "lsat"',
    'rewrite ^ "";': 'empty replacement',
    'rewrite (?<host>.) /;': 'the duplicate "host" variable',
    'set $uri /;': 'the duplicate "uri" variable',
    'set name 1;': 'invalid variable name',
    'set $a $nowhere;': 'unknown "nowhere" variable',
    'return /relative;': 'invalid return code',
  };
  const { code, stderr } = await checkConfig(
    t,
    `http { server { location / {\n${Object.keys(faults).join('\n')}\n} } }`,
  );
  assert.equal(code, 1);
  for (const [index, message] of Object.values(faults).entries()) {
    assert.match(stderr, new RegExp(`${message}.*nginx.conf:${index + 2}\n`));
  }
});
