/** The X-Accel fields of a reply. */
export const weight = 0.7;

const IGNORABLE = ['X-Accel-Redirect', 'X-Accel-Buffering', 'x-accel-charset', 'X-Accel-Limit-Rate'];

export function add(draft) {
  const { random } = draft;
  const inner = draft.location('/accel/', '/accel/');
  if (random.chance(0.5)) inner.add('internal');
  draft.answer(Object.assign(draft.server.block('location @accel', 'location'), { path: '/' }));
  if (random.chance(0.3)) draft.put(() => `proxy_ignore_headers ${random.some(IGNORABLE, 1, 2).join(' ')}`);
  draft.logged.http.push('uri', 'args', 'request_method', 'upstream_addr', 'upstream_status', 'upstream_http_x_one');

  const tail = () =>
    random.oneOf('', 'x', 'x?a=5', '?', 'a%20b', 'a b', '%3Fx?b=%20', '../x', '%2e%2e/x', './x', '%00', '%z');
  const inside = () => `/accel/${tail()}`;
  const target = () =>
    random.oneOf(inside, inside, inside, '@accel', '@none', 'x', '', () => random.pick(draft.locations).path);
  for (const probability of [0.5, 0.05]) draft.replyField(probability, () => `X-Accel-Redirect: ${target()}`);
  draft.replyField(0.2, 'X-Accel-Buffering: no', 'X-Accel-Buffering: YES', 'X-Accel-Buffering: maybe');
  draft.replyField(0.1, 'X-Accel-Limit-Rate: 100000000', 'X-Accel-Limit-Rate: 1k', 'X-Accel-Limit-Rate: off');
  draft.replyField(0.1, 'X-Accel-Charset: utf-8');
  draft.replyField(
    0.3,
    'Set-Cookie: id=1; Path=/',
    'Content-Disposition: inline',
    'Cache-Control: private',
    'ETag: "x"',
  );
  draft.replyField(0.2, 'Expires: 0', 'Accept-Ranges: none', 'Location: /x', 'Vary: X-One', 'Link: </a>');
}
