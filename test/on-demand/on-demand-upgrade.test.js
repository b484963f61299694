import assert from 'node:assert/strict';
import { it } from 'node:test';
import { eventually, httpBackend, requires, startEvenkeel } from '../support/index.js';
import { onDemandConfig, showsStates, startSupervisord } from '../support/supervisord.js';
import { ended, upgrade } from '../support/upgrade.js';

it('keeps the states of programs and a waiting request through an upgrade', requires('supervisord'), async (t) => {
  const keeper = await startSupervisord(t, { app0: {} });
  const [a, b] = [await httpBackend(t, 'a'), await httpBackend(t, 'b')];
  const upstreams = {
    app: `${keeper.servers('app')} ${keeper.unix} supervisord_start_timeout 10m; queue 10 timeout=10m;`,
    manual: `server ${a}; server ${b} down; supervisord none; supervisord_inherit_backend_status;`,
  };
  const proxy = await startEvenkeel(t, onDemandConfig(upstreams));
  await proxy.request('/start/manual/1');
  await proxy.request('/stop/manual/0');
  const listen = keeper.flag('app0.late');
  const waiting = proxy.request('/app/', { timeout: 120_000 });
  await showsStates(proxy, 'app', ['checking']);

  const oldPid = await upgrade(proxy);
  await showsStates(proxy, 'manual', ['down', 'up']);
  await showsStates(proxy, 'app', ['down']);
  listen();
  assert.equal((await waiting).body, 'app0');
  await ended(oldPid);
  await eventually(async () => (await proxy.peers('app'))[0].state === 'up');
  assert.equal(keeper.spawns('app0'), 1);
});
