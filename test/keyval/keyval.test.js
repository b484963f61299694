import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { checkConfig, eventually, inParallel, inSeries, shared, startEvenkeel, tally } from '../support/index.js';

describe('keyval on four workers', () => {
  const zones = {
    plain: '1m',
    nets: '1m type=ip',
    paths: '1m type=prefix',
    brief: '1m timeout=1h',
    small: '8k',
    set: '1m',
  };
  const each = (write) => Object.entries(zones).map(write).join('\n');
  const config =
    (extra = '') =>
    ({ listen }) =>
      `
      worker_processes 4;
      http {
        ${each(([name, rest]) => `keyval_zone zone=${name}:${rest}; keyval $http_key $${name} zone=${name};`)}
        keyval $loop $loop zone=plain;
        keyval $binary_remote_addr $binary zone=set;
        ${extra}
        server {
          ${listen};
          ${each(([name]) => `location = /${name} { return 200 $${name}; }`)}
          ${each(([name]) => `location = /set/${name} { set $${name} $arg_v; return 200 $${name}; }`)}
          location ~ ^/capture/(?<set>.+) { return 204; }
          location = /loop { return 200 $loop; }
          location = /binary { set $binary "\${binary}x"; return 200 $binary; }
          location /ro { api; }
          location /rw { api write=on; }
        }
      }`;
  const the = shared(async (t) => ({ proxy: await startEvenkeel(t, config()) }));
  const lookUp = async (path, key) => (await the.proxy.request(`/${path}`, { headers: { key } })).body;
  const call = (method, zone, json) => the.proxy.api(`/http/keyvals/${zone}`, { method, json });
  const pairsOf = async (zone) => (await call('GET', zone)).json;
  const fill = async (zone, pairs) => {
    assert.equal((await call('DELETE', zone)).status, 204);
    assert.equal((await call('POST', zone, pairs)).status, 201);
  };
  const refusal = async (reply) => {
    const { status, json } = await reply;
    return `${status} ${json.error.code}: ${json.error.text}`;
  };

  it('shows each acknowledged write to every worker', async () => {
    const seen = async () => tally(await inParallel(12, () => lookUp('plain', 'a')));
    await fill('plain', { a: 'one', b: 'two' });
    assert.deepEqual(await seen(), { one: 12 });
    assert.equal((await call('PATCH', 'plain', { a: 'é' })).status, 204);
    assert.deepEqual(await seen(), { é: 12 });
    assert.equal(await lookUp('plain', 'A'), '');
    assert.equal((await call('PATCH', 'plain', { a: null })).status, 204);
    assert.deepEqual(await seen(), { '': 12 });
    assert.deepEqual(await pairsOf('plain'), { b: 'two' });
  });

  it('reads one key, all zones, and their names', async () => {
    await fill('plain', { a: '1', 'b c': '2' });
    assert.deepEqual(await pairsOf('plain?key=b%20c'), { 'b c': '2' });
    assert.deepEqual((await pairsOf('')).plain, { a: '1', 'b c': '2' });
    assert.deepEqual(await pairsOf('?fields='), Object.fromEntries(Object.keys(zones).map((name) => [name, {}])));
  });

  it('refuses bad calls as NGINX Plus does, and changes nothing', async () => {
    await fill('plain', { a: '1' });
    for (const [method, zone, json, expected] of [
      ['GET', 'none', undefined, '404 KeyvalNotFound: keyval not found'],
      ['GET', 'plain?key=b', undefined, '404 KeyvalKeyNotFound: keyval key not found'],
      ['POST', 'plain', { a: '2' }, '409 KeyvalKeyExists: key "a" already exists'],
      ['POST', 'plain', { b: '2', c: '3' }, '400 KeyvalFormatError: only one key can be added'],
      ['POST', 'plain', {}, '400 KeyvalFormatError: key required'],
      ['POST', 'plain', { '': 'x' }, '400 KeyvalFormatError: key required'],
      ['POST', 'plain', ['b'], '400 KeyvalFormatError: an object is required'],
      ['POST', 'plain', { b: 2 }, '400 KeyvalFormatError: invalid value of key "b"'],
      ['POST', 'plain', { b: null }, '400 KeyvalFormatError: invalid value of key "b"'],
      ['POST', 'brief', { b: { value: 'x', expire: -1 } }, '400 KeyvalFormatError: invalid value of key "b"'],
      ['POST', 'plain', { b: { value: 'x', expire: 9 } }, '400 KeyvalFormatError: keyval timeout is not enabled'],
      ['POST', 'nets', { host: 'x' }, '400 KeyvalFormatError: invalid key format'],
      ['PATCH', 'plain', { b: '2' }, '404 KeyvalKeyNotFound: keyval key not found'],
      ['PATCH', 'plain', { b: null }, '404 KeyvalKeyNotFound: keyval key not found'],
      ['PATCH', 'plain', { a: '2', b: '3' }, '400 KeyvalFormatError: only one key can be updated'],
    ]) {
      assert.equal(await refusal(call(method, zone, json)), expected);
    }
    const { proxy } = the;
    assert.match(await refusal(proxy.request('/ro/9/http/keyvals/plain', { json: { b: '2' } })), /^405/);
    assert.match(await refusal(proxy.request('/rw/9/http/keyvals/plain', { body: '{' })), /^415/);
    assert.match(await refusal(proxy.request('/rw/4/http/keyvals/brief', { json: { b: { value: 'x' } } })), /^400/);
    assert.deepEqual(await pairsOf('plain'), { a: '1' });
  });

  it('keeps odd names as text', async () => {
    const pairs = JSON.parse('{"__proto__":"a","x\\ny;\\"":"b\\r\\n","😀":"\\u0000"}');
    await fill('plain', pairs);
    assert.deepEqual(Object.entries(await pairsOf('plain')), Object.entries(pairs));
  });

  it('matches the most specific network', async () => {
    const pairs = { '0.0.0.0/0': 'all', '10.0.0.0/8': 'ten', '10.1.128.0/17': 'half', '10.1.200.7': 'one' };
    await fill('nets', { ...pairs, '2001:DB8::/32': 'six' });
    const expected = {
      '192.0.2.1': 'all',
      '10.1.127.255': 'ten',
      '10.1.128.0': 'half',
      '10.1.200.7': 'one',
      '::ffff:10.1.200.7': 'one',
      '10.1.200.0/24': 'half',
      '10.1.0.0/16': 'ten',
      '2001:db8:1::1': 'six',
      '2001:db9::1': '',
      '10.0.0.1/33': '',
      nonsense: '',
    };
    for (const [key, value] of Object.entries(expected)) assert.equal(await lookUp('nets', key), value, key);
    assert.deepEqual(await pairsOf('nets'), { ...pairs, '2001:DB8::/32': 'six' });
    assert.match(await refusal(call('POST', 'nets', { '10.1.200.7/32': 'again' })), /^409/);
    await call('DELETE', 'nets');
    assert.match(await refusal(call('POST', 'nets', { '::1': 'a', '0::1': 'b' })), /^409/);
    assert.deepEqual(await pairsOf('nets'), {});
  });

  it('matches the longest prefix', async () => {
    const long = `/a/b${'c'.repeat(600)}`;
    await fill('paths', { '/a': 'short', '/a/b': 'longer', [long]: 'longest' });
    const subjects = ['/', '/a', '/a/', '/a/b', long.slice(0, -1), `${long}d`];
    const values = await inSeries(subjects.length, (index) => lookUp('paths', subjects[index]));
    assert.deepEqual(values, ['', 'short', 'short', 'longer', 'longer', 'longest']);
  });

  it('lets pairs expire', async () => {
    await fill('brief', { stays: 'a', goes: { value: 'b', expire: 50 }, later: 'c' });
    assert.equal((await call('PATCH', 'brief', { later: { expire: 50 } })).status, 204);
    await eventually(async () => assert.deepEqual(await pairsOf('brief'), { stays: 'a' }));
    assert.equal(await lookUp('brief', 'goes'), '');
    assert.equal((await call('POST', 'brief', { goes: 'again' })).status, 201);
  });

  it('writes what the configuration assigns', async () => {
    await call('DELETE', 'set');
    assert.equal(await lookUp('set/set?v=1', 'a'), '1');
    await lookUp('capture/2', 'b');
    assert.equal(await lookUp('set/set?v=3', ''), '');
    assert.deepEqual(await pairsOf('set'), { a: '1', b: '2' });
    assert.deepEqual(tally(await inParallel(12, () => lookUp('set', 'b'))), { 2: 12 });
    assert.deepEqual(await inSeries(2, () => lookUp('binary', '')), ['x', 'xx']);
    assert.equal(await lookUp('set/nets?v=1', 'host'), '');
    await the.proxy.logged(/\[error\].* invalid key "host" for keyval zone "nets"/);
    assert.equal(await lookUp('loop', ''), '');
  });

  it('drops no pair to make room', async () => {
    const many = Object.fromEntries(Array.from({ length: 200 }, (_, index) => [`k${index}`, 'v']));
    assert.equal(await refusal(call('POST', 'small', many)), '500 KeyvalOutOfMemory: keyval memory exhausted');
    assert.deepEqual(await pairsOf('small'), {});
    const held = tally(await inParallel(140, (index) => lookUp('set/small?v=1', `k${index}`), 8))[1];
    assert.ok(held > 100 && held < 140, `${held}`);
    await the.proxy.logged(/could not allocate node in keyval zone "small"/);
    assert.match(await refusal(call('POST', 'small', { more: 'x' })), /KeyvalOutOfMemory/);
    assert.equal(Object.keys(await pairsOf('small')).length, held);
  });

  it('keeps pairs across reloads, also into a zone of another size or type', async () => {
    const pairs = { '10.0.0.0/8': 'net', name: 'text' };
    await the.proxy.reload(config('keyval_zone zone=moved:32k;'));
    await fill('moved', pairs);
    await the.proxy.reload();
    await the.proxy.reload(config('keyval_zone zone=moved:1m;'));
    assert.deepEqual(await pairsOf('moved'), pairs);
    assert.match(await the.proxy.reload(config('keyval_zone zone=moved:1m type=ip;')), /"moved" drops 1 pairs/);
    assert.deepEqual(await pairsOf('moved'), { '10.0.0.0/8': 'net' });
  });
});

it('explains faulty keyval lines', async (t) => {
  const { code, stderr } = await checkConfig(
    t,
    `http {
      keyval_zone zone=one:1m sync;
      keyval_zone timeout=1h;
      keyval_zone zone=two:1m state=a; keyval_zone zone=three:1m state=a;
      keyval $host $uri zone=two;
      keyval $host $name zone=twoo;
    }
    stream { keyval $remote_addr $name zone=two; }`,
  );
  assert.equal(code, 1);
  for (const expected of [
    /"sync" needs the "timeout" parameter in .*:2/,
    /"keyval_zone" must have "zone" parameter in .*:3/,
    /duplicate state file .*:4/,
    /the duplicate "uri" variable in .*:5/,
    /unknown keyval_zone "twoo" in .*:6\n.*\n.*did you mean "two"/,
    /unknown keyval_zone "two" in .*:8/,
  ]) {
    assert.match(stderr, expected);
  }
});
