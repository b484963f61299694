import assert from 'node:assert/strict';
import { chmodSync, statSync } from 'node:fs';
import { describe, it } from 'node:test';
import { shared, startEvenkeel } from '../support/index.js';

const underUmask = (mask) => ({ launcher: ['sh', '-c', `umask ${mask}; exec "$@"`, 'sh'] });
const config = ({ listen }) => `http {
  keyval_zone zone=sessions:64k state=sessions.json; keyval $arg_id $session zone=sessions;
  server { ${listen}; access_log $arg_log.log; return 204; }
}`;
const modeOf = (proxy, name) => (statSync(proxy.path(name)).mode & 0o777).toString(8);

async function addPair(proxy, key) {
  assert.equal((await proxy.api('/http/keyvals/sessions', { json: { [key]: 'secret' } })).status, 201);
}

describe('the files that Evenkeel creates', () => {
  const the = shared(async (t) => ({ proxy: await startEvenkeel(t, config, underUmask('0')) }));

  it('keep keyval state from other users', async () => {
    await addPair(the.proxy, 'a');
    assert.equal(modeOf(the.proxy, 'sessions.json'), '600');
  });

  it('let no other user write to a log with a computed name', async () => {
    await the.proxy.request('/?log=computed');
    await the.proxy.lines('computed.log');
    assert.equal(modeOf(the.proxy, 'computed.log'), '644');
  });

  it('keep the mode that they were given, whatever the umask', async (t) => {
    const proxy = await startEvenkeel(t, config, underUmask('077'));
    await addPair(proxy, 'a');
    chmodSync(proxy.path('sessions.json'), 0o640);
    await addPair(proxy, 'b');
    assert.equal(modeOf(proxy, 'sessions.json'), '640');
  });
});
