import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { echo, httpBackend, shared, startEvenkeel } from './support/index.js';

describe('the Host that a backend gets', () => {
  const the = shared(async (t) => {
    const backend = await httpBackend(t, echo);
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http { upstream app { server ${backend}; } server { ${listen};
        location /constant { proxy_pass http://app; proxy_set_header Host ""; }
        location /computed { proxy_pass http://app; proxy_set_header Host $arg_host; }
        location /old { proxy_pass http://app; proxy_set_header Host ""; proxy_http_version 1.0; }
        location /twice { proxy_pass http://app; proxy_set_header Host first; proxy_set_header host second; }
      } }`,
    );
    return { proxy };
  });
  async function hostsOf(path) {
    const { rawHeaders } = (await the.proxy.request(path)).json;
    return rawHeaders.filter((_, at) => at % 2 === 1 && rawHeaders[at - 1].toLowerCase() === 'host');
  }

  it('is $proxy_host where the value is empty', async () => {
    assert.deepEqual(await hostsOf('/constant'), ['app']);
    assert.deepEqual(await hostsOf('/computed'), ['app']);
    assert.deepEqual(await hostsOf('/computed?host=a.test'), ['a.test']);
  });

  it('can be left out of HTTP/1.0', async () => assert.deepEqual(await hostsOf('/old'), []));

  it('is the last one that is set', async () => assert.deepEqual(await hostsOf('/twice'), ['second']));
});
