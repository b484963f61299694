/** Real clients and servers on either side of the stream block. */
import assert from 'node:assert/strict';
import { it } from 'node:test';
import { freePorts, inSeries, requires, run, startDaemon, startEvenkeel, tally, tempDir } from '../support/index.js';

it(
  'takes redis-cli to two Redis servers, and to the one that lives',
  requires('redis-server', 'redis-cli'),
  async (t) => {
    const ports = await freePorts(2);
    const servers = await inSeries(2, (index) => {
      const args = ['--bind', '127.0.0.1', '--port', ports[index], '--save', '', '--dir', tempDir(t)];
      return startDaemon(t, 'redis-server', args, { ready: ports[index] });
    });
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `worker_processes 2; http {} stream {
      upstream redis { zone redis; ${ports.map((port) => `server 127.0.0.1:${port} fail_timeout=1h;`).join(' ')} }
      server { ${listen}; proxy_pass redis; } }`,
    );
    const whoAnswers = async () => {
      const { stdout } = await run('redis-cli', ['-h', '127.0.0.1', '-p', proxy.port, 'config', 'get', 'port']);
      return stdout.split('\n')[1];
    };
    assert.deepEqual(tally(await inSeries(6, whoAnswers)), { [ports[0]]: 3, [ports[1]]: 3 });
    await servers[0].stop('SIGKILL');
    assert.deepEqual(tally(await inSeries(6, whoAnswers)), { [ports[1]]: 6 });
    assert.equal((await proxy.peers('redis', 'stream'))[0].state, 'unavail');
  },
);

it('takes dig to two dnsmasq, over UDP and TCP', requires('dnsmasq', 'dig'), async (t) => {
  const ports = await freePorts(2);
  await inSeries(2, (index) => {
    const args = ['--no-daemon', '--conf-file=/dev/null', '--no-resolv', '--no-hosts', '--bind-interfaces'];
    const own = ['--listen-address=127.0.0.1', `--port=${ports[index]}`, `--host-record=app.test,192.0.2.${index + 1}`];
    return startDaemon(t, 'dnsmasq', [...args, ...own], { ready: ports[index] });
  });
  const proxy = await startEvenkeel(
    t,
    ({ listen }) => `worker_processes 2; http {} stream {
      upstream dns { zone dns; ${ports.map((port) => `server 127.0.0.1:${port};`).join(' ')} }
      server { ${listen}; ${listen} udp; proxy_responses 1; proxy_pass dns; } }`,
  );
  for (const transport of ['+notcp', '+tcp']) {
    const args = ['-r', '@127.0.0.1', '-p', proxy.port, '+short', '+tries=1', '+timeout=30', transport, 'app.test'];
    const answers = await inSeries(6, async () => (await run('dig', args)).stdout.trim());
    assert.deepEqual(tally(answers), { '192.0.2.1': 3, '192.0.2.2': 3 });
  }
});
