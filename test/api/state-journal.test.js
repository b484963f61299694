// Large state files: a write goes to a journal, which is folded into the file later.
import assert from 'node:assert/strict';
import { appendFileSync, chmodSync, existsSync, renameSync, statSync } from 'node:fs';
import { describe, it } from 'node:test';
import { checkConfig, eventually, shared, startEvenkeel } from '../support/index.js';
import { ended, upgrade } from '../support/upgrade.js';

const SERVERS = '/http/upstreams/app/servers';
const PAIRS = '/http/keyvals/pairs';
const HTTP = 'upstream app { state state/app.conf; } keyval_zone zone=pairs:4m state=state/pairs.json timeout=1d;';
const NAMES = ['app.conf', 'pairs.json'];

/** With 5,000 of each, a fold is due after two seconds or more. */
function filesOf(count) {
  const numbers = Array.from({ length: count }, (_, index) => index + 1);
  return {
    'state/app.conf': numbers.map((port) => `server 127.0.0.1:${port};\n`).join(''),
    'state/pairs.json': JSON.stringify(Object.fromEntries(numbers.map((n) => [`key${n}`, 'some value']))),
  };
}

describe('large state files', () => {
  const the = shared(async (t) => ({
    proxy: await startEvenkeel(t, `worker_processes 1; http { ${HTTP} }`, { files: filesOf(5000) }),
  }));
  let serial = 0;
  const call = async (method, path, json) => {
    const reply = await the.proxy.api(path, { method, json });
    assert.ok(reply.status < 300, reply.body);
    return reply.body && reply.json;
  };
  const writeBoth = async () => {
    const [server, key] = [`127.0.0.2:${++serial}`, `new${serial}`];
    await call('POST', SERVERS, { server });
    await call('POST', PAIRS, { [key]: 'v' });
    return { server, key };
  };
  const state = async () => ({
    servers: (await call('GET', SERVERS)).map(({ id: _id, ...server }) => server),
    pairs: await call('GET', PAIRS),
  });
  const journalOf = (name) => the.proxy.path(`state/.${name}.journal`);
  const hasNoJournal = () => NAMES.every((name) => !existsSync(journalOf(name)));
  const assertFilesHave = ({ server, key }) => {
    assert.ok(the.proxy.read('state/app.conf').includes(`server ${server};\n`));
    assert.equal(JSON.parse(the.proxy.read('state/pairs.json'))[key].value, 'v');
    assert.ok(hasNoJournal());
  };
  /** Writes until both files have a journal: the first write, or a fold, may leave none. */
  const untilJournaled = async (then = () => {}) => {
    for (let tries = 0; tries < 10; tries++) {
      const written = await writeBoth();
      if (NAMES.every((name) => existsSync(journalOf(name)))) return (await then()) ?? written;
    }
    assert.fail('there is no journal');
  };

  it('are not rewritten by each write, and catch up by themselves', async () => {
    const { proxy } = the;
    chmodSync(proxy.path('state/pairs.json'), 0o640);
    const versions = new Set();
    let last;
    for (let turn = 0; turn < 20; turn++) {
      last = await writeBoth();
      for (const name of NAMES) versions.add(`${name} ${statSync(proxy.path(`state/${name}`)).mtimeMs}`);
    }
    assert.ok(versions.size < 12, `${versions.size} versions`);
    last = await untilJournaled(() => assert.equal(statSync(journalOf('pairs.json')).mode & 0o777, 0o640));
    await eventually(() => assertFilesHave(last));
  });

  it('give back every kind of change after SIGKILL, also with a line cut short', async () => {
    const { proxy } = the;
    await untilJournaled();
    await call('POST', SERVERS, { server: 'unix:/é "a"\\', route: 'x "y' });
    await call('PATCH', `${SERVERS}/7`, { weight: 3, down: true });
    await call('PATCH', `${SERVERS}/8`, { server: '127.0.0.3:80' });
    await call('DELETE', `${SERVERS}/0`);
    await call('POST', PAIRS, { '\udcff\n\0': 'é\0' });
    await call('PATCH', PAIRS, { key1: null });
    await call('PATCH', PAIRS, { key2: 'other' });
    await call('PATCH', PAIRS, { key3: { expire: 1 } });
    await proxy.reload();
    const before = await state();
    await proxy.stop('SIGKILL');
    for (const journal of NAMES.map(journalOf).filter(existsSync)) appendFileSync(journal, '0badc0de [0,1');
    await proxy.start();
    assert.deepEqual(await state(), before);
    await eventually(hasNoJournal);
  });

  it('keep every acknowledged write when the process is killed amid writes and a fold', async () => {
    const { proxy } = the;
    const acknowledged = [];
    const write = async () => {
      for (;;) acknowledged.push(await writeBoth());
    };
    await untilJournaled();
    const before = proxy.read('state/app.conf');
    const writing = Promise.allSettled([1, 2, 3, 4].map(write));
    await eventually(() => acknowledged.length > 20 && proxy.read('state/app.conf') !== before);
    await proxy.stop('SIGKILL');
    await writing;
    await proxy.start();
    const { servers, pairs } = await state();
    const present = new Set(servers.map(({ server }) => server));
    assert.equal(present.size, servers.length);
    assert.deepEqual(
      acknowledged.filter(({ server, key }) => !present.has(server) || pairs[key] !== 'v'),
      [],
    );
  });

  it('refuse a write while the directory is away, and change nothing', async () => {
    const { proxy } = the;
    proxy.expectAlert(/state file .* cannot be written/);
    await untilJournaled();
    const before = await state();
    renameSync(proxy.path('state'), proxy.path('away'));
    assert.equal((await proxy.api(SERVERS, { json: { server: '127.0.0.4:1' } })).status, 500);
    assert.equal((await proxy.api(PAIRS, { json: { refused: 'v' } })).status, 500);
    renameSync(proxy.path('away'), proxy.path('state'));
    assert.deepEqual(await state(), before);
  });

  it('are whole for the new process of an upgrade, and after a stop', async () => {
    const written = await untilJournaled();
    const oldPid = await upgrade(the.proxy);
    assertFilesHave(written);
    await ended(oldPid);
    const last = await untilJournaled();
    await the.proxy.stop();
    assertFilesHave(last);
    await the.proxy.start();
  });

  it('give way to an edit, and say what is dropped', async () => {
    const { proxy } = the;
    await untilJournaled(() => proxy.write({ 'state/app.conf': '# mine\nserver 127.0.0.9:80;\n' }));
    assert.match((await proxy.api(SERVERS, { json: { server: '127.0.0.4:1' } })).json.error.text, /from outside/);
    assert.match(await proxy.reload(), /app\.conf" was changed from outside, so the changes in .* are dropped/);
    assert.equal((await call('GET', SERVERS)).length, 1);
    await eventually(() => !existsSync(journalOf('app.conf')));
    assert.match(proxy.read('state/app.conf'), /^# mine/);
  });
});

it('names a journal that is damaged, or of a later version', async (t) => {
  const files = {
    ...filesOf(1),
    'state/.app.conf.journal': 'evenkeel journal 1\n00000000 [0,1,[]]\n',
    'state/.pairs.json.journal': 'evenkeel journal 2\n',
  };
  const { code, stderr } = await checkConfig(t, `http { ${HTTP} }`, { files });
  assert.equal(code, 1);
  assert.match(stderr, /damaged journal at line 2 of "\S+\.app\.conf\.journal"/);
  assert.match(stderr, /another version than 1 at line 1 of "\S+\.pairs\.json\.journal"/);
});

it('opens journals of version 1', async (t) => {
  const files = {
    'state/app.conf': 'server 127.0.0.1:1;\nserver 127.0.0.1:2;\n',
    'state/.app.conf.journal': [
      'evenkeel journal 1',
      '45686369 {"file":"qQedzTU04f/VG36/6PwxR4xDMGz1d/CcCr86VRHAMOU=","has":1}',
      'bc67ee2f [1,0,["server 127.0.0.1:2;"]]',
      '3a3a2efa [0,2,["server 127.0.0.1:2 weight=5;"]]',
      '8107c79f [1,0,["server 127.0.0.1:3;"]]',
      '',
    ].join('\n'),
    'state/pairs.json': '{"a":"1","b":"2"}',
    'state/.pairs.json.journal': [
      'evenkeel journal 1',
      'ce913e7e {"file":"Ifdt+/5t/iH3YggO9IQRLPKVKXTO8wdB/Rkx4cbZIRI=","has":1}',
      'a74ca6b8 [["b","2"]]',
      'f76367fe [["a",null]]',
      '815858ee [["é",{"value":"timed","expire":4102444800000}]]',
      '',
    ].join('\n'),
  };
  const proxy = await startEvenkeel(t, `worker_processes 1; http { ${HTTP} }`, { files });
  const servers = (await proxy.api(SERVERS)).json.map(({ server, weight }) => `${server} ${weight}`);
  assert.deepEqual(servers, ['127.0.0.1:2 5', '127.0.0.1:3 1']);
  assert.deepEqual((await proxy.api(PAIRS)).json, { b: '2', é: 'timed' });
});
