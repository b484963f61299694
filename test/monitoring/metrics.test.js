// `metrics`, and the OpenAPI document: both derive from the API's routes.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { describe, it } from 'node:test';
import {
  eventually,
  freePort,
  httpBackend,
  inSeries,
  request,
  requires,
  run,
  shared,
  startEvenkeel,
} from '../support/index.js';

/** Values by series, as written. */
function parse(text) {
  const samples = text.split('\n').filter((line) => line !== '' && !line.startsWith('#'));
  const series = new Map(samples.map((line) => [line.slice(0, line.lastIndexOf(' ')), Number(line.split(' ').at(-1))]));
  assert.equal(series.size, samples.length, 'a series stands twice');
  assert.deepEqual(
    [...series].filter(([, value]) => !Number.isFinite(value)),
    [],
  );
  return series;
}

describe('what derives from the routes', () => {
  const the = shared(async (t) => {
    const backend = await httpBackend(t, (incoming, response) => {
      response.statusCode = incoming.url === '/missing' ? 404 : 200;
      setTimeout(() => response.end('hello'), incoming.url === '/slow' ? 30 : 0);
    });
    const streamPort = await freePort();
    const proxy = await startEvenkeel(
      t,
      ({ listen }) => String.raw`
        worker_processes 2;
        http {
          resolver 127.0.0.1:1 status_zone=dns;
          upstream app { server ${backend}; server ${backend} down; queue 5; }
          limit_req_zone $uri zone=rate:1m rate=1000r/s;
          proxy_cache_path cache keys_zone=pages:1m;
          keyval_zone zone=pairs:1m;
          limit_conn_zone $uri zone=places:1m;
          server {
            ${listen};
            location / { proxy_pass http://app; status_zone 'a"},x="\\\nb'; }
            location = /metrics { metrics; }
            location /cached { proxy_pass http://${backend}; proxy_cache pages; proxy_cache_valid 1m; }
            location /limited { limit_req zone=rate; limit_conn places 1; }
          }
        }
        stream {
          upstream tcp { server ${backend}; }
          server { listen 127.0.0.1:${streamPort}; proxy_pass tcp; status_zone edge; }
        }`,
    );
    await inSeries(4, (index) => proxy.request(['/', '/', '/slow', '/missing'][index]));
    await proxy.request('/limited');
    await proxy.request('/cached');
    await proxy.api('/http/keyvals/pairs', { json: { a: '1', b: '2' } });
    await request(streamPort);
    await proxy.idle();
    const reply = await proxy.request('/metrics');
    return { backend, proxy, reply, series: parse(reply.body) };
  });
  const server = (name, more = '') =>
    the.series.get(`evenkeel_http_upstream_server_${name}{upstream="app",server="${the.backend}",id="0"${more}}`);

  it('passes promtool', requires('promtool'), async () => {
    assert.equal(the.reply.headers['content-type'], 'text/plain; version=0.0.4; charset=utf-8');
    const { code, stdout, stderr } = await run('promtool', ['check', 'metrics'], { input: the.reply.body });
    assert.deepEqual([code, stdout + stderr], [0, '']);
  });

  it('counts what each server did', () => {
    assert.equal(server('requests_total'), 4);
    assert.equal(server('responses_total', ',class="2xx"'), 3);
    assert.equal(server('responses_by_code_total', ',code="404"'), 1);
    assert.deepEqual([server('state', ',state="up"'), server('state', ',state="down"')], [1, 0]);
    assert.equal(the.series.get('evenkeel_http_upstream_queue_max_size{upstream="app"}'), 5);
    assert.equal(the.series.get('evenkeel_stream_server_zone_sessions_total{zone="edge",class="2xx"}'), 1);
    assert.equal(the.series.get('evenkeel_resolver_responses_total{zone="dns",result="noerror"}'), 0);
    assert.equal(the.series.get('evenkeel_workers'), 2);
  });

  it('covers the zones of features', () => {
    assert.equal(the.series.get('evenkeel_http_limit_req_passed_total{zone="rate"}'), 1);
    assert.equal(the.series.get('evenkeel_http_limit_conn_passed_total{zone="places"}'), 1);
    assert.equal(the.series.get('evenkeel_http_cache_miss_responses_total{zone="pages"}'), 1);
    assert.equal(the.series.get('evenkeel_zone_entries{zone="rate"}'), 1);
    assert.equal(the.series.get('evenkeel_zone_entries{zone="pairs"}'), 2);
  });

  it('has a cumulative histogram in seconds for each server', async () => {
    const [{ response_time_hist: hist }] = await the.proxy.peers('app');
    assert.equal(
      server('response_seconds_bucket', ',le="0.025"'),
      hist.buckets[5] + hist.buckets[10] + hist.buckets[25],
    );
    assert.equal(server('response_seconds_bucket', ',le="+Inf"'), 4);
    assert.equal(server('response_seconds_count'), 4);
    assert.ok(server('response_seconds_sum') >= 0.025);
    assert.ok(Math.abs(server('response_seconds_sum') - hist.sum / 1000) < 0.001);
    const tcp = `{upstream="tcp",server="${the.backend}",id="0"}`;
    assert.equal(the.series.get(`evenkeel_stream_upstream_server_session_seconds_count${tcp}`), 1);
  });

  it('keeps a name inside its label', () => {
    assert.equal(the.series.get(String.raw`evenkeel_http_location_zone_requests_total{zone="a\"},x=\"\\\nb"}`), 4);
  });

  it('takes only GET and HEAD', async () => {
    assert.equal((await the.proxy.request('/metrics', { method: 'HEAD' })).status, 200);
    assert.equal((await the.proxy.request('/metrics', { method: 'DELETE' })).status, 405);
  });

  it('describes in openapi.json every listed path, and the keys of its reply', async () => {
    const { paths, openapi } = (await the.proxy.api('/openapi.json')).json;
    assert.equal(openapi, '3.0.3');
    const ids = Object.values(paths).flatMap((item) => Object.values(item).flatMap((each) => each.operationId ?? []));
    assert.equal(new Set(ids).size, ids.length);
    for (const directory of ['', '/http', '/stream']) {
      for (const name of (await the.proxy.api(directory)).json) assert.ok(paths[`${directory}/${name}`]?.get, name);
    }
    const { parameters, get, patch } = paths['/http/upstreams/{name}/servers/{id}'];
    assert.deepEqual(
      parameters.map(({ name }) => name),
      ['name', 'id'],
    );
    assert.equal(patch.requestBody.content['application/json'].schema.properties.weight.type, 'integer');
    const { properties } = get.responses[200].content['application/json'].schema;
    const { json } = await the.proxy.api('/http/upstreams/app/servers/0');
    assert.deepEqual(
      Object.keys(json).filter((key) => !properties[key]),
      [],
    );
    assert.deepEqual(Object.keys(paths['/events'].get.responses[200].content), ['text/event-stream']);
  });
});

it('refuses a large reply while clients leave too much unread, and still takes writes', async (t) => {
  const servers = Array.from({ length: 4000 }, (_, n) => `server 127.0.0.1:${n + 1};`).join('');
  const proxy = await startEvenkeel(
    t,
    ({ listen }) => `http {
      upstream ${'u'.repeat(100)} { ${servers} }
      upstream small { server 127.0.0.1:1; }
      server { ${listen}; location / { metrics; } }
    }`,
  );
  const stall = async () => {
    const client = (await proxy.connect(t)).write('GET / HTTP/1.1\r\nHost: a\r\n\r\n');
    const [first] = await once(client.socket, 'data');
    client.socket.pause();
    return { client, status: Number(String(first).split(' ', 2)[1]) };
  };
  const readers = await inSeries(6, stall);
  assert.deepEqual([readers[0].status, readers.at(-1).status], [200, 503]);
  const write = { method: 'PATCH', json: { down: true } };
  assert.equal((await proxy.api('/http/upstreams/small/servers/0', write)).status, 200);
  for (const { client } of readers) client.close();
  await eventually(async () => (await proxy.request('/')).status === 200);
});
