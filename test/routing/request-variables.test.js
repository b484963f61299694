import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { shared, startEvenkeel } from '../support/index.js';

describe('variables of a request', () => {
  const the = shared(async (t) => ({
    proxy: await startEvenkeel(
      t,
      ({ listen }) => `http { server {
        ${listen};
        location /type { return 200 $content_type; }
        location /pairs { return 200 "[$arg_id] [$cookie_id]"; }
        location /time { return 200 $time_iso8601_ms; }
      } }`,
    ),
  }));
  const read = async (path, headers) => (await the.proxy.request(path, { headers })).body;

  it('show every Content-Type, so that a check cannot miss the one that the backend uses', async () => {
    assert.equal(await read('/type', { 'Content-Type': ['a/b', 'c/d'] }), 'a/b, c/d');
  });

  it('find the first pair with the whole name, in any case', async () => {
    assert.equal(await read('/pairs?xid=1&id&ID=2&id=3', { Cookie: 'xid=1;  ID = 2; id=3' }), '[2] [2]');
  });

  it('take only spaces for padding around a cookie’s name', async () => {
    assert.equal(await read('/pairs', { Cookie: 'a=1;\xa0id=1;\tid=2; id=3' }), '[] [3]');
  });

  it('give the time with milliseconds', async () => {
    assert.match(await read('/time'), /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}[+-]\d\d:\d\d$/);
  });
});
