/** Adds one statement that may be wrong: repeated, in another context, or with too few, too many or odd arguments. */
import { nameOf } from '../render.js';
import { rowFor } from '../tables.js';
import { wordsOf } from './spelling.js';

/** A changed argument of these could name an address, a file or a user that is not the run's own. */
export const REACHES_OUTSIDE =
  /^(listen|server|resolver|root|alias|user|pid|include|\w*set|set_real_ip_from|debug_connection|\w+_(pass|bind|path|log|file|directory|responder))$/;
/** These would end a wait at once, or starve nginx of something, at a moment that depends on the machine. */
const RACES = /_time(out)?$|_delay$|^worker_|_rate$|_lock_age$|^timer_resolution$/;

export const ODD_WORDS = [
  ...['""', '0', '1', '-1', '+1', '01', '1.5', '0x10', '1e3', '2147483648', '99999999999999999999', '1k', '1g', '1kb'],
  ...[
    '1s',
    '1ms',
    '1y',
    '1M',
    '1s1m',
    '"1 s"',
    '"1m 1"',
    'on',
    'OFF',
    'yes',
    'x',
    'any',
    'none',
    '$uri',
    '$',
    '${uri',
    'a=b',
  ],
];

const oddWord = (random) => random.pick(ODD_WORDS);
const replaced = (args, index, word) => args.with(Math.max(0, index), word);

const CHANGES = [
  (args) => args.slice(0, -1),
  (args) => args.slice(1),
  (args) => [...args, ...args.slice(-1)],
  (args) => args.toReversed(),
  (args) => args.map((word) => (word.includes('{{') ? word : word.toUpperCase())),
  (args, random) => [...args, oddWord(random)],
  (args, random) => replaced(args, random.integer(0, args.length - 1), oddWord(random)),
  (args, random) => replaced(args, random.integer(0, args.length - 1), oddWord(random)),
  (args, random) =>
    args.map((word) => (random.chance(0.5) ? word.replace(/(?<=^\w+=).*/, () => oddWord(random)) : word)),
];

/** Gives a block, and a statement that is right in it. */
function drawStatement(draft, drawable) {
  const { random } = draft;
  const { row, write } = random.pick(drawable);
  const home = random.pick(draft.blocks.filter(({ context }) => row.contexts.includes(context)));
  if (home && random.chance(0.7)) {
    return [home, `${row.name} ${write(draft, home.context.startsWith('stream') ? 'stream' : 'http')}`.trim()];
  }
  const present = draft.blocks.flatMap((block) => block.items.map((item) => [block, item]));
  return random.pick(
    present.filter(([{ context }, item]) => typeof item === 'string' && rowFor(nameOf(item), context)),
  );
}

/** Most of its configurations are refused, and so have no cases. */
export const weight = 0.4;

export function finish(draft, drawable) {
  const { random } = draft;
  const [block, statement] = drawStatement(draft, drawable);
  const [name, ...args] = wordsOf(statement);
  const mistake = random.oneOf('repeat', 'move', 'change', 'change', 'change');
  const present = block.items.includes(statement);
  if (/^(listen|server)$/.test(name) || mistake === 'repeat' || REACHES_OUTSIDE.test(name)) {
    block.append(...(present ? [statement] : [statement, statement]));
  } else if (mistake === 'move') random.pick(draft.blocks).append(statement);
  else {
    block.items = block.items.filter((item) => nameOf(item) !== name || typeof item !== 'string');
    block.append([name, ...(args.length > 0 ? random.pick(CHANGES)(args, random) : [oddWord(random)])].join(' '));
    if (RACES.test(name)) draft.loadOnly = true;
  }
}
