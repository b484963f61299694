/** `stream`: TCP and UDP servers that proxy or return, with upstreams, variables, access rules and limits. */
import { drawProxyHeader, PROXY_VARIABLES } from '../proxy-headers.js';

export const weight = 1.5;

/** Version 2 came after the nginx that is compared with. */
export const samples = { proxy_protocol: ({ random }) => random.oneOf('on', 'off') };

const CLIENT_ADDRESSES = ['127.0.0.5', '127.0.0.9', '127.3.0.1'];
const LOGGED = ['addr', 'bytes_sent', 'bytes_received', 'connect_time', 'first_byte_time', 'session_time'];

function addUpstream(draft, addresses) {
  const { random } = draft;
  const name = draft.name('up');
  const block = draft.stream.block(`upstream ${name}`, 'stream upstream');
  const key = random.oneOf('$remote_addr', '$binary_remote_addr', '"a$protocol"', '""');
  const method = random.oneOf('', '', '', 'least_conn', `hash ${key}`, `hash ${key} consistent`);
  if (method) block.append(method);
  for (const [index, address] of random.some(addresses).entries()) {
    const parameters = [
      random.maybe(0.3, `weight=${random.integer(1, 4)}`),
      random.maybe(0.5, `max_fails=${random.integer(0, 3)}`),
      random.maybe(0.1, `max_conns=${random.oneOf(1, 5)}`),
      random.maybe(index > 0 && !method.includes('hash') ? 0.3 : 0, 'backup'),
      random.maybe(0.1, 'down'),
    ];
    block.append(['server', address, ...parameters.filter(Boolean)].join(' '));
  }
  if (random.chance(0.2)) block.append(`zone ${draft.name('zone')} 256k`);
  return name;
}

function addPass(draft, server, addresses) {
  const { random } = draft;
  const target = random.chance(0.6) ? addUpstream(draft, addresses) : random.pick(addresses);
  if (random.chance(0.75)) return server.add(`proxy_pass ${target}`);
  const name = draft.name('target');
  const other = random.oneOf('""', 'nowhere.test:1', 'nowhere', '127.0.0.1', addresses[0], target.toUpperCase());
  const body = [`default ${target}`, `127.0.0.5 ${other.includes('{{') ? addresses[0] : other}`];
  draft.stream.add({ head: `map $remote_addr $${name}`, body });
  return server.add(`proxy_pass $${name}`);
}

const SETTINGS = [
  ...['proxy_next_upstream off', 'proxy_next_upstream_tries 1', 'proxy_next_upstream_tries 2', 'proxy_protocol on'],
  ...['proxy_half_close on', 'proxy_half_close on', 'proxy_bind 127.0.0.9', 'proxy_bind $remote_addr'],
  ...['proxy_bind $protocol', 'proxy_buffer_size 1k', 'proxy_upload_rate $protocol', 'proxy_download_rate 100m'],
];

function addVariables(draft) {
  const { random, stream } = draft;
  const define = (head, body) => stream.add({ head: `${head} $${draft.define('found', 'stream')}`, body });
  const value = () => draft.value('stream');
  if (random.chance(0.4)) define(`map ${value()}`, ['TCP t', '~^127\\.0\\.0\\.(\\d) "<$1>"', `default ${value()}`]);
  if (random.chance(0.3)) define('geo', ['default none', '127.0.0.4/30 near', '127.3.0.0/16 far']);
  if (random.chance(0.3)) define(`split_clients ${value()}`, ['30% a', '40.5% b', '* c']);
}

function addGuards(draft, server) {
  const { random } = draft;
  const rule = () => `${random.oneOf('allow', 'deny')} ${random.oneOf('all', '127.0.0.4/30', ...CLIENT_ADDRESSES)}`;
  if (random.chance(0.3)) random.times(1, 3, () => draft.put(rule, server));
  if (random.chance(0.3)) {
    const zone = draft.name('sessions');
    draft.stream.add(`limit_conn_zone ${random.oneOf('$binary_remote_addr', draft.value('stream'))} zone=${zone}:1m`);
    draft.put(`limit_conn ${zone} ${random.integer(1, 2)}`, server);
    if (random.chance(0.3)) draft.put('limit_conn_dry_run on', server);
  }
  random.times(0, 2, () => {
    const value = draft.value('stream');
    server.append(`set $${draft.define('own', 'stream')} ${value}`);
  });
}

