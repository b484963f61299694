/** Further access logs, with their escapes and conditions. They write to the compared file, as one value a line. */
import { LOG_SEPARATOR } from '../render.js';

const FILE = '{{scratch}}/access.log';

export const samples = {
  open_log_file_cache: ({ random }) => random.oneOf('off', 'max=10', 'max=5 inactive=20s valid=1m min_uses=2'),
};

function defineFormat(draft) {
  const { random } = draft;
  const name = draft.name('format');
  const escaping = random.oneOf('', 'escape=default ', 'escape=json ', 'escape=json ', 'escape=none ');
  const variable = () => `\${${random.oneOf('http_x_one', 'arg_a', 'uri', 'request', () => draft.variable())}}`;
  const text = () => random.oneOf(' ', '"', '\\\\', "\\'", '{a:', '\xc3\xa9');
  const strings = random.times(
    1,
    3,
    () => `'${random.times(1, 3, () => random.oneOf(variable, variable, text)).join('')}'`,
  );
  // A format must be defined before it is used.
  draft.http.items.unshift(
    `log_format ${name} ${escaping}'\${realip_remote_port}${LOG_SEPARATOR}' ${strings.join(' ')}`,
  );
  return name;
}

export function add(draft) {
  const { random } = draft;
  const formats = random.times(1, 2, () => defineFormat(draft));
  const condition = () => random.oneOf('$arg_a', '$http_x_one', '0', '00', '$arg_a$arg_b', `$${draft.variable()}`);
  random.times(1, 3, () => {
    const block = random.pick(random.pick(draft.locations).chain);
    if (block !== draft.http && !block.has('access_log')) block.append(`access_log ${FILE} compared`);
    block.append(`access_log ${FILE} ${random.pick(formats)}${random.maybe(0.5, ` if=${condition()}`)}`);
  });
  if (random.chance(0.05)) random.pick(draft.locations).add('access_log off');
  draft.requestField(
    0.5,
    'X-One: 0',
    'X-One:',
    'X-One: "q" \\ /',
    'X-One: a\tb\x08\x0c\x1f\x7f',
    'X-One: \xc3\xa9\xff',
  );
}
