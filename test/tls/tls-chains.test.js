/** The verify depth counts the chain that was verified, whatever else a peer sends and in whichever order. */
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { createSecureServer } from 'node:http2';
import { describe, it } from 'node:test';
import { verdicts } from '../support/health.js';
import {
  certificate,
  connect,
  freePorts,
  httpBackend,
  rawBackend,
  requires,
  serve,
  shared,
  startEvenkeel,
  startNginx,
  tempDir,
  writeFiles,
} from '../support/index.js';
import { ANY_SERVER, chained, openssl, shows, visit } from '../support/tls.js';

requires('openssl', 'nginx');

/** Another certificate for the name and key of `original`, from `issuer`. */
async function reissued(t, original, issuer, dates) {
  const dir = tempDir(t, { index: '', serial: '01\n' });
  const settings = `database=${dir}/index\nserial=${dir}/serial\nnew_certs_dir=${dir}\ndefault_md=sha256`;
  const sections = '[names]\ncommonName=supplied\n[authority]\nbasicConstraints=critical,CA:TRUE\n';
  writeFiles(dir, {
    conf: `[ca]\ndefault_ca=a\n[a]\n${settings}\npolicy=names\nx509_extensions=authority\n${sections}`,
  });
  await openssl('x509', '-x509toreq', '-in', original.certPath, '-signkey', original.keyPath, '-out', `${dir}/csr`);
  const asIssuer = [
    'ca',
    '-batch',
    '-notext',
    '-config',
    `${dir}/conf`,
    '-cert',
    issuer.certPath,
    '-keyfile',
    issuer.keyPath,
  ];
  await openssl(...asIssuer, ...dates, '-in', `${dir}/csr`, '-out', `${dir}/cert.pem`);
  return { cert: readFileSync(`${dir}/cert.pem`, 'utf8') };
}

const EXPIRED = ['-startdate', '20200101000000Z', '-enddate', '20200102000000Z'];
const DEPTHS = [0, 1, 2, 3];
/** What follows the leaf, and the least depth at which it passes. */
const CHAINS = {
  ordered: [['lower', 'upper'], 2],
  reversed: [['upper', 'lower'], 2],
  rooted: [['root', 'upper', 'lower'], 2],
  padded: [['stranger', 'lower', 'lower', 'stranger', 'upper'], 2],
  expired: [['expired', 'lower', 'upper'], 2],
  // An expired certificate straight from the root must not make the chain look shorter.
  shortcut: [['expiredShortcut', 'lower', 'upper'], 2],
};
const NAMES = Object.keys(CHAINS);
const CASES = NAMES.flatMap((name) => DEPTHS.map((depth) => [name, depth, depth >= CHAINS[name][1]]));

async function makeChains(t) {
  const [root, stranger] = await Promise.all(['root', 'stranger'].map((name) => certificate(t, name)));
  const upper = await certificate(t, 'upper', { issuer: root });
  const lower = await certificate(t, 'lower', { issuer: upper });
  const leaf = await certificate(t, 'leaf', { issuer: lower });
  const [expired, expiredShortcut] = await Promise.all([upper, root].map((by) => reissued(t, lower, by, EXPIRED)));
  const all = { root, stranger, upper, lower, leaf, expired, expiredShortcut };
  const sent = NAMES.map((name) => [name, chained(t, leaf, ...CHAINS[name][0].map((each) => all[each]))]);
  return { ...all, sent: Object.fromEntries(sent) };
}

