import assert from 'node:assert/strict';
import { chmodSync } from 'node:fs';
import { describe, it } from 'node:test';
import { udpBackend } from '../support/datagrams.js';
import { checkConfig, echo, eventually, httpBackend, requires, startEvenkeel } from '../support/index.js';

describe('configurations that nginx takes', () => {
  it('may tune an event method', async (t) => {
    const { code, stderr } = await checkConfig(t, 'events { epoll_events 512; kqueue_events 512; }');
    assert.equal(code, 0, stderr);
  });

  it('may have a colon after the name of a header', async (t) => {
    const backend = await httpBackend(t, echo);
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http { server { ${listen}; location / { proxy_pass http://${backend};
        proxy_set_header X-Name: ""; proxy_set_header X-Other: other; add_header X-Added: added; add_header X-None: "";
      } } }`,
    );
    const { json, headers } = await proxy.request('/', { headers: { 'X-Name': 'mine' } });
    assert.deepEqual(
      [json.headers['x-name'], json.headers['x-other'], headers['x-added'], headers['x-none']],
      ['mine', ': other', ': added', undefined],
    );
    assert.match(proxy.log() + proxy.process.stderr, /"X-Name:" is no header name/);
  });

  it('are warned of if they listen on nothing', async (t) => {
    for (const text of ['', 'events {} http { include sites/*.conf; }']) {
      const { code, stderr } = await checkConfig(t, text);
      assert.equal(code, 0);
      assert.match(stderr, /\[warn\].* listens on nothing/);
    }
    assert.doesNotMatch((await checkConfig(t, 'http { server { } }')).stderr, /listens on nothing/);
  });
});

describe('logs', () => {
  it('go to syslog whole', async (t) => {
    const syslog = await udpBackend(t);
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http { log_format long '{"a":"$http_a$http_a$http_a"}';
        server { ${listen}; access_log syslog:server=${syslog} long; return 204; } }`,
    );
    await proxy.request('/', { headers: { A: 'x'.repeat(7000) } });
    const line = await eventually(() => syslog.heard[0] ?? false);
    assert.equal(JSON.parse(line.slice(line.indexOf('{'))).a.length, 21_000);
  });

  const unprivileged = process.getuid() === 0 ? 'setpriv --bounding-set -dac_override,-dac_read_search' : '';
  const unreachable = {
    'in a directory that cannot be entered': `chmod 0 closed; exec ${unprivileged} "$@"`,
    'that was deleted': 'rm closed/stderr; exec "$@"',
  };
  for (const [where, rest] of Object.entries(unreachable)) {
    it(`go to an inherited stderr ${where}`, requires('setpriv'), async (t) => {
      const script = `mkdir closed; exec 2> closed/stderr; ln closed/stderr seen; ${rest}`;
      const proxy = await startEvenkeel(
        t,
        ({ listen }) => `error_log stderr; http { server { ${listen}; access_log /dev/stderr; return 204; } }`,
        { launcher: ['sh', '-c', script, 'sh'] },
      );
      chmodSync(proxy.path('closed'), 0o700);
      await proxy.request('/hello');
      await proxy.logged(/GET \/hello/, 'seen');
    });
  }
});
