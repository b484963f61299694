import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import fc from 'fast-check';
import { checkConfig, requires, shared } from '../support/index.js';
import { startTwins } from '../support/twins.js';

const config = ({ listen }) => String.raw`http {
  map $arg_k $plain {
    default none;  Text text;  "" empty;  \default escaped;  *.star literal;  __proto__ proto;
    ~^te regex;  ~*^CASE(\d) "case $1";  ~^n(?<digits>\d+) $digits;  ~^$ unreached;  nested "<$host_kind>";
  }
  map $arg_k $host_kind {
    hostnames;  default other;
    a.test exact;  *.a.test suffix;  *.b.a.test longer;  www.* prefix;  .both.test both;  ~test$ regex;
  }
  map $uri $kept { default $uri; }
  map $uri $fresh { volatile; default $uri; }
  map $arg_k $ping { loop "i$pong"; default end; }
  map $arg_k $pong { default "o$ping"; }
  map $arg_k $twice { default first; }
  map $arg_k $twice { default second; }

  geo $client { default far; 127.0.0.0/8 near; }
  geo $arg_k $network {
    default none;  10.0.0.0/8 wide;  10.1.2.3 host;  10.1.0.0/16 narrow;  10.2.0.0/16 gone;  delete 10.2.0.0/16;
    255.255.255.255 invalid;  2001:db8::/32 six;  2001:db8:1::/48 narrow-six;  include more.geo;
  }
  geo $arg_k $range {
    ranges;  default none;  10.0.0.0-10.2.0.9 wide;  10.1.0.5-10.1.0.6 inner;
    11.0.0.0-11.0.0.9 gone;  delete 11.0.0.0-11.0.0.9;  delete 10.0.0.1-10.0.0.2;
  }
  geo $proxied { proxy 127.0.0.1; proxy 10.0.0.0/8; 10.0.0.0/8 ten; 192.0.2.0/24 doc; 127.0.0.1 self; }
  geo $deep { proxy 127.0.0.1; proxy 10.0.0.0/8; proxy_recursive; 10.0.0.0/8 ten; 192.0.2.0/24 doc; 127.0.0.1 self; }

  split_clients $arg_k $share { 0.5% a; 24.25% b; 25% c; 25% ""; * rest; }
  split_clients "salt$arg_k" $partial { 50% half; }

  server {
    ${listen};
    location /plain { return 200 $plain; }
    location /host { return 200 $host_kind; }
    location /cache { set $before "$kept $fresh"; rewrite ^ /after; }
    location /after { return 200 "$kept $fresh"; }
    location /cycle { return 200 $ping; }
    location /twice { return 200 $twice; }
    location /override { set $plain mine; return 200 $plain; }
    location /client { return 200 $client; }
    location /network { return 200 $network; }
    location /range { return 200 $range; }
    location /proxied { return 200 "$proxied $deep"; }
    location /split { return 200 "$share,$partial"; }
  }
}`;

