/** This build takes over from the recorded messages of a release, and says to it all that the release itself said. */
import assert from 'node:assert/strict';
import dgram from 'node:dgram';
import { once } from 'node:events';
import { closeSync, openSync, readFileSync, renameSync } from 'node:fs';
import net from 'node:net';
import { describe, it } from 'node:test';
import {
  CLI,
  defer,
  eventually,
  freePort,
  inTime,
  Program,
  request,
  shared,
  tempDir,
  writeFiles,
} from '../support/index.js';
import { withPrivateApi } from '../support/private-api.js';
import { START_DEADLINE_MS } from '../support/wait.js';
import { assertHasServers, call, LONG_LIFE, namesOfServers, PAIRS } from './support/content.js';
import { configWith, hearHandOver } from './support/hand-over.js';
import { keptJson, RELEASE } from './support/kept.js';
import { assertHasSessions, serveIn } from './support/sessions.js';

const KEPT = keptJson('hand-over.json');

/** Opens a socket or file that a hand-over names. Gives its descriptor, and what closes it. */
async function open(name, port) {
  if (name.startsWith('/')) {
    const descriptor = openSync(name, 'a+');
    return { descriptor, close: () => closeSync(descriptor) };
  }
  if (name.endsWith(' udp')) {
    const socket = dgram.createSocket('udp4').bind(port, '127.0.0.1');
    await once(socket, 'listening');
    const state = Object.getOwnPropertySymbols(socket).find(({ description }) => description === 'state symbol');
    return { descriptor: socket[state].handle.fd, close: () => socket.close() };
  }
  // Closing a unix socket removes its file, so that is bound under another name and then moved.
  const path = name.startsWith('unix:') && name.slice(5);
  const server = net.createServer().listen(path ? { path: `${path}.new` } : { port, host: '127.0.0.1' });
  await once(server, 'listening');
  if (path) renameSync(`${path}.new`, path);
  return { descriptor: server._handle.fd, close: () => server.close() };
}

/** Plays the old process, up to the new one's `hello`. */
async function startSuccessor(t) {
  const [dir, port] = [tempDir(t), await freePort()];
  const messages = JSON.parse(JSON.stringify(KEPT).replaceAll('{prefix}', dir).replaceAll('{port}', port));
  const config = configWith(await namesOfServers(t))({ dir, port, listen: `listen 127.0.0.1:${port}` });
  writeFiles(dir, { 'nginx.conf': withPrivateApi(config, `${dir}/harness.sock`) });
  // The server that had failed answers now, so only the hand-over can keep it out.
  await serveIn(t, dir, ['a', 'b', 'c', 'gone']);
  const { sockets, files } = messages[0].descriptors;
  const [stdio, opened] = [['ignore', 'pipe', 'pipe', 'ipc'], []];
  for (const [name, number] of Object.entries({ ...sockets, ...files })) {
    opened.push(await open(name, port));
    stdio[number] = opened.at(-1).descriptor;
  }
  const args = [CLI, '-p', dir, '-g', 'error_log harness.log info;'];
  const program = new Program(process.execPath, args, { stdio, cwd: dir, env: { EVENKEEL_UPGRADE: '1' } });
  defer(t, () => program.stop());
  for (const { close } of opened) close();
  const answerTo = async (message) => {
    if (message) program.child.send(message);
    return (await inTime(once(program.child, 'message'), 'the new process', START_DEADLINE_MS))[0];
  };
  assert.equal((await answerTo()).type, 'hello');
  const api = (path, options) => request(`${dir}/harness.sock`, `/api/9${path}`, options);
  return { dir, port, program, messages, answerTo, api };
}

