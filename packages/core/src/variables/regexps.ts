/** V8 compiles a pattern as it is used. For a request that tries 10,000 of them, that would take half a second. */
import { Carried } from '../carried.ts';
import type { Regex } from '../config/regex.ts';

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

export function regExpOf({ source, flags }: Regex): RegExp {
  return warmed.peek(`${flags}/${source}`) ?? new RegExp(source, flags);
}
