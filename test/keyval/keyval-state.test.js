import assert from 'node:assert/strict';
import { mkdirSync, readFileSync, rmSync } from 'node:fs';
import { describe, it } from 'node:test';
import { checkConfig, eventually, runCli, shared, startEvenkeel, tempDir } from '../support/index.js';

describe('the state file of a keyval zone', () => {
  const config =
    (plain = '1m state=state/plain.json') =>
    ({ listen }) =>
      `
      worker_processes 2;
      http {
        keyval_zone zone=plain:${plain};
        keyval_zone zone=timed:1m state=timed.json timeout=1h;
        keyval_zone zone=nets:1m state=nets.json type=ip;
        keyval $http_key $plain zone=plain;
        server { ${listen}; location = /get { return 200 $plain; } location = /set { set $plain $arg_v; return 204; } }
      }`;
  const later = Date.now() + 86_400_000;
  const files = {
    'state/plain.json': '{"seed":"é"}',
    'timed.json': JSON.stringify({ old: { value: 'a', expire: 1 }, kept: { value: 'b', expire: later }, bare: 'c' }),
  };
  const the = shared(async (t) => ({ proxy: await startEvenkeel(t, config(), { files }) }));
  const call = (method, zone, json) => the.proxy.api(`/http/keyvals/${zone}`, { method, json });
  const pairsOf = async (zone) => (await call('GET', zone)).json;
  const onDisk = (name = 'state/plain.json') => JSON.parse(the.proxy.read(name));
  const assign = (key, value) => the.proxy.request(`/set?v=${value}`, { headers: { key } });
  const lookUp = async (key) => (await the.proxy.request('/get', { headers: { key } })).body;

  it('is read at the start, without what has expired', async () => {
    assert.equal(await lookUp('seed'), 'é');
    assert.deepEqual(await pairsOf('timed'), { kept: 'b', bare: 'c' });
    assert.equal(the.proxy.read('timed.json'), files['timed.json']);
  });

  it('has each write before it is acknowledged', async () => {
    await call('POST', 'plain', { 'a\n"': '1' });
    assert.deepEqual(onDisk(), { seed: 'é', 'a\n"': '1' });
    await call('PATCH', 'plain', { seed: 'x' });
    await call('PATCH', 'plain', { 'a\n"': null });
    assert.deepEqual(onDisk(), { seed: 'x' });
    await call('DELETE', 'plain');
    assert.deepEqual(onDisk(), {});

    await call('POST', 'nets', { '192.0.2.1': 'a' });
    await call('PATCH', 'nets', { '192.0.2.1/32': 'b' });
    assert.deepEqual(onDisk('nets.json'), { '192.0.2.1/32': 'b' });

    const before = Date.now();
    await call('POST', 'timed', { fresh: { value: 'd', expire: 600_000 } });
    const { kept, fresh } = onDisk('timed.json');
    assert.ok(Math.abs(kept.expire - later) < 5000);
    assert.ok(fresh.expire > before + 595_000 && fresh.expire < Date.now() + 605_000);
  });

  it('follows assignments, whatever their bytes, and has the last ones after a stop', async () => {
    await assign('first', '1');
    await eventually(() => onDisk().first === '1');
    await assign('\xff\xe9', '2');
    await the.proxy.restart();
    assert.equal(await lookUp('\xff\xe9'), '2');
    assert.equal((await call('PATCH', 'plain', { '\udcff\udce9': null })).status, 204);
  });

  it('fails a call that the disk refuses, and changes nothing', async () => {
    const { proxy } = the;
    proxy.expectAlert(/state file of keyval zone "plain" cannot be written/);
    const before = await pairsOf('plain');
    rmSync(proxy.path('state'), { recursive: true });
    for (const [method, json] of [['POST', { b: '2' }], ['PATCH', { first: '2' }], ['DELETE']]) {
      const { status, json: reply } = await call(method, 'plain', json);
      assert.deepEqual([status, reply.error.code], [500, 'StateWriteError']);
    }
    assert.deepEqual(await pairsOf('plain'), before);
    mkdirSync(proxy.path('state'));
    await eventually(() => assert.deepEqual(onDisk(), before));
  });

  it('keeps every acknowledged write when the process is killed among writes', async () => {
    const { proxy } = the;
    const acknowledged = [];
    const write = async (lane) => {
      for (let index = 0; ; index++) {
        const reply = await call('POST', 'plain', { [`${lane}${index}`]: 'v' }).catch(() => null);
        if (reply?.status !== 201) return;
        acknowledged.push(`${lane}${index}`);
      }
    };
    const writing = Promise.all([...'wxyz'].map(write));
    await eventually(() => acknowledged.length >= 40);
    await proxy.stop('SIGKILL');
    await writing;
    await proxy.start();
    const pairs = await pairsOf('plain');
    assert.deepEqual(
      acknowledged.filter((key) => pairs[key] !== 'v'),
      [],
    );
  });

  it('joins the running pairs when a reload names another file', async () => {
    await call('DELETE', 'plain');
    await call('POST', 'plain', { both: 'running' });
    the.proxy.write({ 'other.json': '{"both":"file","only":"file"}' });
    await the.proxy.reload(config('2m state=other.json'));
    assert.deepEqual(await pairsOf('plain'), { both: 'running', only: 'file' });
    await eventually(() => assert.deepEqual(onDisk('other.json'), { both: 'running', only: 'file' }));
  });

  it('stops the start if it is damaged, and stays as it is', async (t) => {
    const damaged = '{\r\n"a":"1",\r\n"b":"2\r\n}';
    const dir = tempDir(t, { 'nginx.conf': 'http { keyval_zone zone=one:1m state=one.json; }', 'one.json': damaged });
    const { code, stderr } = await runCli(['-c', `${dir}/nginx.conf`]);
    assert.equal(code, 1);
    assert.match(stderr, /damaged keyval state: .* in .*one\.json:3\n/);
    assert.equal(readFileSync(`${dir}/one.json`, 'utf8'), damaged);
  });

  it('stops the start if the zone is too small for it', async (t) => {
    const files = { 'one.json': JSON.stringify({ big: 'x'.repeat(10_000) }) };
    const { code, stderr } = await checkConfig(t, 'http { keyval_zone zone=one:8k state=one.json; }', { files });
    assert.equal(code, 1);
    assert.match(stderr, /one\.json" do not fit in zone "one"/);
  });
});
