import { type Address, formatAddress, isIp, parseAddress } from '../../address.ts';
import { toText } from '../../bytes.ts';
import { DEFAULT_PARAMS, MAX_WEIGHT, type ServerParams } from '../../zone/members.ts';
import { defineModule, list, optional, type Section, setting, UPSTREAM } from '../directive.ts';
import { type ServerLine, upstreamKey } from '../plan.ts';
import { Invalid, suggestName } from '../problems.ts';
import type { Block, Scope } from '../scope.ts';
import type { Site } from '../site.ts';
import * as value from '../values.ts';
import { methodOf } from './balancing.ts';
import { isDnsName, resolver } from './resolver.ts';
import { readStateFile, type StatePlan } from './state-file.ts';
import { declareSync } from './sync.ts';

export const MAX_ROUTE_LENGTH = 32;

function parseRoute(text: string): string {
  if (text.length >= 1 && text.length <= MAX_ROUTE_LENGTH) return text;
  throw new Invalid(`invalid route "${text}"`, `a route has 1 to ${MAX_ROUTE_LENGTH} characters`);
}

/** The address of a server. An HTTP one without a port gets 80. */
export function parseServerAddress(text: string, section: Section): Address {
  const address = parseAddress(toText(text));
  if (address.unix || address.port !== 0) return address;
  if (section === 'stream') throw new Invalid(`no port in upstream "${text}"`, 'write it as HOST:PORT');
  return { ...address, port: 80 };
}

/** SRV records give the addresses and ports of a service, so its server is a bare domain name. */
export function parseServiceHost(text: string): Address {
  const address = parseAddress(toText(text));
  if (address.unix || isIp(address.host)) throw new Invalid(`service upstream "${text}" requires domain name`);
  if (address.port !== 0) throw new Invalid(`service upstream "${text}" may not have port`, 'SRV records give it');
  return address;
}

/** The name of a service's SRV records. */
export function serviceName(service: string, host: string): string {
  return service.includes('.') ? `${service}.${host}` : `_${service}._tcp.${host}`;
}

export function checkDomainName(host: string, service: string | null): void {
  const name = service === null ? host : serviceName(service, host);
  if (isDnsName(name) && /^[\w.*~-]+$/.test(name)) return;
  throw new Invalid(`invalid domain name "${name}"`, 'it has up to 253 characters, and 1 to 63 between two dots');
}

function parseService(text: string): string {
  if (text === '') throw new Invalid('service is empty', 'write it as service=http');
  return text;
}

/** These methods map a key or a draw onto fixed weights, which leaves no room for a second tier or a ramp. */
const FIXED_WEIGHT_METHODS: readonly string[] = ['ip_hash', 'hash', 'random'];

/** Why the upstream's method, as far as its block has been read, forbids a parameter. Null if it does not. */
export function methodForbids(scope: Scope, parameter: 'backup' | 'slow_start'): string | null {
  const { name } = methodOf(scope);
  if (!FIXED_WEIGHT_METHODS.includes(name)) return null;
  return `balancing method "${name}" does not support parameter "${parameter}"`;
}

function requireAllowed(scope: Scope, parameter: 'backup' | 'slow_start'): void {
  const why = methodForbids(scope, parameter);
  if (why !== null) throw new Invalid(why, 'remove it, or use round robin, "least_conn" or "least_time"');
}

/** The words after a server's address. */
export function parseServerParameters(words: string[]): {
  params: ServerParams;
  service: string | null;
  resolve: boolean;
} {
  const given = value.parseParameters(words, {
    weight: (text) => value.parseInteger(text, 1, MAX_WEIGHT),
    max_conns: (text) => value.parseInteger(text),
    max_fails: (text) => value.parseInteger(text),
    fail_timeout: value.parseTime,
    slow_start: value.parseTime,
    route: parseRoute,
    service: parseService,
    resolve: true,
    backup: true,
    down: true,
    drain: true,
  });
  const params: ServerParams = {
    weight: given.weight ?? DEFAULT_PARAMS.weight,
    maxConns: given.max_conns ?? DEFAULT_PARAMS.maxConns,
    maxFails: given.max_fails ?? DEFAULT_PARAMS.maxFails,
    failTimeout: given.fail_timeout ?? DEFAULT_PARAMS.failTimeout,
    slowStart: given.slow_start ?? DEFAULT_PARAMS.slowStart,
    route: given.route ?? '',
    backup: given.backup === true,
    down: given.down === true,
    drain: given.drain === true,
  };
  return { params, service: given.service ?? null, resolve: given.resolve === true };
}

