/**
 * What programs rely on, read from a build. Each list is a map from a subject to its items, and is kept as lines of
 * `SUBJECT: ITEM ITEM …`. A later build may have more of either.
 */
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { certificate, eventually, freePorts, httpBackend, request, run, startEvenkeel } from '../../support/index.js';
import { namesOfServers } from './content.js';
import { keptPath } from './kept.js';

class Facts extends Map {
  add(subject, ...items) {
    this.set(subject, new Set([...(this.get(subject) ?? []), ...items.map(String)]));
  }

  toString() {
    const lines = [...this].map(([subject, items]) => `${[`${subject}:`, ...items].join(' ')}\n`);
    return lines.sort().join('');
  }
}

/** Gives `[subject, items]` for each line of a kept list. */
export function keptFacts(name) {
  const lines = readFileSync(keptPath(`interface/${name}.txt`), 'utf8')
    .trimEnd()
    .split('\n');
  return lines
    .map((line) => /^(.*?):(?: (.*))?$/.exec(line))
    .map(([, subject, items]) => [subject, items?.split(' ') ?? []]);
}

export function assertKeeps(name, facts) {
  const gone = keptFacts(name).flatMap(([subject, items]) =>
    facts.has(subject)
      ? items.filter((item) => !facts.get(subject).has(item)).map((item) => `${subject}: ${item}`)
      : subject,
  );
  assert.deepEqual(gone, [], `these released ${name} are gone:\n${gone.join('\n')}`);
}

/** From the help of each command. `=` follows an option that takes a value. */
export async function commandsOf(cli, words = [], facts = new Facts()) {
  const { stdout } = await run(process.execPath, [cli, ...words, '--help']);
  const [usage, commands = ''] = stdout.split('\nCommands:\n');
  const subject = ['evenkeel', ...words].join(' ');
  for (const [, names, value] of usage.matchAll(/^ {2}(-[\w-]+(?:, -[\w-]+)*)( <)?/gm)) {
    facts.add(subject, ...names.split(', ').map((name) => (value ? `${name}=` : name)));
  }
  for (const [, choices] of usage.matchAll(/\(choices:([^)]*)\)/g))
    facts.add(`${subject} choices`, ...choices.match(/\w+/g));
  for (const [, name] of commands.matchAll(/^ {2}(?!help )(\w+)/gm)) await commandsOf(cli, [...words, name], facts);
  return facts;
}

/** From the tables of a checkout, which needs tsx. A directive that has an effect must go on having one. */
export async function languageOf(root) {
  const load = (name) => import(pathToFileURL(`${root}/packages/core/src/config/${name}.ts`));
  const [{ MODULES }, { INFO }] = [await load('modules'), await load('directive')];
  const [directives, variables] = [new Facts(), new Facts()];
  for (const module of MODULES) {
    for (const { name, kind, contexts } of Object.values(module)) {
      const places = contexts.map((context) => context.replaceAll(' ', '-'));
      if (kind !== 'refused') directives.add(name, ...places, ...(kind === 'implemented' ? ['(implemented)'] : []));
    }
    for (const [section, names] of Object.entries(module[INFO].variables ?? {})) {
      for (const name of Object.keys(names)) variables.add(name, section);
    }
  }
  return { directives, variables };
}

