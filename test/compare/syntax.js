/** Makes arguments for a row from the syntax that it states, so that a new row is drawn without being asked for. */

/** Times are long and sizes roomy: features that want a limit to be met set it themselves. */
const PLACEHOLDERS = {
  TIME: ({ random }) => random.oneOf('30s', '1m', '45', '1h', '"1m 30s"'),
  SIZE: ({ random }) => random.oneOf('16k', '32K', '16384', '1m'),
  NUMBER: ({ random }) => random.oneOf('1', '2', '8', '100'),
  CODE: ({ random }) => random.oneOf('400', '403', '404', '429', '500', '503'),
  STATUS: ({ random }) => random.oneOf('200', '301', '404', '500'),
  TEXT: ({ random }) => random.oneOf('X-One', 'x-two', 'Server', '"a b"'),
  TYPE: ({ random }) => random.oneOf('text/plain', 'text/css', 'application/json', 'TEXT/XML', '*'),
  REGEX: ({ random }) => random.oneOf('^a', '"(?i)b.*"', 'curl'),
  VALUE: (draft, section) => draft.value(section),
};

const TOKEN = /\[|\]|\||…|[^\s[\]|]+|\s+/g;

/** Alternatives, each a list of words, spaces and optional parts. Null if the syntax needs more than this knows. */
function parse(tokens) {
  const alternatives = [[]];
  for (let token = tokens.shift(); token !== undefined && token !== ']'; token = tokens.shift()) {
    if (token === '|') alternatives.push([]);
    else if (token === '[') alternatives.at(-1).push(parse(tokens));
    else alternatives.at(-1).push(isKnown(token) ? token : null);
  }
  return alternatives.flat().includes(null) ? null : alternatives;
}

const PLACEHOLDER = /\b[A-Z][A-Z_]{2,}\b/g;
const LITERAL_CAPITALS = new Set(['GET', 'HEAD', 'POST']);
const isKnown = (token) =>
  (token === '…' || !token.includes('…')) &&
  (token.match(PLACEHOLDER) ?? []).every((word) => word in PLACEHOLDERS || LITERAL_CAPITALS.has(word));

function write(alternatives, draft, section) {
  const { random } = draft;
  const part = (item) => {
    if (Array.isArray(item)) return random.chance(0.5) ? write(item, draft, section) : '';
    return item === '…' ? '' : item.replace(PLACEHOLDER, (word) => PLACEHOLDERS[word]?.(draft, section) ?? word);
  };
  const repeats = alternatives.at(-1).at(-1) === '…';
  return random.times(1, repeats ? 3 : 1, () => random.pick(alternatives).map(part).join('').trim()).join(' ');
}

/** A function of the draft and the section that writes arguments, or null. */
export function writerFor(syntax) {
  const alternatives = parse(syntax.match(TOKEN) ?? []);
  return alternatives && ((draft, section) => write(alternatives, draft, section));
}
