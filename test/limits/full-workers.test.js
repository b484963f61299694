import assert from 'node:assert/strict';
import { it } from 'node:test';
import { holdingBackend } from '../support/holding-backend.js';
import { describeOnBothIoPaths, eventually, inParallel, startEvenkeel } from '../support/index.js';

describeOnBothIoPaths('a worker that is short of connections', () => {
  it('leaves new ones to those with room, and accepts again when it has some', async (t) => {
    const backend = await holdingBackend(t, 'ok');
    const proxy = await startEvenkeel(
      t,
      ({ listen }) =>
        `worker_processes 3; events { worker_connections 40; }
        http { server { ${listen}; location / { proxy_pass http://${backend}; } } }`,
    );
    // With their backends, these need nine tenths of all three workers.
    const clients = 54;
    for (let round = 0; round < 2; round++) {
      const wires = await inParallel(clients, () => proxy.connect(t));
      for (const wire of wires) wire.write('GET /hold HTTP/1.0\r\n\r\n');
      await eventually(() => backend.held.length === clients || /not enough/.test(proxy.log()));
      assert.doesNotMatch(proxy.log(), /not enough/);
      backend.releaseAll();
      for (const wire of wires) assert.match(await wire.readToEnd(), /^HTTP\/1.1 200 /);
      for (const wire of wires) wire.close();
    }
  });
});
