import { Invalid } from './problems.ts';
import { checkSameMeaning } from './regex/checks.ts';
import { parsePcre } from './regex/parser.ts';
import { safeLengthOf } from './regex/runaway.ts';
import { groupsOf, RegexFault, type RegexNode } from './regex/tree.ts';
import { writeRegex } from './regex/writer.ts';
import type { Site } from './site.ts';

/**
 * A PCRE pattern translated to JavaScript, as plain data. It matches the same byte strings, with the same captures.
 * The whole match, which nginx has no variable for, may end elsewhere.
 */
export interface Regex {
  /** The pattern as written. */
  text: string;
  source: string;
  flags: string;
  /** Named groups: the variable each one sets, and its number. */
  names: [variable: string, group: number][];
  /** Only if it could run away: a subject of more than `beyond` bytes is matched under the match limit. */
  limited?: { beyond: number; caseless: boolean };
}

/** About what PCRE itself can compile. */
const MAX_REGEX_BYTES = 32_000;

/** Throws `Invalid` for a pattern that is wrong or cannot be translated. */
export function translateRegex(text: string, caseless: boolean): Regex {
  if (text.length > MAX_REGEX_BYTES) {
    throw new Invalid(`a regular expression is longer than ${MAX_REGEX_BYTES} bytes`, 'split it into several');
  }
  try {
    const tree = parsePcre(text, caseless);
    checkSameMeaning(tree);
    const { source, flags } = writeRegex(tree);
    checkCompiles(source, flags);
    const regex = { text, source, flags, names: namesOf(tree) };
    const beyond = safeLengthOf(tree, source, flags);
    return beyond === null ? regex : { ...regex, limited: { beyond, caseless } };
  } catch (error) {
    if (!(error instanceof RegexFault)) throw error;
    throw new Invalid(`${error.kind} regular expression "${text}": ${error.message}`, error.suggestion);
  }
}

/** V8 compiles a pattern at its first use, which must not be a request. */
function checkCompiles(source: string, flags: string): void {
  try {
    new RegExp(source, flags).test('');
  } catch {
    throw new RegexFault('unsupported', 'it is too large', 'split it into several');
  }
}

/** In the order in which nginx sets them, so that the same one of two namesakes wins. */
function namesOf(tree: RegexNode): Regex['names'] {
  return groupsOf(tree)
    .flatMap(({ name, number }) => (name === null ? [] : [{ name, number }]))
    .sort((a, b) => Number(a.name > b.name) - Number(a.name < b.name))
    .map(({ name, number }) => [name.toLowerCase(), number]);
}

/** Translates a pattern whose named groups become variables. */
export function parseRegex(text: string, caseless: boolean, site: Site): Regex {
  const regex = translateRegex(text, caseless);
  for (const [variable] of regex.names) site.assignVariable(variable);
  site.plan.regexes.push({ source: regex.source, flags: regex.flags });
  return regex;
}
