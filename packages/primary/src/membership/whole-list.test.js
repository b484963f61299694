import assert from 'node:assert/strict';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import { formatAddress } from '@evenkeel/core/address';
import { loadConfig } from '@evenkeel/core/config/load';
import { DEFAULT_PARAMS, listOf } from '@evenkeel/core/zone/members';
import { Zone } from '@evenkeel/core/zone/zone';
import fc from 'fast-check';
import { Membership } from './membership.ts';

const server = (name, params, rest) => ({ name, params: { ...DEFAULT_PARAMS, ...params }, ...rest });
const shown = ({ address, params }) => [formatAddress(address), params];

async function setUp(t) {
  const prefix = mkdtempSync(join(tmpdir(), 'evenkeel-list-'));
  t.after(() => rmSync(prefix, { recursive: true, force: true }));
  const text = 'http { resolver 127.0.0.1; upstream app { state app.state; } }';
  const load = async () => (await loadConfig({ file: join(prefix, 'nginx.conf'), text, prefix, offline: false })).plan;
  const updates = [];
  const log = { write() {} };
  const membership = new Membership(
    new Zone(),
    { publish: (update) => updates.push(update), haveSeen: () => true },
    { log },
  );
  membership.prepare(await load(), 1)(log);
  const group = membership.groups.get('http app');
  const events = [];
  for (const name of ['adding', 'changed', 'removed', 'name added', 'name removed']) {
    membership.on(name, (_group, { address }) => events.push(`${name} ${formatAddress(address)}`));
  }
  const replace = (...servers) => {
    updates.length = events.length = 0;
    return membership.replace(group, servers, 'test');
  };
  return { membership, group, updates, events, replace, load, stateFile: join(prefix, 'app.state') };
}

describe('a whole list', () => {
  it('arrives in one update, in which servers that stay keep their id and slot', async (t) => {
    const { group, updates, events, replace } = await setUp(t);
    replace(server('127.0.0.1'), server('127.0.0.2'), server('127.0.0.3'));
    const { slot } = group.members.get(2);
    const next = [
      server('127.0.0.3', { weight: 2 }),
      server('web.test', {}, { ips: ['127.0.0.4'] }),
      server('127.0.0.1'),
    ];
    assert.equal(replace(...next), true);
    assert.deepEqual(
      updates.map(({ peers }) => peers.map(({ id }) => id)),
      [[2, 3, 0]],
    );
    assert.equal(group.members.get(2).slot, slot);
    assert.deepEqual(events, ['adding 127.0.0.4:80', 'removed 127.0.0.2:80', 'changed 127.0.0.3:80']);
    assert.deepEqual([replace(...next), updates, events], [false, [], []]);
  });

  it('keeps the addresses of a name that stays, and drops those of one that goes', async (t) => {
    const { membership, group, events, replace } = await setUp(t);
    replace(server('web.test'));
    assert.deepEqual(events, ['name added web.test:80']);
    const target = { host: 'web.test', ip: '127.0.0.9', port: 0, priority: 0, weight: 0 };
    membership.setTargets(group, group.names.get(0), [target]);
    replace(server('web.test', { weight: 4 }));
    assert.deepEqual([events, group.members.get(1).params.weight], [['changed 127.0.0.9:80'], 4]);
    replace();
    assert.deepEqual(events, ['removed 127.0.0.9:80', 'name removed web.test:80']);
  });

  it('fails as a whole', async (t) => {
    const { group, updates, replace, stateFile } = await setUp(t);
    replace(server('127.0.0.1'));
    assert.throws(() => replace(server('127.0.0.2'), server('127.0.0.3:0')), { fault: 'bad address' });
    assert.deepEqual([[...group.members.keys()], updates], [[0], []]);
    assert.equal(readFileSync(stateFile, 'utf8'), 'server 127.0.0.1:80;\n');
  });

  it('is read back from the state file as it was, whatever its text', async (t) => {
    const { group, replace, load, stateFile } = await setUp(t);
    const unit = fc.constantFrom(...'a \t\r\n;{}#$"\'\\nt\xe9\xff=');
    const text = fc.string({ unit, minLength: 1, maxLength: 12 });
    const params = fc.record({
      route: text,
      failTimeout: fc.nat(),
      weight: fc.integer({ min: 1, max: 9 }),
      down: fc.boolean(),
    });
    const servers = fc.array(
      fc.tuple(text, params).map(([path, given]) => server(`unix:/${path}`, given)),
      { maxLength: 4 },
    );
    const property = fc.asyncProperty(servers, async (list) => {
      replace(...list, server('web.test'));
      assert.deepEqual((await load()).upstreams['http app'].servers.map(shown).sort(), listOf(group).map(shown).sort());
      assert.equal(readFileSync(stateFile, 'latin1').split('\n').length, list.length + 2);
    });
    await fc.assert(property, { seed: 7, numRuns: 60 });
  });
});