/** A visit over TCP, with what each of these backends does in it. */
export function drawTcpVisit(random, listener, backends) {
  const body = () => random.oneOf('', 'hello\n', '\0\xff\r\n', 3000, 70_000);
  const halfCloses = random.chance(0.2);
  const ending = random.oneOf('close', 'wait', 'wait', 'reset');
  // What is sent to a side that is closing at that moment gets through or not by chance.
  const reply = { body: ending === 'reset' ? '' : body(), ending };
  if (!halfCloses && ending !== 'reset' && random.chance(0.3)) reply.greeting = 'welcome\n';
  if (ending === 'wait') reply.farewell = random.maybe(0.5, 'bye\n');
  const replies = Object.fromEntries(backends.map((name) => [name, [reply, reply]]));
  const farewell = random.maybe(ending === 'wait' ? 0.5 : 0, 'bye\n');
  return { client: 'tcp', listener, body: body(), halfCloses, farewell, replies };
}

function addTcp(draft, server, listener) {
  const { random } = draft;
  const proxied = random.chance(0.3);
  server.add(`listen {{${listener}}}${random.maybe(+proxied, ' proxy_protocol')}`);
  const returns = random.chance(0.25);
  if (returns) server.add(`return ${random.oneOf('""', draft.value('stream'), draft.value('stream'))}`);
  else addPass(draft, server, ['{{bytes1}}', '{{bytes2}}', '{{dead}}']);
  if (proxied) draft.logged.stream.push(...random.some(PROXY_VARIABLES, 4, 10));
  return () => {
    const visit = drawTcpVisit(random, listener, ['bytes1', 'bytes2']);
    if (returns) visit.body = 'hello\n';
    else if (visit.replies.bytes1[0].ending === 'wait') visit.twice = random.chance(0.4);
    return proxied ? { ...visit, preamble: drawProxyHeader(random) } : visit;
  };
}

function addUdp(draft, server, listener) {
  const { random } = draft;
  server.add(`listen {{${listener}}} udp`);
  const returns = random.chance(0.2);
  const expects = returns ? 1 : random.oneOf(1, 1, 1, 2, 0);
  if (returns) server.add(`return ${draft.value('stream')}`);
  else addPass(draft, server, ['{{datagrams1}}', '{{datagrams2}}']);
  const requests = random.oneOf(0, 0, 1, 2);
  server.add(`proxy_responses ${expects}`).add(`proxy_requests ${requests}`);
  const body = () => (random.chance(0.01) ? 20_000 : random.oneOf('ping', 'ping', '', '\0\xff', 1000));
  return () => {
    const datagrams = random.times(1, 2, body);
    if (requests === 2) datagrams.splice(0, 2, body(), body());
    const answers = datagrams.map(() => ({ datagrams: random.times(expects, expects, body) }));
    return { client: 'udp', listener, datagrams, expects, replies: { datagrams1: answers, datagrams2: answers } };
  };
}

export function add(draft) {
  const { random } = draft;
  addVariables(draft);
  for (const listener of random.some(['tcp1', 'tcp2', 'udp1'])) {
    const server = draft.stream.block('server', 'stream server');
    addGuards(draft, server);
    for (const line of random.some(SETTINGS, 0, 3)) draft.put(line, server);
    const make = (listener === 'udp1' ? addUdp : addTcp)(draft, server, listener);
    const from = () => (random.chance(0.4) ? { from: random.pick(CLIENT_ADDRESSES) } : {});
    draft.visits.push({ weight: 2, make: () => ({ ...make(), ...from() }) });
  }
  draft.logged.stream.push('bytes_sent', 'bytes_received', 'limit_conn_status', ...draft.defined.stream);
  draft.logged.stream.push(...LOGGED.map((name) => `upstream_${name}`));
}
