/** `allow`, `deny`, `auth_basic`, `auth_request`, `satisfy` and `valid_referers`. */
import { createHash } from 'node:crypto';

export const weight = 2;

const sha1 = (text) => createHash('sha1').update(text).digest();
const salted = Buffer.concat([sha1('secretsalt'), Buffer.from('salt')]).toString('base64');

export const files = {
  'users/site.test': [
    '# a comment',
    'ann:{PLAIN}secret',
    `bob:{SHA}${sha1('secret').toString('base64')}:a note`,
    `cy:{SSHA}${salted}\r`,
    '',
    'ann:{PLAIN}second',
    'none:',
    'blank:{PLAIN}',
    'no colon',
    'last:{PLAIN}a b',
  ].join('\n'),
};

const LOGINS = [
  'ann:secret',
  'ann:secret',
  'bob:secret',
  'cy:secret',
  'ann:second',
  'ann:',
  'ANN:secret',
  'none:',
  'none:x',
];
const ODD_LOGINS = [
  'blank:',
  'last:a b',
  'ann',
  ':secret',
  'ann:secret:more',
  '# a comment:',
  'no colon:',
  'ann:secret\0x',
];
const NETWORKS = ['all', '127.0.0.1', '127.0.0.4/30', '127.0.0.9/8', '10.0.0.0/8', '::1', '::/0', 'unix:'];
const REFERERS = [
  'none',
  'blocked',
  'server_names',
  '*.site.test',
  'other.test/dir/',
  'www.*',
  '~\\.example/',
  '.a.test',
];

export const samples = {
  allow: ({ random }) => random.pick(NETWORKS),
  deny: ({ random }) => random.pick(NETWORKS),
  auth_basic: ({ random }) => random.oneOf('closed', 'closed', '"a \\"b\\""', 'off', '$arg_b', '""'),
  auth_basic_user_file: ({ random }) =>
    random.oneOf('users/site.test', 'users/site.test', 'users/$host', 'users/absent'),
  auth_request: () => 'off',
  auth_request_set: (draft) => `$${draft.define('granted')} $upstream_status`,
  valid_referers: ({ random }) => random.some(REFERERS, 2, 5).join(' '),
};

function addBasic(draft, location) {
  const { random } = draft;
  draft.put(() => `auth_basic ${samples.auth_basic(draft)}`, location);
  draft.put(() => `auth_basic_user_file ${samples.auth_basic_user_file(draft)}`, location);
  const token = () => btoa(random.pick(random.chance(0.7) ? LOGINS : ODD_LOGINS));
  const scheme = () => (random.chance(0.8) ? 'Basic ' : random.oneOf('basic   ', 'Bearer ', 'Basic', 'Basic !'));
  const ending = (text) =>
    random.chance(0.8) ? text : random.oneOf(text.replace(/=+$/, ''), `${text}=x`, `${text} x`);
  draft.requestField(0.7, () => `Authorization: ${scheme()}${ending(token())}`);
  draft.logged.http.push('remote_user');
}

function addSubrequest(draft, location) {
  const { random } = draft;
  const check = draft.server.block('location /check', 'location');
  check.append(
    ...random.oneOf(
      ['proxy_pass http://{{c}}', 'proxy_pass_request_body off', 'proxy_set_header Content-Length ""'],
      ['proxy_pass http://{{c}}/in', 'proxy_set_header Content-Length ""', `proxy_set_header X-Seen ${draft.value()}`],
      ['if ($arg_a) { return 204; } return 401'],
      [`return ${random.oneOf(200, 204, 302, 403, 404, 444, '401 text')}`],
      ['try_files /x.txt =403'],
      ['rewrite ^ /dir/ last'],
    ),
  );
  check.append(
    ...random.some(['internal', 'deny all', 'error_page 401 404 = /x.txt', 'proxy_intercept_errors on'], 0, 2),
  );
  if (random.chance(0.4)) check.add(`set $${draft.define('checked')} ${draft.value()}`);
  draft.put(`auth_request ${random.oneOf('/check', '/check', '/check?a=1', '/check/$uri')}`, location);
  random.times(0, 2, () => {
    const value = random.oneOf('$upstream_http_x_one', '$upstream_status', '$uri', '$sent_http_x_one', () =>
      draft.value(),
    );
    const name = draft.define('granted');
    draft.put(`auth_request_set $${name} ${value}`, location);
    draft.put(`proxy_set_header X-Granted $${name}`, location);
    draft.logged.http.push(name);
  });
  draft.hooks.reply.push((reply, backend) => {
    if (backend === 'c' && random.chance(0.3)) reply.status = random.oneOf(204, 401, 401, 403);
  });
  draft.replyField(0.3, 'WWW-Authenticate: Bearer', 'WWW-Authenticate: Basic realm="c"');
}

function addAddresses(draft, location) {
  const { random } = draft;
  random.times(1, 3, () => draft.put(() => `${random.oneOf('allow', 'deny')} ${random.pick(NETWORKS)}`, location));
  draft.hooks.visit.push((visit) => {
    if (random.chance(0.4)) visit.from ??= random.oneOf('127.0.0.5', '127.0.0.9');
  });
}

function addReferers(draft, location) {
  const { random } = draft;
  draft.put(`valid_referers ${samples.valid_referers(draft)}`, location);
  if (random.chance(0.5)) location.add({ head: 'if ($invalid_referer)', body: ['return 403'] });
  const scheme = () => random.oneOf('http://', 'https://', 'HTTP://', 'ftp://', '');
  const host = () =>
    random.oneOf('site.test', 'A.site.test', 'other.test', 'www.x.EXAMPLE', 'a.test', 'a.test.', 'a', '');
  draft.requestField(
    0.8,
    () => `Referer: ${scheme()}${host()}${random.oneOf('', '/', ':81/dir/x', '/dir/', '/DIR/', '?x')}`,
  );
  draft.logged.http.push('invalid_referer');
}

export function add(draft) {
  const { random } = draft;
  const location = random.pick(draft.locations);
  for (const part of random.some([addBasic, addSubrequest, addAddresses, addReferers], 1, 3)) part(draft, location);
  if (random.chance(0.1)) draft.put('auth_delay 5ms', location);
  if (random.chance(0.4)) draft.put('satisfy any', location);
}
