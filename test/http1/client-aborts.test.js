import assert from 'node:assert/strict';
import { it } from 'node:test';
import {
  describeOnBothIoPaths,
  eventually,
  gate,
  httpBackend,
  inTime,
  rawBackend,
  shared,
  startEvenkeel,
  tally,
} from '../support/index.js';

/** More than both servers' `max_conns`, so that a slot which is not returned shows. */
const ROUNDS = 12;

const REQUESTS = {
  upload: 'PUT /upload HTTP/1.1\r\nHost: a\r\nContent-Length: 1000\r\n\r\nhalf',
  wait: 'GET /wait HTTP/1.1\r\nHost: a\r\n\r\n',
  download: 'GET /download HTTP/1.1\r\nHost: a\r\n\r\n',
};

describeOnBothIoPaths('a client that leaves', () => {
  const the = shared(async (t) => {
    const servers = [await rawBackend(t), await rawBackend(t)];
    const patient = await httpBackend(t);
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `worker_processes 2;
        http {
          log_format status $status;
          upstream app { zone app 1m; ${servers.map((server) => `server ${server} max_conns=5;`).join(' ')} }
          server {
            ${listen};
            proxy_request_buffering off;
            location / { proxy_pass http://app; }
            location /wait { proxy_pass http://app; access_log wait.log status; }
            location /download { proxy_pass http://app; proxy_buffering off; }
            location /ignored { proxy_pass http://${patient}; proxy_ignore_client_abort on; access_log ignored.log status; }
          }
        }`,
    );
    return { proxy, servers, patient };
  });

  for (const [phase, text] of Object.entries(REQUESTS)) {
    for (const how of ['close', 'reset']) {
      it(`by a ${how} during the ${phase} frees the backend, which is neither blamed nor retried`, async (t) => {
        const connections = () => the.servers[0].connections + the.servers[1].connections;
        const before = connections();
        for (let round = 0; round < ROUNDS; round++) {
          const reached = gate();
          for (const server of the.servers) server.script = (wire) => wire.readHead().then(() => reached.open(wire));
          const client = (await the.proxy.connect(t)).write(text);
          const upstream = await inTime(reached.opened, 'the request to reach a backend');
          if (phase === 'download') {
            upstream.write('HTTP/1.1 200 OK\r\nContent-Length: 1000\r\n\r\nhalf');
            await client.readUntil('half');
          }
          client[how]();
          await inTime(upstream.readToEnd(), 'the backend’s connection to close');
        }
        await the.proxy.idle();
        assert.equal(connections() - before, ROUNDS);
        assert.deepEqual(
          (await the.proxy.peers('app')).map(({ fails }) => fails),
          [0, 0],
        );
        if (phase === 'wait') assert.deepEqual(Object.keys(tally(await the.proxy.lines('wait.log', ROUNDS))), ['499']);
      });
    }
  }

  it('does not stop the backend with proxy_ignore_client_abort', async (t) => {
    const held = gate();
    the.patient.answer = (_, response) => held.opened.then(() => response.writeHead(201).end());
    const client = (await the.proxy.connect(t)).write('GET /ignored HTTP/1.1\r\nHost: a\r\n\r\n');
    await eventually(() => the.patient.active === 1);
    client.close();
    await the.proxy.api('/nginx');
    held.open();
    assert.deepEqual(await the.proxy.lines('ignored.log'), ['201']);
  });
});
