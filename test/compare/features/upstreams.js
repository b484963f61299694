/** `upstream` blocks, and retries among servers that fail. */
export const weight = 1.5;

const CAUSES = ['error', 'timeout', 'invalid_header', 'http_500', 'http_503', 'http_403', 'http_404', 'http_429'];
const HASHED = ['$uri', '$request_uri', '$arg_a', '"$http_x_one$args"'];

function drawSticky(draft) {
  const { random } = draft;
  const attributes = [
    random.oneOf('expires=1h', 'expires=max'),
    random.oneOf('domain=.site.test', 'domain=$arg_a'),
    'path=/',
    'httponly',
    'secure',
  ];
  const cookie = () =>
    `cookie srv ${random.some([...attributes, random.oneOf('samesite=lax', 'samesite=$arg_b')], 0, 3).join(' ')}`;
  const learn = () =>
    `learn create=$upstream_cookie_id lookup=$cookie_id zone=${draft.name('sessions')}:1m${random.maybe(0.3, ' header')}`;
  return `sticky ${random.oneOf(cookie, cookie, 'route $arg_a $cookie_srv', learn)}`.trim();
}

/** Adds an upstream of some of these addresses, and gives its name. */
export function addUpstream(draft, addresses) {
  const { random } = draft;
  const name = draft.name('up');
  const block = draft.http.block(`upstream ${name}`, 'upstream');
  const hashed = () => `hash ${random.pick(HASHED)}${random.maybe(0.5, ' consistent')}`;
  const method = random.oneOf('', '', '', 'least_conn', 'ip_hash', hashed, hashed);
  if (method) block.append(method);
  draft.logged.http.push('upstream_addr', 'upstream_status');
  draft.hooks.visit.push((visit) => Object.assign(visit, { countsReuse: true }));
  const sticks = random.chance(0.25);
  const routes = sticks && random.chance(0.7);
  for (const [index, address] of random.some([...addresses, ...random.some(['{{dead}}'], 0)]).entries()) {
    const parameters = [
      random.maybe(0.3, `weight=${random.integer(1, 4)}`),
      random.maybe(0.5, `max_fails=${random.oneOf(0, 0, 1, 2, 3)}`),
      random.maybe(0.1, 'fail_timeout=1m'),
      random.maybe(0.1, 'max_conns=5'),
      random.maybe(index > 0 && !method.includes('hash') ? 0.3 : 0, 'backup'),
      random.maybe(0.1, sticks ? random.oneOf('down', 'drain') : 'down'),
      random.maybe(+routes, `route=${index + 1}`),
    ];
    block.append(['server', address, ...parameters.filter(Boolean)].join(' '));
  }
  if (sticks) block.append(drawSticky(draft));
  // With a second server, the choice would differ from run to run.
  if (method === '' && block.items.filter((item) => /^server /.test(item)).length === 1 && random.chance(0.3))
    block.items.unshift(random.oneOf('random', 'random two', 'random two least_conn'));
  if (random.chance(0.2)) block.append(`zone ${draft.name('zone')} 256k`);
  if (random.chance(0.4)) block.append(`keepalive ${random.oneOf('0', '1', '8', '8 local')}`);
  if (random.chance(0.15)) block.append(`keepalive_requests ${random.integer(1, 3)}`);
  return name;
}

/** Adds the directives with this prefix that decide on retries. */
export function addRetries(draft, prefix, location, causes = [...CAUSES, 'non_idempotent']) {
  const { random } = draft;
  const drawn = () => (random.chance(0.1) ? 'off' : random.some(causes, 1, 7).join(' '));
  if (random.chance(0.7)) draft.put(() => `${prefix}_next_upstream ${drawn()}`, location);
  if (random.chance(0.2)) draft.put(() => `${prefix}_next_upstream_tries ${random.integer(0, 3)}`, location);
}

function pass(draft, location) {
  const { random } = draft;
  const name = addUpstream(draft, ['{{a}}', '{{b}}', random.chance(0.2) ? '{{local}}' : '{{c}}']);
  const takesUri = /^location (= |\^~ )?\//.test(location.head);
  const uri = random.oneOf('', '', '$request_uri', takesUri ? '/in/' : '');
  location.add(`proxy_pass http://${random.chance(0.1) ? name.replace('up', 'UP') : name}${uri}`);
  addRetries(draft, 'proxy', location, [...CAUSES, 'http_502', 'http_504', 'non_idempotent']);
}

export const contents = [
  { weight: 10, add: pass },
  { weight: 0.5, add: (_, location) => location.add('proxy_pass http://{{dead}}') },
];

const ADDED = ['addr', 'status', 'connect_time', 'header_time', 'response_time', 'response_length', 'bytes_received'];

export function add(draft) {
  const { random } = draft;
  draft.logged.http.push(...ADDED.map((name) => `upstream_${name}`));
  const faults = ['close', 'reset', 'garbage', 'cut-head', 'cut-body'];
  const waits = random.chance(0.05);
  if (waits) draft.http.add('proxy_read_timeout 250ms');
  const failing = random.oneOf(0, 0.1, 0.3);
  draft.hooks.reply.push((reply, backend) => {
    if (random.chance(failing)) reply.fault = random.pick(faults);
    else if (waits && /^[abc]$/.test(backend) && random.chance(0.1))
      reply.fault = random.oneOf('silence', 'stall-body');
  });
  if (random.chance(0.2)) draft.put('proxy_request_buffering off');
  draft.hooks.request.push((request) => {
    if (request.body !== undefined && random.chance(0.2)) request.body = random.oneOf(70_000, 300_000);
  });
  draft.replyField(0.05, 'Connection: close', 'Connection: keep-alive');
  draft.requestField(0.3, 'Cookie: srv=1', 'Cookie: srv=2', 'Cookie: x=1; srv=3', 'Cookie: srv=none');
  draft.replyField(0.2, 'Set-Cookie: id=7', 'Set-Cookie: id=abc; Path=/');
  draft.hooks.visit.push((visit) => {
    if (random.chance(0.3)) visit.from ??= `127.${random.integer(0, 9)}.${random.integer(0, 9)}.1`;
  });
}