describe(`the hand-over of ${RELEASE}`, () => {
  const the = shared(async (t) => {
    const successor = await startSuccessor(t);
    const answer = await successor.answerTo(successor.messages[0]);
    assert.equal(answer.type, 'started', JSON.stringify(answer));
    return successor;
  });
  const peersOf = async (upstream) => (await call(the, 'GET', `/http/upstreams/${upstream}`)).peers;

  it('gives the listeners and the pid file', async (t) => {
    for (const target of [the.port, `${the.dir}/front.sock`])
      assert.equal((await request(target, '/stub_status')).status, 200);
    const socket = dgram.createSocket('udp4');
    defer(t, () => socket.close());
    socket.send('ping', the.port, '127.0.0.1');
    assert.equal(String((await inTime(once(socket, 'message'), 'a datagram'))[0]), 'pong');
    assert.equal(readFileSync(`${the.dir}/evenkeel.pid`, 'utf8'), `${the.program.pid}\n`);
  });

  for (const section of ['http', 'stream']) {
    it(`gives the servers of ${section}, with their ids`, async () => {
      await assertHasServers(the, section, 'added');
      const { names, peers } = KEPT[0].upstreams.find(({ key }) => key === `${section} added`);
      const ids = (servers) => servers.map(({ id, parent }) => `${id} of ${parent ?? 'none'}`).sort();
      assert.deepEqual(ids(await call(the, 'GET', `/${section}/upstreams/added/servers`)), ids([...names, ...peers]));
    });
  }

  it('gives failure marks, verdicts of checks and the states of programs', async () => {
    const states = async (upstream) => (await peersOf(upstream)).map(({ state }) => state);
    assert.deepEqual(await states('flaky'), ['unavail', 'up']);
    assert.deepEqual(await states('checked'), ['unhealthy']);
    assert.deepEqual(await states('programs'), ['down', 'up']);
    const [{ health_checks }] = await peersOf('checked');
    assert.deepEqual([health_checks.fails, health_checks.unhealthy], [1, 1]);
  });

  it('gives the pairs with their lifetimes, and the sessions', async () => {
    for (const [type, pairs] of Object.entries(PAIRS))
      assert.deepEqual(await call(the, 'GET', `/http/keyvals/${type}`), pairs);
    await call(the, 'POST', '/http/keyvals/ip', { '203.0.113.1': 'new' });
    const saved = JSON.parse(readFileSync(`${the.dir}/ip.json`, 'utf8'));
    for (const key of Object.keys(PAIRS.ip))
      assert.ok(Math.abs(saved[key].expire - Date.now() - LONG_LIFE) < 600_000, key);
    await assertHasSessions((headers) => request(the.port, '/', { headers }));
  });

  it('gives the pairs that came late', async () => {
    the.program.child.send(the.messages.find(({ type }) => type === 'pairs'));
    await eventually(async () => (await call(the, 'GET', '/http/keyvals/string')).late === '%C3%A9');
  });

  it('has its late requests answered as their options say', async () => {
    const { nextId } = KEPT[0].upstreams.find(({ key }) => key === 'http added');
    const expected = [
      [201, new RegExp(`^{"id":${nextId},"server":"127.0.0.1:9009".*"route":"é"`)],
      [405, /MethodDisabled/],
      [200, /^8$/],
      [200, /^my\.call\(8\);$/],
      [200, /^server unix:a\.sock; # id=1\n$/],
      [200, /^{"kind":"api","path":"\/read-only","write":false[,}]/],
      [200, /^evenkeel_build_info/m],
      [200, /^Active connections/],
      [200, /^(?=.*91%)(?=.*456px)(?=.*data-refresh="1234")/s],
      [200, /^{\s*"/],
      [200, /^0,checked,unix:gone\.sock,down,/],
      [200, /startProcess.*Backend: 0/s],
      [200, /stopProcess.*Backend: 1/s],
    ];
    const requests = the.messages.filter(({ type }) => type === 'request');
    assert.equal(requests.length, expected.length);
    for (const [at, [status, body]] of expected.entries()) {
      const { type, id, reply } = await the.answerTo(requests[at]);
      assert.deepEqual([type, id, reply?.status], ['reply', requests[at].id, status]);
      assert.match(Buffer.from(reply.body, 'base64').toString(), body);
    }
    await eventually(async () => String((await peersOf('programs')).map(({ state }) => state)) === 'up,down');
    assert.doesNotMatch(readFileSync(`${the.dir}/harness.log`, 'utf8'), /\[(crit|alert|emerg)\]/);
  });
});

it('refuses a hand-over whose options have a later version', async (t) => {
  const { messages, answerTo, program } = await startSuccessor(t);
  const { type, faults } = await answerTo({ ...messages[0], optionsVersion: 2 });
  assert.equal(type, 'failed');
  assert.match(faults.join(), /hands over options of version 2, .* reads up to 1: restart to go back this far/);
  assert.equal((await program.exited()).code, 1);
});

/** Each value as `PATH = VALUE`. What differs from run to run, which is counts, times and ids, shows only its type. */
function valuesOf(value, path = '') {
  if (typeof value === 'object' && value !== null) {
    const isList = Array.isArray(value) && typeof value[0] === 'object';
    return Object.entries(value).flatMap(([key, inner]) => valuesOf(inner, isList ? path : `${path}.${key}`));
  }
  const varies =
    typeof value === 'number' ? !/format|params|address|options/.test(path) : /\.(version|reason)$/.test(path);
  return [`${path} = ${varies ? typeof value : JSON.stringify(value)}`];
}

it(`hands over all that ${RELEASE} reads, so that one can go back`, async (t) => {
  const heard = await hearHandOver(t, CLI);
  assert.equal(heard[0].optionsVersion, 1);
  assert.equal(heard.length, KEPT.length);
  for (const [at, message] of KEPT.entries()) {
    const said = new Set(valuesOf(heard[at]));
    assert.deepEqual(
      valuesOf(message).filter((value) => !said.has(value)),
      [],
    );
  }
});
