/** `listen`, for http and stream, and the grouping of its lines into sockets. */
import { type Address, formatAddress, parseAddress, parsePort } from '../../address.ts';
import { toText } from '../../bytes.ts';
import { defineModule, list } from '../directive.ts';
import type { Endpoint, ListenerPlan } from '../plan.ts';
import { Invalid } from '../problems.ts';
import type { Block } from '../scope.ts';
import type { Site } from '../site.ts';
import { parseFlag, parseInteger, parseParameters, parseSize, parseTime, words } from '../values.ts';
import { warnOfConflictingNames } from './server-name.ts';
import { settleTls } from './ssl.ts';

const DEFAULT_BACKLOG = 511;

/** In milliseconds. 0 leaves a value to the system. */
interface Keepalive {
  idle: number;
  interval: number;
  count: number;
}

function parseKeepalive(text: string): Keepalive | null {
  if (text === 'off') return null;
  if (text === 'on') return { idle: 0, interval: 0, count: 0 };
  const [idle, interval, count, ...rest] = text.split(':');
  const keepalive = {
    idle: idle ? parseTime(idle) : 0,
    interval: interval ? parseTime(interval) : 0,
    count: count ? parseInteger(count) : 0,
  };
  if (rest.length === 0 && !text.includes('ms') && Object.values(keepalive).some(Boolean)) return keepalive;
  throw new Invalid(
    `invalid so_keepalive value "${text}"`,
    'write on, off or [IDLE]:[INTERVAL]:[COUNT], in whole seconds',
  );
}

/** Node.js sets either none of the three values, or the idle time together with these two. */
const FORCED_PROBES = { interval: 1000, count: 10 };

function warnOfProbes({ idle, interval, count }: Keepalive, site: Site): void {
  const forced = idle > 0 ? FORCED_PROBES : { interval: 0, count: 0 };
  if (interval === forced.interval && count === forced.count) return;
  site.warn(
    `Node.js cannot set the interval and count of "so_keepalive": ${idle > 0 ? '10 probes are sent, 1s apart' : 'the system settings apply'}`,
    'write so_keepalive=on, and set net.ipv4.tcp_keepalive_time, _intvl and _probes',
  );
}

const PARAMETERS = {
  default_server: true,
  default: true,
  ssl: true,
  http2: true,
  quic: true,
  udp: true,
  proxy_protocol: true,
  bind: true,
  backlog: (text: string) => parseInteger(text, 1),
  ipv6only: parseFlag,
  so_keepalive: parseKeepalive,
  // Tuning that has no meaning here, or that Node cannot set.
  deferred: true,
  reuseport: true,
  multipath: true,
  rcvbuf: parseSize,
  sndbuf: parseSize,
  fastopen: (text: string) => parseInteger(text),
  setfib: (text: string) => parseInteger(text),
  accept_filter: (text: string) => text,
} as const;

type Options = ReturnType<typeof parseParameters<typeof PARAMETERS>>;

interface Listen {
  addresses: () => Address[];
  options: Options;
  site: Site;
}

/** The `listen` lines of each `server` block. They do not travel in the plan: `plan.listeners` does. */
const listensByServer = (): Map<Block, Listen[]> => new Map();

function parsePorts(text: string): number[] {
  const range = /^(\d+)-(\d+)$/.exec(text);
  if (!range) return [parsePort(text)];
  const [first, last] = [parsePort(range[1]), parsePort(range[2])];
  if (last < first) throw new Invalid(`invalid port range "${text}"`, 'write the lower port first');
  return Array.from({ length: last - first + 1 }, (_, offset) => first + offset);
}

function parseListenAddress(text: string, site: Site): () => Address[] {
  if (/^unix:/i.test(text)) {
    const address = parseAddress(toText(text));
    return () => [address];
  }
  const [, hostText = '*', portText] = /^(?:(.*):)?([\d-]+)$/.exec(text) ?? [text, text];
  if (portText === undefined && site.section === 'stream') throw new Invalid(`no port in "${text}"`);
  const { host, port } = parseAddress(hostText);
  const ports = port === 0 ? parsePorts(portText ?? '80') : [port];
  const ips = site.resolve(host === '*' ? '0.0.0.0' : host);
  return () => ips.flatMap((ip) => ports.map((each) => ({ host: ip, port: each, unix: false })));
}

