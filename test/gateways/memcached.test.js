import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { gzipSync } from 'node:zlib';
import { startMemcached } from '../support/gateways.js';
import { verdicts } from '../support/health.js';
import { connect, inSeries, requires, shared } from '../support/index.js';
import { startTwins } from '../support/twins.js';

const BIG = '0123456789'.repeat(50_000);

describe('memcached_pass', requires('memcached', 'nginx'), () => {
  const the = shared(async (t) => {
    const [full, empty] = [await startMemcached(t), await startMemcached(t)];
    const control = await connect(t, full.port);
    const values = [
      ['/a.html', 'page'],
      ['/a%20b%25', 'escaped'],
      ['/big', BIG],
      ['/zipped', gzipSync('plain'), 2],
    ];
    for (const [key, value, flags = 0] of values) {
      await control
        .write(`set ${key} ${flags} 0 ${value.length}\r\n`)
        .write(value)
        .write('\r\n')
        .readUntil('STORED\r\n');
    }
    const config =
      (more) =>
      ({ listen }) =>
        `http {
      upstream full { zone full 1m; server ${full}; keepalive 2; }
      upstream both { zone both 1m; server ${empty}; server ${full} backup; }
      upstream stocked { zone stocked 1m; server ${empty}; server ${full}; }
      ${more ? 'match stocked { status 200; body ~ page; }' : ''}
      server {
        ${listen};
        default_type text/plain;
        location / { set $memcached_key $uri; memcached_pass full; memcached_gzip_flag 2; gunzip on; }
        location /either { set $memcached_key /a.html; memcached_pass both; memcached_next_upstream not_found; }
        location /fallback { set $memcached_key $uri; memcached_pass full; error_page 404 = @made; }
        location /keyless { memcached_pass full; }
        location @made { return 200 made; }
        ${more}
      }
    }`;
    return { control, empty, config, ...(await startTwins(t, config(''))) };
  });

  it('answers as nginx does', async () => {
    await the.expect('/a.html', ['page', 'text/html'], {}, ({ body, headers }) => [body, headers['content-type']]);
    await the.expect('/a%20b%25', '200 escaped');
    await the.expect('/big', true, {}, ({ body }) => body === BIG);
    await the.expect('/big', '206 234', { headers: { Range: 'bytes=2-4' } });
    await the.expect('/a.html', '200', { method: 'HEAD' });
    await the.expect('/zipped', '200 plain');
    await the.expect('/absent', [404, true], {}, ({ status, body }) => [status, body.includes('Not Found')]);
    await the.expect('/either', '200 page');
    await the.expect('/fallback', '200 made');
    await the.expect('/keyless', '500');
    await the.expect('/a.html', '405', { body: 'x' });
  });

  it('lets no key be a command, or a fault of the server', async () => {
    await the.expect('/x%0D%0Aflush_all', '404');
    assert.equal((await the.proxy.request(`/${'k'.repeat(250)}`)).status, 404);
    await the.expect('/a.html', '200 page');
  });

  it('keeps its connection through hits and misses', async () => {
    const opened = async () =>
      /total_connections (\d+)/.exec(await the.control.write('stats\r\n').readUntil('END\r\n'))[1];
    await the.proxy.request('/a.html');
    const before = await opened();
    await inSeries(6, (index) => the.proxy.request(['/a.html', '/absent', '/fallback'][index % 3]));
    assert.equal(await opened(), before);
  });

  it('is probed: a miss passes unless a match wants the key', async () => {
    await the.proxy.reload(
      the.config(`location @any { memcached_pass both; health_check interval=50ms uri=/a.html keepalive_time=1m; }
        location @stocked { memcached_pass stocked; health_check interval=50ms uri=/a.html match=stocked; }`),
    );
    await verdicts(the.proxy, 'both', ['up: key not found', 'up: key found']);
    await verdicts(the.proxy, 'stocked', ['unhealthy: status 404', 'up: status 200']);
    await the.empty.process.stop('SIGKILL');
    await verdicts(the.proxy, 'both', ['unhealthy: connection refused', 'up']);
  });
});
