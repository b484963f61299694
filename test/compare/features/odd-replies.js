/** What real backends send, well-formed or not. */
const STATUS_LINES = [
  ...['HTTP/1.1 200', 'HTTP/1.1 200 ', 'HTTP/1.1  200  Fine ', 'HTTP/1.1 403.1 Forbidden', 'HTTP/1.1 200 Caf\xe9\tOK'],
  ...[
    'HTTP/1.1 404',
    'HTTP/1.2 200 OK',
    'HTTP/2.0 200 OK',
    'HTTP/1.1 299 Odd',
    'HTTP/1.1 600 Six',
    'HTTP/1.1 999 Denied',
  ],
  ...['HTTP/1.1 444 None', 'HTTP/1.1 499 Left', 'HTTP/1.1 408 Late', 'HTTP/1.1 206 Part', 'HTTP/1.1 205 Reset'],
  'HTTP/1.1 200 O\x01K',
];
const FIELDS = [
  ...[
    'X-One:',
    'X-One:tight',
    'X-One:   wide  ',
    'X-One:\ttab\t',
    'X-One: caf\xc3\xa9\xa0',
    'X-One: a\x01\x7f',
    'X_Under: 1',
  ],
  ...[
    'X.Dot: 1',
    'X-\xe9: 1',
    'X-One: a\r\n folded',
    'X-One : spaced',
    'NoColon',
    'HTTP/1.1 200 OK',
    ': empty',
    'X-One: a\0b',
    'X-One: a\rb',
  ],
  ...['Content-Type:', 'Content-Type: text/html; charset="koi8-r"', 'content-type: text/plain;charset=UTF-8; x=1'],
  ...[
    'Connection: keep-alive',
    'Connection: Close',
    'Connection: X-One, x-two',
    'Proxy-Connection: close',
    'Trailer: X-One',
    'TE: trailers',
  ],
  ...['Content-Length: 5', 'Content-Length: x', 'Transfer-Encoding: chunked', 'Transfer-Encoding: identity'],
  ...[
    'Content-Encoding: br',
    'Content-Range: bytes 0-4/10',
    'Last-Modified: yesterday',
    'Last-Modified:',
    'ETag:',
    'Vary: *',
  ],
  ...['Last-Modified: Thursday, 01-Jan-15 00:00:00 GMT', 'Expires: -1', 'Content-Disposition: inline'],
];
const REPEATABLE = [
  ...[
    'X-One',
    'Content-Type',
    'Location',
    'Set-Cookie',
    'ETag',
    'Expires',
    'Last-Modified',
    'Cache-Control',
    'Vary',
    'Link',
  ],
  ...['Refresh', 'Server', 'Date', 'WWW-Authenticate', 'Content-Encoding', 'Content-Range', 'Accept-Ranges', 'Status'],
];

/** Each changes a reply. */
const ODDITIES = [
  (reply, random) => Object.assign(reply, { line: random.pick(STATUS_LINES), status: 200 }),
  (reply, random) => reply.fields.push(random.pick(FIELDS)),
  (reply, random) => reply.fields.unshift(random.pick(FIELDS)),
  (reply, random) => {
    const name = random.pick(REPEATABLE);
    reply.fields.push(`${name}: 201`, `${name.toLowerCase()}: ${random.oneOf('202', '201', '')}`);
  },
  (reply, random) => reply.fields.push(`X-Two: ${'v'.repeat(random.oneOf(3000, 3900, 4200, 9000, 40_000))}`),
  (reply, random) => reply.fields.push(...random.times(50, 400, (index) => `X-${index}: 1`)),
  (reply) => Object.assign(reply, { version: '1.0' }),
  (reply) => Object.assign(reply, { eol: '\n' }),
  (reply, random) => Object.assign(reply, { cuts: random.times(1, 3, () => random.fraction()) }),
  (reply, random) => Object.assign(reply, { body: random.oneOf(1, 4096, 70_000, 300_000) }),
  (reply, random) => Object.assign(reply, { framing: 'chunked', body: 300, chunkSize: random.oneOf(1, 16, 255) }),
  (reply, random) => Object.assign(reply, { chunkExtension: random.oneOf(';a=b', ' ', ';a="x;y"', '\t;', ' x', 'g') }),
  (reply, random) => {
    const trailer = random.oneOf('X-One: t', 'X(: t', 'Bare', 'Content-Length: 1', `X-Two: ${'t'.repeat(5000)}`);
    Object.assign(reply, {
      framing: 'chunked',
      trailers: [random.chance(0.1) ? `X-Two: ${'t'.repeat(20_000)}` : trailer],
    });
  },
  (reply) => Object.assign(reply, { interim: [{ status: 103, fields: ['X-One: early'] }] }),
  (reply, random) => Object.assign(reply, { excess: random.oneOf('\r\n', 'more', 'HTTP/1.1 200 OK\r\n\r\n') }),
  (reply, random) => Object.assign(reply, { bodyAnyway: true, status: random.oneOf(200, 204, 304) }),
  (reply) => Object.assign(reply, { early: true }),
  (reply) => Object.assign(reply, { delayMs: 10 }),
  (reply, random) =>
    Object.assign(reply, { fault: random.oneOf('close', 'reset', 'cut-head', 'cut-body', 'cut-body') }),
];

/** What nginx does not read as one whole reply. */
const UNFRAMED = [
  (reply, random) => Object.assign(reply, { raw: random.oneOf('no head at all\n', '\r\nHTTP/1.1 200 OK\r\n\r\n') }),
  (reply, random) =>
    Object.assign(reply, { line: random.oneOf('HTTP/1.1 2000 OK', 'HTTP/1.1 099 Low', 'HTTP/2 200', 'ICY 200 OK') }),
  (reply, random) => Object.assign(reply, { interim: [{ status: random.oneOf(100, 102) }] }),
];

export function add(draft) {
  const { random } = draft;
  if (random.chance(0.3)) draft.put('proxy_buffering off');
  if (random.chance(0.2)) draft.put('proxy_pass_trailers on');
  if (random.chance(0.2)) draft.put(`proxy_buffer_size ${random.oneOf('1k', '8k')}`);
  if (random.chance(0.1)) draft.put('proxy_max_temp_file_size 0');
  draft.logged.http.push(
    'upstream_status',
    'upstream_response_length',
    'upstream_bytes_received',
    'upstream_http_x_one',
  );
  draft.hooks.reply.push((reply, _backend, visit) => {
    random.times(0, 2, () => random.pick(ODDITIES)(reply, random));
    if (!random.chance(0.01)) return;
    random.pick(UNFRAMED)(reply, random);
    // nginx leaves such a reply without an end on a connection that it keeps, and the client would wait for ever.
    for (const { fields } of visit.requests ?? []) fields.push('Connection: close');
  });
}
