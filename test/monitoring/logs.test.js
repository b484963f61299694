import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { freePort, inParallel, keepAliveAgent, shared, startEvenkeel, wholeLines } from '../support/index.js';

describe('the logs', () => {
  const the = shared(async (t) => {
    const dead = await freePort();
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `http {
        log_format uri $uri;
        log_format plain '$http_x_text' ' $http_absent';
        log_format json escape=json '{"text":"$http_x_text","absent":"$http_absent"}';
        log_format sizes '$request_length $bytes_sent $body_bytes_sent $request_time $sent_http_content_type';
        server {
          ${listen};
          server_name site.test;
          access_log combined.log;
          location / { return 200 hello; }
          location /off { access_log off; return 204; }
          location /escaped { access_log plain.log plain; access_log json.log json; return 204; }
          location /sizes { access_log sizes.log sizes; return 200 hello; }
          location /if { access_log if.log uri if=$arg_log; return 204; }
          location /flushed { access_log flushed.log uri buffer=64k flush=100ms; return 204; }
          location /dead {
            access_log off;
            error_log text.log; error_log errors.json error json; error_log quiet.log crit;
            proxy_pass http://127.0.0.1:${dead};
          }
        }
      }`,
    );
    return { proxy, dead };
  });

  it('have the combined format by default, and nothing where access_log is off', async () => {
    await the.proxy.request('/off');
    await the.proxy.request('/a?b', { auth: 'ann:secret', headers: { 'User-Agent': 'tester' } });
    assert.match(
      (await the.proxy.lines('combined.log')).join('\n'),
      /^127\.0\.0\.1 - ann \[\d\d\/\w{3}\/\d{4}(:\d\d){3} [+-]\d{4}\] "GET \/a\?b HTTP\/1\.1" 200 5 "-" "tester"$/,
    );
  });

  it('escape what a client sent', async () => {
    await the.proxy.request('/escaped', { headers: { 'X-Text': Buffer.from('a"b\\c\té').toString('latin1') } });
    assert.deepEqual(await the.proxy.lines('plain.log'), [String.raw`a\x22b\x5Cc\x09\xC3\xA9 -`]);
    assert.deepEqual(JSON.parse((await the.proxy.lines('json.log'))[0]), { text: 'a"b\\c\té', absent: '' });
  });

  it('count the bytes on the wire', async (t) => {
    const text = 'GET /sizes HTTP/1.0\r\n\r\n';
    const reply = await (await the.proxy.connect(t)).write(text).readToEnd();
    const [line] = await the.proxy.lines('sizes.log');
    assert.match(line, new RegExp(`^${text.length} ${reply.length} 5 \\d+\\.\\d{3} text/plain$`));
  });

  it('skip a request whose if= is empty or 0', async () => {
    for (const path of ['/if/absent', '/if/zero?log=0', '/if/one?log=1']) await the.proxy.request(path);
    assert.deepEqual(await the.proxy.lines('if.log'), ['/if/one']);
  });

  it('write a buffer out after flush=', async () => {
    await the.proxy.request('/flushed');
    assert.deepEqual(await the.proxy.lines('flushed.log'), ['/flushed']);
  });

  it('report an error with its request, as text or JSON, from the level asked for', async () => {
    await the.proxy.request('/dead');
    const [line] = await the.proxy.lines('text.log');
    assert.match(line, /^\d{4}\/\d\d\/\d\d \d\d:\d\d:\d\d \[error\] \d+#\d+: \*\d+ connect\(\) failed .*refused/);
    assert.ok(
      line.includes(
        `client: 127.0.0.1, server: site.test, request: "GET /dead HTTP/1.1", upstream: "http://127.0.0.1:${the.dead}/dead"`,
      ),
      line,
    );
    const { level, client, request } = JSON.parse((await the.proxy.lines('errors.json'))[0]);
    assert.deepEqual([level, client, request], ['error', '127.0.0.1', 'GET /dead HTTP/1.1']);
    assert.equal(the.proxy.read('quiet.log'), '');
  });
});

describe('a buffered access log', () => {
  it('holds lines back until the logs are reopened or the process stops', async (t) => {
    const proxy = await startEvenkeel(
      t,
      ({ listen }) =>
        `http { log_format uri $uri; server { ${listen}; access_log a.log uri buffer=64k; return 204; } }`,
    );
    await proxy.request('/one');
    await proxy.idle();
    assert.equal(proxy.read('a.log'), '');
    proxy.signal('SIGUSR1');
    await proxy.logged(/logs reopened/);
    assert.equal(proxy.read('a.log'), '/one\n');
    await proxy.request('/two');
    await proxy.stop('SIGTERM');
    assert.equal(proxy.read('a.log'), '/one\n/two\n');
  });

  it('never mixes the lines of four workers, in a file or a pipe', async (t) => {
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => `worker_processes 4;
        http {
          log_format long '$arg_n $http_x_filler $arg_n';
          access_log buffered.log long buffer=32k; access_log direct.log long; access_log /dev/stdout long buffer=128k;
          server { ${listen}; return 204; }
        }`,
    );
    const agent = keepAliveAgent(t, { maxSockets: 32 });
    const filler = 'x'.repeat(5000);
    await inParallel(600, (n) => proxy.request(`/?n=${n}`, { agent, headers: { 'X-Filler': filler } }), 32);
    await proxy.idle();
    await proxy.stop();

    const expected = Array.from({ length: 600 }, (_, n) => `${n} - ${n}`).sort();
    for (const text of [proxy.read('buffered.log'), proxy.read('direct.log'), proxy.process.stdout]) {
      assert.deepEqual(wholeLines(text.replaceAll(filler, '-')).sort(), expected);
    }
  });
});
