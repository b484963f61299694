import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { checkConfig, shared, startEvenkeel } from '../support/index.js';
import { gist } from '../support/twins.js';

const config = ({ listen }) => `http {
  num_map $arg_n $band { default none; <=1023 low; 80 web; 1000-1100 edge; >=5000 high; }
  limit_req_zone $user zone=users:1m rate=1r/m;
  server {
    ${listen};
    stub_status;
    location /band { return 200 $band; }
    location = /who { internal; add_header X-User $http_x_token; return 204; }
    location /require {
      auth_require $arg_a $arg_b;
      auth_require $arg_c error=402;
      try_files /absent @in;
      location /require/off { auth_require off; try_files /absent @in; }
      location /require/any { satisfy any; allow all; try_files /absent @in; }
    }
    location /user {
      auth_request /who;
      auth_request_set $user $http_x_token;
      auth_require $user error=401;
      internal_redirect @limited;
      if ($arg_if) { set $unused 1; }
    }
    location @limited { limit_req zone=users; try_files /absent @in; }
    location /hop { internal_redirect $arg_to; try_files /absent =410; }
    location /closed { deny all; internal_redirect @in; }
    location @in { return 200 "in $user"; }
  }
}`;

describe('num_map, auth_require and internal_redirect', () => {
  const the = shared(async (t) => ({ proxy: await startEvenkeel(t, config) }));
  const expect = async (rows, request) => {
    for (const [path, reply] of rows) assert.equal(gist(await the.proxy.request(path, request)), reply, path);
  };

  it('maps a number by the narrowest range', () =>
    expect(
      Object.entries({
        0: 'low',
        80: 'web',
        999: 'low',
        1000: 'edge',
        1101: 'none',
        5000: 'high',
        '': 'none',
        '8e1': 'none',
      }).map(([number, band]) => [`/band?n=${number}`, `200 ${band}`]),
    ));

  it('admits a request only if every variable holds', () =>
    expect([
      ['/require?a=1&b=x&c=1', '200 in'],
      ['/require?a=1&b=0&c=1', '403'],
      ['/require?a=1&b=1', '402'],
      ['/require/off', '200 in'],
      ['/require/any', '403'],
      ['/user', '401'],
    ]));

  it('redirects after the access checks, so that a limit can use what they found', async () => {
    await expect(
      [
        ['/user', '200 in ann'],
        ['/user', '503'],
      ],
      { headers: { 'X-Token': 'ann' } },
    );
    await expect([['/user?if=1', '200 in bob']], { headers: { 'X-Token': 'bob' } });
    await expect([
      ['/closed', '403'],
      ['/hop', '410'],
      ['/hop?to=/band?n=80', '200 web'],
      ['/hop?to=@absent', '500'],
    ]);
  });

  it('serves stub_status in a server, where no location matches', async () => {
    assert.match((await the.proxy.request('/other')).body, /^Active connections: /);
  });
});

it('names the faults in those directives, and the features that are absent', async (t) => {
  const { code, stderr } = await checkConfig(
    t,
    `http {
      num_map $arg_n $a { 9-1 x; }
      num_map $arg_n $b { 1 x; 1-1 y; }
      auth_require admin;
      proxy_store on;
      acme_issuer a { uri https://acme.test; }
    }`,
  );
  assert.equal(code, 1);
  const faults = [
    /range "9-1"/,
    /duplicate range "1-1"/,
    /takes variables/,
    /"proxy_store" .* not supported/,
    /ACME client/,
  ];
  for (const fault of faults) assert.match(stderr, fault);
});

it('loads the lines that turn absent features off, and a licence block', async (t) => {
  const { code, stderr } = await checkConfig(
    t,
    `mgmt { enforce_initial_report off; }
    http { proxy_store off; proxy_store_access user:rw; auth_oidc off; otel_exporter { interval 5s; } otel_trace on; }
    stream { mqtt_preread off; }`,
  );
  assert.equal(code, 0, stderr);
  assert.deepEqual(stderr.match(/"\w+" has no effect/g), ['"otel_trace" has no effect']);
});
