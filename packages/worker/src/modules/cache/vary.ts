/**
 * Variants. The first reply for a key is stored under the key itself. If it has Vary, a request that differs from the
 * one it answered looks under a second name, made of the first reply's family and its own fields.
 */

import { lowerAscii } from '@evenkeel/core/bytes';
import { type FieldName, type Fields, fieldValue } from '@evenkeel/core/http1/fields';
import { VARY } from '@evenkeel/core/http1/names';
import { separatorOf } from '@evenkeel/core/variables/field-reader';
import { constantOf } from '@evenkeel/core/variables/template';
import type { Exchange } from '../../http/exchange.ts';
import type { SetField } from '../../http/gateway/cache.ts';
import type { Location } from '../../http/location.ts';

export type VariantOf = (vary: readonly FieldName[], exchange: Exchange) => string;

/** Lists in which spaces and empty members mean nothing. */
const LISTS = new Set(['accept-charset', 'accept-encoding', 'accept-language']);
const MEMBERS = /[^ \t,]+/g;
const NAMES = /^[!#$%&'+.^`|~\w \t,-]*$/;
/** nginx's limit, for all lines together. */
const MAX_VARY_BYTES = 128;

/** In lower case. Null if no later request can be known to match: for "*", and for what is no list of names. */
export function varyNames(reply: Fields): string[] | null {
  const text = reply.join(VARY) ?? '';
  return text.length <= MAX_VARY_BYTES && NAMES.test(text) ? (lowerAscii(text).match(MEMBERS) ?? []) : null;
}

const dashed = (name: string): string => lowerAscii(name).replaceAll('_', '-');

/**
 * A variant covers all that the backend may read under each name: the client's field, its spellings with underscores,
 * and what the configuration computes in its place. The last two add a line only where they differ from the first.
 */
export function compileVariant({ variables }: Location, setFields: readonly SetField[]): VariantOf {
  const computed = setFields
    .filter(({ value }) => constantOf(value) === undefined)
    .map(({ name, value }) => ({ name: dashed(name), evaluate: variables.compile(value) }));
  return (vary, exchange) => {
    const { fields } = exchange.request;
    let variant = '';
    for (const name of vary) {
      const { lower } = name;
      const value = fields.join(name, separatorOf(name)) ?? '';
      variant += `${lower}:${LISTS.has(lower) ? (value.match(MEMBERS)?.join() ?? '') : value}\n`;
      const alike = fields.joinAlike(name, separatorOf(name)) ?? '';
      if (alike !== value) variant += `${lower}(alike):${alike}\n`;
      for (const field of computed) {
        const sent = field.name === dashed(lower) ? field.evaluate(exchange) : value;
        if (sent !== value) variant += `${lower}(sent):${fieldValue(sent)}\n`;
      }
    }
    return variant;
  };
}

export function variantName(key: string, family: string, variant: string): string {
  return `${key}\n${family}\n${variant}`;
}
