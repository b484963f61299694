/** Makes HTTP/2 visits of the HTTP/1 ones that the other features draw. */

import * as h2 from '../../support/http2-wire.js';
import { pseudoFields } from '../clients/http2.js';

export const weight = 2;

export const samples = {
  http2: () => 'on',
  http2_max_concurrent_streams: ({ random }) => random.oneOf('8', '100', '1000'),
};

const ODD_FIELDS = [
  ...['connection: close', 'keep-alive: 5', 'transfer-encoding: chunked', 'upgrade: h2c', 'proxy-connection: x'],
  ...[
    'te: trailers',
    'te: Trailers',
    'te: gzip',
    'te: trailers, gzip',
    'host: site.test',
    'host: other.test',
    'host: ',
  ],
  ...['content-length: 5', 'content-length: 0', 'content-length: x', 'expect: 100-continue', 'cookie: ', 'X-Upper: 1'],
  ...['x_one: 1', 'x.one: 1', 'x one: 1', 'x:one: 1', 'x-\xe9: 1', 'x-one:  a ', 'x-one: \ta', 'x-one: a\x01\xff'],
  ...['x-one: a\r\nb', 'x-one: a\0', 'x-one: ', ':path: /late', ':authority: late.test', ':status: 200', ': empty'],
  ...[`x-one: ${'v'.repeat(8000)}`, `x-one: ${'v'.repeat(9000)}`, `${'n'.repeat(9000)}: 1`],
].map((line) => /^(.*?): (.*)$/s.exec(line).slice(1));

const ODD_PSEUDO = {
  ':method': ['get', 'CONNECT', 'TRACE', 'M-SEARCH', 'A_B', 'A B', 'G3T', ''],
  ':scheme': ['https', 'HTTP', 'ftp', 'a+b-c.1', '1a', 'a b', ''],
  ':path': [
    '*',
    'a/',
    '',
    '//a//',
    '/a/../../x',
    '/a b',
    '/a/%zz',
    '/a/#x',
    '/a/?a=1#x',
    '/\xe9',
    '/\x7f',
    'http://a/',
  ],
  ':authority': ['SITE.test:8080', 'site.test.', 'u@site.test', 'a..b', '[::1]:1', 'a/b', 'a b', 'a:b', ''],
  ':protocol': ['websocket'],
};

const OTHER_FRAMES = [
  h2.frame(h2.PRIORITY, 0, 99, `${h2.word(0)}\x01`),
  h2.frame(0x42, 0xff, 0, 'unknown'),
  h2.frame(h2.SETTINGS, 0, 0, h2.setting(1, 0) + h2.setting(0x99, 1)),
  h2.frame(h2.SETTINGS, 0, 0, h2.setting(5, 100_000) + h2.setting(2, 0)),
];

/** Frames that are wrong or pointless once stream 1 has ended. Stream 201 was never opened. */
const LAST_WORDS = [
  ...[0, 1, 2, 201].flatMap((id) => [h2.data(id, 'x'), h2.reset(id), h2.widen(id, 0), h2.widen(id, 1)]),
  ...[0, 1, 202].map((id) => h2.get(id, '/')),
  ...[h2.PING, h2.SETTINGS, h2.GOAWAY, h2.PRIORITY, h2.RST_STREAM, h2.WINDOW_UPDATE].flatMap((type) =>
    [0, 1].map((id) => h2.frame(type, 0, id, 'odd')),
  ),
  ...[h2.setting(2, 2), h2.setting(4, 2 ** 31), h2.setting(5, 1), h2.setting(5, 2 ** 24)].map((setting) =>
    h2.frame(h2.SETTINGS, 0, 0, setting),
  ),
  ...['\x80', '\xff\x7f', '\x3f\xff\xff\x7f', '\x00\x05ab', '\x00\x81\x00\x00', ''].map((block) =>
    h2.frame(h2.HEADERS, h2.END_HEADERS | h2.END_STREAM, 201, block),
  ),
  h2.widen(0, h2.MAX_WINDOW),
  h2.frame(h2.PING, 0, 1, 'pingping'),
  h2.frame(h2.PING, h2.ACK, 0, 'pingping'),
  h2.frame(h2.SETTINGS, h2.ACK, 0, h2.setting(1, 0)),
  h2.frame(h2.PRIORITY, 0, 201, `${h2.word(201)}\x01`),
  h2.frame(h2.PUSH_PROMISE, h2.END_HEADERS, 1, h2.word(2)),
  h2.frame(h2.CONTINUATION, h2.END_HEADERS, 1),
  h2.frame(h2.HEADERS, h2.END_STREAM, 201, '\x82'),
  h2.frame(h2.DATA, h2.PADDED, 1, '\x09x'),
];

function oddPseudo(random, request) {
  const usual = pseudoFields(request, 'http');
  const name = random.pick(Object.keys(ODD_PSEUDO));
  const others = usual.filter(([own]) => own !== name);
  const odd = [name, random.pick(ODD_PSEUDO[name])];
  return random.shuffled(random.oneOf([...others, odd], [...others, odd], others, usual, [...usual, odd]));
}

function shape(random, request, odd) {
  if (random.chance(0.15)) request.padding = random.oneOf(0, 1, 255);
  if (random.chance(0.15)) request.priority = true;
  if (random.chance(0.15)) request.pieces = random.oneOf(2, 5);
  if (random.chance(0.3)) request.indexed = true;
  if (random.chance(0.1)) request.before = random.pick(OTHER_FRAMES);
  if (random.chance(0.15)) request.fields.push(...random.some(['Cookie: a=2', 'Cookie: id=9', 'Cookie: c=3; d=4'], 2));
  if (request.body !== undefined && random.chance(odd)) request.trailers = ['X-One: late'];
  if (!random.chance(odd)) return;
  if (random.chance(0.5)) request.pseudo = oddPseudo(random, request);
  else request.verbatim = [random.pick(ODD_FIELDS)];
}

export function add(draft) {
  const { random } = draft;
  if (random.chance(0.85)) draft.http.add('http2 on');
  else draft.listen.push('http2');
  if (random.chance(0.1)) draft.put(`keepalive_requests ${random.integer(1, 2)}`, draft.server);
  draft.logged.http.push('http2', 'server_protocol', 'request', 'http_cookie', 'http_host', 'content_length');
  const odd = random.oneOf(0, 0, 0.1, 0.4);
  draft.hooks.visit.push((visit) => {
    if (visit.client || random.chance(0.15)) return;
    visit.client = 'http2';
    if (random.chance(odd)) visit.lastWords = random.pick(LAST_WORDS);
    if (random.chance(0.1)) visit.window = random.oneOf(1000, 20_000);
  });
  draft.hooks.request.push((request, { client }) => client === 'http2' && shape(random, request, odd));
  if (random.chance(0.3)) addTogether(draft);
}

/** Each stream waits for its body, so they reach the backend and the log in the order in which they end. */
function addTogether(draft) {
  const { random } = draft;
  const location = draft.server.block('location /together/', 'location');
  location.add('proxy_pass http://{{c}}').add('proxy_request_buffering on');
  if (random.chance(0.5)) draft.put(`http2_max_concurrent_streams ${random.integer(1, 3)}`, draft.server);
  const request = (at) => ({ method: 'POST', target: `/together/${at}`, fields: [], body: random.oneOf('a', 20_000) });
  draft.visits.push({
    weight: 0.3,
    make: () => ({ client: 'http2', together: true, requests: random.times(2, 4, request) }),
  });
}