function parseServerLine([name, ...rest]: string[], site: Site): ServerLine {
  const { params, service, resolve } = parseServerParameters(rest);
  // As in nginx, a backup that is written before the method is accepted.
  if (params.backup) requireAllowed(site.scope, 'backup');
  if (params.slowStart > 0) site.later(() => requireAllowed(site.scope, 'slow_start'));
  if (service !== null && !resolve) {
    throw new Invalid(`service upstream "${name}" requires "resolve" parameter`, 'add it');
  }
  const address = service === null ? parseServerAddress(name, site.section) : parseServiceHost(name);
  if (!resolve || address.unix || isIp(address.host)) return serverLine(name, address, params, site);
  checkDomainName(address.host, service);
  site.later(() => {
    if (site.scope.get(resolver.resolver)) return;
    throw new Invalid(
      `no resolver defined to resolve "${address.host}" at run time`,
      `add "resolver ADDRESS;" to the upstream or to the "${site.section}" block`,
    );
  });
  return { name: toText(name), address, ips: [], resolve: true, service, params };
}

function serverLine(name: string, address: Address, params: ServerParams, site: Site): ServerLine {
  const ips = address.unix ? [address.host] : site.resolve(address.host);
  return { name: toText(name), address, ips, resolve: false, service: null, params };
}

/** The servers that a directive other than `server` gives each block at its load. */
const serversFromSources = (): Map<Block, ServerLine[]> => new Map();

/** For a directive that says where its upstream's servers come from. That upstream needs no `server` line. */
export function declareServerSource(site: Site, servers: ServerLine[] = []): void {
  const sources = site.state(serversFromSources);
  sources.set(site.scope.block, [...(sources.get(site.scope.block) ?? []), ...servers]);
}

function parseState(word: string, site: Site): StatePlan {
  // Also if the file cannot be read, so that this is the only fault reported.
  declareServerSource(site);
  const { servers, ...state } = readStateFile(site.path(word), site, parseServerLine);
  declareServerSource(site, servers);
  return state;
}

function parseUpstream([name]: string[], site: Site): string {
  const { section, plan } = site;
  const key = upstreamKey(section, name);
  const block = site.block(section === 'http' ? 'upstream' : 'stream upstream');
  if (key in plan.upstreams) throw new Invalid(`duplicate upstream "${name}"`, 'give each upstream its own name');
  const scope = site.scope.child(block);
  const hasServerLines = scope.has(upstream.server);
  const fromSource = site.state(serversFromSources).get(block);
  const servers = [...scope.get(upstream.server), ...(fromSource ?? [])];
  delete block[upstream.server.key];
  plan.upstreams[key] = { key, section, name: toText(name), implicit: false, servers, block };
  if (scope.has(upstream.state) && hasServerLines) {
    throw new Invalid(`upstream "${name}" has both "state" and "server"`, 'move the "server" lines to the state file');
  }
  // With a zone, servers are expected to arrive through the API.
  if (!fromSource && !scope.has(upstream.zone) && !servers.some((server) => !server.params.backup)) {
    throw new Invalid(`no servers are inside upstream "${name}"`, 'add a "server" line, or a "zone" to start empty');
  }
  return key;
}

export interface UpstreamReference {
  /** Set once the whole configuration is read. */
  key: string;
}

/** Not `upstreamKey`: the path of a unix socket keeps its case. */
export function implicitUpstreamKey(section: Section, address: Address): string {
  return `${section} implicit ${formatAddress(address)}`;
}

