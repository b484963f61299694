/** The files that a configuration names mean the same however an editor saved them. */
import assert from 'node:assert/strict';
import { it } from 'node:test';
import { eventually, httpBackend, startEvenkeel } from '../support/index.js';

const utf16 = (text) => Buffer.from(text, 'utf16le');
const windows = (text) => `\ufeff${text.replaceAll('\n', '\r\n')}`;
const SAVES = Object.entries({
  plain: (text) => text,
  unended: (text) => text.trimEnd(),
  mac: (text) => text.replaceAll('\n', '\r'),
  windows,
  little: (text) => utf16(windows(text)),
  big: (text) => utf16(windows(text)).swap16(),
  unmarked: utf16,
});

const SERVERS = '# café\nserver 127.0.0.1:8001 weight=2;\nserver 127.0.0.1:8002 route=café;\n';
const TEXTS = {
  state: SERVERS,
  json: '{\n"café":"crème"\n}\n',
  users: '# staff\nann:{PLAIN}other\nrené:{PLAIN}clé\n',
};

it('reads state files, keyval files, password files and server lists in any encoding and line end', async (t) => {
  const lists = await httpBackend(t, ({ url }, response) => response.end(new Map(SAVES).get(url.slice(1))(SERVERS)));
  const files = Object.fromEntries(
    SAVES.flatMap(([name, save]) => Object.entries(TEXTS).map(([kind, text]) => [`${name}.${kind}`, save(text)])),
  );
  const forEach = (make) => SAVES.map(([name]) => make(name)).join('\n');
  const proxy = await startEvenkeel(
    t,
    ({ listen }) => `http {
      serverlist_service url=http://${lists}/;
      ${forEach((name) => `upstream stored-${name} { zone servers 1m; state ${name}.state; }`)}
      ${forEach((name) => `upstream listed-${name} { serverlist ${name}; server 127.0.0.1:9; }`)}
      ${forEach((name) => `keyval_zone zone=${name}:64k state=${name}.json;`)}
      server {
        ${listen};
        ${forEach((name) => `location /${name} { auth_basic staff; auth_basic_user_file ${name}.users; empty_gif; }`)}
      }
    }`,
    { files },
  );

  const assertServers = async (upstream) => {
    const servers = (await proxy.api(`/http/upstreams/${upstream}/servers`)).json;
    assert.deepEqual(
      servers.map(({ server, weight, route }) => `${server} ${weight} ${route}`),
      ['127.0.0.1:8001 2 ', '127.0.0.1:8002 1 café'],
      upstream,
    );
  };
  const headers = { Authorization: `Basic ${Buffer.from('rené:clé').toString('base64')}` };
  for (const [name] of SAVES) {
    await assertServers(`stored-${name}`);
    await eventually(() => assertServers(`listed-${name}`).then(() => true));
    assert.deepEqual((await proxy.api(`/http/keyvals/${name}`)).json, { café: 'crème' }, name);
    assert.equal((await proxy.request(`/${name}`, { headers })).status, 200, name);
  }
});
