import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { grpcClient, startGrpc } from '../support/gateways.js';
import { echo, eventually, httpBackend, shared, startEvenkeel } from '../support/index.js';

describe('the Host that a backend gets', () => {
  const the = shared(async (t) => {
    const backend = await httpBackend(t, echo);
    const probed = await httpBackend(t);
    const service = await startGrpc(t, {
      '/app.Test/Host': ['unary', (call, done) => done(null, Buffer.from(call.getHost()))],
    });
    const proxy = await startEvenkeel(
      t,
      ({
        listen,
      }) => `http { upstream app { server ${backend}; } upstream probed { zone probed 64k; server ${probed}; } server { ${listen}; http2 on;
        location /constant { proxy_pass http://app; proxy_set_header Host ""; }
        location /computed { proxy_pass http://app; proxy_set_header Host $arg_host; }
        location /old { proxy_pass http://app; proxy_set_header Host ""; proxy_http_version 1.0; }
        location /twice { proxy_pass http://app; proxy_set_header Host first; proxy_set_header host second; }
        location /probed { proxy_pass http://probed; health_check; proxy_set_header Host first; proxy_set_header Host second; }
        location /app.Test/ { grpc_pass ${service}; grpc_set_header Host first; grpc_set_header Host second; }
      } }`,
    );
    return { proxy, probed };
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

  it('is the last one that is set', async (t) => {
    assert.equal((await grpcClient(t, the.proxy.port).unary('/app.Test/Host')).reply, 'second');
    assert.deepEqual(await hostsOf('/twice'), ['second']);
    await eventually(() => the.probed.requests.length > 0);
    assert.equal(the.probed.requests[0].headers.host, 'second');
  });
});
