import assert from 'node:assert/strict';
import { createHash, randomBytes } from 'node:crypto';
import { rmSync, writeFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import { describe, it } from 'node:test';
import { PHP_FPM, startPhp } from '../support/gateways.js';
import { verdicts } from '../support/health.js';
import { checkConfig, eventually, freePort, inParallel, inSeries, requires, shared } from '../support/index.js';
import { startTwins } from '../support/twins.js';

const SCRIPTS = {
  'index.php': `<?php $s = $_SERVER; unset($s['REQUEST_TIME'], $s['REQUEST_TIME_FLOAT']); echo json_encode($s);`,
  'digest.php': '<?php echo md5(file_get_contents("php://input"));',
  'big.php': '<?php echo str_repeat("0123456789", 300000);',
  'head.php': '<?php foreach ($_GET["h"] as $line) header($line, false); echo "body";',
  'unique.php': '<?php foreach ($_GET["h"] ?? [] as $line) header($line); echo hrtime(true);',
  'warn.php': '<?php error_log("Fatal mistake"); echo "fine";',
  'dies.php': '<?php echo str_repeat("x", 20000); flush(); exec("kill -9 " . getmypid());',
  'ready.php': '<?php http_response_code(file_exists(__DIR__ . "/sick") ? 503 : 200); echo "ready ", $_GET["for"];',
};

const withHead = (...lines) => `/head.php?${lines.map((line) => `h[]=${encodeURIComponent(line)}`).join('&')}`;
const md5 = (bytes) => createHash('md5').update(bytes).digest('hex');

describe('fastcgi_pass to php-fpm', requires(PHP_FPM, 'nginx'), () => {
  const the = shared(async (t) => {
    const php = await startPhp(t, SCRIPTS);
    const dead = await freePort();
    const pass = (to) => `rewrite ^/\\w+(/.*) $1 break; fastcgi_pass ${to};`;
    const config = (more) => (own) =>
      `http {
      fastcgi_cache_path cache keys_zone=pages:1m;
      upstream kept { zone kept 1m; server ${php}; keepalive 1; }
      upstream shaky { server 127.0.0.1:${dead} max_fails=0; server ${php} backup; }
      upstream probed { zone probed 1m; server ${php}; server 127.0.0.1:${dead}; }
      server {
        ${own.listen};
        root ${php.dir};
        client_max_body_size 0;
        fastcgi_index index.php;
        fastcgi_param SCRIPT_FILENAME $document_root$fastcgi_script_name;
        fastcgi_param PATH_INFO $fastcgi_path_info if_not_empty;
        fastcgi_param REQUEST_METHOD $request_method;
        fastcgi_param QUERY_STRING $query_string;
        fastcgi_param CONTENT_LENGTH $content_length;
        fastcgi_param HTTP_X_ROLE "";
        location / { fastcgi_split_path_info ^(.+?\\.php)(/.*)$; fastcgi_pass ${php}; }
        location /streamed/ { ${pass(php)} fastcgi_request_buffering off; fastcgi_buffering off; }
        location /kept/ { ${pass('kept')} fastcgi_keep_conn on; }
        location /shaky/ { ${pass('shaky')} }
        location /computed/ { set $to ${php}; ${pass('$to')} }
        location /strict/ { ${pass(php)} fastcgi_catch_stderr Fatal; }
        location /caught/ { ${pass(php)} fastcgi_intercept_errors on; error_page 404 /own; }
        location /cached/ {
          ${pass(php)} fastcgi_cache pages; fastcgi_cache_key $request_uri; fastcgi_cache_valid 1h; fastcgi_cache_lock on;
        }
        location /own { return 200 own; }
        ${more}
      }
    }`;
    return { php, ...(await startTwins(t, config(''))), config };
  });

  it('sends the parameters that nginx sends', async () => {
    const headers = { Host: 'app.test', 'X-Role': 'admin', 'X-Long': 'v'.repeat(300), 'X-Empty': '' };
    for (const path of ['/', '/index.php/a%20b/c?d=e', '/computed/index.php', '/shaky/index.php']) {
      await the.agree(path, { headers }, ({ body }) => JSON.parse(body));
    }
  });

  it('joins repeated fields, and keeps Proxy out of the environment', async (t) => {
    const client = await the.proxy.connect(t);
    client.write('GET / HTTP/1.0\r\nCookie: a=1\r\nCookie: b=2\r\nX-A: 1\r\nx-a: 2\r\nProxy: elsewhere\r\n\r\n');
    await client.readHead();
    const params = JSON.parse(await client.readToEnd());
    assert.deepEqual([params.HTTP_COOKIE, params.HTTP_X_A, params.HTTP_PROXY], ['a=1; b=2', '1, 2', undefined]);
  });

  it('carries large bodies both ways, buffered or not', async () => {
    const body = randomBytes(300_001);
    for (const prefix of ['', '/streamed', '/kept']) {
      await the.expect(`${prefix}/digest.php`, `200 ${md5(body)}`, { body });
      assert.equal(md5((await the.proxy.request(`${prefix}/big.php`)).bytes), md5('0123456789'.repeat(300_000)));
    }
    assert.equal((await the.proxy.request('/digest.php', { body: Readable.from([body]) })).body, md5(body));
  });

  it('reads status and fields as nginx does', async () => {
    const seen = ({ status, headers, body }) => [status, body, headers.status, headers['set-cookie'], headers['x-pad']];
    await the.agree(withHead('Status: 418 Teapot', 'Set-Cookie: a=1', 'Set-Cookie: b=2', 'X-Pad: 1'), {}, seen);
    await the.expect(withHead('Location: http://app.test/'), '302 http://app.test/');
    await the.expect(withHead('Content-Length: 2'), '200 bo');
    await the.expect(withHead('Content-Length: 4'), '200', { method: 'HEAD' });
    await the.expect(withHead('X-Accel-Redirect: /own'), '200 own');
    await the.expect(withHead(`X-Big: ${'x'.repeat(5000)}`), '502');
    await the.expect('/absent.php', '404 File not found.');
    await the.expect('/caught/absent.php', '404 own');
  });

  it('logs the error stream, and can refuse a reply for it', async () => {
    await the.expect('/warn.php', '200 fine');
    await the.proxy.logged(/\[error\].*FastCGI sent in stderr: "PHP message: Fatal mistake".*upstream: "fastcgi:/);
    await the.expect('/strict/warn.php', '502');
  });

  it('does not end a reply whose program died', async () => {
    await assert.rejects(the.proxy.request('/dies.php'), /aborted/);
  });

  it('keeps the connection with fastcgi_keep_conn', async () => {
    await inSeries(3, async () => {
      assert.equal((await the.proxy.request('/kept/warn.php')).body, 'fine');
      await eventually(async () => (await the.proxy.api('/http/upstreams/kept')).json.keepalive === 1);
    });
  });

  it('runs a cached script once for simultaneous requests, unless it sets a cookie', async () => {
    const runs = async (path) => new Set(await inParallel(8, async () => (await the.proxy.request(path)).body)).size;
    assert.equal(await runs('/cached/unique.php'), 1);
    assert.equal(await runs('/cached/unique.php?h[]=Set-Cookie:a=b'), 8);
  });

  it('probes a script with the stock parameters', async () => {
    const check = `location @probe {
      include fastcgi.conf; fastcgi_pass probed; health_check interval=50ms uri=/ready.php?for=work match=ready;
    }`;
    const config = (own) =>
      the.config(check)(own).replace('http {', 'http { match ready { status 200; body ~ "ready work"; }');
    await the.proxy.reload(config);
    await verdicts(the.proxy, 'probed', ['up: status 200', 'unhealthy: connection refused']);
    writeFileSync(`${the.php.dir}/sick`, '');
    await verdicts(the.proxy, 'probed', ['unhealthy: status 503', 'unhealthy']);
    rmSync(`${the.php.dir}/sick`);
    await verdicts(the.proxy, 'probed', ['up', 'unhealthy']);
  });
});

it('names the faults in directives of the gateways', async (t) => {
  const faults = [
    ['fastcgi_pass 127.0.0.1;', 'no port in upstream "127.0.0.1"'],
    ['uwsgi_pass http://app;', 'invalid address "http://app"'],
    ['fastcgi_split_path_info ^(.+)$;', 'must have 2 captures'],
    ['scgi_param A b always;', 'invalid value "always"'],
    ['memcached_next_upstream http_404;', 'invalid value "http_404"'],
    ['grpc_buffering on;', 'unknown directive "grpc_buffering"'],
    ['grpc_pass grpcs://app; grpc_ssl_verify on;', 'no "grpc_ssl_trusted_certificate"'],
    ['proxy_pass http://app; health_check type=grpc;', '"type=grpc" needs "grpc_pass"'],
    ['grpc_pass app; health_check uri=/a type=grpc;', 'cannot have "uri" or "match"'],
    ['grpc_pass app; health_check grpc_status=12;', 'need "type=grpc"'],
  ];
  const config = (list) => `http { upstream app { server 127.0.0.1:9000; } server { listen 127.0.0.1:8080;
    ${list.map(([text], index) => `location /${index} { ${text} }`).join('\n')} } }`;
  const { code, stderr } = await checkConfig(t, config(faults));
  assert.equal(code, 1);
  for (const [, message] of faults) assert.ok(stderr.includes(message), `${message}\n${stderr}`);
});
