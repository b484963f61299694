/** Writes statements in other ways that mean the same: quoted, spread over lines, with comments and other units. */
const WORD = /"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|\S+/gs;

export const wordsOf = (statement) => statement.match(WORD) ?? [];

function respellWord(random, word) {
  if (/^"[^'\\]*"$/.test(word)) return random.oneOf(word, `'${word.slice(1, -1)}'`);
  if (/["'\\]/.test(word)) return word;
  if (/^\d+k$/.test(word)) return random.oneOf(word.toUpperCase(), `0${word}`);
  if (/^\d+s$/.test(word)) return random.oneOf(`0m${word}`, `"0h ${word}"`, `0${word}`);
  return random.oneOf(word, `"${word}"`, `'${word}'`, /^(on|off)$/.test(word) ? word.toUpperCase() : word);
}

function respell(random, statement) {
  const [name, ...args] = wordsOf(statement);
  const gap = () => random.oneOf(' ', ' ', '\t', '\n', ' \r\n ', ' # a "comment; {\n');
  return name + args.map((word) => gap() + respellWord(random, word)).join('') + random.maybe(0.2, gap());
}

export const weight = 0.5;

export function finish(draft) {
  const { random } = draft;
  // The frame finds the listeners by their text.
  const free = (item) => typeof item === 'string' && !item.startsWith('listen ') && random.chance(0.5);
  for (const block of draft.blocks)
    block.items = block.items.map((item) => (free(item) ? { head: item, spelt: respell(random, item) } : item));
}
