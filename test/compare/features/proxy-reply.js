/** The directives that shape a backend's reply, and the fields that they act on. */
const flag = ({ random }) => random.oneOf('on', 'off');

const NAMES = [
  'X-One',
  'x-two',
  'Server',
  'Date',
  'Set-Cookie',
  'Location',
  'Content-Type',
  'X-Accel-Expires',
  'X-Pad',
];
const MORE_NAMES = ['ETag', 'Last-Modified', 'Accept-Ranges', 'Status', 'X-Accel-Redirect', 'Keep-Alive', 'Upgrade'];
const fieldName = ({ random }) => random.pick(random.chance(0.7) ? NAMES : MORE_NAMES);

const REDIRECTS = [
  'http://{{a}}/ /out/',
  'http://{{b}}/in/ http://$host/$arg_a',
  'http://$proxy_host/ https://outer.test/',
  'http://inner.test /',
  '/ /under/',
  '/in ""',
  '~^http://[^/]+(/.*)$ $1',
  '~*^HTTP://(?<redirected>INNER).test/ //$redirected/',
  '~/x rel',
];
const DOMAINS = [
  'inner.test outer.test',
  '.inner.test .$host',
  'INNER.test ""',
  '~^\\.?(\\w+)\\.test$ $1.out',
  '~INNER x',
];
const PATHS = ['/ /out/', '/in/ /', '/in $uri', '~^/in(.*) /x$1', '~*^/IN /y', '$arg_a /z'];
const FLAGS = ['secure', 'nosecure', 'httponly', 'nohttponly', 'samesite=lax', 'SameSite=None', 'nosamesite', '$arg_a'];

const orOff = (rules) => (draft) => (draft.random.chance(0.1) ? 'off' : draft.random.pick(rules));

export const samples = {
  proxy_hide_header: fieldName,
  proxy_pass_header: fieldName,
  proxy_redirect: orOff(REDIRECTS),
  proxy_cookie_domain: orOff(DOMAINS),
  proxy_cookie_path: orOff(PATHS),
  proxy_cookie_flags: ({ random }) =>
    random.chance(0.1)
      ? 'off'
      : `${random.oneOf('id', 'ID', '~', '~^a', '$arg_b')} ${random.some(FLAGS, 1, 3).join(' ')}`,
  proxy_buffering: flag,
  proxy_pass_trailers: flag,
  proxy_intercept_errors: flag,
  proxy_force_ranges: flag,
  proxy_limit_rate: ({ random }) => random.oneOf('0', '100m', '$arg_none'),
  early_hints: ({ random }) => random.oneOf('1', '1', '0', '$http_x_one', '$arg_a $arg_b'),
};

const LOCATIONS = [
  'http://{{a}}/',
  'http://{{a}}/in/x?y',
  'http://{{b}}/in/',
  'http://{{b}}',
  'http://{{local}}:/in/x',
  'http://localhost/x',
  'http://inner.test/x',
];
const COOKIE_PARTS = [
  ...[
    'Domain=inner.test',
    'domain=.Inner.test',
    'Domain=',
    'Domain = inner.test ',
    'Path=/',
    'path=/in/x',
    'Path=',
    'Path',
  ],
  ...['Secure', 'secure=1', 'HttpOnly', 'SameSite=Strict', 'samesite', 'Max-Age=5', '', ' ', '=x'],
];

function drawCookie(random) {
  const pair = random.oneOf('id=7', 'id=7', 'a=b=c', 'ID = 8', 'a=', 'bare', '=x', 'id="a b"');
  return [pair, ...random.times(0, 4, () => random.pick(COOKIE_PARTS))].join(random.oneOf('; ', '; ', ';'));
}

export function add(draft) {
  const { random } = draft;
  random.times(2, 6, () => {
    const name = random.pick(Object.keys(samples));
    draft.put(() => `${name} ${samples[name](draft)}`);
  });
  if (random.chance(0.1)) random.pick(draft.locations).append('proxy_redirect default');
  if (random.chance(0.3)) {
    draft.put('proxy_intercept_errors on');
    const page = draft.location('= /intercepted', '/intercepted');
    draft.put(
      `error_page ${random.oneOf('404 500', '301 302 304', '401 403 502')} ${random.oneOf('', '=', '=200')} ${page.path}`,
    );
  }
  draft.logged.http.push(
    'upstream_http_location',
    'upstream_cookie_id',
    'upstream_trailer_x_one',
    'sent_http_location',
  );

  const target = () => random.oneOf(...LOCATIONS, '/in/x', 'x', 'HTTP://{{a}}/', '');
  draft.replyField(0.4, () => `Location: ${target()}`);
  draft.replyField(0.1, () => `Refresh: ${random.oneOf('5; url=', '0;URL=', '')}${target()}`);
  for (const probability of [0.4, 0.2]) draft.replyField(probability, () => `Set-Cookie: ${drawCookie(random)}`);
  draft.replyField(0.3, 'Server: inner/1', 'Date: Thu, 01 Jan 2015 00:00:00 GMT', 'X-Pad: x', 'X-Accel-Expires: 0');
  draft.replyField(0.2, 'ETag: "a"', 'Last-Modified: Thu, 01 Jan 2015 00:00:00 GMT', 'Accept-Ranges: bytes');
  draft.replyField(0.1, 'WWW-Authenticate: Basic realm="a"', 'Keep-Alive: timeout=5', 'Upgrade: h2', 'Status: 201');
  draft.hooks.reply.push((reply) => {
    if (random.chance(0.05)) reply.status = 401;
    if (random.chance(0.3))
      reply.trailers = random.some(['X-One: t', 'x-one: u', 'X-Two:', 'Date: x', 'X-Pad: y'], 1, 3);
    if (random.chance(0.15)) {
      const hint = () => ({ status: 103, fields: random.some(['Link: </a.css>', 'X-One: h', 'Server: s'], 0) });
      reply.interim = random.times(1, 2, hint);
    }
  });
}
