/** V8 compiles a pattern as it is used. For a request that tries 10,000 of them, that would take half a second. */

import { Carried } from '../carried.ts';
import { CountedMatcher } from '../config/regex/counted.ts';
import { parsePcre } from '../config/regex/parser.ts';
import type { Regex } from '../config/regex.ts';

/** A configuration's regular expression, ready for use. Both methods may throw `MatchLimitError`. */
export interface Pattern {
  exec(subject: string): readonly (string | undefined)[] | null;
  test(subject: string): boolean;
}

const warmed = new Carried<RegExp>();

/** The first run makes bytecode, and the second machine code. */
function compile({ source, flags }: Pick<Regex, 'source' | 'flags'>): RegExp {
  const compiled = new RegExp(source, flags);
  compiled.test('');
  compiled.test('');
  return compiled;
}

/** For workers: the cache is emptied only where plans are compiled. */
export function warmRegExp(regex: Pick<Regex, 'source' | 'flags'>): RegExp {
  return warmed.get(`${regex.flags}/${regex.source}`, () => compile(regex));
}

/** One that cannot run away is V8's own, with nothing around it. */
export function compilePattern({ text, source, flags, limited }: Regex): Pattern {
  const native = warmed.peek(`${flags}/${source}`) ?? new RegExp(source, flags);
  if (limited === undefined) return native;
  let counted: Pattern | undefined;
  const engineFor = (subject: string): Pattern => {
    if (subject.length <= limited.beyond) return native;
    counted ??= new CountedMatcher(parsePcre(text, limited.caseless), text);
    return counted;
  };
  return { exec: (subject) => engineFor(subject).exec(subject), test: (subject) => engineFor(subject).test(subject) };
}
