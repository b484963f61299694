/** `add_header` and `add_trailer`. */
import type { Directive } from '@evenkeel/core/config/directive';
import { type AddedField, headers } from '@evenkeel/core/config/directives/headers';
import type { Scope } from '@evenkeel/core/config/scope';
import { FieldName, Fields } from '@evenkeel/core/http1/fields';
import { CONTENT_LENGTH, ETAG, LAST_MODIFIED, TRANSFER_ENCODING } from '@evenkeel/core/http1/names';
import type { Evaluator } from '@evenkeel/core/variables/variables';
import { BodyFilter, type Filter } from '../../http/contracts.ts';
import type { Exchange } from '../../http/exchange.ts';
import type { Location } from '../../http/location.ts';

/** The statuses that get added fields without `always`. */
export const SUCCESSFUL: ReadonlySet<number> = new Set([200, 201, 204, 206, 301, 302, 303, 304, 307, 308]);

interface Addition {
  name: FieldName;
  evaluate: Evaluator<Exchange>;
  always: boolean;
  /** It takes the place of the reply's own field, and an empty value removes that. */
  replaces: boolean;
}

type Lines = Directive<readonly AddedField[]>;
type Rule = Directive<'on' | 'off' | 'merge'>;

function linesInForce(scope: Scope, lines: Lines, rule: Rule): readonly AddedField[] {
  const own = scope.has(lines) ? scope.get(lines) : [];
  const inherits = scope.get(rule) === 'merge' || (scope.get(rule) === 'on' && own.length === 0);
  return inherits && scope.parent ? [...own, ...linesInForce(scope.parent, lines, rule)] : own;
}

function compileAdditions({ scope, variables }: Location, lines: Lines, rule: Rule): Addition[] {
  const additions = linesInForce(scope, lines, rule).map(({ name: text, value, always }) => {
    const name = new FieldName(text);
    const replaces = lines === headers.add_header && [ETAG.lower, LAST_MODIFIED.lower].includes(name.lower);
    return { name, evaluate: variables.compile(value), always, replaces };
  });
  // The front frames the body. A second opinion in the head would let a client read it another way.
  return additions.filter(({ name }) => name.lower !== CONTENT_LENGTH.lower && name.lower !== TRANSFER_ENCODING.lower);
}

function addAll(additions: readonly Addition[], exchange: Exchange, fields: Fields): void {
  const successful = SUCCESSFUL.has(exchange.reply.status);
  for (let i = 0; i < additions.length; i++) {
    const { name, evaluate, always, replaces } = additions[i];
    if (!always && !successful) continue;
    const value = evaluate(exchange);
    if (replaces) fields.remove(name);
    if (value !== '') fields.add(name, value);
  }
}

export function headersFilter(location: Location): Filter | null {
  const additions = compileAdditions(location, headers.add_header, headers.add_header_inherit);
  if (additions.length === 0) return null;
  return (exchange) => {
    if (exchange.parent === null) addAll(additions, exchange, exchange.reply.fields);
    return null;
  };
}

class TrailerWriter extends BodyFilter {
  constructor(
    private readonly exchange: Exchange,
    private readonly additions: readonly Addition[],
  ) {
    super();
  }

  write(bytes: Buffer, start: number, end: number): boolean {
    return this.next.write(bytes, start, end);
  }

  override end(): void {
    const { exchange } = this;
    exchange.reply.trailers ??= new Fields();
    addAll(this.additions, exchange, exchange.reply.trailers);
    this.next.end();
  }
}

export function trailersFilter(location: Location): Filter | null {
  const additions = compileAdditions(location, headers.add_trailer, headers.add_trailer_inherit);
  if (additions.length === 0) return null;
  const always = additions.some((addition) => addition.always);
  return (exchange) => {
    if (exchange.parent !== null || !(always || SUCCESSFUL.has(exchange.reply.status))) return null;
    exchange.reply.expectsTrailers = true;
    return new TrailerWriter(exchange, additions);
  };
}
