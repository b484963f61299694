/** The forms of `proxy_pass`, and the directives that shape the request to the backend. */
const BACKENDS = ['{{a}}', '{{b}}', '{{c}}'];

/** A variable that always has this value, so that no request can choose where it goes. */
export function holding(draft, value) {
  const name = draft.name('to').replace('{{id}}', '');
  draft.http.add({ head: `map $request_method $${name}`, body: [`default ${value}`] });
  return `$${name}`;
}

function computedPass(draft, location) {
  const { random } = draft;
  const host = random.pick(BACKENDS);
  const origin = random.oneOf(
    `http://${host}`,
    () => `http://${holding(draft, host)}`,
    () => holding(draft, `http://${host}`),
  );
  const uri = random.oneOf('', '', '/', '/in$uri', '$request_uri', '/in/$arg_a?$args', '/x$is_args$args', '?q=$arg_b');
  location.add(`proxy_pass ${origin}${uri}`);
}

function fixedPass({ random }, location) {
  const takesUri = /^location (= |\^~ )?\//.test(location.head);
  const uri = takesUri ? random.oneOf('', '/in', '/in/?q=1', '?q=1', '/a%20b/', '//', '/in/../x/') : '';
  location.add(`proxy_pass ${random.oneOf('http', 'http', 'HTTP')}://${random.pick(BACKENDS)}${uri}`);
}

function unixPass(draft, location) {
  const { random } = draft;
  const takesUri = /^location (= |\^~ )?\//.test(location.head);
  location.add(`proxy_pass http://{{local}}${random.oneOf('', ':', ':$request_uri', takesUri ? ':/in/' : '')}`);
}

export const contents = [
  { weight: 0.5, add: unixPass },
  { weight: 2, add: computedPass },
  { weight: 2, add: fixedPass },
];

function setHeader(draft) {
  const { random } = draft;
  const name = () => random.oneOf('X-One', 'x-one', 'X-Two', 'X_One', 'Cookie', 'User-Agent', 'Accept-Encoding', 'TE');
  return random.oneOf(
    () => `${name()} ${draft.value()}`,
    () =>
      `${name()} ${random.oneOf('""', 'fixed', '"a  b"', '$proxy_host:$proxy_port', '$http_x_two', '$content_length')}`,
    () =>
      `Host ${random.oneOf('$host', '$http_host', '$host:$server_port', 'inner.test', '$proxy_host', '$http_x_one')}`,
    () => `Connection ${random.oneOf('""', 'close', 'keep-alive', '$http_connection')}`,
    () => `${random.oneOf('Keep-Alive', 'Upgrade', 'Expect')} ${random.oneOf('""', '$http_x_one')}`,
    () => `${random.oneOf('Content-Type', 'Authorization', 'Range')} ${draft.value()}`,
    'X-Forwarded-For $proxy_add_x_forwarded_for',
  );
}

const flag = ({ random }) => random.oneOf('on', 'off');

export const samples = {
  proxy_pass: null,
  proxy_set_header: setHeader,
  proxy_method: ({ random }) => random.oneOf('GET', 'POST', 'PUT', 'PROPFIND', '$request_method'),
  proxy_set_body: (draft) => draft.random.oneOf('fixed', '""', '"a=$arg_a&$request_body"', () => draft.value()),
  proxy_http_version: ({ random }) => random.oneOf('1.0', '1.1'),
  proxy_pass_request_headers: flag,
  proxy_request_buffering: flag,
  proxy_pass_request_body: null,
  proxy_bind: ({ random }) => random.oneOf('127.0.0.1', '127.0.0.9', 'off', '$server_addr'),
};

const DIRECTIVES = Object.keys(samples).filter((name) => samples[name]);
const ODD_TAILS = [
  '%2F',
  '%3F',
  '%25',
  '%23',
  '%C3%A9',
  '\xc3\xa9',
  '/./x',
  '//y',
  '/z/../w',
  ';p=1',
  '+',
  '%41',
  '"<|>',
];

export function add(draft) {
  const { random } = draft;
  random.times(1, 5, () => {
    const name = random.chance(0.4) ? 'proxy_set_header' : random.pick(DIRECTIVES);
    draft.put(() => `${name} ${samples[name](draft)}`);
  });
  if (random.chance(0.15)) {
    // Without the second line nginx announces a body that it does not send, and the backend waits for it.
    random.pick(draft.locations).add('proxy_pass_request_body off').add('proxy_set_header Content-Length ""');
  }
  draft.logged.http.push('proxy_host', 'proxy_port', 'upstream_addr');
  draft.requestField(0.2, 'X-Forwarded-For: 10.0.0.1', 'X-Forwarded-For: a, b', 'X-Forwarded-For:', 'X-Empty:');
  draft.requestField(0.2, 'TE: trailers', 'Keep-Alive: 5', 'Upgrade: h2c', 'Proxy-Connection: close', 'Trailer: X-One');
  draft.requestField(0.2, 'X-One: again', 'Cookie: b=2', 'X_One: under', 'X-Forwarded-For: ::1', 'X-Two: \xe9\t"x"');
  draft.hooks.request.push((request) => {
    if (random.chance(0.2)) request.target = request.target.replace(/(?=\?|$)/, random.pick(ODD_TAILS));
    if (request.body !== undefined && random.chance(0.1)) request.body = random.oneOf(70_000, 300_000);
    if (request.body !== undefined && random.chance(0.2)) request.method = random.oneOf('PATCH', 'LOCK', 'PROPFIND');
  });
}
