/** Backends that supervisord starts and stops for Evenkeel. Each test has an upstream and programs of its own. */
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { followEvents } from '../support/events.js';
import { defer, eventually, inParallel, requires, shared, startEvenkeel, tally } from '../support/index.js';
import { onDemandConfig, PASSWORD, showsStates, startSupervisord } from '../support/supervisord.js';

const METHODS = ['least_conn', 'ip_hash', 'hash $uri consistent', 'random two', 'least_time header'];
const COUNTS = { backend: 2, slow: 2, load: 3, least: 2, drain: 1, limit: 1, dies: 2, busy: 2, checked: 2, spare: 2 };
const NO_FILE = { command: '/nonexistent/backend' };

function programs() {
  const counts = { ...COUNTS, method: 1, stuck: 1, revived: 1, outside: 2, member: 2, marked: 2, deaf: 1, next: 2 };
  const names = Object.entries(counts).flatMap(([name, count]) => Array.from({ length: count }, (_, at) => name + at));
  return {
    ...Object.fromEntries(names.map((name) => [name, {}])),
    revived0: { autorestart: true },
    next0: { command: '/bin/false', startsecs: 1, startretries: 0 },
    spare0: NO_FILE,
    broken0: NO_FILE,
    broken1: { command: '/bin/false' },
  };
}