describe('the chain of a client', () => {
  const the = shared(async (t) => {
    const made = await makeChains(t);
    const { root, upper, lower, stranger } = made;
    const ports = await freePorts(DEPTHS.length);
    const trust = `ssl_client_certificate ${root.certPath};`;
    const http = ({ listen }) => {
      const server = (name, body) =>
        `server { ${listen} ssl; server_name ${name}; ${body} return 200 "$ssl_client_verify $ssl_session_reused"; }`;
      const servers = DEPTHS.flatMap((depth) => [
        server(`on${depth}`, `ssl_verify_client on; ${trust} ssl_verify_depth ${depth};`),
        server(`any${depth}`, `ssl_verify_client optional_no_ca; ${trust} ssl_verify_depth ${depth};`),
        server(
          `stored${depth}`,
          `ssl_verify_client on; ${trust} ssl_trusted_certificate ${chained(t, upper, lower).certPath}; ssl_verify_depth ${depth};`,
        ),
      ]);
      return `http { ${shows(stranger)} ssl_protocols TLSv1.2 TLSv1.3; ${servers.join('\n')} }`;
    };
    const streams = DEPTHS.map(
      (depth) =>
        `server { listen 127.0.0.1:${ports[depth]} ssl; ssl_verify_depth ${depth}; return $ssl_client_verify; }`,
    );
    const stream = `stream { ${shows(stranger)} ssl_verify_client on; ${trust} ${streams.join('\n')} }`;
    const proxy = await startEvenkeel(t, (given) => http(given) + stream);
    return { ...made, ports, proxy, nginx: await startNginx(t, http) };
  });
  const statuses = (t, ...args) =>
    Promise.all([the.proxy, the.nginx].map(async (to) => (await visit(t, to, ...args)).status));

  for (const maxVersion of ['TLSv1.2', 'TLSv1.3']) {
    it(`has the depth that nginx gives it, in ${maxVersion}`, async (t) => {
      for (const [name, depth, passes] of CASES) {
        const status = passes ? 200 : 400;
        assert.deepEqual(
          await statuses(t, `on${depth}`, { ...the.sent[name], maxVersion }),
          [status, status],
          `${name} at ${depth}`,
        );
      }
    });

    it(`resumes only if it was short enough, in ${maxVersion}`, async (t) => {
      for (const [depth, expected] of [
        [1, /No required SSL certificate/],
        [2, /^SUCCESS r/],
      ]) {
        const { session } = await visit(t, the.proxy, `on${depth}`, { ...the.sent.reversed, maxVersion });
        assert.match((await visit(t, the.proxy, `on${depth}`, { session, maxVersion })).body, expected);
      }
    });
  }

  it('counts the intermediates of ssl_trusted_certificate, which the client does not send', async (t) => {
    assert.deepEqual(await statuses(t, 'stored1', the.leaf), [400, 400]);
    assert.deepEqual(await statuses(t, 'stored2', the.leaf), [200, 200]);
  });

  it('passes optional_no_ca as FAILED when it is too long, and does not resume as SUCCESS', async (t) => {
    for (const to of [the.proxy, the.nginx]) {
      const { body, session } = await visit(t, to, 'any1', the.sent.ordered);
      assert.match(body, /^FAILED:/);
      assert.match((await visit(t, to, 'any1', { ...the.sent.ordered, session })).body, /^FAILED:/);
      assert.match((await visit(t, to, 'any2', the.sent.reversed)).body, /^SUCCESS/);
    }
  });

  it('is judged alike in stream', async (t) => {
    for (const [name, depth, passes] of CASES) {
      const wire = await connect(t, the.ports[depth], { tls: { ...ANY_SERVER, ...the.sent[name] } });
      assert.equal(await wire.readToEnd().catch(() => ''), passes ? 'SUCCESS' : '', `${name} at ${depth}`);
    }
  });
});

describe('the chain of a backend', () => {
  const the = shared(async (t) => {
    const { root, sent } = await makeChains(t);
    const ports = await freePorts(CASES.length);
    const backends = {};
    for (const name of NAMES) {
      const { cert, key } = sent[name];
      const answer = async (wire) => {
        await wire.read(1);
        wire.end('HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n');
      };
      backends[name] = {
        https: await httpBackend(t, 'ok', { tls: { cert, key } }),
        raw: await rawBackend(t, answer, { tls: { cert, key } }),
        h2: await serve(
          t,
          createSecureServer({ cert, key }, (_, response) => response.end()),
        ),
      };
    }
    const verify = (prefix, depth) =>
      `${prefix}_ssl_verify on; ${prefix}_ssl_name leaf; ${prefix}_ssl_verify_depth ${depth};
       ${prefix}_ssl_trusted_certificate ${root.certPath};`;
    const each = (write) =>
      CASES.map(([name, depth], at) => write(`${name}${depth}`, backends[name], depth, ports[at])).join('\n');
    const upstreams = each((id, { https }) => `upstream ${id} { server ${https}; }`);
    const locations = each(
      (id, { https, raw, h2 }, depth) => `
        location /proxy/${id} { proxy_pass https://${https}; ${verify('proxy', depth)} }
        location /uwsgi/${id} { uwsgi_pass suwsgi://${raw}; ${verify('uwsgi', depth)} }
        location /grpc/${id} { grpc_pass grpcs://${h2}; ${verify('grpc', depth)} }
        location /checked/${id} { proxy_pass https://${id}; health_check interval=1h; ${verify('proxy', depth)} }`,
    );
    const streams = each(
      (_, { https }, depth, port) =>
        `server { listen 127.0.0.1:${port}; proxy_pass ${https}; proxy_ssl on; ${verify('proxy', depth)} }`,
    );
    const config = ({ listen }) => `http { ${upstreams} server { ${listen}; ${locations} } } stream { ${streams} }`;
    return { ports, proxy: await startEvenkeel(t, config) };
  });

  for (const protocol of ['proxy', 'uwsgi', 'grpc']) {
    it(`is judged by ${protocol}_ssl_verify_depth, also on a second connection`, async () => {
      for (const [name, depth, passes] of [...CASES, ...CASES]) {
        const { status } = await the.proxy.request(`/${protocol}/${name}${depth}`);
        assert.equal(status, passes ? 200 : 502, `${name} at ${depth}`);
      }
    });
  }

  it('is judged alike in stream', async (t) => {
    for (const [at, [name, depth, passes]] of CASES.entries()) {
      const wire = await connect(t, the.ports[at]);
      const reply = await wire
        .write('GET / HTTP/1.0\r\n\r\n')
        .readToEnd()
        .catch(() => '');
      assert.equal(reply.includes('200 OK'), passes, `${name} at ${depth}`);
    }
  });

  it('is judged alike by health checks', async () => {
    for (const [name, depth, passes] of CASES) {
      await verdicts(the.proxy, `${name}${depth}`, [passes ? /^up/ : /^unhealthy.*chain too long/]);
    }
  });
});
