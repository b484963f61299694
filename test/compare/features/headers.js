/** Fields that the configuration adds to replies. */
const NAMES = ['X-One', 'X-Added', 'x-added', 'Cache-Control', 'ETag', 'Last-Modified'];
const KNOWN_NAMES = ['Link', 'Expires', 'Location', 'Content-Type', 'Set-Cookie', 'Vary', 'Server', 'Accept-Ranges'];
const CONSTANTS = ['""', 'no-store', '"Thu, 01 Jan 2015 00:00:00 GMT"', '\'"tag"\'', '/path', '$sent_http_x_added'];
const EXPIRIES = [
  '1h',
  '-1',
  '0',
  'epoch',
  'max',
  'off',
  'modified 1d',
  'modified -1h',
  'modified 0',
  '+30m',
  '"1d 2h"',
];

function field(draft, names) {
  const { random } = draft;
  const value = random.chance(0.3) ? random.pick(CONSTANTS) : draft.value();
  return `${random.pick(names)} ${value}${random.maybe(0.4, ' always')}`;
}

export const samples = {
  add_header: (draft) => field(draft, draft.random.chance(0.75) ? NAMES : KNOWN_NAMES),
  add_trailer: (draft) => field(draft, ['X-Two', 'X-Two', 'X-One', 'ETag']),
  expires: ({ random }) =>
    random.oneOf(...EXPIRIES, '@15h30m', '@0', '$arg_a', '$http_x_expires', 'modified $http_x_expires'),
};

export function add(draft) {
  const { random } = draft;
  random.times(1, 4, () => {
    const directive = random.oneOf('add_header', 'add_header', 'add_trailer', 'expires');
    draft.put(() => `${directive} ${samples[directive](draft)}`);
  });
  if (random.chance(0.3)) {
    draft.put(() => `add_${random.oneOf('header', 'trailer')}_inherit ${random.oneOf('on', 'off', 'merge')}`);
  }
  draft.requestField(
    0.3,
    ...['max', 'epoch', 'off', '-5m', '@25h', '@1h', '1x', '+'].map((text) => `X-Expires: ${text}`),
  );
  draft.replyField(0.2, 'Cache-Control: max-age=60', 'Expires: Thu, 01 Jan 2015 00:00:00 GMT', 'ETag: "a"');
  draft.replyField(0.2, 'Cache-Control: private', 'Last-Modified: Thu, 01 Jan 2015 00:00:00 GMT', 'Link: </a>');
}
