/** Request bodies in every framing, against the limits on them. Some arrive in pieces, and some never end. */
import { changeHttp1Requests } from '../http1-hooks.js';

export const samples = {
  client_max_body_size: ({ random }) => random.oneOf('0', '1', '100', '1k', '16k', '1m', '1g'),
  client_body_buffer_size: ({ random }) => random.oneOf('128', '1k', '8k', '64k', '1m'),
  client_body_in_file_only: ({ random }) => random.oneOf('off', 'clean', 'clean', 'on'),
  client_body_in_single_buffer: ({ random }) => random.oneOf('on', 'off'),
  client_body_temp_path: ({ random }) => `{{scratch}}/bodies${random.oneOf('', '1 1', '2 1 2')}`,
};

const CHUNKS = [
  ...[
    '3\r\nabc\r\n0\r\n\r\n',
    '00A\r\n0123456789\r\n000\r\n\r\n',
    '1 \r\na\r\n0 \r\n\r\n',
    '1\t;x\r\na\r\n0;y=1\r\n\r\n',
  ],
  ...['0000000000000000001\r\na\r\n0\r\n\r\n', '0\r\nX-One:\r\n\r\n', '1 x\r\na\r\n0\r\n\r\n', '0\r\nno colon\r\n\r\n'],
  ...[
    'x\r\n',
    '\r\n',
    '-1\r\n',
    '0x1\r\na\r\n0\r\n\r\n',
    ' 1\r\na\r\n0\r\n\r\n',
    '1\r\nab\r\n0\r\n\r\n',
    '1\na\n0\n\n',
  ],
  ...['1\r\na\r\n0\r\n\n', 'fffffffffffffffff\r\n'],
];
/** Each is followed by three bytes. */
const LENGTHS = [
  ...['3', '003', '3 ', '00000000000000000003', '+3', '-3', '3, 3', '3.0', '0x3', '', '99999999999999999999'].map(
    (value) => [`Content-Length: ${value}`],
  ),
  ['content-length:3'],
  ['Content-Length: 3', 'Content-Length: 3'],
  ['Content-Length: 3', 'Transfer-Encoding: chunked'],
  ['Content-Length: x', 'Transfer-Encoding: gzip'],
  ['Transfer-Encoding: identity'],
  ['Transfer-Encoding: gzip, chunked'],
  ['Transfer-Encoding:'],
  ['Transfer-Encoding: chunked', 'Transfer-Encoding: chunked'],
];

function drawBody(random, request) {
  const size = () => random.oneOf(100, 128, 1024, 8192, 16_384) + random.integer(-1, 1);
  request.body = random.oneOf('', 'a', 'a=1&b="\\\n\0\xff', 50, size, size, size, 70_000);
  request.framing = request.version === undefined && random.chance(0.5) ? 'chunked' : 'length';
  if (request.framing === 'length') return;
  request.chunkSize = request.body > 2000 ? random.oneOf(1000, 4096, 100_000) : random.oneOf(1, 7, 100, 4096);
  if (random.chance(0.2)) request.chunkExtension = random.oneOf(';a', ';a=b;c="d;e"', ' ; a', ';');
  if (random.chance(0.2)) request.trailers = random.some(['X-One: late', 'X-Sum: 1', 'Content-Length: 1', 'X_Two: 2']);
}

function frameOddly(random, request) {
  const chunked = random.chance(0.5);
  const coding = `Transfer-Encoding: ${random.oneOf('chunked', 'chunked', 'Chunked')}`;
  request.fields.push(...(chunked ? [coding] : random.pick(LENGTHS)));
  Object.assign(request, { framing: 'none', body: chunked ? random.pick(CHUNKS) : 'abc' });
}

export function add(draft) {
  const { random } = draft;
  for (const name of random.some(Object.keys(samples), 1, 3)) draft.put(() => `${name} ${samples[name](draft)}`);
  const names = ['content_length', 'request_length', 'request_body', 'request_body_file', 'request_completion'];
  draft.logged.http.push(...random.some([...names, 'http_transfer_encoding', 'http_content_length'], 2));

  changeHttp1Requests(draft, 0.7, (request) => {
    request.method = random.oneOf('POST', 'POST', 'PUT', 'PATCH', request.method);
    if (random.chance(0.15)) return frameOddly(random, request);
    drawBody(random, request);
    if (random.chance(0.2)) {
      request.fields.push(`Expect: ${random.oneOf('100-continue', '100-continue', '100-Continue')}`);
      if (request.version === undefined && random.chance(0.6)) request.awaitsContinue = true;
    } else if (random.chance(0.1)) request.pauses = random.times(1, 2, () => random.fraction()).sort();
    else if (random.chance(0.06)) request.cut = random.oneOf(0.999, random.fraction());
  });
}
