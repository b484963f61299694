import assert from 'node:assert/strict';
import { once } from 'node:events';
import net from 'node:net';
import { it } from 'node:test';
import { CLI, defer, freePort, Program, request, tempDir } from '../support/index.js';

const address = (port) => ({ host: '127.0.0.1', port, unix: false });
const CHECKS = { checks: 9, fails: 3, unhealthy: 1, lastPassed: false, reason: 'refused', downSince: 1, downtime: 0 };
const server = (port, params) => ({ name: `127.0.0.1:${port}`, address: address(port), params });

// Released versions send this. Never edit it: a change of the format adds a case.
const formatOne = (port) => ({
  type: 'hand-over',
  format: 1,
  version: '0.1.0',
  descriptors: { sockets: { [`127.0.0.1:${port}`]: 4 }, files: {} },
  upstreams: [
    {
      key: 'http app',
      lines: [{ ...server(1, {}), ips: ['127.0.0.1'], resolve: false, service: null }],
      names: [],
      peers: [
        {
          ...{
            ...server(1, { weight: 5, failTimeout: 3_600_000 }),
            id: 0,
            line: 0,
            parent: null,
            health: 'passing',
            checks: CHECKS,
          },
          failures: { count: 1, msAgo: 100, unavailable: true },
        },
        {
          ...server(2, { down: true }),
          id: 7,
          line: null,
          parent: null,
          health: 'failing',
          checks: CHECKS,
          failures: null,
        },
      ],
      nextId: 8,
      changes: 2,
      stateFile: null,
    },
  ],
  tables: [{ kind: 'keyval', zone: 'pairs', pairs: [['key', 'value', null]] }],
});

const requestOne = {
  ...{ handler: 'api', options: { write: true }, method: 'POST', prefix: '/api', query: '', headers: {} },
  ...{ path: '/9/http/upstreams/app/servers', body: btoa('{"server":"127.0.0.1:3"}') },
  ...{ clientAddress: '127.0.0.1', serverAddress: '127.0.0.1', scheme: 'http' },
};

it('takes over from a process that speaks format 1', async (t) => {
  const port = await freePort();
  const listener = net.createServer().listen(port, '127.0.0.1');
  await once(listener, 'listening');
  const dir = tempDir(t, {
    'nginx.conf': `http {
      keyval_zone zone=pairs:1m;
      upstream app { zone app 1m; server 127.0.0.1:1; }
      server { listen 127.0.0.1:${port}; location /api { api write=on; } }
    }`,
  });
  const stdio = ['ignore', 'pipe', 'pipe', 'ipc', listener._handle.fd];
  const program = new Program(process.execPath, [CLI, '-p', dir], { stdio, env: { EVENKEEL_UPGRADE: '1' } });
  defer(t, () => program.stop());
  listener.close();
  const answerTo = async (message) => {
    if (message) program.child.send(message);
    return (await once(program.child, 'message'))[0];
  };

  assert.deepEqual(await answerTo(), { type: 'hello' });
  assert.equal((await answerTo(formatOne(port))).type, 'started');
  const { reply } = await answerTo({ type: 'request', id: 1, request: requestOne });
  assert.deepEqual([reply.status, JSON.parse(atob(reply.body)).id], [201, 8]);
  const { peers } = (await request(port, '/api/9/http/upstreams/app')).json;
  assert.deepEqual(
    peers.map(({ id, weight, state }) => `${id} ${weight} ${state}`),
    ['0 5 unavail', '7 1 down', '8 1 up'],
  );
  assert.deepEqual((await request(port, '/api/9/http/keyvals/pairs')).json, { key: 'value' });
});
