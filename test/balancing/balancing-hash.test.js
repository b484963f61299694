/** A key must lead to the server that Debian's nginx sends it to, also on a retry. */
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import {
  freePort,
  httpBackend,
  inParallel,
  inSeries,
  keepAliveAgent,
  requires,
  shared,
  startEvenkeel,
  startNginx,
  tally,
  tempDir,
} from '../support/index.js';

const KEYS = 300;
const METHODS = { plain: 'hash $http_key', consistent: 'hash $http_key consistent', ip: 'ip_hash' };

/** Long and short, and beyond ASCII. */
const keyOf = (index) => `${index % 7 === 0 ? '\xe9\xff' : 'user'}${'x'.repeat(index % 40)}${index}`;

function configOf(lists) {
  const upstreams = Object.entries(METHODS).flatMap(([method, directive]) =>
    Object.entries(lists).map(([list, servers]) => ({ name: `${method}_${list}`, directive, servers })),
  );
  const block = ({ name, directive, servers }) =>
    `upstream ${name} { ${directive}; ${servers.map((server) => `server ${server};`).join(' ')} }`;
  return ({ listen }) => `
    worker_processes 4;
    http {
      ${upstreams.map(block).join('\n')}
      server {
        ${listen};
        add_header X-Tried $upstream_addr always;
        ${upstreams.map(({ name }) => `location = /${name} { proxy_pass http://${name}; }`).join('\n')}
      }
    }`;
}

describe('hash methods', requires('nginx'), () => {
  const the = shared(async (t) => {
    const [a, b, c, d] = await inSeries(4, () => httpBackend(t));
    const unix = await httpBackend(t, 'ok', { path: `${tempDir(t)}/backend.sock` });
    const closed = `127.0.0.1:${await freePort()}`;
    const config = configOf({
      equal: [a, b, c, d],
      weighted: [`${a} weight=7`, b, `${unix} weight=3`, `${c} weight=2`],
      down: [a, `${b} down`, c, d],
      retried: [a, `${closed} max_fails=0`, c, d],
    });
    return { a, b, c, d, proxy: await startEvenkeel(t, config), nginx: await startNginx(t, config) };
  });

  async function mapping(t, instance, upstream) {
    const agent = upstream.startsWith('ip_') ? false : keepAliveAgent(t, { maxSockets: 4 });
    const ask = async (index) => {
      const localAddress = agent ? undefined : `127.${index % 251}.${index >> 1}.${1 + (index % 5)}`;
      const reply = await instance.request(`/${upstream}`, { agent, localAddress, headers: { key: keyOf(index) } });
      assert.equal(reply.status, 200);
      return reply.headers['x-tried'];
    };
    return inParallel(agent ? KEYS : KEYS / 3, ask, 4);
  }

  for (const [method, directive] of Object.entries(METHODS)) {
    for (const list of ['equal', 'weighted', 'down', 'retried']) {
      it(`${directive} maps as nginx does: ${list}`, async (t) => {
        const theirs = await mapping(t, the.nginx, `${method}_${list}`);
        assert.ok(Object.keys(tally(theirs)).length >= 3);
        assert.deepEqual(await mapping(t, the.proxy, `${method}_${list}`), theirs);
      });
    }
  }

  it('sends requests without a key round robin', async () => {
    for (const path of ['/plain_equal', '/consistent_equal']) {
      const tried = await inSeries(8, async () => (await the.proxy.request(path)).headers['x-tried']);
      assert.deepEqual(Object.values(tally(tried)), [2, 2, 2, 2]);
    }
  });

  it('moves only the keys of a server that is removed from a ring, and moves them back', async (t) => {
    const servers = '/http/upstreams/consistent_equal/servers';
    const before = await mapping(t, the.proxy, 'consistent_equal');
    assert.equal((await the.proxy.api(`${servers}/1`, { method: 'DELETE' })).status, 200);
    const after = await mapping(t, the.proxy, 'consistent_equal');
    for (const [index, address] of before.entries()) assert.equal(after[index] === address, address !== `${the.b}`);
    assert.equal((await the.proxy.api(servers, { json: { server: `${the.b}` } })).status, 201);
    assert.deepEqual(await mapping(t, the.proxy, 'consistent_equal'), before);
  });
});