describe('backends on demand', requires('supervisord'), () => {
  const the = shared(async (t) => {
    const keeper = await startSupervisord(t, programs(), '[group:pool]\nprograms=member0,member1\n');
    const { servers, tcp, unix, ports } = keeper;
    const scaling = 'supervisord_load_interval 300ms;';
    const upstreams = {
      backend: `${servers('backend')} ${tcp} fair;`,
      slow: `${servers('slow')} ${unix}`,
      load: `${servers('load')} ${unix} fair_load_threshold 1; ${scaling}`,
      least: `${servers('least')} ${tcp} fair_min_servers 1; ${scaling}`,
      drain: `${servers('drain')} ${tcp}`,
      stuck: `${servers('stuck')} ${tcp} supervisord_drain_timeout 100ms;`,
      limit: `${servers('limit')} ${tcp} queue 2 timeout=1s;`,
      dies: `${servers('dies')} ${tcp} supervisord_poll_interval 1h;`,
      // The only server of an upstream is never marked for its failures.
      revived: `${servers('revived', 'fail_timeout=1h')} server 127.0.0.1:${ports.broken0} down; ${tcp}`,
      busy: `${servers('busy', 'max_conns=1')} ${tcp}`,
      checked: `zone checked 64k; ${servers('checked')} ${tcp}`,
      outside: `${servers('outside')} ${unix} supervisord_poll_interval 200ms;`,
      grouped: `${servers('member')} ${tcp} supervisord_name pool:member;`,
      member: `${servers('member')} ${tcp}`,
      marked: `server 127.0.0.1:${ports.marked0} down; server 127.0.0.1:${ports.marked1}; ${tcp}`,
      spare: `server 127.0.0.1:${ports.spare0}; server 127.0.0.1:${ports.spare1} backup; ${tcp}`,
      next: `${servers('next')} ${tcp}`,
      broken: `${servers('broken')} ${unix} queue 10 timeout=10m;`,
      deaf: `${servers('deaf', 'fail_timeout=1s')} ${tcp} supervisord_start_timeout 1500ms;`,
      unknown: `server 127.0.0.1:${ports.broken0}; ${tcp} supervisord_name "a<b&";`,
      wrong: `server 127.0.0.1:${ports.broken0}; ${tcp.replace(PASSWORD, `${PASSWORD}x`)}`,
      ...Object.fromEntries(
        METHODS.map((method, at) => [`by${at}`, `${method}; ${servers('method')} ${tcp} supervisord_name method;`]),
      ),
    };
    const locations = { checked: 'health_check mandatory interval=100ms;' };
    const proxy = await startEvenkeel(t, onDemandConfig(upstreams, { locations }));
    return { keeper, proxy };
  });
  const get = (path) => the.proxy.request(path);
  const body = async (path) => (await get(path)).body;
  const states = (upstream, ...expected) => showsStates(the.proxy, upstream, expected);
  const queued = (upstream, size) =>
    eventually(async () => (await the.proxy.api(`/http/upstreams/${upstream}`)).json.queue.size === size);

  it('starts the first program for a request, with `fair` and a password over TCP', async (t) => {
    const events = await followEvents(t, the.proxy.path('harness.sock'));
    await states('backend', 'down', 'down');
    assert.equal(await the.keeper.state('backend0'), 'STOPPED');
    assert.equal(await body('/backend/'), 'backend0');
    await states('backend', 'up', 'down');
    const about = { type: 'program', upstream: 'backend', server_id: 0, source: 'supervisord' };
    assert.equal((await events.next({ ...about, action: 'starting' })).reason, 'requests are waiting');
    await events.next({ ...about, action: 'running' });
    const servers = (await the.proxy.api('/http/upstreams/backend/servers')).json;
    assert.deepEqual(tally(servers.map(({ down }) => down)), { false: 2 });
  });

  it('makes one start for many requests, and holds them until the port accepts', async () => {
    const listen = the.keeper.flag('slow0.late');
    const replies = inParallel(30, () => body('/slow/'));
    await queued('slow', 30);
    await the.keeper.reaches('slow0', 'RUNNING');
    await states('slow', 'checking', 'down');
    await the.proxy.reload();
    listen();
    assert.deepEqual(tally(await replies), { slow0: 30 });
    assert.deepEqual([the.keeper.spawns('slow0'), the.keeper.spawns('slow1')], [1, 0]);
    assert.equal((await the.proxy.peers('slow'))[0].fails, 0);
  });

  it('scales from zero to all and back to zero without a failed request', async () => {
    const seen = new Set();
    await eventually(async () => {
      for (const reply of await inParallel(6, () => get('/load/'))) seen.add(`${reply.status} ${reply.body}`);
      return ['load0', 'load1', 'load2'].every((name) => seen.has(`200 ${name}`));
    });
    assert.equal(seen.size, 3, [...seen].join());
    for (const name of ['load2', 'load1', 'load0']) await the.keeper.reaches(name, 'STOPPED');
    await states('load', 'down', 'down', 'down');
    assert.equal((await get('/load/')).status, 200);
  });

  it('keeps the minimum running without any request', async () => {
    await states('least', 'up', 'down');
    await get('/start/least/1');
    await the.proxy.logged(/program "least1" is stopped: the load is 0 requests a second on 2 running/);
    await states('least', 'up', 'down');
    assert.doesNotMatch(the.proxy.log(), /"least0" is draining/);
  });

  it('drains a program before it stops it, and takes it back for a new request', async () => {
    const release = the.keeper.flag('hold');
    const held = get('/drain/hold');
    await eventually(async () => (await the.proxy.peers('drain'))[0].active === 1);
    await get('/stop/drain/0');
    await states('drain', 'draining');
    assert.equal(await body('/drain/'), 'drain0');
    await get('/stop/drain/any');
    await states('drain', 'draining');
    release();
    assert.equal((await held).body, 'drain0');
    await the.keeper.reaches('drain0', 'STOPPED');
    assert.equal(the.keeper.spawns('drain0'), 1);
  });

  it('gives up draining after supervisord_drain_timeout', async (t) => {
    defer(t, the.keeper.flag('hold'));
    const held = get('/stuck/hold');
    await eventually(async () => (await the.proxy.peers('stuck'))[0].active === 1);
    await get('/stop/stuck/0');
    assert.equal((await held).status, 502);
    await the.proxy.logged(/\[warn\].*"stuck0" is stopping: it still has requests after 100 ms/);
  });

  it('bounds the waiting by `queue`', async (t) => {
    defer(t, the.keeper.flag('limit0.late'));
    const replies = await inParallel(8, () => get('/limit/'));
    assert.deepEqual(tally(replies.map(({ status }) => status)), { 502: 8 });
    await the.proxy.logged(/upstream queue is full.*\/limit\//);
    await the.proxy.logged(/upstream queue timed out.*\/limit\//);
  });

  it('tries the next program when one fails to start, and a backup last', async () => {
    assert.deepEqual(await Promise.all([body('/next/'), body('/spare/')]), ['next1', 'spare1']);
    await the.proxy.logged(/\[error\].*"next0" failed to start: supervisord at .*: fault [45]0 \(\w+: next0:next0\)/);
  });

  it('answers 502 with the faults in the log once all have failed, however long the queue would wait', async () => {
    const replies = await inParallel(3, () => get('/broken/'));
    assert.deepEqual(tally(replies.map(({ status }) => status)), { 502: 3 });
    await the.proxy.logged(/"broken0" failed to start: supervisord at unix:.*: fault 20 \(NO_FILE: can't find/);
    await the.proxy.logged(/"broken1" failed to start: .*(EXITED|BACKOFF|FATAL|fault [45]0)/);
    await the.proxy.logged(/no live upstreams.*\/broken\//);
  });

  it('stops a program that never accepts, and tries it again after fail_timeout', async () => {
    const listen = the.keeper.flag('deaf0.late');
    assert.equal((await get('/deaf/')).status, 502);
    await the.proxy.logged(/"deaf0" failed to start: 127.0.0.1:\d+ accepts no connection after 1500 ms/);
    await the.keeper.reaches('deaf0', 'STOPPED');
    listen();
    await eventually(async () => (await body('/deaf/')) === 'deaf0');
  });

  it('sends a name as text, and logs that supervisord does not know it', async () => {
    assert.equal((await get('/unknown/')).status, 502);
    await the.proxy.logged(/failed to start: .*fault 10 \(BAD_NAME: a<b&0\)/);
  });

  it('loses no request to a program that has died', async () => {
    assert.equal(await body('/dies/'), 'dies0');
    await the.keeper.kill('dies0');
    assert.equal((await get('/dies/')).status, 200);
    await the.proxy.logged(/\[warn\].*"dies0" is stopped: supervisord reports EXITED/);
  });

  it('does not hold the failures of a dead process against the next', async () => {
    assert.equal(await body('/revived/'), 'revived0');
    const recover = the.keeper.flag('revived0.late');
    await the.keeper.kill('revived0');
    const during = get('/revived/');
    await the.proxy.logged(/"revived0" is stopped/);
    recover();
    await during;
    await states('revived', 'up', 'down');
    assert.equal(await body('/revived/'), 'revived0');
  });

  it('follows starts and stops that others make', async () => {
    await the.keeper.call('startProcess', 'outside1');
    await states('outside', 'down', 'up');
    assert.equal(await body('/outside/'), 'outside1');
    await the.keeper.call('stopProcess', 'outside1');
    await the.proxy.logged(/"outside1" is stopped: supervisord reports STOPPED/);
    assert.equal(await body('/outside/'), 'outside0');
  });

  it('starts another when max_conns is reached, and refuses at once when none is left', async () => {
    const release = the.keeper.flag('hold');
    const held = inParallel(2, () => body('/busy/hold'));
    await eventually(async () => (await the.proxy.peers('busy')).every(({ active }) => active === 1));
    assert.equal((await get('/busy/')).status, 502);
    release();
    assert.deepEqual((await held).sort(), ['busy0', 'busy1']);
  });

  it('checks only programs that run, and lets requests wait for a mandatory check', async () => {
    assert.deepEqual(tally((await the.proxy.peers('checked')).map((peer) => peer.health_checks.checks)), { 0: 2 });
    the.keeper.flag('checked0.sick');
    assert.equal(await body('/checked/'), 'checked1');
    await states('checked', 'unhealthy', 'up');
  });

  it('finds a program in a group, with or without the group’s name', async () => {
    assert.equal(await body('/grouped/'), 'member0');
    await get('/start/member/1');
    await states('grouped', 'up', 'up');
  });

  it('never starts a server that is marked down', async () => {
    assert.equal(await body('/marked/'), 'marked1');
    assert.equal(the.keeper.spawns('marked0'), 0);
  });

  it('works with every balancing method', async () => {
    assert.deepEqual(tally(await inParallel(METHODS.length, (at) => body(`/by${at}/`))), { method0: METHODS.length });
  });

  it('says that a password is wrong, and shows it nowhere', async () => {
    assert.equal((await get('/wrong/')).status, 502);
    await the.proxy.logged(/"wrong0" failed to start: .*status 401: the user or password is missing or wrong/);
    const shown = [the.proxy.log(), the.proxy.process.stderr, (await the.proxy.api('/http/upstreams')).body].join();
    for (const secret of [PASSWORD, btoa(`keeper:${PASSWORD}`).slice(0, 20)]) assert.ok(!shown.includes(secret));
  });
});

describe('across reloads and restarts', requires('supervisord'), () => {
  it('finds what runs, saves no stop as `down`, and serves on without supervisord', async (t) => {
    const keeper = await startSupervisord(t, { app0: {}, app1: { autostart: true } });
    const config = (directive) => onDemandConfig({ app: `state app.state; ${directive}` });
    const managed = config(`${keeper.unix} supervisord_poll_interval 1h;`);
    const proxy = await startEvenkeel(t, managed, { files: { 'app.state': keeper.servers('app') } });
    await eventually(async () => {
      await proxy.reload();
      assert.equal((await proxy.peers('app'))[1].state, 'up');
    });
    assert.equal((await proxy.request('/app/')).body, 'app1');
    assert.equal(keeper.spawns('app0'), 0);

    await proxy.api('/http/upstreams/app/servers/0', { method: 'PATCH', json: { weight: 2 } });
    assert.match(proxy.read('app.state'), /weight=2/);
    assert.doesNotMatch(proxy.read('app.state'), /down/);

    await proxy.reload(config(''));
    await showsStates(proxy, 'app', ['up', 'up']);
    await proxy.reload(managed);
    await showsStates(proxy, 'app', ['down', 'up']);

    const impatient = 'supervisord_timeout 200ms; supervisord_poll_interval 100ms; supervisord_load_interval 100ms;';
    keeper.daemon.signal('SIGSTOP');
    defer(t, () => keeper.daemon.signal('SIGCONT'));
    await proxy.restart(config(`${keeper.unix} ${impatient}`));
    await proxy.logged(/\[error\].*supervisord at unix:.*: no answer in 200 ms; servers keep their state/);
    await showsStates(proxy, 'app', ['down', 'up']);
    assert.equal((await proxy.request('/app/')).body, 'app1');
    assert.doesNotMatch(proxy.log(), /is draining/);
    keeper.daemon.signal('SIGCONT');
    await proxy.logged(/answers again/);
    await keeper.reaches('app1', 'STOPPED');
  });
});