export function addListen([text, ...rest]: string[], site: Site, server: Block = site.scope.block): string {
  const options = parseParameters(rest, PARAMETERS);
  const foreign = site.section === 'http' ? options.udp : (options.http2 ?? options.quic);
  if (foreign) throw new Invalid(`a parameter of this "listen" does not belong in ${site.section}`);
  if (options.so_keepalive) warnOfProbes(options.so_keepalive, site);
  if (options.udp && (options.ssl || options.proxy_protocol)) {
    throw new Invalid('"udp" cannot be combined with "ssl" or "proxy_protocol"');
  }
  if (options.udp && /^unix:/i.test(text)) throw new Invalid('"udp" on a unix socket is not supported', 'use a port');
  const listens = site.state(listensByServer);
  const addresses = parseListenAddress(text, site);
  if (options.quic) site.warn('"listen … quic" has no effect', 'HTTP/3 is not offered; clients use HTTP/2 or HTTP/1.1');
  else listens.set(server, [...(listens.get(server) ?? []), { addresses, options, site }]);
  return text;
}

interface Draft {
  endpoint: Endpoint;
  udp: boolean;
  hasDefault: boolean;
  options: Options;
  site: Site;
}

function addToDraft(drafts: Map<string, Draft>, address: Address, { options, site }: Listen, server: number): void {
  const label = formatAddress(address);
  const udp = options.udp === true;
  const draft = drafts.get(`${udp} ${label}`) ?? {
    endpoint: { address, ssl: false, http2: false, proxyProtocol: false, servers: [], defaultServer: server },
    udp,
    hasDefault: false,
    options: {},
    site,
  };
  drafts.set(`${udp} ${label}`, draft);
  const { endpoint } = draft;
  if (endpoint.servers.at(-1) === server) site.later(() => failListen(`a duplicate listen ${label}`));
  else endpoint.servers.push(server);
  if (options.default_server || options.default) {
    if (draft.hasDefault) site.later(() => failListen(`a duplicate default server for ${label}`));
    draft.hasDefault = true;
    endpoint.defaultServer = server;
  }
  endpoint.ssl ||= options.ssl === true;
  endpoint.http2 ||= options.http2 === true;
  endpoint.proxyProtocol ||= options.proxy_protocol === true;
  Object.assign(draft.options, options);
}

function failListen(message: string): never {
  throw new Invalid(message, 'another "listen" line has this already');
}

function wildcardOf({ host, port }: Address): Address {
  return { host: host.includes(':') ? '::' : '0.0.0.0', port, unix: false };
}

/** Fills `plan.listeners` for one section. Call it once names are resolved. */
export function planListeners(servers: readonly Block[], site: Site): void {
  const listens = site.state(listensByServer);
  const drafts = new Map<string, Draft>();
  servers.forEach((server, index) => {
    for (const listen of listens.get(server) ?? []) {
      for (const address of listen.addresses()) addToDraft(drafts, address, listen, index);
    }
  });

  // The kernel refuses a specific address beside a wildcard on its port, so the wildcard's socket serves both.
  // For UDP it does not, and there only the socket tells which address a datagram was sent to.
  const sockets = new Map<Draft, Endpoint[]>();
  for (const draft of drafts.values()) {
    draft.site.later(() => settleTls(draft.endpoint, servers, draft.site));
    warnOfConflictingNames(draft.endpoint, servers, draft.site);
    const { address } = draft.endpoint;
    const wildcard = address.unix || draft.udp ? undefined : drafts.get(`false ${formatAddress(wildcardOf(address))}`);
    const owner = wildcard ?? draft;
    if (!sockets.has(owner)) sockets.set(owner, [owner.endpoint]);
    if (owner !== draft) sockets.get(owner)?.unshift(draft.endpoint);
  }
  const taken = new Set(site.plan.listeners.map(({ key }) => key));
  for (const [{ endpoint, udp, options, site: first }, endpoints] of sockets) {
    const listener: ListenerPlan = {
      key: `${formatAddress(endpoint.address)}${udp ? ' udp' : ''}`,
      section: first.section,
      address: endpoint.address,
      udp,
      backlog: options.backlog ?? DEFAULT_BACKLOG,
      ipv6only: options.ipv6only ?? true,
      keepaliveMs: options.so_keepalive?.idle ?? null,
      endpoints,
      origin: first.origin,
    };
    if (taken.has(listener.key)) first.later(() => failListen(`both http and stream listen on ${listener.key}`));
    else site.plan.listeners.push(listener);
  }
}

export const listen = defineModule(
  { title: 'Listening' },
  {
    listen: list(
      ['server', 'stream server'],
      words('ADDRESS[:PORT] | PORT | unix:PATH [PARAMETER …]', 1, Infinity, addListen),
      'Accepts connections. Parameters: `default_server`, `ssl`, `http2`, `proxy_protocol`, `udp`, `backlog=`, ' +
        '`ipv6only=`, `so_keepalive=`; the rest of nginx’s are accepted and have no effect.',
      { inherited: false },
    ),
  },
);
