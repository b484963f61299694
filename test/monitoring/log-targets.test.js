import assert from 'node:assert/strict';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { describe, it } from 'node:test';
import { gunzipSync } from 'node:zlib';
import { checkConfig, defer, eventually, shared, startEvenkeel } from '../support/index.js';

describe('where logs go', () => {
  const the = shared(async (t) => {
    const messages = [];
    const syslog = createSocket('udp4').on('message', (message) => messages.push(message.toString()));
    await once(syslog.bind(0, '127.0.0.1'), 'listening');
    defer(t, () => syslog.close());
    const server = `syslog:server=127.0.0.1:${syslog.address().port}`;
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http {
        log_format short '$uri $status';
        log_format json escape=json '{"uri":"$uri","absent":"$http_absent"}';
        server {
          ${listen};
          location /syslog { access_log ${server},facility=local1,severity=notice,tag=web,nohostname short; return 200; }
          location /denied { error_log ${server} error; deny all; }
          location /packed { access_log packed.gz short gzip flush=10ms; return 200; }
          location /named { access_log sites/$arg_site.log short; return 200; }
          location /json { access_log json.log json if=$arg_log; return 200; }
        }
      }`,
      { files: { 'sites/keep': '' } },
    );
    return { messages, proxy };
  });
  const received = (pattern) => eventually(() => the.messages.some((message) => pattern.test(message)));

  it('sends access and error lines to syslog', async () => {
    await the.proxy.request('/syslog');
    await received(/^<141>\w{3} [ \d]\d \d\d:\d\d:\d\d web: \/syslog 200$/);
    await the.proxy.request('/denied');
    await received(/^<187>.* nginx: .*\[error\].*access forbidden by rule/);
  });

  it('compresses buffers', async () => {
    await the.proxy.request('/packed');
    await eventually(() => the.proxy.read('packed.gz'));
    assert.equal(gunzipSync(readFileSync(the.proxy.path('packed.gz'))).toString(), '/packed 200\n');
  });

  it('names a file after a variable, which cannot leave the directory', async () => {
    for (const site of ['a', '../b']) await the.proxy.request(`/named?site=${site}`);
    await the.proxy.idle();
    assert.deepEqual(readdirSync(the.proxy.path('sites')).sort(), ['.._b.log', 'a.log', 'keep']);
  });

  it('writes valid JSON, and only when the condition holds', async () => {
    for (const path of ['/json?log=0', '/json', '/json/%22%5c%0a%C3%A9?log=1']) await the.proxy.request(path);
    const lines = await the.proxy.lines('json.log');
    assert.deepEqual(
      lines.map((line) => JSON.parse(line)),
      [{ uri: '/json/"\\\né', absent: '' }],
    );
  });
});

it('says what to use in place of a syslog socket file', async (t) => {
  const { code, stderr } = await checkConfig(t, 'error_log syslog:server=unix:/dev/log;');
  assert.equal(code, 1);
  assert.match(stderr, /unix socket is not supported.*server=127\.0\.0\.1/s);
});
