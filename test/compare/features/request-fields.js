/** Odd, repeated and large fields of a request, and the settings that judge them. */
import { changeHttp1Requests } from '../http1-hooks.js';

const ODD = [
  ...[
    'X-One:',
    'X-One: ',
    'X-One:   a   b   ',
    'X-One:\ta\t',
    'X-ONE: \xc3\xa9\xff',
    'X-One: "a\\b"',
    'X-One: \x01\x7f',
  ],
  ...['X-One: a:b', 'X_One: under', '_X: 1', 'X.One: dot', 'X/Two: 1', "X!#$%&'*+^`|~: 1", 'X-\xe9: 1', '1: 1', '-: 1'],
  ...[
    'Cookie: id=1;a=2',
    'Cookie: ID = 3 ; a',
    'Cookie: xid=4, id=5',
    'Cookie: id="q"; id=6',
    'Cookie:',
    'Cookie: id=',
  ],
  ...['Cookie: id; a=;', 'Cookie: a=1;\tid=7', 'User-Agent: one', 'User-Agent: two', 'Referer: http://site.test/'],
  ...[
    'X-Forwarded-For: 127.0.0.9',
    'X_Forwarded_For: 127.0.0.8',
    'Content-Type: a/b',
    'Content_Length: 3',
    'Via: 1.1 a',
  ],
  ...[
    'Authorization: Basic dTpw',
    'Authorization: basic  dTo=',
    'Authorization: Basic OnA=',
    'Authorization: Basic dQ',
  ],
  ...['Authorization: Basic dTpw!', 'Authorization: Basic dTpwcQ', 'Authorization: Basic dTpwcQ=x', 'Authorization: x'],
  ...['Proxy-Authorization: a', 'Proxy-Connection: keep-alive', 'Proxy: a', 'TE: trailers', 'Keep-Alive: timeout=5'],
  ...['Content-Range: bytes 0-1/2', 'If-Range: "a"', 'Upgrade: other', 'Expect: other', 'Accept: */*', 'Date: now'],
];
const MALFORMED = [
  'X-One : a',
  ' folded',
  '\tX-One: a',
  ': a',
  'X-One',
  'X-One: a\0b',
  'X-One: a\rb',
  'Host: other.test',
];

export const samples = {
  client_header_buffer_size: ({ random }) => random.oneOf('128', '1k', '4k', '16k'),
  large_client_header_buffers: ({ random }) => random.oneOf('1 1k', '2 1k', '4 2k', '2 8k', '4 16k', '8 512'),
  max_headers: ({ random }) => random.oneOf('3', '5', '20', '2000'),
  underscores_in_headers: ({ random }) => random.oneOf('on', 'on', 'off'),
  ignore_invalid_headers: ({ random }) => random.oneOf('off', 'off', 'on'),
};

const nearLimit = (random) => random.oneOf(512, 1024, 1024, 2048, 8192, 8192, 16_384) + random.integer(-3, 1);
const padded = (start, length) => start.padEnd(length, 'v');

/** Until the host is known, the default server's settings apply. */
function addNamedServer(draft) {
  const server = draft.http.block('server', 'server').add('listen {{web1}}').add('server_name fields.test');
  draft.location('/', '/', server);
  changeHttp1Requests(draft, 0.5, (request) => Object.assign(request, { host: 'fields.test' }));
  return server;
}

export function add(draft) {
  const { random } = draft;
  const servers = [draft.server, ...(random.chance(0.3) ? [addNamedServer(draft)] : [])];
  for (const name of random.some(Object.keys(samples), 0, 4)) {
    draft.put(() => `${name} ${samples[name](draft)}`, random.pick(servers));
  }
  const names = ['http_x_one', 'http_cookie', 'cookie_id', 'cookie_a', 'http_user_agent', 'http_x_forwarded_for'];
  draft.logged.http.push(...random.some([...names, 'remote_user', 'content_type', 'request_length', 'host', 'uri'], 3));

  const sometimes = (probability, change) => changeHttp1Requests(draft, probability, change);
  sometimes(0.7, ({ fields }) => fields.push(...random.times(1, 4, () => random.pick(ODD))));
  sometimes(0.1, ({ fields }) => fields.length > 0 && fields.push(random.pick(fields)));
  sometimes(0.06, ({ fields }) => fields.splice(random.integer(0, fields.length), 0, random.pick(MALFORMED)));
  sometimes(0.1, ({ fields }) => fields.push(padded(random.oneOf('X-Two: ', 'Cookie: big='), nearLimit(random) - 2)));
  sometimes(0.06, ({ fields }) => {
    const length = random.oneOf(300, 700, 5000);
    fields.push(...random.times(2, 8, (index) => padded(`X-Large-${index}: `, length)));
  });
  sometimes(0.03, ({ fields }) => {
    const count = random.oneOf(18, 100, 999, 1000);
    fields.push(...random.times(count, count, () => 'X-Two: n'));
  });
  sometimes(0.04, (request) => {
    const rest = `${request.method}  HTTP/1.1\r\n`.length;
    request.target = padded(`${request.target.split('?')[0]}?long=`, nearLimit(random) - rest);
  });
  sometimes(0.2, (request) => {
    if (request.host === null) return;
    const name = random.oneOf('Host', 'host', 'HOST');
    request.fields.splice(random.integer(0, request.fields.length), 0, `${name}: ${request.host ?? 'site.test'}`);
    request.host = null;
  });
  sometimes(0.05, (request) => Object.assign(request, { pauses: [random.fraction()] }));
}
