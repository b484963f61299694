import { constantOf, parseTemplate, type Template } from '../../variables/template.ts';
import { type Arguments, defineModule, HTTP_IF, list, setting } from '../directive.ts';
import { Invalid } from '../problems.ts';
import type { Site } from '../site.ts';
import { oneOf, parseChoice, parseTime, words } from '../values.ts';

export interface NamedValue {
  name: string;
  value: Template;
}

export interface AddedField extends NamedValue {
  always: boolean;
}

const FIELD_NAME = /^[^\x00-\x20:\x7f]+$/;

/** nginx checks no name. It never sends an empty value, and writes "Name:" and "value" as the line "Name:: value". */
function parseNamedValue([name, value]: string[], site: Site): NamedValue {
  if (FIELD_NAME.test(name)) return { name, value: parseTemplate(value, site) };
  const meant = name.replace(/:$/, '');
  if (value === '') {
    site.warn(
      `"${name}" is no header name, so this line neither sets nor removes a field`,
      'leave out any colon or space',
    );
    return { name, value: parseTemplate(value, site) };
  }
  if (!FIELD_NAME.test(meant)) {
    throw new Invalid(`invalid header name "${name}"`, 'a name has no colon, space or control character');
  }
  site.warn(`the colon of "${name}" becomes part of the header's value`, `write ${meant}`);
  return { name: meant, value: parseTemplate(`: ${value}`, site) };
}

export const namedValue: Arguments<NamedValue> = words('NAME VALUE', 2, 2, parseNamedValue);

const addedField: Arguments<AddedField> = words('NAME VALUE [always]', 2, 3, (args, site) => ({
  ...parseNamedValue(args, site),
  always: args.length === 3 && parseChoice(args[2], ['always']) === 'always',
}));

export type Expiry = { from: 'off' | 'epoch' | 'max' } | { from: 'now' | 'modified' | 'midnight'; seconds: number };

function parseSeconds(text: string): number {
  if (text.includes('ms')) throw new Invalid(`invalid time "${text}"`, 'the smallest unit here is a second');
  return parseTime(text) / 1000;
}

/** Reads the last argument of `expires`. */
export function parseExpiry(text: string, modified: boolean): Expiry {
  if (!modified && (text === 'off' || text === 'epoch' || text === 'max')) return { from: text };
  if (!text.startsWith('@')) {
    const seconds = parseSeconds(text.replace(/^[+-]/, ''));
    return { from: modified ? 'modified' : 'now', seconds: text.startsWith('-') ? -seconds : seconds };
  }
  if (modified) throw new Invalid('daily time cannot be used with "modified" parameter');
  const seconds = parseSeconds(text.slice(1));
  if (seconds > 86_400) throw new Invalid('daily time value must be less than 24 hours');
  return { from: 'midnight', seconds };
}

const expires = words('[modified] TIME | @TIME | epoch | max | off', 1, 2, (args, site) => {
  const modified = args.length === 2 && parseChoice(args[0], ['modified']) === 'modified';
  const value = parseTemplate(args[args.length - 1], site);
  const constant = constantOf(value);
  return constant === undefined ? { modified, value } : parseExpiry(constant, modified);
});

const inheritance = oneOf('on', 'off', 'merge');

export const headers = defineModule(
  { title: 'Reply headers' },
  {
    add_header: list(HTTP_IF, addedField, 'Adds a field to successful replies and redirects; with `always`, to all.'),
    add_header_inherit: setting(
      HTTP_IF,
      inheritance,
      'on',
      '`on` takes the outer block’s `add_header` lines if there are none here, `merge` always, and `off` never.',
    ),
    add_trailer: list(HTTP_IF, addedField, 'Like `add_header`, for a field after the body.'),
    add_trailer_inherit: setting(HTTP_IF, inheritance, 'on', 'Like `add_header_inherit`, for `add_trailer`.'),
    expires: setting(HTTP_IF, expires, 'off', 'Sets Expires and Cache-Control on successful replies and redirects.'),
  },
);
