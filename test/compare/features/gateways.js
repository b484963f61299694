/** FastCGI, SCGI, uwsgi and memcached. */
import { holding } from './proxy-request.js';
import { addRetries, addUpstream } from './upstreams.js';

export const weight = 1.5;

const CGI = ['fastcgi', 'scgi', 'uwsgi'];

function param(draft) {
  const { random } = draft;
  const name = random.oneOf('ONE', 'ONE', 'two', 'HTTP_X_ONE', 'HTTP_COOKIE', 'HTTP_x_two', 'HTTP_HOST', 'SCRIPT_NAME');
  const paths = ['$document_root$fastcgi_script_name', '$fastcgi_path_info', '$content_type', '$query_string'];
  const value = random.oneOf(
    () => draft.value(),
    () => random.pick(paths),
    '""',
    'fixed',
    'v'.repeat(200),
  );
  return `${name} ${value}${random.maybe(0.3, ' if_not_empty')}`;
}

const fieldName = ({ random }) => random.oneOf('X-One', 'x-two', 'Status', 'Server', 'Date', 'X-Accel-Expires');

export const samples = {
  fastcgi_index: ({ random }) => random.oneOf('index.php', 'a/b'),
  fastcgi_split_path_info: ({ random }) =>
    random.oneOf('^(.+\\.PHP)(.*)$', '^(/[^/]*)(/.+)?$', '(x)(.*)', '^(.*/)(y)$'),
  fastcgi_catch_stderr: ({ random }) => random.oneOf('Fatal', '"PHP Warning"'),
  uwsgi_string: ({ random }) => random.oneOf('""', 'tail'),
  memcached_pass: null,
};
for (const kind of CGI) {
  Object.assign(samples, {
    [`${kind}_pass`]: null,
    // Where a block has one, it inherits none, and the backend would not be told the body's length.
    [`${kind}_param`]: kind === 'uwsgi' ? null : param,
    [`${kind}_hide_header`]: fieldName,
    [`${kind}_pass_header`]: fieldName,
  });
}
for (const kind of [...CGI, 'memcached']) samples[`${kind}_bind`] = ({ random }) => random.oneOf('127.0.0.9', 'off');

function addPass(draft, location, kind, causes) {
  const { random } = draft;
  const addresses = [`{{${kind}1}}`, `{{${kind}2}}`];
  const target = random.chance(0.3) ? addUpstream(draft, addresses) : random.pick(addresses);
  const written = random.chance(0.15) && kind !== 'memcached' ? holding(draft, target) : target;
  location.add(`${kind}_pass ${random.maybe(kind === 'uwsgi' ? 0.2 : 0, 'uwsgi://')}${written}`);
  addRetries(draft, kind, location, causes);
}

const SWITCHES = ['buffering off', 'request_buffering off', 'pass_request_headers off', 'intercept_errors on'];

function cgiPass(draft, location) {
  const { random } = draft;
  const kind = random.oneOf('fastcgi', ...CGI);
  addPass(draft, location, kind);
  if (kind !== 'scgi') location.add(`${kind}_param CONTENT_LENGTH $content_length`);
  random.times(0, 4, () => location.add(`${kind}_param ${param(draft)}`));
  for (const line of random.some(SWITCHES, 0, 2)) draft.put(`${kind}_${line}`, location);
  const own = Object.keys(samples).filter((name) => name.startsWith(kind) && samples[name] && !name.endsWith('_param'));
  for (const name of random.some(own, 0, 3)) draft.put(() => `${name} ${samples[name](draft)}`, location);
  if (kind === 'fastcgi' && random.chance(0.4)) draft.put('fastcgi_keep_conn on', location);
}

function memcachedPass(draft, location) {
  const { random } = draft;
  addPass(draft, location, 'memcached', ['error', 'timeout', 'invalid_response', 'not_found']);
  location.add(`set $memcached_key ${random.oneOf('$uri', '"k $uri?$args"', '$arg_a')}`);
  if (random.chance(0.3)) draft.put('memcached_gzip_flag 2', location);
}

export const contents = [
  { weight: 8, add: cgiPass },
  { weight: 2, add: memcachedPass },
];

const STATUS_FIELDS = ['Status: 404', 'status: 201 Made', 'Status: 200OK', 'Status: 2000', 'Status: ok', 'Status:'];

export function add(draft) {
  const { random } = draft;
  draft.logged.http.push('upstream_status', 'upstream_addr', 'fastcgi_script_name', 'fastcgi_path_info');
  draft.requestField(0.3, 'X-One: again', 'Cookie: b=2', 'Content-Type: text/plain', 'X-Empty:', 'Proxy: x', 'TE: x');
  draft.requestField(0.1, `X-Two: ${'v'.repeat(5000)}`, 'X_One: under', 'X.Dot: 1', 'Authorization: Basic YTpi');
  draft.hooks.request.push((request) => {
    if (request.body !== undefined && random.chance(0.1)) request.body = random.oneOf(65_535, 200_000);
  });
  draft.hooks.reply.push((reply, backend) => {
    if (backend.startsWith('memcached')) reply.flags = random.oneOf(0, 0, 1, 2, 4294967295);
    if (!CGI.some((kind) => backend.startsWith(kind))) return;
    reply.statusAs = random.oneOf('field', 'field', 'none', backend.startsWith('fastcgi') ? 'field' : 'line');
    if (random.chance(0.15)) reply.fields.push(random.oneOf('Location: /x', 'Location: http://inner.test/'));
    if (random.chance(0.1)) reply.fields.push(random.pick(STATUS_FIELDS));
    if (random.chance(0.1)) reply.fields.push(random.oneOf('Server: inner', 'Date: Thu, 01 Jan 2015 00:00:00 GMT'));
    if (random.chance(0.1)) reply.eol = '\n';
    if (!backend.startsWith('fastcgi')) return;
    if (random.chance(0.2)) reply[random.oneOf('stderr', 'lateStderr')] = random.oneOf('PHP Fatal error\n', 'note');
    if (random.chance(0.3))
      Object.assign(reply, { recordSize: random.oneOf(7, 100, 65_535), padding: random.oneOf(0, 5) });
  });
}
