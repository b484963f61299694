// Debian's clients of the NGINX Plus API, unmodified.
import assert from 'node:assert/strict';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import { fileURLToPath } from 'node:url';
import { REQUESTS, startWithEveryZone } from '../support/every-zone.js';
import { freePort, request, requires, run, shared, startDaemon } from '../support/index.js';

const EXPORTER = 'prometheus-nginx-exporter';
const GOPATH = '/usr/share/gocode';
const GO_CLIENT = `${GOPATH}/src/github.com/nginxinc/nginx-plus-go-client`;
const GO_PROGRAM = fileURLToPath(new URL('../fixtures/plus-client.go', import.meta.url));

describe('clients of NGINX Plus', requires('openssl'), () => {
  const the = shared(startWithEveryZone);
  const urlOf = (path) => `http://127.0.0.1:${the.proxy.port}${path}`;

  /** Values by series. */
  const scrape = async (t, ...flags) => {
    const port = await freePort();
    await startDaemon(t, EXPORTER, [`-web.listen-address=127.0.0.1:${port}`, ...flags], { ready: port });
    const { status, body } = await request(port, '/metrics');
    assert.equal(status, 200, body);
    return Object.fromEntries(
      [...body.matchAll(/^(nginx\S+) (\S+)$/gm)].map(([, series, value]) => [series, Number(value)]),
    );
  };

  it('the exporter reads the API', requires(EXPORTER), async (t) => {
    const metrics = await scrape(t, '-nginx.plus', `-nginx.scrape-uri=${urlOf('/api')}`);
    const peer = (upstream) => `server="${the.backend}",upstream="${upstream}"`;
    const expected = {
      nginxplus_up: 1,
      nginxplus_ssl_handshakes: (await the.proxy.api('/ssl')).json.handshakes,
      'nginxplus_server_zone_requests{server_zone="site"}': REQUESTS,
      'nginxplus_location_zone_responses{code="2xx",location_zone="root"}': REQUESTS,
      'nginxplus_limit_request_passed{zone="rates"}': REQUESTS,
      'nginxplus_limit_connection_passed{zone="conns"}': REQUESTS,
      'nginxplus_resolver_srv{resolver="dns"}': 1,
      [`nginxplus_upstream_server_state{${peer('app')}}`]: 1,
      [`nginxplus_upstream_server_requests{${peer('app')}}`]: REQUESTS,
      [`nginxplus_upstream_server_health_checks_checks{${peer('app')}}`]: 1,
      'nginxplus_stream_server_zone_sessions{code="2xx",server_zone="tcp_site"}': REQUESTS,
      'nginxplus_stream_limit_connection_passed{zone="tcp_conns"}': REQUESTS,
      [`nginxplus_stream_upstream_server_connections{${peer('tcp_app')}}`]: REQUESTS,
    };
    assert.deepEqual(Object.fromEntries(Object.keys(expected).map((series) => [series, metrics[series]])), expected);
  });

  it('the exporter reads stub_status', requires(EXPORTER), async (t) => {
    const before = (await the.proxy.api('/http/requests')).json.total;
    const metrics = await scrape(t, `-nginx.scrape-uri=${urlOf('/stub_status')}`);
    // It asks once at its start, and once for the scrape.
    assert.deepEqual([metrics.nginx_up, metrics.nginx_http_requests_total], [1, before + 2]);
    assert.equal(metrics.nginx_connections_handled, metrics.nginx_connections_accepted);
  });

  it('the Go client reads statistics, and changes servers and keyvals', requires('go', GO_CLIENT), async () => {
    const GOCACHE = join(tmpdir(), `evenkeel-go-cache-${process.getuid()}`);
    const env = { GOPATH, GOCACHE, GO111MODULE: 'off', CGO_ENABLED: '0' };
    const { code, stdout, stderr } = await run('go', ['run', GO_PROGRAM, urlOf('/api')], { env, timeout: 240_000 });
    assert.equal(code, 0, stderr);
    const seen = JSON.parse(stdout);

    assert.deepEqual(Object.keys(seen.stats), ['4', '5', '6', '7', '8']);
    for (const { Upstreams, StreamUpstreams, ServerZones, Caches, Slabs } of Object.values(seen.stats)) {
      const counts = [Upstreams.app.Peers[0].Requests, StreamUpstreams.tcp_app.Peers[0].Connections];
      assert.deepEqual([...counts, ServerZones.site.Requests], [REQUESTS, REQUESTS, REQUESTS]);
      assert.deepEqual([Caches.pages.max_size, Slabs.app.Pages.Used > 0], [2 ** 20, true]);
    }
    for (const section of ['http', 'stream']) {
      // Added, removed and updated. The second, equal list must find nothing to do.
      assert.deepEqual(seen[`${section}Updates`].map(String), ['2,1,1', '0,0,0']);
      const servers = seen[`${section}Servers`].map(({ server, weight }) => `${server} ${weight}`);
      assert.deepEqual(servers, ['127.0.0.1:8002 5', '127.0.0.3:80 1']);
    }
    assert.deepEqual(seen.pairs, [{ pairs: { changed: 'new' } }, { tcp_pairs: { changed: 'new' } }]);
    assert.deepEqual(seen.emptied, [{}, {}]);
  });
});