describe('map, geo and split_clients', requires('nginx'), () => {
  const the = shared((t) => startTwins(t, config, { files: { 'more.geo': '192.0.2.0/24 included;' } }));
  const table = (name, path, rows) =>
    it(name, async () => {
      for (const [key, value] of rows) await the.expect(`${path}?k=${key}`, `200 ${value}`);
    });

  table('maps text in any case, then by regex', '/plain', [
    ['tEXT', 'text'],
    ['team', 'regex'],
    ['TEAM', 'none'],
    ['', 'empty'],
    ['default', 'escaped'],
    ['*.star', 'literal'],
    ['a.star', 'none'],
    ['case7', 'case 7'],
    ['n42', '42'],
    ['nested', '<other>'],
    ['__proto__', 'proto'],
    ['constructor', 'none'],
  ]);
  table('maps host names by the best pattern', '/host', [
    ['A.test.', 'exact'],
    ['www.a.test', 'suffix'],
    ['x.y.b.a.test', 'longer'],
    ['www.c.test', 'prefix'],
    ['both.test', 'both'],
    ['x.both.test', 'both'],
    ['c.test', 'regex'],
    ['www', 'other'],
  ]);
  table('finds the most specific network', '/network', [
    ['10.1.2.3', 'host'],
    ['10.1.2.4', 'narrow'],
    ['10.2.0.1', 'wide'],
    ['11.0.0.0', 'none'],
    ['192.0.2.9', 'included'],
    ['::ffff:10.1.2.3', 'host'],
    ['2001:db8:1::1', 'narrow-six'],
    ['2001:db8:2::1', 'six'],
    ['::1', 'none'],
    ['10.1.2', 'invalid'],
    ['10.1.2.256', 'invalid'],
  ]);
  table('finds ranges', '/range', [
    ['10.0.0.1', 'wide'],
    ['10.1.0.6', 'inner'],
    ['10.1.0.7', 'wide'],
    ['10.2.0.10', 'none'],
    ['11.0.0.1', 'none'],
    ['::1', 'none'],
  ]);

  it('keeps a value for the request unless it is volatile', () => the.expect('/cache', '200 /cache /after'));
  it('takes the later of two definitions', () => the.expect('/twice', '200 second'));
  it('lets "set" replace a mapped value', () => the.expect('/override', '200 mine'));
  it('looks up the client by default', () => the.expect('/client', '200 near'));

  it('breaks a cycle, and only for the requests that have one', async () => {
    assert.equal((await the.proxy.request('/cycle?k=loop')).body, 'io');
    await the.proxy.logged(/\[error\].*cycle while evaluating variable "ping"/);
    await the.expect('/cycle', '200 end');
  });

  it('believes X-Forwarded-For from a proxy', async () => {
    const via = (list) => ({ headers: { 'X-Forwarded-For': list } });
    await the.expect('/proxied', '200 self self');
    await the.expect('/proxied', '200 ten doc', via('10.0.0.2, 192.0.2.1, 10.0.0.1'));
    await the.expect('/proxied', '200 ten doc', via(['192.0.2.1:80', '10.0.0.1']));
    await the.expect('/proxied', '200 ten ten', via('192.0.2.1, unknown, 10.0.0.1'));
    await the.expect('/proxied', '200 self self', via('unknown'));
  });

  it('puts each value in the share that nginx does', async () => {
    const keys = fc.sample(fc.stringMatching(/^[\w\xe0-\xff]{0,13}$/), { seed: 5, numRuns: 150 });
    for (const key of keys) await the.agree(`/split?k=${key}`);
  });
});

it('names each fault of a table with its line', async (t) => {
  const faults = {
    'map $uri $a { k 1; K 2; }': 'conflicting parameter "K"',
    'map $uri $b { default 1; default 2; }': 'duplicate default',
    'map $uri $c { k 1 2; }': 'invalid number of the map parameters',
    'map $uri $d { hostnames; a*.test 1; }': 'invalid hostname or wildcard',
    'map $uri $e { ~( 1; }': 'regular expression',
    'map $uri $host {}': 'the duplicate "host" variable',
    'geo $f { 10.0.0.0/33 1; }': 'invalid prefix length',
    'geo $g { 10.0.0.0-10.0.0.9 1; }': 'invalid network',
    'geo $h { ranges; 10.0.0.9-10.0.0.0 1; }': 'invalid range',
    'geo $i { 10.0.0.0/8 1; ranges; }': 'must be the first',
    'geo $j { 10.0.0.0/8 1; 10.0.0.0/8 2; }': 'duplicate network',
    'geo $nowhere $k {}': 'unknown "nowhere" variable',
    'split_clients $uri $l { 60% a; 41% b; }': 'greater than 100%',
    'split_clients $uri $m { 0.001% a; }': 'invalid percent',
  };
  const { code, stderr } = await checkConfig(t, `http {\n${Object.keys(faults).join('\n')}\n}`);
  assert.equal(code, 1);
  for (const [index, message] of Object.values(faults).entries()) {
    assert.match(stderr, new RegExp(`${message}.*nginx.conf:${index + 2}\n`));
  }
});
