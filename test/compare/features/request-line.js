/** Unusual methods, targets, versions and hosts, and some that are mildly malformed. */
import { changeHttp1Requests } from '../http1-hooks.js';

const SEGMENTS = [
  ...['x', 'x.txt', 'a', 'b', '', '', '.', '..', '...', '.x', 'x.', '..x', '%2e', '%2E%2e', '.%2e', '%2f', 'x%2Fy'],
  ...['%41', 'a+b', 'a%2Bb', 'a%20b', '%25', '%2541', '%3F', 'x%3fa=1', '%23', '%0a', '%0d%0a', '%09', '%7f', '%ff'],
  ...['%C3%A9', '\xc3\xa9', '\xff', 'x;v=1', 'a:b', '@', "!$&'()*,=", '~', '"', '<>', '\\', '^`', '{|}', '[1]', '%5C'],
];
const BAD_SEGMENTS = ['%', '%4', '%zz', '%00', '\x01', '\x7f', '\t', 'a b', 'a H'];
const ARGUMENTS = [
  ...['a=1', 'a=', 'a', 'A=2', 'b=x+y', 'b=%20', 'aa=3', '=', '', 'a=1=2', 'a=%', 'a=%00', 'b=?', 'a=/../', 'b="\\'],
  ...['a=\xc3\xa9', 'a[]=1', 'b=1;a=2', '%61=4'],
];
const METHODS = ['PATCH', 'PROPFIND', 'MKCOL', 'COPY', 'LOCK', 'PURGE', 'M-SEARCH', 'A_B', 'GETS', 'TRACE', 'QUERY'];
const HOSTS = [
  ...['SITE.Test', 'site.test.', 'site.test:80', 'site.test.:8080', 'site.test:', 'site.test:0', 'site.test:0080'],
  ...[
    'site.test:65535',
    'other.test',
    '127.0.0.1',
    '[::1]',
    '[::1]:81',
    '[::FFFF:127.0.0.1]',
    'a_b.test',
    '.site.test',
  ],
  ...["a!$&'()*+,;=~.test", '%41.test', 'xn--e1a.test', '-'],
];
const BAD_HOSTS = [
  ...['', '.', ':80', 'site..test', 'site.test:65536', 'site.test:8x', 'site.test:1:2', 'site.test/x', 'a b', '[::1'],
  ...['[::1]x', '[::1%25lo]', '[]', 'user@site.test', '\xe9.test', 'site\\test'],
];

const drawHost = (random) => random.pick(random.chance(0.8) ? HOSTS : BAD_HOSTS);

function drawTarget(random, target) {
  const [path] = target.split('?');
  const segments = random.times(0, 3, () => random.pick(random.chance(0.04) ? BAD_SEGMENTS : SEGMENTS));
  const start = random.oneOf(path, path, path, `/${path}`, `/.${path}`, `/x/..${path}`, path.replace('a', '%61'));
  const query = random.maybe(0.5, `?${random.times(1, 3, () => random.pick(ARGUMENTS)).join('&')}`);
  return start + segments.join('/') + query + random.maybe(0.1, random.oneOf('#', '#x', '#x?a=5', '#/../%'));
}

function drawLine(random, { method, target }) {
  const spaces = () => random.oneOf(' ', ' ', '  ');
  const version = random.oneOf('1.1', '1.0', '1.2', '1.01', '1.00', '1.999', '1.1000', '2.0', '2', '11.0', '0.9', '1.');
  const usual = `${method}${spaces()}${target}${spaces()}HTTP/${version}${random.maybe(0.3, ' ')}`;
  if (random.chance(0.7)) return usual;
  return random.oneOf(
    ...[usual.toLowerCase(), ` ${usual}`, `${usual} x`, usual.replace(' ', '\t'), `${method} ${target} http/1.1`],
    ...['OPTIONS * HTTP/1.1', 'CONNECT site.test:443 HTTP/1.1', 'CONNECT / HTTP/1.1', `${method} x HTTP/1.1`, method],
  );
}

export function add(draft) {
  const { random } = draft;
  if (random.chance(0.5)) draft.put(`merge_slashes ${random.oneOf('off', 'off', 'on')}`, draft.server);
  const names = ['request', 'request_uri', 'uri', 'args', 'is_args', 'arg_a', 'host', 'server_protocol'];
  draft.logged.http.push(...random.some([...names, 'request_method', 'request_port', 'request_length'], 3));

  const sometimes = (probability, change) => changeHttp1Requests(draft, probability, change);
  sometimes(0.6, (request) => Object.assign(request, { target: drawTarget(random, request.target) }));
  sometimes(0.15, (request) => Object.assign(request, { method: random.pick(METHODS) }));
  sometimes(0.25, (request) => Object.assign(request, { host: random.chance(0.1) ? null : drawHost(random) }));
  sometimes(0.15, (request) => {
    const rest = random.oneOf(request.target, request.target, request.target, '', '?a=1');
    request.target = `${random.oneOf('http', 'http', 'HTTPS', 'x+1')}://${drawHost(random)}${rest}`;
  });
  sometimes(0.05, (request) => Object.assign(request, { before: random.oneOf('\r\n', '\n', '\r\n\r\n') }));
  sometimes(0.05, (request) => Object.assign(request, { lineEnd: '\n' }));
  sometimes(0.05, (request) => Object.assign(request, { version: '0.9' }));
  sometimes(0.05, (request) => Object.assign(request, { version: '1.0', host: null }));
  sometimes(0.08, (request) => Object.assign(request, { line: drawLine(random, request) }));
}
