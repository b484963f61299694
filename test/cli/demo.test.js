import assert from 'node:assert/strict';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import { ROOT } from '../../scripts/project.js';
import { accepts, eventually, freePort, httpBackend, request, requires, run, startDaemon } from '../support/index.js';

async function startDemo(t, wantedPort) {
  const demo = await startDaemon(t, process.execPath, [join(ROOT, 'examples/demo.js')], {
    env: { PORT: String(wantedPort) },
    ready: ({ stdout }) => stdout.includes('Ctrl-C'),
  });
  return { demo, port: Number(/http:\/\/127\.0\.0\.1:(\d+)/.exec(demo.stdout)[1]) };
}

const peersOf = async (port, upstream) => (await request(port, `/api/9/http/upstreams/${upstream}`)).json.peers;

/** Its own traffic never rests, and one backend of "shop" is meant to fail. */
async function assertStopsCleanly(demo, port) {
  await eventually(async () => (await peersOf(port, 'demo')).every(({ active }) => active === 0));
  assert.equal((await demo.stop('SIGINT')).code, 0);
  assert.equal(await accepts(port), false);
  assert.doesNotMatch(demo.stderr, /\[(crit|alert|emerg)\]|\[error\](?!.*shop)/);
}

describe('the demo', () => {
  it('prints commands that do what it says', requires('curl'), async (t) => {
    const wanted = await freePort();
    const { demo, port } = await startDemo(t, wanted);
    assert.equal(port, wanted);

    const outputs = [];
    for (const command of demo.stdout.match(/^ +curl .*/gm)) outputs.push((await run('sh', ['-c', command])).stdout);
    const [before, statistics, patched, after] = outputs;
    const backendsIn = (output) => output.match(/(?<=Hello from )\w+/g).sort();
    assert.deepEqual(backendsIn(before), ['ash', 'ash', 'birch', 'cedar']);
    assert.deepEqual(
      JSON.parse(statistics).peers.map(({ requests }) => requests),
      [2, 1, 1],
    );
    assert.equal(JSON.parse(patched).down, true);
    assert.deepEqual(backendsIn(after), ['birch', 'birch', 'cedar', 'cedar']);
    await assertStopsCleanly(demo, port);
  });

  it('prints the address of a dashboard, and gives that traffic to show', async (t) => {
    const { demo, port } = await startDemo(t, await freePort());
    const { pathname } = new URL(/http:\S+dashboard/.exec(demo.stdout)[0]);
    assert.match((await request(port, pathname)).body, /<title>Evenkeel/);
    await eventually(async () => (await peersOf(port, 'shop')).every(({ backup, requests }) => backup || requests > 0));
    await assertStopsCleanly(demo, port);
  });

  it('takes another port when its own is busy', async (t) => {
    const occupant = await httpBackend(t, 'not the demo');
    const { demo, port } = await startDemo(t, occupant.port);
    assert.notEqual(port, occupant.port);
    assert.match((await request(port)).body, /^Hello from /);
    await assertStopsCleanly(demo, port);
  });
});