/** What a `*_pass` names: an `upstream` block, wherever it stands, or else an address, which gets an implicit one. */
export function referToUpstream(text: string, defaultPort: number, site: Site): UpstreamReference {
  const reference: UpstreamReference = { key: '' };
  const { section, plan } = site;
  site.later(() => {
    reference.key = upstreamKey(section, text);
    if (plan.upstreams[reference.key]?.implicit === false) return;
    const parsed = parseAddress(toText(text));
    if (!parsed.unix && plan.upstreams[upstreamKey(section, parsed.host)]?.implicit === false) {
      throw new Invalid(`upstream "${parsed.host}" may not have port ${parsed.port}`, 'its servers have the ports');
    }
    const address = parsed.unix || parsed.port !== 0 ? parsed : { ...parsed, port: defaultPort };
    if (!address.unix && address.port === 0) {
      const names = Object.values(plan.upstreams).map((known) => known.name);
      throw new Invalid(`no port in upstream "${text}"`, suggestName(text, names) ?? 'write it as HOST:PORT');
    }
    const name = formatAddress(address);
    const key = implicitUpstreamKey(section, address);
    reference.key = key;
    plan.upstreams[key] ??= {
      key,
      section,
      name,
      implicit: true,
      servers: [serverLine(text, address, { ...DEFAULT_PARAMS }, site)],
      block: {},
    };
  });
  return reference;
}

const keepalive = value.words('NUMBER [local]', 1, 2, ([count, scope]) => ({
  count: value.parseInteger(count),
  local: scope !== undefined && value.parseChoice(scope, ['local']) === 'local',
}));

const zone = value.words('NAME [SIZE] [sync]', 1, 3, ([name, ...rest], site) => {
  const sync = rest.at(-1) === 'sync';
  const [size, extra] = sync ? rest.slice(0, -1) : rest;
  if (extra !== undefined) throw new Invalid(`invalid parameter "${extra}"`);
  if (sync) declareSync(site);
  return { name: toText(name), bytes: size === undefined ? 0 : value.parseSize(size), sync };
});

export const upstream = defineModule(
  {
    title: 'Upstreams',
    variables: {
      http: {
        upstream_addr: 'The address of each attempt, or the upstream’s name if none could be picked.',
        upstream_status: 'The status of each attempt.',
        upstream_connect_time: 'Seconds until each attempt was connected.',
        upstream_header_time: 'Seconds until each attempt had the reply’s head.',
        upstream_response_time: 'Seconds that each attempt took.',
        upstream_response_length: 'Bytes of each attempt’s reply after its head.',
        upstream_bytes_received: 'Bytes received in each attempt.',
        upstream_bytes_sent: 'Bytes sent in each attempt.',
        upstream_outcome: 'How each attempt ended: see [outcomes](monitoring.md#outcomes).',
        upstream_fault: 'Whose fault each outcome was: `none`, `backend`, `client` or `evenkeel`.',
        upstream_last_addr: 'The address of the last attempt.',
        upstream_last_server_name: 'The server of the last attempt, as its line names it.',
        upstream_http_: 'A field of the last reply.',
        upstream_trailer_: 'A trailer of the last reply, with `proxy_pass_trailers` or gRPC.',
        upstream_cookie_: 'A cookie that the last reply set.',
      },
    },
  },
  {
    upstream: list(
      ['http', 'stream'],
      value.withBlock(value.words('NAME', 1, 1, parseUpstream)),
      'A group of servers. Its state is shared by all workers, with or without `zone`.',
      { inherited: false },
    ),
    server: list<ServerLine>(
      UPSTREAM,
      value.words('ADDRESS [PARAMETER …]', 1, Infinity, parseServerLine),
      'A server; a name with several addresses gives several. Parameters: `weight=`, `max_conns=`, `max_fails=`, ' +
        '`fail_timeout=`, `slow_start=`, `route=`, `resolve`, `service=`, `backup`, `down`, `drain`.',
      { inherited: false },
    ),
    zone: optional(
      UPSTREAM,
      zone,
      'The name that the API shows. The size limits nothing. With `sync`, changes of servers reach every node.',
      { inherited: false, repeats: 'last' },
    ),
    state: optional(
      UPSTREAM,
      value.one('FILE', parseState),
      'Keeps the servers in this file, in place of `server` lines. A change is on disk before it is acknowledged.',
      { inherited: false },
    ),
    keepalive: setting(
      ['upstream'],
      keepalive,
      '32 local',
      'Idle connections that each worker keeps. With `local`, one is reused only by the location that opened it.',
    ),
    keepalive_requests: setting(['upstream'], value.integer, '1000', 'Most requests on one backend connection.'),
    keepalive_time: setting(['upstream'], value.time, '1h', 'A backend connection older than this is not reused.'),
    keepalive_timeout: setting(['upstream'], value.time, '60s', 'How long an idle backend connection stays open.'),
  },
);