/** Has, and has used, one of everything that has a route or a metric. Its Redis is away. */
export async function startWithEverything(t, cli) {
  const { cert, key, certPath, keyPath } = await certificate(t);
  const backend = await httpBackend(t, 'hello', { tls: { cert, key } });
  const [httpPort, streamPort] = await freePorts(2);
  const dns = await namesOfServers(t);
  const tls = `ssl_certificate ${certPath}; ssl_certificate_key ${keyPath};`;
  const config = ({ listen, dir }) => `
    zone_sync_redis unix:${dir}/absent.sock;
    http {
      resolver ${dns} ipv6=off status_zone=dns;
      proxy_cache_path cache keys_zone=pages:1m max_size=1m;
      limit_req_zone $uri zone=rates:64k rate=1000r/s;
      limit_conn_zone $uri zone=conns:64k;
      keyval_zone zone=pairs:64k timeout=1h sync;
      upstream app { zone app 64k; server ${backend} max_conns=100; keepalive 2; queue 10; }
      upstream named { zone named 64k; server app.test resolve; }
      upstream checked { server ${backend}; check interval=3600000 rise=1; }
      upstream programs { server ${backend}; supervisord none; }
      server {
        ${listen};
        location /api { api write=on; }
        location /status { status; }
        location /upstream_conf { upstream_conf; }
        location /dashboard { dashboard; }
        location /metrics { metrics; }
        location /stub_status { stub_status; }
        location /ustats { ustats on; }
        location /check_status { check_status; }
        location /supervisord_start/ { supervisord_start programs; }
        location /supervisord_stop/ { supervisord_stop programs; }
      }
      server {
        listen 127.0.0.1:${httpPort} ssl; ${tls}
        status_zone site;
        location / {
          status_zone root; limit_req zone=rates burst=9 nodelay; limit_conn conns 9;
          proxy_cache pages; proxy_pass https://app; health_check interval=1h;
        }
      }
    }
    stream {
      limit_conn_zone $remote_addr zone=tcp_conns:64k;
      keyval_zone zone=tcp_pairs:64k;
      upstream tcp { zone tcp 64k; server ${backend} max_conns=100; }
      server {
        listen 127.0.0.1:${streamPort} ssl; ${tls}
        status_zone tcp_site; limit_conn tcp_conns 9; proxy_ssl on; proxy_pass tcp; health_check interval=1h;
      }
    }`;
  const proxy = await startEvenkeel(t, config, { cli });
  for (const port of [httpPort, streamPort])
    assert.equal((await request(port, '/', { tls: { ca: cert } })).body, 'hello');
  await eventually(async () => {
    for (const where of [['app'], ['checked'], ['tcp', 'stream']])
      assert.ok((await proxy.peers(...where))[0].health_checks.checks);
    assert.equal((await proxy.peers('named')).length, 1);
  });
  await proxy.idle();
  return proxy;
}

const STATUS_PARTS = ['processes', 'connections', 'ssl', 'requests', 'server_zones', 'slabs', 'upstreams', 'caches'];
const PAGES = [
  ...['/api', '/dashboard', '/metrics', '/stub_status', '/supervisord_start/0', '/supervisord_stop/any'],
  ...['', ...STATUS_PARTS, 'stream/server_zones', 'stream/upstreams'].map((part) => `/status/${part}`),
  ...['upstream=app', 'upstream=app&id=0', 'upstream=tcp&stream='].map((query) => `/upstream_conf?${query}`),
  ...['', '?json', '?u=app'].map((query) => `/ustats${query}`),
  ...['html', 'csv', 'json', 'prometheus'].map((format) => `/check_status?format=${format}`),
];

/** For the API, the versions that serve a method. For the other routes, the status and media type. */
export async function routesOf(proxy) {
  const facts = new Facts();
  const { paths } = (await proxy.request('/api/9/openapi.json')).json;
  for (const version of (await proxy.request('/api')).json) {
    for (const path of Object.keys(paths).map((template) => template.replace(/\{\w+\}/g, '*'))) {
      // No route takes a PUT, and the refusal lists what it does take.
      const { headers } = await proxy.request(`/api/${version}${path}`, { method: 'PUT' });
      for (const method of headers.allow?.split(', ') ?? []) facts.add(`/api/VERSION${path} ${method}`, version);
    }
  }
  for (const path of PAGES) {
    for (const method of ['GET', 'HEAD']) {
      const { status, headers } = await proxy.request(path, { method });
      facts.add(`${path} ${method}`, status, headers['content-type']?.split(';')[0]);
    }
  }
  return facts;
}

/** The labels whose values are ours, which a query may name. */
const ENUMERATED = new Set(['class', 'reason', 'result', 'state', 'type']);

export async function metricsOf(proxy) {
  const facts = new Facts();
  for (const path of ['/metrics', '/check_status?format=prometheus']) {
    const { body } = await proxy.request(path);
    for (const [, name, type] of body.matchAll(/^# TYPE (\w+) (\w+)$/gm)) facts.add(name, `(${type})`);
    for (const [, name, labels] of body.matchAll(/^(\w+)(.*) \S+$/gm)) {
      const item = ([, label, value]) => (ENUMERATED.has(label) ? `${label}=${value}` : label);
      facts.add(name, ...[...labels.matchAll(/(\w+)="((?:[^"\\]|\\.)*)"/g)].map(item));
    }
  }
  return facts;
}

export async function recordInterface(t, cli, root) {
  const proxy = await startWithEverything(t, cli);
  const lists = {
    commands: await commandsOf(cli),
    metrics: await metricsOf(proxy),
    routes: await routesOf(proxy),
    ...(await languageOf(root)),
  };
  return Object.fromEntries(Object.entries(lists).map(([name, facts]) => [`interface/${name}.txt`, String(facts)]));
}
