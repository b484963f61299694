// The API's routing, listings, errors and guards.
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { shared, startEvenkeel } from '../support/index.js';

const config = ({ listen }) => `
  worker_processes 2;
  http {
    upstream app { zone app_zone 64k; server 127.0.0.1:8001; }
    upstream __proto__ { server 127.0.0.1:8002; }
    upstream "é?#%" { zone odd; }
    server {
      ${listen};
      location /api { api write=on; }
      location /ro/ { api; }
      location /closed { api write=on; deny all; }
      location / { proxy_pass http://127.0.0.1:8003; }
    }
  }`;

const failure = ({ status, json }) => `${status} ${json.error?.code}`;

describe('the API', () => {
  const the = shared(async (t) => ({ proxy: await startEvenkeel(t, config) }));
  const ask = (path, options) => the.proxy.request(path, options);
  const read = async (path) => {
    const reply = await ask(path);
    assert.equal(reply.status, 200, `${path}: ${reply.body}`);
    return reply.json;
  };

  it('lists its versions, as compact JSON of the bare media type', async () => {
    for (const path of ['/api', '/api/', '/ro/']) {
      const { status, headers, body } = await ask(path);
      assert.deepEqual([status, headers['content-type'], body], [200, 'application/json', '[1,2,3,4,5,6,7,8,9]']);
    }
  });

  it('lists the endpoints of each version in order, and serves all that it lists', async () => {
    const only = (names, wanted) => names.filter((name) => wanted.includes(name));
    const root = ['nginx', 'processes', 'connections', 'slabs', 'http', 'ssl', 'workers'];
    const http = ['requests', 'server_zones', 'location_zones', 'upstreams'];
    for (let version = 1; version <= 9; version++) {
      const [top, below] = [await read(`/api/${version}`), await read(`/api/${version}/http`)];
      assert.deepEqual(only(top, [...root, 'stream']), version < 9 ? root.slice(0, -1) : root);
      assert.deepEqual(only(below, http), version < 5 ? http.toSpliced(2, 1) : http);
      for (const name of [...top, ...below.map((name) => `http/${name}`)]) await read(`/api/${version}/${name}`);
    }
  });

  it('takes trailing and doubled slashes', async () => {
    const { body } = await ask('/api/9/http/upstreams/app/servers/0');
    for (const path of ['/api/9/http/upstreams/app/servers/0/', '/api//9//http/upstreams/app//servers/0//']) {
      assert.equal((await ask(path)).body, body);
    }
  });

  it('answers HEAD with the length of the body that it leaves out', async () => {
    const { status, headers, body } = await ask('/api/', { method: 'HEAD' });
    assert.deepEqual([status, headers['content-length'], body], [200, '19', '']);
  });

  it('describes the process', async () => {
    const nginx = await read('/api/9/nginx');
    assert.equal(Object.keys(nginx).join(), 'version,build,address,generation,load_timestamp,timestamp,pid,ppid');
    assert.match(nginx.version, /^1\.\d+\.\d+$/);
    assert.match(nginx.build, /^evenkeel-\d/);
    assert.deepEqual([nginx.address, nginx.generation, nginx.pid], ['127.0.0.1', 1, the.proxy.pid]);
    assert.equal(new Date(nginx.load_timestamp).toISOString(), nginx.load_timestamp);
    assert.ok(nginx.load_timestamp <= nginx.timestamp);
    assert.deepEqual(await read('/api/9/processes'), { respawned: 0 });
  });

  it('shows every upstream block, whatever its name, and no implicit upstream', async () => {
    const { body } = await ask('/api/9/http/upstreams?fields=zone');
    assert.equal(body, '{"app":{"zone":"app_zone"},"__proto__":{"zone":"__proto__"},"é?#%":{"zone":"odd"}}');
    assert.deepEqual(await read(`/api/9/http/upstreams/${encodeURIComponent('é?#%')}/servers`), []);
    assert.equal((await read('/api/9/http/upstreams/__proto__')).peers.length, 1);
    for (const name of ['127.0.0.1:8003', 'implicit%20127.0.0.1:8003', 'constructor', '%2561pp', 'a'.repeat(2000)]) {
      assert.equal(failure(await ask(`/api/9/http/upstreams/${name}`)), '404 UpstreamNotFound');
    }
  });

  it('narrows replies to `fields`', async () => {
    assert.equal(
      (await ask('/api/9/nginx?fields=generation,nope,address')).body,
      '{"address":"127.0.0.1","generation":1}',
    );
    assert.deepEqual((await read('/api/9/http/upstreams?fields=')).app, {});
    assert.deepEqual(await read('/api/9/http/upstreams/app?fields=zombies'), { zombies: 0 });
    assert.deepEqual(await read('/api/9/workers?fields=id'), [{ id: 0 }, { id: 1 }]);
  });

  it('gives each version its own keys', async () => {
    const peer = async (version) => (await read(`/api/${version}/http/upstreams/app`)).peers[0];
    assert.equal((await peer(6)).responses.codes, undefined);
    assert.deepEqual((await peer(7)).responses.codes, {});
    assert.equal((await peer(8)).response_time_hist, undefined);
    assert.equal((await peer(9)).response_time_hist.count, 0);
    assert.deepEqual(await read('/api/7/ssl'), { handshakes: 0, session_reuses: 0, handshakes_failed: 0 });
    assert.equal((await read('/api/8/ssl')).verify_failures.no_cert, 0);
  });

  it('words errors as NGINX Plus does', async () => {
    const body = async (version) => (await ask(`/api/${version}/nope`)).body.replace(/"[0-9a-f]{32}"/, 'ID');
    const rest =
      '"error":{"status":404,"text":"path not found","code":"PathNotFound"},"request_id":ID,' +
      '"href":"https://nginx.org/en/docs/http/ngx_http_api_module.html"}';
    assert.equal(await body(4), `{${rest}`);
    assert.equal(await body(3), `{"path":"","method":"",${rest}`);
  });

  it('names what is wrong with a path or a method', async () => {
    const cases = {
      'GET /api/10/nginx': '404 UnknownVersion',
      'GET /api/09': '404 UnknownVersion',
      'GET /api/x/y/z': '404 UnknownVersion',
      'GET /api/8/workers': '404 PathNotFound',
      'GET /api/4/http/location_zones': '404 PathNotFound',
      'GET /api/9/stream': '404 PathNotFound',
      'GET /api/9/stream/upstreams': '404 PathNotFound',
      'GET /api/9/nginx%3Ffields=pid': '404 PathNotFound',
      'GET /api/9/nginx%23': '404 PathNotFound',
      'GET /api/9/%25': '404 PathNotFound',
      'GET /api/9/workers/2': '404 WorkerNotFound',
      'GET /api/9/http/server_zones/none': '404 ServerZoneNotFound',
      'DELETE /api/9/http/location_zones/none': '404 LocationZoneNotFound',
      'GET /api/9/http/upstreams/app/servers/7': '404 UpstreamServerNotFound',
      'GET /api/9/http/upstreams/app/servers/-1': '400 UpstreamBadServerId',
      'DELETE /api/9/nginx': '405 MethodNotSupported',
      'PUT /api/9/http/upstreams/app/servers/0': '405 MethodNotSupported',
      'PROPFIND /api/9/http/upstreams': '405 MethodNotSupported',
      'POST /api/9/http/upstreams/none/servers': '415 JsonError',
      // How the official dashboard tells a writable API from a read-only one.
      'DELETE /api/9/http/upstreams/DASHBOARD_INIT/servers/__TEST_FOR_WRITE__/': '404 UpstreamNotFound',
      'DELETE /ro/9/http/upstreams/DASHBOARD_INIT/servers/__TEST_FOR_WRITE__/': '405 MethodDisabled',
    };
    for (const [line, expected] of Object.entries(cases)) {
      const [method, path] = line.split(' ');
      assert.equal(failure(await ask(path, { method })), expected, line);
    }
  });

  it('keeps a path that starts with dots inside the API', async () => {
    for (const path of ['/api../stub_status', '/api../api/9/nginx', '/api./9/nginx', '/api..%2F9']) {
      assert.equal(failure(await ask(path)), '404 UnknownVersion', path);
    }
  });

  it('changes nothing without write=on, or past the access rules', async () => {
    const before = await read('/ro/9/http/upstreams/app/servers');
    const json = { server: '127.0.0.1:8009' };
    const headers = { write: 'on', options: '{"write":true}', ticket: '0' };
    for (const [method, path] of [
      ['POST', 'http/upstreams/app/servers'],
      ['PATCH', 'http/upstreams/app/servers/0'],
      ['DELETE', 'http/upstreams/app/servers/0'],
      ['DELETE', 'connections'],
    ]) {
      const reply = await ask(`/ro/9/${path}?write=on`, { method, json, headers });
      assert.deepEqual([failure(reply), reply.headers.allow], ['405 MethodDisabled', 'GET, HEAD']);
      assert.equal((await ask(`/closed/9/${path}`, { method, json })).status, 403);
    }
    assert.deepEqual(await read('/ro/9/http/upstreams/app/servers'), before);
  });

  it('refuses a write that a browser marks as cross-site', async () => {
    const own = `http://127.0.0.1:${the.proxy.port}`;
    const path = '/api/9/http/upstreams/app/servers/0';
    const patch = (headers, weight) => ask(path, { method: 'PATCH', json: { weight }, headers });
    for (const headers of [
      { origin: 'http://other.test' },
      { origin: 'http://127.0.0.1:1' },
      { origin: 'null' },
      { 'sec-fetch-site': 'cross-site', origin: own },
      { 'sec-fetch-site': 'same-site' },
    ]) {
      assert.equal(failure(await patch(headers, 9)), '403 CrossSiteWrite', JSON.stringify(headers));
      assert.equal((await ask(path, { headers })).json.weight, 1);
    }
    for (const headers of [
      { origin: own },
      { origin: 'https://lb.test', host: 'LB.test:443' },
      { 'sec-fetch-site': 'same-origin', origin: 'https://front.test' },
    ]) {
      assert.equal((await patch(headers, 1)).status, 200, JSON.stringify(headers));
    }
  });
});
