/** Fields that the configuration adds to replies. */
const name = ({ random }) => random.oneOf('X-One', 'X-Added', 'x-added', 'Cache-Control', 'ETag', 'Last-Modified');
const field = (draft) => `${name(draft)} ${draft.value()}${draft.random.maybe(0.4, ' always')}`;

export const samples = {
  add_header: field,
  add_trailer: (draft) => `X-Two ${draft.value()}${draft.random.maybe(0.4, ' always')}`,
  expires: ({ random }) => random.oneOf('1h', '-1', '0', 'epoch', 'max', 'off', 'modified 1d', '$arg_a'),
};

export function add(draft) {
  const { random } = draft;
  random.times(1, 4, () => {
    const directive = random.oneOf('add_header', 'add_header', 'add_trailer', 'expires');
    draft.put(() => `${directive} ${samples[directive](draft)}`);
  });
  draft.replyField(0.2, 'Cache-Control: max-age=60', 'Expires: Thu, 01 Jan 2015 00:00:00 GMT', 'ETag: "a"');
}
