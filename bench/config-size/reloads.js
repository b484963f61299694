// What reloads of 1,000 server blocks cost the primary's probes, and in memory while old sessions last.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { connect, eventually, rawBackend, request } from '../../test/support/index.js';
import { evenkeel } from '../proxy/contenders.js';
import { proportionalKib } from '../support/memory.js';
import { EVENKEEL, Program } from '../support/process.js';
import { sites } from './inputs.js';

const SITES = sites(1000);
const RELOADS = 40;
const WAIT = { timeout: 120_000 };

/** `more` is added to the `http` block. Each load after the first is a reload, and resolves once it is in force. */
function proxyOf(setting, more) {
  const file = join(setting.directory, 'nginx.conf');
  const ask = (Host) => request(setting.port, '/version', { headers: { Host } });
  return {
    program: null,
    async load(version) {
      writeFileSync(
        file,
        `daemon off; pid proxy.pid; error_log stderr warn; worker_processes 1; events {}
        http { ${SITES.http(setting, version)} ${more} }`,
      );
      if (this.program) this.program.child.kill('SIGHUP');
      else this.program = new Program(evenkeel('Evenkeel', EVENKEEL).command(file, setting.directory));
      await eventually(async () => (await ask(SITES.host)).body === String(version), WAIT);
    },
  };
}

/** Every block changes at each reload. The same reloads without tunnels come first, so that the heaps have their size. */
async function tunnels(t, setting) {
  const backend = await rawBackend(t);
  backend.script = async (wire) => {
    await wire.readHead();
    wire.write('HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n\r\n');
    await new Promise((resolve) => wire.socket.once('close', resolve));
  };
  const proxy = proxyOf(
    setting,
    `server { ${setting.listen} server_name tunnel.test; access_log tunnel.log; proxy_read_timeout 1h;
      location / { proxy_pass http://${backend}; proxy_set_header Upgrade websocket; proxy_set_header Connection upgrade; } }`,
  );
  SITES.prepare(setting);
  let version = 0;
  while (version < RELOADS / 4) await proxy.load(++version);
  const before = proportionalKib(proxy.program.pid);
  for (let i = 0; i < RELOADS; i++) {
    const wire = await connect(t, setting.port);
    await wire
      .write('GET / HTTP/1.1\r\nHost: tunnel.test\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n\r\n')
      .readHead();
    await proxy.load(++version);
  }
  const added = proportionalKib(proxy.program.pid) - before;
  await proxy.program.stop();
  return added / 1024;
}

/** The most CPU time of the primary's thread between two probes, in a reload for which every certificate is new. */
async function probes(t, setting) {
  const backend = await rawBackend(t);
  backend.script = (wire) => wire.close();
  const proxy = proxyOf(setting, `upstream probed { server ${backend}; check interval=10 timeout=60000 type=tcp; }`);
  SITES.prepare(setting);
  await proxy.load(1);
  SITES.prepare(setting, 1);
  const spent = () => Number.parseInt(readFileSync(`/proc/${proxy.program.pid}/schedstat`, 'latin1'), 10) / 1e6;
  let [last, longest] = [spent(), 0];
  backend.server.on('connection', () => {
    if (last === null) return;
    const now = spent();
    [last, longest] = [now, Math.max(longest, now - last)];
  });
  await proxy.load(2);
  const seen = backend.connections;
  await eventually(() => backend.connections > seen, WAIT);
  last = null;
  await proxy.program.stop();
  return longest;
}

export const COSTS_OF_RELOADS = {
  tunnels: { title: `MiB added by ${RELOADS} reloads, each after a new WebSocket`, most: 50, measure: tunnels },
  probes: { title: 'Longest delay of a probe by 1,000 new certificates, CPU-ms', most: 250, measure: probes },
};
