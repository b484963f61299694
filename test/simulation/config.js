/** Writes a world's configuration. Each call draws its settings anew, which is what a reload changes. */
import { SYSLOG_PORT } from './machine/datagrams.js';
import { random } from './random.js';

export const HTTP_PORT = 80;
/** Every timeout. Nothing takes this long without a mishap. */
export const TIMEOUT = '600ms';

export const emptyConfig = (level) => `error_log syslog:server=127.0.0.1:${SYSLOG_PORT} ${level};\nevents {}\n`;

export const onOrOff = () => random.pick('on', 'off');

export const block = (head, lines) => [`${head} {`, ...lines.flat().map((line) => `  ${line}`), '}'];

/** Some of three addresses, so that a reload adds and removes servers. */
export function servers(port, parameters = []) {
  const hosts = random.pick([1], [2], [1, 2], [2, 3], [1, 2, 3]);
  const common = [`max_fails=${random.pick(0, 1, 3)}`, 'fail_timeout=200ms', ...parameters].join(' ');
  return hosts.map(
    (host, at) => `server 127.0.0.${host}:${port} ${common}${at === 2 ? random.pick('', ' backup') : ''};`,
  );
}

/** What features add lines to, by block. */
class Config {
  http = [];
  upstream = [];
  /** Parameters of each server of the upstream. */
  peer = [];
  server = [];
  /** Of the location that clients ask for. */
  location = [];
  stream = [];
  /** The gateway's feature sets these: `proxy` or `fastcgi`, and the port of its backends. */
  prefix = '';
  port = 0;

  /** A location for subrequests and redirects. A backend finds its name in `Served.role`. */
  addRole(role, lines = []) {
    this.server.push(...block(`location = /${role}`, ['internal;', ...lines, this.pass]));
  }

  get pass() {
    return `${this.prefix}_pass ${this.prefix === 'proxy' ? 'http://' : ''}backends;`;
  }
}

export function writeConfig(features, logLevel) {
  const config = new Config();
  for (const feature of features) feature.configure?.(config);
  const timeouts = [
    ...['client_header', 'client_body', 'send', 'keepalive', 'lingering'],
    ...['connect', 'send', 'read'].map((what) => `${config.prefix}_${what}`),
  ];
  const http = block('http', [
    'access_log off;',
    timeouts.map((what) => `${what}_timeout ${TIMEOUT};`),
    config.http,
    block('upstream backends', [servers(config.port, config.peer), `keepalive_timeout ${TIMEOUT};`, config.upstream]),
    block('server', [`listen ${HTTP_PORT};`, config.server, block('location /', [config.location, config.pass])]),
  ]);
  const stream = config.stream.length > 0 ? block('stream', config.stream) : [];
  return emptyConfig(logLevel) + [...http, ...stream].join('\n');
}
