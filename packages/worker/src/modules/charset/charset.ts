import { lowerAscii } from '@evenkeel/core/bytes';
import { charset, UTF8 } from '@evenkeel/core/config/directives/charset';
import type { Scope } from '@evenkeel/core/config/scope';
import { CONTENT_TYPE } from '@evenkeel/core/http1/names';
import { constantOf } from '@evenkeel/core/variables/template';
import { compileTypeTest, replyTypeOf } from '../../http/content-type.ts';
import type { Filter } from '../../http/contracts.ts';
import type { Exchange } from '../../http/exchange.ts';
import type { Location } from '../../http/location.ts';
import { isEncoded } from '../../http/new-body.ts';
import { Recoder, type Recoding, recodingsOf } from './recoder.ts';

const DEFAULT_TYPES = ['text/xml', 'text/plain', 'text/vnd.wap.wml', 'application/javascript', 'application/rss+xml'];

/** The charsets of one plan. */
interface Charsets {
  /** Every name that the configuration spells out, in lower case. A backend can ask only for one of these. */
  readonly known: Set<string>;
  readonly recodings: readonly Recoding[];
}

function noteNames(scope: Scope, known: Set<string>): void {
  for (const row of [charset.charset, charset.source_charset]) {
    const name = constantOf(scope.get(row) ?? []);
    if (name) known.add(lowerAscii(name));
  }
}

function charsetsOf(http: Scope): Charsets {
  const recodings = http.get(charset.charset_map).flatMap(recodingsOf);
  const known = new Set(recodings.map(({ from }) => from));
  noteNames(http, known);
  return { known, recodings };
}

function label({ reply: { fields, status } }: Exchange, bare: string, name: string): void {
  const [, ...added] = fields.getAll(CONTENT_TYPE);
  // Old browsers would carry a redirect's charset over to the next page.
  fields.set(CONTENT_TYPE, status === 301 || status === 302 ? bare : `${bare}; charset=${name}`);
  // Browsers go by the last line, which is how `add_header Content-Type` works.
  for (const type of added) fields.add(CONTENT_TYPE, type);
}

/** Sends the reply as `name`. `source` is the body's charset, or empty if nobody has said. */
function convert(exchange: Exchange, { known, recodings }: Charsets, source: string, name: string): Recoder | null {
  const { bare, charset: stated } = replyTypeOf(exchange);
  if (bare === '' || name === '' || exchange.parent !== null) return null;
  const [from, to] = [lowerAscii(source), lowerAscii(name)];
  if (from === '' || from === to) {
    if (stated === null || known.has(from)) label(exchange, bare, name);
    return null;
  }
  if (isEncoded(exchange)) return null;
  const recoding = recodings.find((each) => each.from === from && each.to === to);
  if (recoding === undefined) {
    exchange.log('error', `no "charset_map" between the charsets "${source}" and "${name}"`);
    return null;
  }
  label(exchange, bare, name);
  if (from === UTF8 || to === UTF8) exchange.reply.length = -1;
  return new Recoder(recoding);
}

const statedCharset = (exchange: Exchange): string => replyTypeOf(exchange).charset ?? '';

export function charsetFilter({ scope, variables, runtime, http }: Location): Filter {
  const charsets = runtime.share(charsetsOf, http.scope, null);
  noteNames(scope, charsets.known);
  const sourceOf = variables.compile(scope.get(charset.source_charset) ?? []);
  const fromBackend: Filter = (exchange) => {
    const name = exchange.reply.charset;
    if (!name) return null;
    if (charsets.known.has(lowerAscii(name))) {
      return convert(exchange, charsets, statedCharset(exchange) || sourceOf(exchange), name);
    }
    exchange.log('error', `unknown charset "${name}" to override`);
    return null;
  };
  const configured = scope.get(charset.charset);
  if (!configured?.length) return fromBackend;

  const nameOf = variables.compile(configured);
  const overrides = scope.get(charset.override_charset);
  const types = scope.get(charset.charset_types).flat();
  const hasType = compileTypeTest(types.length > 0 ? types : DEFAULT_TYPES);
  return (exchange) => {
    if (exchange.reply.charset) return fromBackend(exchange);
    const stated = statedCharset(exchange);
    const applies = stated === '' ? hasType(exchange) : overrides;
    return applies ? convert(exchange, charsets, stated || sourceOf(exchange), nameOf(exchange)) : null;
  };
}
