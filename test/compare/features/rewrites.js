/** `rewrite`, `return`, `set`, `break` and `if`, with captures, and the settings that shape a redirect. */
export const weight = 2;

const PATTERNS = [
  ...['^', '^(.*)$', '^/a/(.*)$', '^/b/(.*)', '^/(\\w+)/(.+)', '(x)(\\.txt)?$', '(?i)\\.(php)$', '/$', '^/none'],
  ...['^/(a|b)/(?<rest>.*)', '^/([^/]*)$'],
];
const TARGETS = ['/a/$1', '/b/$1', '/b/x.txt', '/$2', '/c$uri', '/b/$2/$1', '$1', '/a/$arg_b', '/b/a%20b', '/dir'];
const QUERIES = ['', '', '', '?', '?p=$1', '?p=$1&q=$2?', '?u=$uri', '?$args', '?a=9', '?a=%2F?b'];
const URLS = [
  'http://other.test$1',
  'https://$host$request_uri',
  '$scheme://other.test/$1',
  'http://other.test/%41%20',
];
const TAILS = ['a%20b', 'a+b', 'a%2Bb%26c', '%C3%A9', 'a%3Fb', 'a%25b', 'a%2541', 'x;y=1', 'a%23b', 'a"b<c>', '\xe9'];

const value = (draft) =>
  draft.random.oneOf(
    () => draft.value(),
    () => draft.value(),
    '$1',
    '"$2-$1"',
    '""',
    '0',
    '"$uri?$args"',
  );

export const samples = {
  rewrite({ random }) {
    const target = random.pick(random.chance(0.15) ? URLS : TARGETS) + random.pick(QUERIES);
    return `${random.pick(PATTERNS)} ${target} ${random.oneOf('', '', 'last', 'break', 'break', 'redirect', 'permanent')}`.trim();
  },
  return(draft) {
    const { random } = draft;
    const target = () => random.oneOf('/b/$1', '/a/$is_args$args', 'relative', '//other.test/', '""', ...URLS);
    return random.oneOf(
      () => `${random.oneOf(200, 200, 201, 204, 206, 304, 400, 403, 404, 418, 500, 503, 599)} ${value(draft)}`,
      () => `${random.oneOf(301, 302, 303, 307, 308)} ${target()}`,
      () => random.oneOf(200, 204, 300, 301, 304, 305, 401, 402, 403, 404, 405, 406, 408, 410, 412, 413, 416, 421, 429),
      () => random.oneOf(400, 409, 411, 414, 415, 444, 451, 494, 495, 497, 499, 500, 501, 505, 507, 999),
      () => random.pick(URLS),
    );
  },
  set: (draft, section) => {
    const text = draft.value(section);
    return `$${draft.define('set', section)} ${text}`;
  },
};

function condition(draft) {
  const { random } = draft;
  return random.oneOf(
    () => `$${draft.variable()}`,
    () => `$${draft.variable()} ${random.oneOf('=', '!=')} ${random.oneOf('1', '""', 'GET', '$arg_a')}`,
    () => `$request_method ${random.oneOf('=', '!=')} ${random.oneOf('GET', 'POST')}`,
    () => `$${random.oneOf('uri', 'request_uri')} ${random.oneOf('~', '~*', '!~', '!~*')} "${random.pick(PATTERNS)}"`,
    () => `$args ~ "${random.oneOf('a=(\\d)', '^(.*)$', 'b=([^&]*)')}"`,
    () =>
      `${random.maybe(0.4, '!')}-${random.pick('fdex')} ${random.oneOf('$request_filename', '$document_root$uri/')}`,
  );
}

function instruction(draft, own, inIf) {
  const { random } = draft;
  return random.oneOf(
    () => `rewrite ${samples.rewrite(draft)}`,
    () => `rewrite ${samples.rewrite(draft)}`,
    () => `set $${random.pick(own)} ${value(draft)}`,
    () =>
      `set $${random.oneOf(...own, ...own, 'args', 'http_x_one', 'arg_a')} ${random.oneOf('a=5', '"$args&c=1"', '""')}`,
    () => (inIf || random.chance(0.3) ? `return ${samples.return(draft)}` : `set $${random.pick(own)} $uri`),
    () => (random.chance(0.3) ? 'break' : `set $${random.pick(own)} $1`),
  );
}

function addIf(draft, block, own) {
  const { random } = draft;
  const body = random.times(0, 2, () => instruction(draft, own, true));
  if (block.context === 'location') {
    const settings = [`add_header X-If ${draft.value()}`, 'proxy_pass http://{{c}}', 'root other', 'expires 1h'];
    body.push(...random.some([...settings, 'error_page 403 404 /b/x.txt'], 0, 2));
  }
  block.add({ head: `if (${condition(draft)})`, body });
}

export const contents = [{ weight: 1, add: (draft, location) => location.add(`return ${samples.return(draft)}`) }];

export function add(draft) {
  const { random } = draft;
  const own = random.times(1, 2, () => draft.define('own'));
  for (const name of own) random.pick([draft.server, ...draft.locations]).add(`set $${name} ${value(draft)}`);
  random.times(1, 6, () => {
    const block = random.chance(0.2) ? draft.server : random.pick(draft.locations);
    if (random.chance(0.35)) addIf(draft, block, own);
    else block.add(instruction(draft, own, false));
  });
  for (const setting of random.some(
    ['absolute_redirect off', 'port_in_redirect off', 'server_name_in_redirect on'],
    0,
  )) {
    draft.put(setting);
  }
  draft.paths.push(...random.some(TAILS, 1, 4).map((tail) => random.oneOf('/', '/a/', '/b/') + tail));
  if (random.chance(0.3)) {
    const rewrite = `rewrite ^/named/(?<part>.*) ${random.oneOf('/a/$part', '/b/?p=$part&q=$1', 'http://other.test/$part')}`;
    draft.server.block('location /named/', 'location').add(rewrite);
    draft.paths.push(`/named/${random.pick(TAILS)}`);
    draft.logged.http.push('part');
  }
  draft.logged.http.push('uri', 'args', ...own);
}
